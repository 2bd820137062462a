"""Turning `days` or `at` into rows of object, time and start record."""

import logging
from pathlib import Path

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.formats.request_table import read_requests, requests_from_table
from intrack.orbits.time import DAY, whole_microseconds
from intrack.records import canonical_ids, column

log = logging.getLogger(__name__)
DEFAULT_STEP = 3600
MAX_ROWS = 20_000_000
MAX_DAYS = 366


def plan_requests(
    records: pl.DataFrame, days: float | None, step: float, at: str | Path | pl.DataFrame | None
) -> pl.DataFrame:
    """`object_id`, `time`, `start` (a row of the sorted records), and `failure` if it has none.

    `catalogue_epoch` is when the objects' records end, or NaN if the user named the times.
    """
    if (days is None) == (at is None):
        raise InputError("give either a number of days (--days) or a table of times (--at)")
    if at is None:
        assert days is not None
        return _grid(records, days, step)
    if step != DEFAULT_STEP:
        log.warning("the step does nothing with a table of times")
    requests = requests_from_table(at) if isinstance(at, pl.DataFrame) else read_requests(at)
    _check_size(len(requests))
    starts = records.select(key="object_id", epoch="epoch").with_row_index("start")
    joined = (
        requests.with_columns(key=canonical_ids(requests["object_id"]))
        .with_row_index("order")
        .sort("time")
        .join_asof(starts, left_on="time", right_on="epoch", by="key", check_sortedness=False)
        .sort("order")
    )
    failure = (
        pl.when(~pl.col("key").is_in(records["object_id"].unique().implode()))
        .then(pl.lit("no record of this object was given"))
        .when(pl.col("start").is_null())
        .then(pl.lit("no record at or before this time"))
        .when(pl.col("time") - pl.col("epoch") > MAX_DAYS * DAY)
        .then(pl.lit(f"the latest record is over {MAX_DAYS} days before this time"))
    )
    start = pl.col("start").cast(pl.Int64)
    return joined.select("object_id", "time", start, failure=failure, catalogue_epoch=np.nan)


def _grid(records: pl.DataFrame, days: float, step: float) -> pl.DataFrame:
    if not abs(days) <= MAX_DAYS:
        raise InputError(f"days must be between -{MAX_DAYS} and {MAX_DAYS}, not {days}")
    if not 0.001 <= step < np.inf:
        raise InputError(f"the step must be at least 0.001 seconds, not {step}")
    latest = records.with_row_index("start").filter(pl.col("object_id").is_last_distinct())
    latest = latest.sort(pl.col("object_id").str.len_bytes(), "object_id")
    span = abs(days) * DAY
    steps = int(np.ceil(span / step - 1e-9))
    _check_size(len(latest) * (steps + 1))
    offsets = np.sign(days) * np.r_[np.arange(steps) * step, span]
    owner = np.repeat(np.arange(len(latest)), len(offsets))
    return latest.select("object_id", pl.col("start").cast(pl.Int64))[owner].with_columns(
        time=whole_microseconds(column(latest, "epoch")[:, None] + offsets).ravel(),
        failure=pl.lit(None, pl.String),
        # Not the newest of all, so that a few sets dated ahead do not make the others stale.
        catalogue_epoch=latest["epoch"].quantile(0.9, "higher"),
    )


def _check_size(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"{rows:,} rows were asked for, and the limit is {MAX_ROWS:,}: "
            "take a longer step or fewer objects"
        )
