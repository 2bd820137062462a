"""The columns of a result as a page shows them: headings with units, and rounded numbers."""

from datetime import datetime, timedelta

import polars as pl

from intrack.reports.wording import chance, number

# By a name's ending, the longest first: the unit, and the most decimals that are worth showing.
_UNITS = {
    "_m2_kg": ("m²/kg", 6),
    "_m_s2": ("m/s²", 6),
    "_km_s": ("km/s", 5),
    "_m_s": ("m/s", 5),
    "_days": ("days", 1),
    "_deg": ("°", 1),
    "_utc": ("UTC", 0),
    "_km": ("km", 3),
    "_hz": ("Hz", 1),
    "_m": ("m", 2),
    "_s": ("s", 2),
}
_DECIMALS = {"latitude_deg": 6, "longitude_deg": 6, "delta_v_m_s": 6}  # Others have three.
_HEADINGS = {
    "object_id": "Object",
    "other_id": "Other object",
    "tca_utc": "Closest approach",
    "created_utc": "Message created",
    "miss_km": "Miss distance",
    "speed_km_s": "Relative speed",
    "hard_body_m": "Combined radius",
    "delta_v_m_s": "Change of speed",
    "probability_2d": "Two-dimensional probability",
    "probability_max": "Greatest probability",
    "max_elevation_deg": "Highest elevation",
    "status": "Remarks",
}


def heading_of(column: str, label: str = "") -> str:
    """Such as `Miss distance (km)`. A `label` takes the place of the words before the unit."""
    ending = next(filter(column.endswith, _UNITS), "")
    words = column.removesuffix(ending).replace("_", " ")
    words = label or _HEADINGS.get(column, words[:1].upper() + words[1:])
    return f"{words} ({_UNITS[ending][0]})" if ending else words


def text_of(column: str, value: object) -> str:
    """A cell's text. Times are rounded to the second."""
    if isinstance(value, datetime):
        return f"{value + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if "probability" in column and value >= 0:
        return chance(value, with_odds=column.endswith("probability"))
    return number(value, next((_UNITS[end][1] for end in _UNITS if column.endswith(end)), 3))


def cells_of(table: pl.DataFrame) -> list[list[str]]:
    """Rows with fixed decimals, which line up in a terminal. A small probability keeps its digits."""

    def cell(name: str, value: object) -> str:
        if not isinstance(value, float):
            return text_of(name, value)
        if "probability" in name and value < 0.01:
            return f"{value:.2e}"
        return f"{value:.{_DECIMALS.get(name, 3)}f}"

    return [list(map(cell, table.columns, row)) for row in table.iter_rows()]
