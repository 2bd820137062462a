"""CelesTrak's space weather file, as text or CSV.

Monthly forecasts have no Ap, so they are not used. Flux is the observed one, not that at 1 AU.
"""

import logging
import re

import numpy as np
import polars as pl

from intrack.environment.space_weather import Days, Outlook, SpaceWeather
from intrack.environment.spoiled_days import FLUX_RANGE, HIGHEST_AP
from intrack.exceptions import InputError, Problem
from intrack.files.delimited import find_header, read_delimited
from intrack.files.documents import Document
from intrack.files.fields import ParsedRows, text_column
from intrack.formats import Contents
from intrack.orbits.arrays import Bools, Floats, Ints
from intrack.orbits.time import start_of_day, utc_day
from intrack.orbits.time_spellings import MONTHS

log = logging.getLogger(__name__)
_AP = [f"AP{number}" for number in range(1, 9)]
_FLUX = "F10.7_OBS"
MAX_GAP_DAYS = 10
# A lower reading may be a real flare's. Those are in every copy of the record, so are no fault.
_FILL_FLUX = 999.0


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
    predicted = (kind == "PRD").to_numpy()
    fills = _fill_values(rows, values)
    skipped = sorted([*rows.problems, *fills], key=lambda problem: problem.line or 0)
    if not (rows.good & ~predicted).any():
        return Contents("space-weather", skipped=skipped)
    observed, missing = _daily(rows, rows.good & ~predicted, days, values)
    outlooks: tuple[Outlook, ...] = ()
    if (rows.good & predicted).any():
        day, time = _issue(document)
        ahead = _daily(rows, rows.good & predicted, days, values)[0]
        outlooks = (Outlook(day or observed.end, ahead, time),)
    weather = SpaceWeather(observed, outlooks, missing=missing)
    return Contents("space-weather", weather=weather, skipped=skipped)


def _fill_values(rows: ParsedRows, values: Floats) -> list[Problem]:
    """Name the values that `SpaceWeather` will replace. The rest of such a day is kept.

    A run too long to bridge is rejected, and so is a gap or the record's end.
    """
    flux, ap = values[:, 0], values[:, 1:]
    off_scale = (ap < 0) | (ap > HIGHEST_AP)
    no_flux = (flux < FLUX_RANGE[0]) | (flux >= _FILL_FLUX)
    for unusable, name in ((no_flux, "flux"), (off_scale.all(axis=1), "Ap")):
        run = np.cumsum(~unusable)
        too_long = unusable & (np.bincount(run, unusable)[run] > MAX_GAP_DAYS)
        cause = f"the {name} is a fill value on too many days to bridge"
        rows.reject(too_long | unusable.all(), cause)
    problems = []
    for row in np.flatnonzero(rows.good & (no_flux | off_scale.any(axis=1))).tolist():
        causes = [f"no Sun has a flux of {flux[row]:g}"] * int(no_flux[row])
        causes += [
            f"an Ap of {value:g} is outside 0 to 400" for value in ap[row, off_scale[row]][:1]
        ]
        cause = f"{' and '.join(causes)}, so the neighbouring values stand in"
        problems.append(rows.document.problem(int(rows.lines[row]), cause))
    return problems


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
    return cells, ParsedRows(document, cells["number"].to_numpy())


def _issue(document: Document) -> tuple[int | None, float | None]:
    """The day on which the file came out, and the time, as far as it states them."""
    pattern = r"UPDATED (\d{4}) (\w{3}) +(\d\d?) (?:(\d\d):(\d\d):(\d\d))?"
    found = re.search(pattern, document.text[:1024].upper())
    if found is None or found[2] not in MONTHS:
        return None, None
    month = np.datetime64(f"{found[1]}-{MONTHS.index(found[2]) + 1:02}-01")
    day = int(month.astype(int)) + int(found[3]) - 1
    seconds = 3600 * int(found[4]) + 60 * int(found[5]) + int(found[6]) if found[4] else None
    return day, None if seconds is None else float(start_of_day(np.array([day]))[0]) + seconds


def _daily(
    rows: ParsedRows, chosen: Bools, days: Ints, values: Floats
) -> tuple[Days, tuple[int, ...]]:
    """Consecutive days, and which were missing. Those repeat the day before, never a later one."""
    dates, places = np.unique(days[chosen], return_index=True)
    missing = np.diff(dates) - 1
    if len(missing) and missing.max() > MAX_GAP_DAYS:
        line = int(rows.lines[chosen][places[missing.argmax() + 1]])
        cause = f"the {missing.max()} days before this one are missing or unusable"
        raise rows.document.error(line, cause)
    if missing.any():
        text = "%s: %d days are missing, and the neighbouring days stand in"
        log.warning(text, rows.document.name, missing.sum())
    every = np.arange(dates[0], dates[-1] + 1)
    latest = np.searchsorted(dates, every, side="right") - 1
    filled = values[chosen][places][latest]
    absent = tuple(every[dates[latest] != every].tolist())
    return Days(int(dates[0]), filled[:, 0], filled[:, 1:]), absent


def merge(parts: list[SpaceWeather]) -> SpaceWeather:
    """One record from several files. Where they overlap, the one that reaches further wins."""
    records = [part for part in parts if len(part.observed.flux)] or parts[:1]
    oldest, *others = sorted(records, key=lambda part: (part.observed.first, part.observed.end))
    record, missing = oldest.observed, oldest.missing
    for part in others:
        days = part.observed
        if days.first > record.end:
            begin, end = np.array([record.end, days.first], "datetime64[D]")
            raise InputError(f"the space weather files leave a gap from {begin} to {end}")
        if days.end >= record.end:
            record = record.between(record.first, days.first).then(days.flux, days.ap)
            missing = (*(day for day in missing if day < days.first), *part.missing)
    outlooks = tuple(outlook for part in parts for outlook in part.outlooks)
    return SpaceWeather(record, outlooks, missing=missing)
