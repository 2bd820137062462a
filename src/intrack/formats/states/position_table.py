"""A satellite's real positions as a CSV, and the times of its burns as a list."""

from pathlib import Path

import numpy as np
import polars as pl

from intrack.exceptions import Problem
from intrack.files.delimited import find_header, read_delimited
from intrack.files.documents import first_document
from intrack.files.fields import ParsedRows
from intrack.formats.reading import report_rows
from intrack.orbits import earth
from intrack.orbits.arrays import Floats, norm

_AXES = ("X_KM", "Y_KM", "Z_KM")


def read_positions(path: Path) -> tuple[Floats, Floats]:
    """Rising times, and Earth-fixed positions in metres. Damaged rows are skipped and reported."""
    document = first_document(path)
    if (header := find_header(document, ["TIME_UTC", *_AXES])) is None:
        raise Problem(str(path), 1, "expected the columns time_utc, x_km, y_km and z_km").error()
    cells, rows = read_delimited(document, header)
    times = rows.times(cells["TIME_UTC"], "time_utc")
    positions = 1000 * np.column_stack([rows.numbers(cells[name], name.lower()) for name in _AXES])
    heights = norm(positions) / earth.RADIUS
    rows.reject(~((heights > 1) & (heights < 100)), "the position is no Earth orbit's, in km")
    report_rows(str(path), rows)
    times, first = np.unique(times[rows.good], return_index=True)
    return times, positions[rows.good][first]


def read_burns(path: Path) -> Floats:
    """One date or time on each line. A line that is neither refuses the file."""
    document = first_document(path)
    lines = pl.Series(document.text.split("\n")).str.strip_chars()
    rows = ParsedRows(document, np.flatnonzero((lines != "").to_numpy()) + 1)
    times = rows.times(lines.filter(lines != ""), "the burn's time")
    if rows.problems:
        raise rows.problems[0].error()
    return times
