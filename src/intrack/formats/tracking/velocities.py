"""A vehicle's own velocity over time, from odometry or an inertial system."""

from pathlib import Path

import numpy as np
import polars as pl

from intrack.files.fields import text_column
from intrack.formats.reading import report_rows
from intrack.formats.tracking.doppler import cells_with_times, warn_of_unread

_AXES = ("east_m_s", "north_m_s", "up_m_s")
_FASTEST = 3000.0  # m/s


def read_velocities(source: str | Path | pl.DataFrame) -> pl.DataFrame:
    """In order of `time`: the `velocity` east, north and up, and `bias_sigma`, or NaN."""
    cells, rows, times = cells_with_times(source, "the table of velocities")
    if missing := [name for name in _AXES if name.upper() not in cells.columns]:
        raise rows.document.error(1, f"expected the column {missing[0]}")
    warn_of_unread(cells, rows, ".*(SIGMA|BIAS|STD)|FRAME", "bias_sigma_m_s")
    velocity = np.column_stack([rows.numbers(cells[name.upper()], name) for name in _AXES])
    rows.reject((np.abs(velocity) > _FASTEST).any(axis=1), f"the speed is over {_FASTEST:g} m/s")
    bias = rows.numbers(text_column(cells, "BIAS_SIGMA_M_S"), "bias_sigma_m_s", default=np.nan)
    rows.reject((bias < 0) | (bias > _FASTEST), f"bias_sigma_m_s must be 0 to {_FASTEST:g}")
    is_first = pl.Series(np.where(rows.good, times, np.nan)).is_first_distinct().to_numpy()
    rows.reject(~is_first, "the time is repeated")
    report_rows(rows.document.name, rows)
    table = pl.DataFrame({"time": times, "velocity": velocity, "bias_sigma": bias})
    return table.filter(rows.good).sort("time")
