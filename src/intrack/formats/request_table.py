"""Requested times: a table of `object_id` and `time_utc`."""

from pathlib import Path

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.files.delimited import read_table
from intrack.files.documents import Document
from intrack.files.fields import ParsedRows


def read_requests(path: str | Path) -> pl.DataFrame:
    """`object_id` as written, and `time`. One bad row refuses the file, since rows answer in order."""
    cause = "expected a header with the columns object_id and time_utc"
    cells, rows, _ = read_table(path, [("OBJECT_ID", "TIME_UTC")], cause)
    return _checked(cells["OBJECT_ID"], cells["TIME_UTC"], rows)


def requests_from_table(table: pl.DataFrame) -> pl.DataFrame:
    """`object_id` and `time` of a table whose times are text or datetimes, in UTC if they name no zone."""
    if not {"object_id", "time_utc"} <= set(table.columns):
        raise InputError("the table of requests needs the columns object_id and time_utc")
    rows = ParsedRows(Document("the table of requests", ""), np.arange(1, len(table) + 1))
    return _checked(table["object_id"].cast(pl.String), table["time_utc"].cast(pl.String), rows)


def _checked(ids: pl.Series, texts: pl.Series, rows: ParsedRows) -> pl.DataFrame:
    rows.reject(ids.fill_null("") == "", "object_id is missing")
    times = rows.times(texts, "time_utc")
    if rows.problems:
        raise rows.problems[0].error()
    return pl.DataFrame({"object_id": ids, "time": times})
