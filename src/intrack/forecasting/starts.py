"""The records that forecasts start from. Precise positions are first fitted into records."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from intrack.forecasting.batch import Batch
from intrack.orbits.arrays import Ints, Strings, spans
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

    records: pl.DataFrame
    rows: Ints
    index: Ints
    table: pl.DataFrame  # those rows, each with a covariance
    failures: Strings  # by request: why it has no start, or empty

    @cached_property
    def slow_drift(self) -> SlowDrift:
        return SlowDrift.of(self.table)


def choose_starts(batch: Batch) -> Starts:
    records, start_rows, failures = (
        batch.records,
        batch.start_rows,
        np.full(len(batch.times), "", object),
    )
    if records["kind"][0] == "precise":
        records, start_rows, failures = _fitted(batch)
    rows, index = np.unique(start_rows[failures == ""], return_inverse=True)
    return Starts(records, rows, index, prepare_starts(records, rows), failures)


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
