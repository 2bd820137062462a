"""Doppler measurements: a table of times, with range rates, shifts or received frequencies."""

import logging
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.files.delimited import find_header, read_delimited
from intrack.files.documents import Document, first_document
from intrack.files.fields import ParsedRows, text_column
from intrack.formats.forecast_table import STATE_COLUMNS
from intrack.formats.reading import report_rows
from intrack.formats.tracking.frequencies import NO_RADIO, UNITS, hertz, is_radio
from intrack.formats.tracking.strf import is_curve, read_curve
from intrack.orbits import earth
from intrack.orbits.arrays import Bools, Floats, Ints, norm
from intrack.orbits.site import LIGHT_SPEED
from intrack.records import canonical_ids

log = logging.getLogger(__name__)
Source = str | Path | pl.DataFrame
PASS_GAP = 600.0  # s
_LABELLED_GAP = 1800.0  # s: longer than any low pass, and shorter than the wait for the next
_TIME_COLUMNS = ("TIME_UTC", "UTC", "MJD", "UNIX_TIME", "TIMESTAMP", "TIME")
_NO_TIMES = "expected a header with the column time_utc"
_NOR_CURVE = ", or strf's columns of MJD and frequency"
_MEASUREMENTS = "the table of measurements"
SITE_COLUMNS = ("SITE", "SITE_ID", "STATION", "STATION_ID")
RADAR_ECHO = "the column radar, or strf's fifth, marks a radar's echo"
_UNREAD = {
    "((FREQ|DOPPLER|RANGE_RATE).*)?(SIGMA|STD|UNCERT|WEIGHT)": "sigma_m_s",
    "V?[XYZ]_|FRAME|REF_FRAME": "the Earth-fixed " + ", ".join(STATE_COLUMNS),
    "NORAD|SAT(ELLITE)?(_ID|_NAME|_NUMBER)?$|RECEIVER|OBSERVER|TRANSMITTER": "object_id, site and radar",
}
_SAME_CARRIER = 1e-4  # of it: twice the span of a low orbit's Doppler
_FASTEST = 1e5  # m/s: a low orbit's 8 km/s, and an oscillator 300 ppm off
_FARTHEST, _ESCAPE_SPEED = 1e9, 12e3  # m and m/s


def read_measurements(source: Source, unnamed: bool = False) -> tuple[pl.DataFrame, int]:
    """One receiver's usable rows, sorted by object, pass and time, and the number skipped.

    Columns: `object_id`, `time`, `range_rate`, `sigma` (NaN if not given), `pass` from 0, its `label`,
    the row's `line`, and perhaps the Earth-fixed `state`. All SI. The id is empty if the table has
    no such column, or where a row may be `unnamed`.
    """
    table, skipped = _read(source, unnamed)
    if len(others := table.filter(pl.col("site") != pl.col("site").first())):
        cause = "another station's measurements begin here, but a fix is of one receiver"
        raise InputError(f"{others['source'][0]}, line {others['line'][0]}: {cause}")
    if len(echoes := table.filter(pl.col("radar") != "")):
        cause = f"{RADAR_ECHO}, which `identify` takes, but a fix needs a satellite's own signal"
        raise InputError(f"{echoes['source'][0]}, line {echoes['line'][0]}: {cause}")
    table = _with_assumed_carriers(_in_passes(table))
    return table.drop("site", "radar", "source", "carrier"), skipped


def read_recordings(sources: Sequence[Source]) -> pl.DataFrame:
    """One transmitter's rows, with passes in order of time, each of one `site` and `source`.

    Their `carrier` is the one that the range rates refer to, or NaN.
    """
    table = pl.concat(_read(each, True)[0].drop("state", strict=False) for each in sources)
    if len(named := sorted(set(table["object_id"]) - {""})) > 1:
        log.warning("object_id names %s, but all are taken as one transmitter", ", ".join(named))
    table = table.with_columns(object_id=pl.format("{} {}", "site", "radar")).unique(
        ["site", "time", "range_rate", "received"], maintain_order=True
    )
    table = _in_passes(table).with_columns(
        object_id=pl.lit(""), begin=pl.col("time").min().over("pass")
    )
    table = table.sort("begin", "pass", "time").with_columns(pl.col("pass").rle_id().cast(pl.Int64))
    received, carrier = pl.col("received").fill_nan(None), pl.col("carrier")
    span = received.max() / received.min() - 1
    if table.select((span > 3 * _SAME_CARRIER).fill_null(False)).item():
        raise InputError("the recordings' frequencies are too far apart for one transmitter")
    shared = pl.coalesce(received.median(), carrier.fill_nan(None).median(), np.nan)
    rates = pl.col("range_rate").fill_nan(-LIGHT_SPEED * (received / carrier - 1))
    return table.with_columns(carrier=shared).with_columns(rates)


def _read(source: Source, unnamed: bool) -> tuple[pl.DataFrame, int]:
    cells, rows, times = cells_with_times(source, _MEASUREMENTS)

    def given(name: str) -> Bools:
        return (text_column(cells, name.upper()).fill_null("") != "").to_numpy()

    def numbers(name: str, default: float | None = np.nan) -> Floats:
        return rows.numbers(text_column(cells, name.upper()), name, default=default)

    if "OBJECT_ID" in cells.columns and not unnamed:
        rows.reject(~given("object_id"), "object_id is missing")
    for pattern, read in _UNREAD.items():
        warn_of_unread(cells, rows, pattern, read)
    rates, received, carriers = _range_rates(cells, rows)
    sigmas = numbers("sigma_m_s")
    rows.reject(
        (sigmas <= 0) | (sigmas > _FASTEST), f"sigma_m_s must be above 0 and under {_FASTEST:g}"
    )
    radars = canonical_ids(text_column(cells, "RADAR")).replace("0", "")  # strf's 0 is none
    table = pl.DataFrame(
        {
            "object_id": canonical_ids(text_column(cells, "OBJECT_ID")).fill_null(""),
            "time": times,
            "range_rate": rates,
            "received": received,
            "carrier": carriers,
            "site": canonical_ids(text_column(cells, *SITE_COLUMNS)).fill_null(""),
            "radar": radars.fill_null(""),
            "source": rows.document.name,
            "sigma": sigmas,
            "label": text_column(cells, "PASS").fill_null(""),
            "line": rows.lines,
        }
    )
    if any(given(name).any() for name in STATE_COLUMNS):
        states = 1000 * np.column_stack([numbers(name, None) for name in STATE_COLUMNS])
        radii, speeds = norm(np.clip(states, -1e12, 1e12).reshape(-1, 2, 3)).T
        inside = (radii > earth.POLAR_RADIUS) & (radii < _FARTHEST) & (speeds < _ESCAPE_SPEED)
        rows.reject(~inside, "the state is not an Earth orbit's: is it in km and km/s?")
        table = table.with_columns(state=states)
    keys = table.select("object_id", "time", "range_rate", "received", "label", "site")
    is_first = keys.with_columns(good=rows.good).to_struct().is_first_distinct()
    rows.reject(~is_first, "the row is repeated")
    report_rows(rows.document.name, rows)
    return table.filter(rows.good), len(rows.problems)


def cells_with_times(source: Source, title: str) -> tuple[pl.DataFrame, ParsedRows, Floats]:
    """A file's or a table's cells as text. The `title` stands for a table's name."""
    cells, rows = _cells(source, title)
    return cells, rows, _times(cells, rows)


def warn_of_unread(cells: pl.DataFrame, rows: ParsedRows, pattern: str, read: str) -> None:
    """Warn of columns that begin with `pattern`, but for those that the text `read` names."""
    unread = [name.lower() for name in cells.columns if re.match(pattern, name)]
    if names := ", ".join(name for name in unread if name not in re.findall(r"\w+", read)):
        log.warning("%s: not used: %s. Of that kind, it reads %s", rows.document.name, names, read)


def _cells(source: Source, title: str) -> tuple[pl.DataFrame, ParsedRows]:
    if isinstance(source, pl.DataFrame):
        lines: Ints = np.arange(1, len(source) + 1)
        flat = source.select(name for name, kind in source.schema.items() if not kind.is_nested())
        cells = flat.fill_nan(None).cast(pl.String).rename(str.upper)
        return cells, ParsedRows(Document(title, ""), lines)
    if not isinstance(source, str | PathLike):
        raise InputError(f"{title} must be a path or a polars DataFrame, not {type(source)}")
    document = first_document(Path(source))
    for name in _TIME_COLUMNS:
        if header := find_header(document, [name]):
            return read_delimited(document, header)
    if title != _MEASUREMENTS or not is_curve(document):
        raise document.error(1, _NO_TIMES + _NOR_CURVE * (title == _MEASUREMENTS))
    return read_curve(document)


def _times(cells: pl.DataFrame, rows: ParsedRows) -> Floats:
    name = next((name for name in _TIME_COLUMNS if name in cells.columns), None)
    if name is None:
        raise rows.document.error(1, _NO_TIMES)
    for stated in filter(re.compile("TIME_?(SYSTEM|SCALE|ZONE)$").match, cells.columns):
        other = cells[stated].str.contains(r"^(?i:UTC|GMT|Z|)$").not_().fill_null(False)
        rows.reject(other, f"the times must be in UTC, but {stated.lower()} is", cells[stated])
    texts = cells[name].str.replace(r"^\d", "MJD $0") if name == "MJD" else cells[name]
    return rows.times(texts, name.lower())


def _range_rates(cells: pl.DataFrame, rows: ParsedRows) -> tuple[Floats, Floats, Floats]:
    """Each row's range rate, or else its received frequency if it states no carrier, and any carrier."""
    names = {
        stem: next((f"{stem}_{unit}" for unit in UNITS if f"{stem}_{unit}" in cells.columns), "")
        for stem in ("DOPPLER", "CARRIER", "FREQUENCY")
    }
    has_shifts = names["FREQUENCY"] or (names["DOPPLER"] and names["CARRIER"])
    if "RANGE_RATE_M_S" not in cells.columns and not has_shifts:
        cause = "expected the column range_rate_m_s, or doppler_hz with carrier_hz, or frequency_hz"
        raise rows.document.error(1, cause)

    def as_stated(stem: str) -> Floats:
        texts = text_column(cells, names[stem] or stem).fill_null("")
        return hertz(texts, names[stem].rpartition("_")[2] or "HZ")

    def frequencies(stem: str, needed: Bools) -> Floats:
        name = names[stem] or f"{stem}_HZ"
        texts = text_column(cells, name).fill_null("")
        values = hertz(texts, name.rpartition("_")[2])
        needed = needed & (texts != "").to_numpy()
        rows.reject(needed & ~np.isfinite(values), f"{name.lower()} is not a number", texts)
        if stem != "DOPPLER":
            cause = f"{name.lower()} {NO_RADIO} (in another unit, write it as in 145.8MHz)"
            rows.reject(needed & ~is_radio(values), cause, texts)
        return np.where(needed, values, np.nan)

    direct = rows.numbers(text_column(cells, "RANGE_RATE_M_S"), "range_rate_m_s", default=np.nan)
    doppler, carrier = (frequencies(stem, np.isnan(direct)) for stem in ("DOPPLER", "CARRIER"))
    with np.errstate(all="ignore"):
        rates = np.where(np.isnan(direct), -LIGHT_SPEED * doppler / carrier, direct)
        received = frequencies("FREQUENCY", np.isnan(rates))
        rates = np.where(np.isnan(rates), -LIGHT_SPEED * (received - carrier) / carrier, rates)
    lacking = np.isnan(rates) & np.isnan(received)
    rows.reject(lacking & np.isfinite(doppler), "carrier_hz is missing")
    rows.reject(lacking, "it has no range_rate_m_s, doppler_hz or frequency_hz")
    cause = f"the range rate is over {_FASTEST:g} m/s (a Doppler is the shift from the carrier)"
    rows.reject(np.abs(rates) > _FASTEST, cause)
    heard, stated = as_stated("FREQUENCY"), as_stated("CARRIER")
    implied = heard / (1 - np.clip(rates, -_FASTEST, _FASTEST) / LIGHT_SPEED)
    carriers = np.where(is_radio(stated), stated, implied)
    received = np.where(np.isnan(rates), received, np.nan)
    return rates, received, np.where(is_radio(carriers), carriers, np.nan)


def _with_assumed_carriers(table: pl.DataFrame) -> pl.DataFrame:
    """The middle frequency stands in for a carrier, since each pass's offset takes up the rest.

    A satellite's passes share one, so that their offsets can be pooled, unless it changed channel.
    """
    received = pl.col("received").fill_nan(None)
    own, shared = received.median().over("pass"), received.median().over("object_id")
    carrier = pl.when((own / shared - 1).abs() < _SAME_CARRIER).then(shared).otherwise(own)
    rates = pl.col("range_rate").fill_nan(-LIGHT_SPEED * (received - carrier) / carrier)
    return table.with_columns(rates).drop("received")


def _in_passes(table: pl.DataFrame) -> pl.DataFrame:
    """A gap begins a new pass. Under one label it takes a longer gap, as when each day counts anew."""
    label, time = pl.col("label"), pl.col("time")
    longest = pl.when(label == "").then(PASS_GAP).otherwise(_LABELLED_GAP)
    gap = (time.diff() >= longest).fill_null(False).cum_sum()
    table = table.sort("object_id", "label", "time").with_columns(gap=gap)
    table = table.with_columns(begin=time.min().over("object_id", "label", "gap"))
    table = table.sort("object_id", "begin", "label", "time")
    number = pl.struct("object_id", "begin", "label").rle_id().cast(pl.Int64)
    return table.with_columns(number.alias("pass")).drop("gap", "begin")
