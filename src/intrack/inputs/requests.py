"""Turning `days` or `at` into rows of object, time and start record."""

import logging
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.formats.request_table import read_requests, requests_from_table
from intrack.history.designators import record_ids
from intrack.inputs.lookup import Objects, find_objects
from intrack.orbits.arrays import Floats
from intrack.orbits.site import check_number
from intrack.orbits.time import DAY, parse_utc, whole_microseconds, why_ambiguous
from intrack.records import IS_FINITE, column

log = logging.getLogger(__name__)
DEFAULT_STEP = 3600
MAX_ROWS = 20_000_000
MAX_DAYS = 366
_MOST_DAYS_BACK = 31  # Further from its first record, an object may not have been launched yet.
Start = str | datetime | None


@dataclass(frozen=True)
class Schedule:
    """Requests, each of which stands for a row at all these `offsets` in seconds, if there are any."""

    spans: pl.DataFrame
    offsets: Floats | None = None

    def requests(self, spans: pl.DataFrame | None = None) -> pl.DataFrame:
        """Of all its spans, or of some."""
        spans = self.spans if spans is None else spans
        if self.offsets is None:
            return spans
        times = whole_microseconds(column(spans, "time")[:, None] + self.offsets).ravel()
        return spans[np.repeat(np.arange(len(spans)), len(self.offsets))].with_columns(time=times)


def plan_requests(
    records: pl.DataFrame,
    days: float | None,
    step: float,
    at: str | Path | pl.DataFrame | None,
    start: Start = None,
    objects: Objects = None,
) -> pl.DataFrame:
    """`object_id`, `time`, `start` (a row of the sorted records), and `failure` if it has none.

    `issue` is the forecast's issue time, and `is_later` says that its start is dated after that.
    The other objects and the weather are seen to `known_until`, or if that is NaN, to the start's epoch.
    `catalogue_epoch` is when the objects' records end, or NaN if the user named the times.
    The other objects' records stay, since a forecast also learns from its neighbours.
    """
    return plan_times(records, days, step, at, start, objects).requests()


def plan_times(
    records: pl.DataFrame,
    days: float | None,
    step: float,
    at: str | Path | pl.DataFrame | None,
    start: Start,
    objects: Objects,
) -> Schedule:
    if (days is None) == (at is None):
        raise InputError("give either a number of days (--days) or a table of times (--at)")
    if at is None:
        assert days is not None
        return _grid(plan_spans(records, start, objects), days, step)
    if start is not None:
        raise InputError("a start (--start) goes with --days: a table of times (--at) has its own")
    if step != DEFAULT_STEP:
        log.warning("the step does nothing with a table of times")
    requests = requests_from_table(at) if isinstance(at, pl.DataFrame) else read_requests(at)
    if objects is not None:
        chosen = find_objects(records, objects).implode()
        requests = requests.filter(record_ids(records, requests["object_id"]).is_in(chosen))
    check_size(len(requests))
    return Schedule(with_starts(records, requests))


def plan_spans(records: pl.DataFrame, start: Start, objects: Objects) -> pl.DataFrame:
    """One request for each object: at `start`, or else at its latest record."""
    latest = records.select("object_id", time="epoch").unique("object_id", keep="last")
    if start is not None:
        latest = latest.with_columns(time=instant(start))
    spans = with_starts(records, latest.sort(pl.col("object_id").str.len_bytes(), "object_id"))
    # Not the newest of all, so that a few sets dated ahead do not make the others stale.
    catalogue_epoch = (
        records["epoch"].gather(spans.filter(~pl.col("is_later"))["start"]).quantile(0.9, "higher")
    )
    issue = pl.lit(records["epoch"].max()) if start is None else pl.col("time")
    return spans.with_columns(catalogue_epoch=catalogue_epoch or np.nan, known_until=issue).filter(
        pl.col("object_id").is_in(find_objects(records, objects).implode())
    )


def with_starts(records: pl.DataFrame, requests: pl.DataFrame) -> pl.DataFrame:
    """Each `object_id` and `time` starts from the latest record at or before it, or else the first."""
    starts = records.select(key="object_id", epoch="epoch").with_row_index("start")
    firsts = starts.unique("key", keep="first").rename({"start": "first", "epoch": "first_epoch"})
    numbers = records["epoch", "kind", "elements", "state"][firsts["first"]]
    firsts = firsts.hstack(numbers.select(is_finite=IS_FINITE))
    joined = (
        requests.with_columns(key=record_ids(records, requests["object_id"]))
        .with_row_index("order")
        .sort("time")
        .join_asof(starts, left_on="time", right_on="epoch", by="key", check_sortedness=False)
        .join(firsts, on="key", how="left")
        .sort("order")
    )
    ahead, latest = pl.col("first_epoch") - pl.col("time"), pl.lit(records["epoch"].max())
    failure = (
        pl.when(pl.col("first").is_null())
        .then(pl.lit("no record of this object was given"))
        .when(~pl.col("is_finite"))
        .then(pl.lit("its records hold numbers that are not finite"))
        .when(ahead > _MOST_DAYS_BACK * DAY)
        .then(
            pl.lit(f"no record at or before this time, nor within {_MOST_DAYS_BACK} days after it")
        )
        .when(pl.col("time") - pl.col("epoch") > MAX_DAYS * DAY)
        .then(pl.lit(f"the latest record is over {MAX_DAYS} days before this time"))
    )
    is_later = ahead.is_between(0, _MOST_DAYS_BACK * DAY, "right").fill_null(False)
    start = pl.when(is_later).then("first").otherwise("start").cast(pl.Int64)
    return joined.select(
        "object_id",
        "time",
        start=start,
        failure=failure,
        catalogue_epoch=np.nan,
        issue="time",
        # Earlier rows would each need a forecast of their own, so they know no more than their start.
        known_until=pl.when(pl.col("time") >= latest).then(latest).otherwise(np.nan),
        is_later=is_later,
    )


def instant(start: str | datetime, what: str = "the start") -> float:
    if isinstance(start, str) and start.strip().lower() == "now":
        start = datetime.now(UTC).replace(microsecond=0)
    text = start.isoformat() if isinstance(start, date) else str(start)
    [time] = parse_utc(pl.Series([text]), overrun=True)
    if np.isnan(time):
        raise InputError(
            f"{what} must be `now` or a time such as 2026-06-01T12:00:00, not {text!r}"
            + why_ambiguous(text)
        )
    return float(time)


def _grid(spans: pl.DataFrame, days: float, step: float) -> Schedule:
    check_number("days", days)
    if not abs(days) <= MAX_DAYS:
        raise InputError(f"days must be between -{MAX_DAYS} and {MAX_DAYS}, not {days}")
    check_step(step)
    span = abs(days) * DAY
    steps = int(np.ceil(span / step - 1e-9))
    check_size(len(spans) * (steps + 1))
    return Schedule(spans, np.sign(days) * np.r_[np.arange(steps) * step, span])


def check_step(step: float) -> None:
    check_number("step in seconds", step)
    if not 0.001 <= step < np.inf:
        raise InputError(f"the step must be at least 0.001 seconds, not {step}")


def check_size(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"{rows:,} rows were asked for, and the limit is {MAX_ROWS:,}: "
            "take a longer step or fewer objects"
        )
