"""Requested times: a table of `object_id` and `time_utc`."""

from pathlib import Path

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.files.delimited import find_header, read_delimited
from intrack.files.documents import Document, first_document
from intrack.files.fields import ParsedRows


def read_requests(path: str | Path) -> pl.DataFrame:
    """`object_id` as written, and `time`. One bad row refuses the file, since rows answer in order."""
    document = first_document(Path(path))
    header = find_header(document, ["OBJECT_ID", "TIME_UTC"])
    if header is None:
        raise document.problem(
            1, "expected a header with the columns object_id and time_utc"
        ).error()
    cells, rows = read_delimited(document, header)
    return _checked(cells["OBJECT_ID"], cells["TIME_UTC"], rows)


def requests_from_table(table: pl.DataFrame) -> pl.DataFrame:
    """The same from a table, whose times may be text or datetimes. Those with no zone are UTC."""
    if not {"object_id", "time_utc"} <= set(table.columns):
        raise InputError("the table of requests needs the columns object_id and time_utc")
    rows = ParsedRows(Document("the table of requests", ""), np.arange(1, len(table) + 1))
    return _checked(table["object_id"].cast(pl.String), table["time_utc"].cast(pl.String), rows)


def _checked(ids: pl.Series, texts: pl.Series, rows: ParsedRows) -> pl.DataFrame:
    rows.reject((ids.fill_null("") == "").to_numpy(), "object_id is missing")
    times = rows.times(texts, "time_utc")
    if rows.problems:
        raise rows.problems[0].error()
    return pl.DataFrame({"object_id": ids, "time": times})
