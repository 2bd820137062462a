"""CelesTrak's space weather file, as text or CSV.

Monthly forecasts have no Ap, so they are not used. Flux is the observed one, not that at 1 AU.
"""

import logging
import re

import numpy as np
import polars as pl

from intrack.environment.space_weather import Days, Outlook, SpaceWeather
from intrack.exceptions import InputError
from intrack.files.delimited import find_header, read_delimited
from intrack.files.documents import Document
from intrack.files.fields import ParsedRows, text_column
from intrack.formats import Contents
from intrack.orbits.arrays import Bools, Floats, Ints
from intrack.orbits.time import MONTHS, utc_day

log = logging.getLogger(__name__)
_AP = [f"AP{number}" for number in range(1, 9)]
_FLUX = "F10.7_OBS"
MAX_GAP_DAYS = 10


def recognises(document: Document) -> bool:
    head = document.text[:8192].upper()
    return "BEGIN OBSERVED" in head or "CSSISPACEWEATHER" in head or _FLUX in head


def read(document: Document) -> Contents:
    header = find_header(document, ["DATE", _FLUX])
    cells, rows = read_delimited(document, header) if header else _read_columns(document)
    kind = text_column(cells, "F10.7_DATA_TYPE").fill_null("OBS").str.to_uppercase()
    rows.good &= (kind != "PRM").to_numpy()
    days = utc_day(np.nan_to_num(rows.times(cells["DATE"], "the date")))
    values = np.column_stack(
        [rows.numbers(text_column(cells, name), name) for name in [_FLUX, *_AP]]
    )
    rows.reject((values[:, 0] < 30) | (values[:, 0] > 2000), "no Sun has this flux", cells[_FLUX])
    rows.reject(((values[:, 1:] < 0) | (values[:, 1:] > 400)).any(axis=1), "Ap is outside 0 to 400")
    predicted = (kind == "PRD").to_numpy()
    if not (rows.good & ~predicted).any():
        return Contents("space-weather", skipped=rows.problems)
    observed = _daily(rows, rows.good & ~predicted, days, values)
    outlooks: tuple[Outlook, ...] = ()
    if (rows.good & predicted).any():
        issued = _issue_day(document) or observed.end
        outlooks = (Outlook(issued, _daily(rows, rows.good & predicted, days, values)),)
    return Contents(
        "space-weather", weather=SpaceWeather(observed, outlooks), skipped=rows.problems
    )


def _read_columns(document: Document) -> tuple[pl.DataFrame, ParsedRows]:
    line = pl.col("line")
    section = line.str.to_uppercase().str.extract(r"^\s*((?:BEGIN|END) \w+)").forward_fill()
    kinds = {"BEGIN OBSERVED": "OBS", "BEGIN DAILY_PREDICTED": "PRD"}
    cells = (
        pl.DataFrame({"line": document.text.split("\n")})
        .with_row_index("number", 1)
        .with_columns(section.replace_strict(kinds, default=None).alias("F10.7_DATA_TYPE"))
        .filter(pl.col("F10.7_DATA_TYPE").is_not_null() & line.str.contains(r"^\s*\d"))
        .with_columns(line.str.strip_chars())
        .with_columns(
            line.str.head(10).str.replace_all(" +", "-").alias("DATE"),
            line.str.pad_end(118, "?").str.slice(112, 6).alias(_FLUX),
            *(line.str.slice(46 + 4 * place, 4).alias(name) for place, name in enumerate(_AP)),
        )
    )
    return cells, ParsedRows(document, cells["number"].to_numpy().astype(np.int64))


def _issue_day(document: Document) -> int | None:
    found = re.search(r"UPDATED (\d{4}) (\w{3}) +(\d\d?) ", document.text[:1024].upper())
    if found is None or found[2] not in MONTHS:
        return None
    month = np.datetime64(f"{found[1]}-{MONTHS.index(found[2]) + 1:02}-01")
    return int(month.astype(int)) + int(found[3]) - 1


def _daily(rows: ParsedRows, chosen: Bools, days: Ints, values: Floats) -> Days:
    """Consecutive days. A missing one repeats the day before it, so nothing comes from later."""
    dates, places = np.unique(days[chosen], return_index=True)
    missing = np.diff(dates) - 1
    if len(missing) and missing.max() > MAX_GAP_DAYS:
        line = int(rows.lines[chosen][places[missing.argmax() + 1]])
        raise rows.document.problem(
            line, f"the {missing.max()} days before this one are missing"
        ).error()
    if missing.any():
        log.warning(
            "%s: %d days are missing, and each repeats the day before",
            rows.document.name,
            missing.sum(),
        )
    latest = np.searchsorted(dates, np.arange(dates[0], dates[-1] + 1), side="right") - 1
    filled = values[chosen][places][latest]
    return Days(int(dates[0]), filled[:, 0], filled[:, 1:])


def merge(parts: list[SpaceWeather]) -> SpaceWeather:
    """One record from several files. Where they overlap, the one that reaches further wins."""
    oldest, *others = sorted(
        (part.observed for part in parts), key=lambda days: (days.first, days.end)
    )
    for days in others:
        if days.first > oldest.end:
            begin, end = np.array([oldest.end, days.first], "datetime64[D]")
            raise InputError(f"the space weather files leave a gap from {begin} to {end}")
        if days.end >= oldest.end:
            oldest = oldest.between(oldest.first, days.first).then(days.flux, days.ap)
    return SpaceWeather(oldest, tuple(outlook for part in parts for outlook in part.outlooks))
