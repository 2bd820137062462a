"""A driver's table: a CSV with a column of times and a column of values."""

from pathlib import Path

import numpy as np
import polars as pl

from intrack.environment.drivers import Driver, DriverSeries
from intrack.files.delimited import Header, column_name, find_header, read_delimited
from intrack.files.documents import Document, first_document
from intrack.formats.reading import report_rows
from intrack.orbits.time import HOUR

DriverSource = str | Path | pl.DataFrame | Document
_TIME_COLUMNS = ("TIME_UTC", "UTC", "TIMESTAMP", "DATETIME", "TIME", "DATE")


def driver_header(driver: Driver, document: Document) -> Header | None:
    """The header of a table that holds this driver, or None for any other document."""
    wanted = column_name(str(driver.column or driver.name))
    return next(filter(None, (find_header(document, [t, wanted]) for t in _TIME_COLUMNS)), None)


def read_driver(driver: Driver, source: DriverSource) -> DriverSeries:
    """Rows may come in any order. A blank or NaN is a missing value, and a damaged row is reported."""
    if isinstance(source, pl.DataFrame):
        source = Document.of_text(f"the table of {driver.name}", source.write_csv())
    document = source if isinstance(source, Document) else first_document(Path(source))
    wanted = str(driver.column or driver.name)
    if (header := driver_header(driver, document)) is None:
        cause = f"the driver {driver.name} needs a header with the columns time_utc and {wanted}"
        raise document.error(1, cause)
    time = next(name for name in _TIME_COLUMNS if name in header.names)
    cells, rows = read_delimited(document, header)
    texts = cells[column_name(wanted)].str.replace(r"(?i)^(nan|#?n/?a|null)$", "")
    times, values = rows.times(cells[time], time.lower()), rows.numbers(texts, wanted, None, np.nan)
    report_rows(document.name, rows)
    kept = np.flatnonzero(rows.good & np.isfinite(values) & (values != driver.fill_value))
    if not len(kept):
        raise document.error(None, f"the column {wanted} holds no value")
    times, first, copy_of = np.unique(times[kept], return_index=True, return_inverse=True)
    if len(others := kept[values[kept] != values[kept[first]][copy_of]]):
        cause = f"{cells[time][int(others[0])]} already has another value of {wanted}"
        raise document.error(int(rows.lines[others[0]]), cause)
    return DriverSeries(driver, times + driver.delay_hours * HOUR, values[kept[first]])
