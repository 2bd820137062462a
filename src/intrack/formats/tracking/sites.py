"""A table of stations, or strf's list of them."""

from pathlib import Path

import numpy as np

from intrack.files.delimited import find_header, read_delimited
from intrack.files.documents import first_document
from intrack.files.fields import text_column
from intrack.formats.reading import report_rows
from intrack.formats.tracking.doppler import warn_of_unread
from intrack.formats.tracking.strf import read_station_list
from intrack.orbits.site import HIGHEST, LOWEST, Site
from intrack.records import canonical_ids

_RANGES = {"lat_deg": (-90, 90), "lon_deg": (-180, 360), "height_m": (LOWEST, HIGHEST)}
_TOTAL_ROW = r"(?i)^((grand |sub-?)?totals?|sum|average|mean):?$"


def read_sites(path: str | Path) -> dict[str, Site]:
    """The table's sites by name. A number's leading zeros do not count."""
    header = find_header(document := first_document(Path(path)), ("SITE", "LAT_DEG", "LON_DEG"))
    cells, rows = read_delimited(document, header) if header else read_station_list(document)
    warn_of_unread(cells, rows, "H_|HEIGHT|ALT|EL|MIN_EL|MASK|HORIZON|DATUM", "height_m")
    names, values = canonical_ids(cells["SITE"]).fill_null(""), []
    rows.reject(names == "", "the site's name is missing")
    rows.reject(names.str.contains(_TOTAL_ROW), "a spreadsheet's summary row is no site", names)
    rows.reject(~names.is_first_distinct().to_numpy(), "the site is named twice")
    for name, (low, high) in _RANGES.items():
        texts = text_column(cells, name.upper())
        found = rows.numbers(texts, name, default=0.0 if name == "height_m" else None)
        values.append(found)
        rows.reject((found < low) | (found > high), f"{name} must be {low:g} to {high:g}", texts)
    report_rows(str(path), rows)
    places = np.column_stack(values)[rows.good].tolist()
    return {name: Site(*place) for name, place in zip(names.filter(rows.good), places, strict=True)}
