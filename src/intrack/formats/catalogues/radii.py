"""A table of each object's hard-body radius in metres."""

from pathlib import Path

import polars as pl

from intrack.files.delimited import find_header, read_delimited
from intrack.files.documents import first_document
from intrack.formats.reading import nothing_usable, report_skipped
from intrack.records import canonical_ids

_IDS, _RADII = (
    ("OBJECT_ID", "OBJECTID", "NORAD_CAT_ID"),
    ("RADIUS_M", "HARD_BODY_M", "HBR_M", "HBR"),
)
LARGEST_RADIUS = 1000.0  # m


def read_radii(path: str | Path) -> pl.DataFrame:
    """`object_id` and `radius`. Of two rows for one object, the larger stands."""
    document = first_document(Path(path))
    headers = ((find_header(document, (key, size)), key, size) for size in _RADII for key in _IDS)
    header, key, size = next((each for each in headers if each[0]), (None, "", ""))
    if header is None:
        raise document.problem(1, "needs the columns object_id and radius_m").error()
    cells, rows = read_delimited(document, header)
    ids, radii = canonical_ids(cells[key]).fill_null(""), rows.numbers(cells[size], "the radius")
    rows.reject((ids == "").to_numpy(), "the object's id is missing")
    rows.reject(
        ~((radii > 0) & (radii <= LARGEST_RADIUS)),
        f"the radius must be 0 to {LARGEST_RADIUS:g} m",
        cells[size],
    )
    if not rows.good.any():
        raise nothing_usable(str(path), rows.problems)
    report_skipped(rows.problems, len(rows.problems))
    return (
        pl.DataFrame({"object_id": ids, "radius": radii})
        .filter(rows.good)
        .group_by("object_id")
        .max()
    )
