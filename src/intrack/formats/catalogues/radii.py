"""A table of each object's hard-body radius in metres."""

from itertools import product
from pathlib import Path

import polars as pl

from intrack.files.delimited import read_table
from intrack.files.fields import text_column
from intrack.formats.reading import report_rows
from intrack.records import canonical_ids

_IDS = ("OBJECT_ID", "OBJECTID", "NORAD_CAT_ID")
_RADII = ("RADIUS_M", "HARD_BODY_M", "HBR_M", "HBR")
LARGEST_RADIUS = 1000.0  # m


def read_radii(path: str | Path) -> pl.DataFrame:
    """`object_id` and `radius`. Of two rows for one object, the larger stands."""
    cause = "needs the columns object_id and radius_m"
    cells, rows, (size, key) = read_table(path, product(_RADII, _IDS), cause)
    is_sum = cells[key].str.contains(r"(?i)^((grand |sub-?)?totals?|sum|mean|average)\s*(:|\(.*)?$")
    rows.reject(is_sum, "a row that sums up the others is no object", cells[key])
    units = text_column(cells, f"{size}_UNIT", "RADIUS_UNIT", "UNIT", "UNITS").fill_null("")
    rows.reject(~units.str.contains("(?i)^(m|met(er|re)s?)?$"), "the radius must be in m", units)
    ids, radii = canonical_ids(cells[key]).fill_null(""), rows.numbers(cells[size], "the radius")
    rows.reject(ids == "", "the object's id is missing")
    in_range = (radii > 0) & (radii <= LARGEST_RADIUS)
    rows.reject(~in_range, f"the radius must be 0 to {LARGEST_RADIUS:g} m", cells[size])
    report_rows(str(path), rows)
    table = pl.DataFrame({"object_id": ids, "radius": radii})
    return table.filter(rows.good).group_by("object_id").max()
