"""Burns that an operator declares: as a list of times, a table or an OPM."""

from pathlib import Path

import numpy as np
import polars as pl

from intrack.files.delimited import find_header, read_delimited
from intrack.files.documents import first_document
from intrack.files.fields import ParsedRows, text_column
from intrack.formats.reading import read_paths
from intrack.formats.states import opm
from intrack.records import BURN

_TIMES = ("BURN_UTC", "TIME_UTC", "IGNITION_UTC", "EPOCH", "TIME")
_AXES = ("radial_m_s", "along_track_m_s", "cross_track_m_s")


def read_burns(path: Path) -> pl.Series:
    """A column of `BURN`, whose `delta_v` is null where the file gives none. A fault refuses it."""
    document = first_document(path)
    if opm.recognises(document):
        if not len(burns := read_paths([path]).records["burns"].drop_nulls().explode()):
            raise document.error(None, "the OPM lists no burn with a usable delta-v")
        return burns
    if header := find_header(document, lambda names: any(name in _TIMES for name in names)):
        cells, rows = read_delimited(document, header)
    else:
        lines = (
            pl.Series("TIME", document.text.split("\n")).str.replace("#.*", "").str.strip_chars()
        )
        cells = lines.filter(lines != "").to_frame()
        rows = ParsedRows(document, np.flatnonzero(lines != "") + 1)
    ignition = rows.times(text_column(cells, *_TIMES), "the burn's time")
    duration, speed, *parts = (
        rows.numbers(text_column(cells, name.upper()), name, default=0)
        for name in ("duration_s", "delta_v_m_s", *_AXES)
    )
    rows.reject(duration < 0, "duration_s is negative")
    if rows.problems:
        raise rows.problems[0].error()
    has_axes = np.any(parts, axis=0)
    vectors = np.where(has_axes, parts, speed * np.eye(3, 1)).T
    delta_v = pl.Series(
        [each.tolist() if each.any() else None for each in vectors], dtype=BURN.fields[2].dtype
    )
    columns = [ignition, duration, delta_v, np.where(has_axes, "RTN", "TNW")]
    return pl.DataFrame(columns, BURN.to_schema(), orient="col").to_struct()
