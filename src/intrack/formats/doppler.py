"""Doppler measurements: a table with `time_utc`, and `range_rate_m_s` or `doppler_hz`."""

from pathlib import Path

import numpy as np
import polars as pl

from intrack.files.delimited import find_header, read_delimited
from intrack.files.documents import Document, first_document
from intrack.files.fields import ParsedRows, text_column
from intrack.formats.forecast_table import STATE_COLUMNS
from intrack.formats.reading import nothing_usable, report_skipped
from intrack.orbits import earth
from intrack.orbits.arrays import Bools, Floats, Ints, norm
from intrack.orbits.site import LIGHT_SPEED
from intrack.records import canonical_ids

PASS_GAP = 600.0  # s
_FASTEST = 1e5  # m/s: a low orbit's 8 km/s, and an oscillator 300 ppm off
_FARTHEST, _ESCAPE_SPEED = 1e9, 12e3  # m and m/s


def read_measurements(source: str | Path | pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """The usable rows, sorted by object, pass and time, and the number skipped.

    Columns: `object_id` (empty if the table has none), `time`, `range_rate`, `sigma` (NaN if not
    given), `pass` from 0, its `label`, the row's `line`, and perhaps the Earth-fixed `state`. All SI.
    """
    cells, rows = _cells(source)

    def given(name: str) -> Bools:
        return (text_column(cells, name.upper()).fill_null("") != "").to_numpy()

    def numbers(name: str, default: float | None = np.nan) -> Floats:
        return rows.numbers(text_column(cells, name.upper()), name, default=default)

    def lacks(cause: str) -> Exception:
        return rows.document.problem(1, cause).error()

    if "TIME_UTC" not in cells.columns:
        raise lacks("expected a header with the column time_utc")
    if "RANGE_RATE_M_S" not in cells.columns and not {"DOPPLER_HZ", "CARRIER_HZ"} <= {
        *cells.columns
    }:
        raise lacks("expected the column range_rate_m_s, or else doppler_hz with carrier_hz")
    if "OBJECT_ID" in cells.columns:
        rows.reject(~given("object_id"), "object_id is missing")
    times = rows.times(cells["TIME_UTC"], "time_utc")
    direct, doppler, carrier = map(numbers, ("range_rate_m_s", "doppler_hz", "carrier_hz"))
    rows.reject(np.isnan(direct) & np.isnan(doppler), "it has no range_rate_m_s or doppler_hz")
    rows.reject(np.isnan(direct) & ~(carrier > 0), "carrier_hz must be above 0")
    with np.errstate(all="ignore"):
        rates = np.where(np.isnan(direct), -LIGHT_SPEED * doppler / carrier, direct)
    cause = f"the range rate is over {_FASTEST:g} m/s (a Doppler is the shift from the carrier)"
    rows.reject(np.abs(rates) > _FASTEST, cause)
    sigmas = numbers("sigma_m_s")
    rows.reject(
        (sigmas <= 0) | (sigmas > _FASTEST), f"sigma_m_s must be above 0 and under {_FASTEST:g}"
    )
    table = pl.DataFrame(
        {
            "object_id": canonical_ids(text_column(cells, "OBJECT_ID")).fill_null(""),
            "time": times,
            "range_rate": rates,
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
    keys = pl.struct("object_id", "time", "range_rate", "label", good=pl.Series(rows.good))
    rows.reject(
        ~table.select(keys.is_first_distinct()).to_series().to_numpy(), "the row is repeated"
    )
    if not rows.good.any():
        raise nothing_usable(rows.document.name, rows.problems)
    report_skipped(rows.problems, len(rows.problems))
    return _in_passes(table.filter(rows.good)), len(rows.problems)


def _cells(source: str | Path | pl.DataFrame) -> tuple[pl.DataFrame, ParsedRows]:
    if isinstance(source, pl.DataFrame):
        lines: Ints = np.arange(1, len(source) + 1)
        flat = source.select(name for name, kind in source.schema.items() if not kind.is_nested())
        cells = flat.fill_nan(None).cast(pl.String).rename(str.upper)
        return cells, ParsedRows(Document("the table of measurements", ""), lines)
    document = first_document(Path(source))
    header = find_header(document, ["TIME_UTC"])
    if header is None:
        raise document.problem(1, "expected a header with the column time_utc").error()
    return read_delimited(document, header)


def _in_passes(table: pl.DataFrame) -> pl.DataFrame:
    """Without a label, a gap begins a new pass."""
    label, time = pl.col("label"), pl.col("time")
    gap = ((time.diff() >= PASS_GAP) & (label == "")).fill_null(False).cum_sum()
    table = table.sort("object_id", "label", "time").with_columns(gap=gap)
    table = table.with_columns(begin=time.min().over("object_id", "label", "gap"))
    table = table.sort("object_id", "begin", "label", "time")
    number = pl.struct("object_id", "begin", "label").rle_id().cast(pl.Int64)
    return table.with_columns(number.alias("pass")).drop("gap", "begin")
