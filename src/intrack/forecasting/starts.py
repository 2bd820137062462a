"""The records that forecasts start from. Precise positions are first fitted into records."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from intrack.dataset.errors import find_steps
from intrack.dataset.manoeuvres import ManoeuvreDetector
from intrack.dataset.outliers import find_outliers
from intrack.dataset.regimes import Conduct
from intrack.features import with_steps
from intrack.forecasting.batch import Batch
from intrack.orbits.arrays import Floats, Ints, Strings, spans
from intrack.orbits.time import DAY
from intrack.propagation.engines import forces_of
from intrack.propagation.fitting import Fitting
from intrack.propagation.sgp4.absorption import SlowDrift
from intrack.propagation.starts import prepare_starts
from intrack.records import Timeline, column

_HISTORY = 15 * DAY  # of earlier fits, for a model's features


@dataclass(frozen=True)
class Starts:
    """The `rows` of `records` that start. The i-th request that has one uses `rows[index[i]]`."""

    records: pl.DataFrame  # with their steps
    rows: Ints
    index: Ints
    table: pl.DataFrame  # those rows, each with a covariance
    failures: Strings  # by request: why it has no start, or empty
    left_out: Floats  # as `index`: the epoch of a later set that was passed over, or NaN

    @cached_property
    def slow_drift(self) -> SlowDrift:
        return SlowDrift.of(self.table)

    @cached_property
    def conduct(self) -> Conduct:
        return Conduct.of(self.records, self.rows)


def choose_starts(batch: Batch) -> Starts:
    records, start_rows = batch.records, batch.start_rows
    failures, left_out = np.full(len(start_rows), "", object), np.full(len(start_rows), np.nan)
    if records["kind"][0] == "precise":
        records, start_rows, failures = _fitted(batch)
    elif records["kind"][0] == "tle":
        records, start_rows, left_out = _without_outliers(records, start_rows)
    records = _with_steps(records, batch)
    usable = failures == ""
    rows, index = np.unique(start_rows[usable], return_inverse=True)
    return Starts(records, rows, index, prepare_starts(records, rows), failures, left_out[usable])


def _with_steps(records: pl.DataFrame, batch: Batch) -> pl.DataFrame:
    """State vectors must be propagated to find their steps, which only a model is worth."""
    if records.is_empty() or not (batch.trained or records["kind"][0] == "tle"):
        return records.with_columns(size_step=np.nan, manoeuvre=False)
    detector = batch.trained.sampling.detector if batch.trained else ManoeuvreDetector()
    return with_steps(records, find_steps(records, detector, batch.engine, batch.environment))


def _without_outliers(records: pl.DataFrame, start_rows: Ints) -> tuple[pl.DataFrame, Ints, Floats]:
    """An outlier hands its requests to the set before. It stays only if the next one bears it out."""
    outlying, refuted = find_outliers(records)
    passed_over = outlying[start_rows]
    left_out = np.where(passed_over, column(records, "epoch")[start_rows], np.nan)
    new_rows = np.cumsum(~refuted) - 1
    return records.filter(~refuted), new_rows[start_rows - passed_over], left_out


def _fitted(batch: Batch) -> tuple[pl.DataFrame, Ints, Strings]:
    """Fit a record at each start. For a model, fit the earlier records that it trained with too.

    Each start gets its own copy of that history, under an id of its own, so that no forecast
    depends on which others were asked for.
    """
    positions, sampling = batch.records, batch.trained and batch.trained.sampling
    rows, index = np.unique(batch.start_rows, return_inverse=True)
    fitting, timeline = sampling.fitting if sampling else Fitting(), Timeline(positions)
    regular = fitting.regular_rows(positions) if sampling else np.zeros(0, np.int64)
    oldest = timeline.after(rows, timeline.epochs[rows] - _HISTORY)
    owner, earlier = spans(np.searchsorted(regular, oldest), np.searchsorted(regular, rows))
    needed, fit_of = np.unique(np.r_[regular[earlier], rows], return_inverse=True)
    fits = fitting.fit(positions, needed, forces_of(batch.engine), batch.environment)[
        fit_of
    ].with_columns(
        object_id=pl.Series(np.r_[owner, np.arange(len(rows))]).cast(pl.String).str.zfill(9)
    )
    records = fits.filter(failure="").sort("object_id", "epoch").select(positions.columns)
    owners = column(records.cast({"object_id": pl.Int64}), "object_id")
    last = np.searchsorted(owners, index, side="right") - 1
    return records, last, column(fits, "failure")[-len(rows) :][index]
