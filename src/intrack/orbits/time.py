"""Time as seconds of TAI since 2000-01-01T12:00:00 TAI, so that differences are elapsed time.

Instants are whole microseconds, so one UTC label always gives the same float. Before 1972,
TAI - UTC is held at 10 s.
"""

from collections.abc import Callable

import erfa
import numpy as np
import polars as pl
from numpy.typing import NDArray

from intrack.compiling import compiled
from intrack.exceptions import InputError
from intrack.orbits.arrays import Floats, Ints
from intrack.orbits.time_spellings import AmbiguousTimeError, ambiguity, iso_spelling

HOUR = 3600.0
DAY = 86400.0
JD_ORIGIN = 2451545.0
TT_MINUS_TAI = 32.184
ISO_FORMAT = "%Y-%m-%dT%H:%M:%S%.6f"
_ORIGIN = np.datetime64("2000-01-01T12:00:00", "us")
_LEAPS = [row for row in erfa.leap_seconds.get() if row["year"] >= 1972]
LEAP_DAYS = np.array([f"{row['year']}-{row['month']:02}-01" for row in _LEAPS], "datetime64[D]")
LEAP_OFFSETS = np.array([row["tai_utc"] for row in _LEAPS])
_LEAP_LABELS = (LEAP_DAYS - _ORIGIN) / np.timedelta64(1, "s")
_UNIX_ORIGIN = 946728000.0
_MOST_NODES = 50_000  # that a table keeps

_TIMESTAMP = (
    r"(?i)^(?<year>\d{4})[-/.](?:(?<month>\d{1,2})[-/.](?<day>\d{1,2})|(?<ordinal>\d{3}))"
    r"(?:(?:T|\s+)(?<hour>\d{1,2}):(?<minute>\d\d)(?::(?<second>\d\d(?:[.,]\d*)?))?)?"
    r"\s*(?:Z|UTC|GMT)?(?:(?<sign>[+-])(?<zone_hour>\d\d):?(?<zone_minute>\d\d)?)?$"
)


def _offset(boundaries: Floats, seconds: Floats) -> Floats:
    return LEAP_OFFSETS[np.maximum(np.searchsorted(boundaries, seconds, side="right") - 1, 0)]


def whole_microseconds(times: Floats) -> Floats:
    return np.round(times * 1e6) / 1e6


def from_utc(labels: NDArray[np.datetime64]) -> Floats:
    seconds = (labels.astype("datetime64[us]") - _ORIGIN) / np.timedelta64(1, "s")
    return whole_microseconds(seconds + _offset(_LEAP_LABELS, seconds))


def utc_seconds(times: Floats) -> Floats:
    """Seconds since the origin's label on a UTC clock, whose days all have 86,400 of them."""
    return times - _offset(_LEAP_LABELS + LEAP_OFFSETS - 1, times)


def to_utc(times: Floats) -> NDArray[np.datetime64]:
    """UTC labels. A leap second repeats 23:59:59, since datetime64 has no name for it."""
    return _ORIGIN + np.round(utc_seconds(times) * 1e6).astype("timedelta64[us]")


def utc_column(times: pl.Series | Floats, name: str = "") -> pl.Series:
    """UTC labels as a table's column, with nulls for what is missing."""
    seconds = np.asarray(times, float)
    labels = pl.Series(name, to_utc(np.nan_to_num(seconds))).dt.replace_time_zone("UTC")
    return labels.scatter(np.flatnonzero(np.isnan(seconds)), None)


def utc_day(times: Floats) -> Ints:
    """Days since 1970-01-01 of the UTC date."""
    return np.floor((utc_seconds(times) + _UNIX_ORIGIN) / DAY).astype(np.int64)


def start_of_day(days: Ints) -> Floats:
    return from_utc(np.asarray(days).astype("datetime64[D]"))


def iso(times: Floats) -> pl.Series:
    """ISO 8601 text in UTC, to the microsecond, with a leap second written as second 60."""
    labels = to_utc(times)
    text = pl.Series(labels).dt.to_string(ISO_FORMAT)
    leaping = pl.Series(times - from_utc(labels) > 0.5)
    return text.str.replace(":59.", ":60.", literal=True).zip_with(leaping, text)


def iso_of(time: float) -> str:
    return iso(np.array([time]))[0]


def from_ordinal(
    year: Floats, day_of_year: Floats, seconds: Floats, *, overrun: bool = False
) -> Floats:
    """The instant `seconds` after a UTC midnight, or NaN if that year has no such day.

    With `overrun`, days up to 367 run on into January, as in what is issued at New Year.
    """
    valid = (year >= 1900) & (year <= 2200) & (day_of_year >= 1) & (day_of_year <= 367)
    years = (np.where(valid, year, 1970) - 1970).astype(np.int64).astype("datetime64[Y]")
    days = years + (np.where(valid, day_of_year, 1) - 1).astype(np.int64).astype("timedelta64[D]")
    valid &= overrun | (days.astype("datetime64[Y]") == years)
    return np.where(valid, whole_microseconds(from_utc(days) + seconds), np.nan)


def _fields(texts: pl.Series) -> pl.DataFrame:
    """The groups of `_TIMESTAMP`. Only what it does not match is respelt, since that is slow."""
    texts = texts.cast(pl.String).str.strip_chars()
    parts = texts.str.extract_groups(_TIMESTAMP).struct.unnest()
    # In 2026-07-01-12:00, the end may be a zone or the time of day.
    unsure = parts["hour"].is_null() & (parts["sign"] == "-").fill_null(False)
    others = texts.filter(parts["year"].is_null() | unsure).drop_nulls().unique()
    if others.is_empty():
        return parts
    respelt = texts.replace(others, [_respelt(text) for text in others])
    return respelt.str.extract_groups(_TIMESTAMP).struct.unnest()


def _respelt(text: str) -> str:
    try:
        return iso_spelling(text)
    except AmbiguousTimeError:
        return ""


def parse_utc(texts: pl.Series, *, overrun: bool = False) -> Floats:
    """Times in any spelling, in UTC unless they name a zone. NaN if impossible, or like 01/02/2025.

    With `overrun`, second 60, minute 60, hour 24 and the day after a year's last carry over, as
    programs that round a time write them.
    """
    parts = _fields(texts)
    written = pl.concat_str("year", "month", "day", separator="-")
    date = written.str.to_date("%Y-%m-%d", strict=False)
    clock = ["hour", "minute", "second", "zone_hour", "zone_minute"]
    numbers = parts.select(
        pl.col("year").cast(pl.Float64, strict=False),
        pl.coalesce(pl.col("ordinal").cast(pl.Float64, strict=False), date.dt.ordinal_day()),
        pl.when(pl.col("sign") == "-").then(-1.0).otherwise(1.0),
        pl.col(clock).str.replace(",", ".").cast(pl.Float64, strict=False).fill_null(0),
    )
    year, ordinal, sign, hour, minute, second, zone_hour, zone_minute = numbers.to_numpy().T
    midnight = from_ordinal(year, ordinal, np.zeros(len(year)), overrun=overrun)
    valid = np.isfinite(midnight) & (zone_hour <= 14) & (zone_minute < 60)
    valid &= (hour < 24 + overrun) & (minute < 60 + overrun)
    minutes = 60 * hour + minute - sign * (60 * zone_hour + zone_minute)
    label = to_utc(np.where(valid, midnight, 0)) + minutes.astype("timedelta64[m]")
    begin = from_utc(label)
    valid &= second < np.round(from_utc(label + np.timedelta64(1, "m")) - begin) + overrun
    return np.where(valid, whole_microseconds(begin + second), np.nan)


def parse_instant(text: str) -> float:
    """One time that a file states, or NaN."""
    return float(parse_utc(pl.Series([text]), overrun=True)[0])


def why_ambiguous(text: str) -> str:
    """A sentence to end a refusal with, or nothing if the text has no meaning at all."""
    return f". It is ambiguous, as {reason}" if (reason := ambiguity(text)) else ""


def time_setting(text: str, name: str) -> float:
    text = str(text)
    time = float(parse_utc(pl.Series([text]))[0])
    if np.isnan(time):
        raise InputError(f"{name}={text} is not a date such as 2026-06-01{why_ambiguous(text)}")
    return time


def tt_days(times: Floats) -> Floats:
    """Days of TT since `JD_ORIGIN`, the second half of an ERFA date."""
    return (times + TT_MINUS_TAI) / DAY


class Tabulated:
    """A slowly changing, costly function of time, interpolated between whole steps.

    The nodes are fixed in time, so a value never depends on which other times were asked for.
    """

    def __init__(self, function: Callable[[Floats], Floats], step: float = HOUR) -> None:
        self._function, self.step = function, step
        self._known: dict[float, Floats] = {}

    def __call__(self, times: Floats) -> Floats:
        return interpolated(*self.table(times))

    def table(self, times: Floats) -> tuple[Floats, Floats]:
        """Values at some nodes, and each time's place among them, for `between`."""
        steps = np.nan_to_num(times / self.step)
        below = np.floor(steps)
        first, last = (below.min(), below.max()) if len(times) else (0.0, 0.0)
        if last - first <= len(times):
            nodes, offsets = np.arange(first, last + 2), first
        else:
            nodes = np.union1d(below, below + 1)
            offsets = below - np.searchsorted(nodes, below)
        known = self._known if len(self._known) < _MOST_NODES else {}
        if missing := [node for node in nodes.tolist() if node not in known]:
            known.update(zip(missing, self._function(np.array(missing) * self.step), strict=True))
        self._known = known
        return np.array([known[node] for node in nodes.tolist()]), steps - offsets


def between(values: Floats, places: Floats, beyond: Floats | float = 0.0) -> Floats:
    """On the line between the two values about each place, and so many steps `beyond` that."""
    below = np.floor(places).astype(np.int64)
    first = values[below]
    return first + ((places - below + beyond) * (values[below + 1] - first).T).T


interpolated = compiled("places")(between)
