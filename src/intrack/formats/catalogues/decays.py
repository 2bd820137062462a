"""Reports of re-entries: a plain table, or Space-Track's TIP messages as CSV."""

from pathlib import Path

import numpy as np
import polars as pl

from intrack.files.delimited import find_header, read_delimited
from intrack.files.documents import first_document
from intrack.files.fields import text_column
from intrack.formats.reading import nothing_usable, report_skipped
from intrack.records import canonical_ids

_IDS, _TIMES = ("OBJECT_ID", "NORAD", "NORAD_CAT_ID"), ("REENTRY_UTC", "DECAY_UTC", "DECAY_EPOCH")


def read_decays(path: Path) -> pl.DataFrame:
    """`object_id`, `name`, the time `down`, the `window` either way in seconds, and whether the row is
    `clean`. A TIP message has the time that it was `issued`, and the other rows have null.
    """
    document = first_document(path)
    headers = ((find_header(document, (key, time)), key, time) for time in _TIMES for key in _IDS)
    header, key, time = next((each for each in headers if each[0]), (None, "", ""))
    if header is None:
        raise document.problem(1, "needs the columns object_id and reentry_utc").error()
    cells, rows = read_delimited(document, header)
    ids = canonical_ids(cells[key]).fill_null("")
    rows.reject((ids == "").to_numpy(), "the object's id is missing")
    minutes = rows.numbers(text_column(cells, "WINDOW_MIN", "WINDOW"), "the window", default=0.0)
    rows.reject(minutes < 0, "the window is negative")
    clean = text_column(cells, "CLEAN").fill_null("").str.to_lowercase()
    table = pl.DataFrame(
        {
            "object_id": ids,
            "name": text_column(cells, "NAME", "OBJECT_NAME").fill_null(""),
            "down": rows.times(cells[time], time.lower()),
            "window": 60 * minutes,
            "clean": ~clean.is_in(["0", "0.0", "false", "no"]),
            "issued": rows.times(cells["MSG_EPOCH"], "MSG_EPOCH")
            if "MSG_EPOCH" in cells.columns
            else np.full(len(ids), np.nan),
        }
    )
    if not rows.good.any():
        raise nothing_usable(str(path), rows.problems)
    report_skipped(rows.problems, len(rows.problems))
    return table.filter(rows.good).fill_nan(None)
