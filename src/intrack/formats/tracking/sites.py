"""A table of receiving stations."""

from pathlib import Path

import numpy as np

from intrack.files.delimited import find_header, read_delimited
from intrack.files.documents import first_document
from intrack.files.fields import text_column
from intrack.formats.reading import nothing_usable, report_skipped
from intrack.orbits.site import HIGHEST, LOWEST, Site
from intrack.records import canonical_ids

_RANGES = {"lat_deg": (-90, 90), "lon_deg": (-180, 360), "height_m": (LOWEST, HIGHEST)}


def read_sites(path: str | Path) -> dict[str, Site]:
    """By name. A number's leading zeros do not count."""
    document = first_document(Path(path))
    if (header := find_header(document, ("SITE", "LAT_DEG", "LON_DEG"))) is None:
        raise document.problem(1, "needs the columns site, lat_deg, lon_deg and height_m").error()
    cells, rows = read_delimited(document, header)
    names, values = canonical_ids(cells["SITE"]).fill_null(""), []
    rows.reject((names == "").to_numpy(), "the site's name is missing")
    rows.reject(~names.is_first_distinct().to_numpy(), "the site is named twice")
    for name, (low, high) in _RANGES.items():
        texts = text_column(cells, name.upper())
        values.append(
            found := rows.numbers(texts, name, default=0.0 if name == "height_m" else None)
        )
        rows.reject((found < low) | (found > high), f"{name} must be {low:g} to {high:g}", texts)
    if not rows.good.any():
        raise nothing_usable(str(path), rows.problems)
    report_skipped(rows.problems, len(rows.problems))
    places = np.column_stack(values)[rows.good].tolist()
    return {name: Site(*place) for name, place in zip(names.filter(rows.good), places, strict=True)}
