"""Reports of re-entries: a plain table, or Space-Track's TIP messages as CSV."""

from itertools import product
from pathlib import Path

import numpy as np
import polars as pl

from intrack.files.delimited import read_table
from intrack.files.fields import text_column
from intrack.formats.reading import report_rows
from intrack.records import canonical_ids

_IDS, _TIMES = ("OBJECT_ID", "NORAD", "NORAD_CAT_ID"), ("REENTRY_UTC", "DECAY_UTC", "DECAY_EPOCH")


def read_decays(path: Path) -> pl.DataFrame:
    """`object_id`, `name`, the time `down`, the `window` either way in seconds, and whether the row is
    `clean`. A TIP message has the time that it was `issued`, and the other rows have null.
    """
    cause = "needs the columns object_id and reentry_utc"
    cells, rows, (time, key) = read_table(path, product(_TIMES, _IDS), cause)
    ids = canonical_ids(cells[key]).fill_null("")
    rows.reject(ids == "", "the object's id is missing")
    minutes = rows.numbers(text_column(cells, "WINDOW_MIN", "WINDOW"), "the window", default=0.0)
    rows.reject(minutes < 0, "the window is negative")
    clean = text_column(cells, "CLEAN").fill_null("").str.to_lowercase()
    down, issued = rows.times(cells[time], time.lower()), np.full(len(ids), np.nan)
    if "MSG_EPOCH" in cells.columns:
        issued = rows.times(cells["MSG_EPOCH"], "MSG_EPOCH")
    table = pl.DataFrame(
        {
            "object_id": ids,
            "name": text_column(cells, "NAME", "OBJECT_NAME").fill_null(""),
            "down": down,
            "window": 60 * minutes,
            "clean": ~clean.is_in(["0", "0.0", "false", "no"]),
            "issued": issued,
        }
    )
    report_rows(str(path), rows)
    return table.filter(rows.good).fill_nan(None)
