"""From precise positions to the records that forecasts start from."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.dataset.errors import Sampling
from intrack.environment import Environment
from intrack.formats.records import Timeline, column
from intrack.orbits.arrays import Ints, spans
from intrack.orbits.time import DAY
from intrack.propagation.fitting import Fitting
from intrack.propagation.protocol import Forces

_HISTORY = 15 * DAY  # of earlier fits, for a model's features


@dataclass(frozen=True)
class FittedStarts:
    records: pl.DataFrame
    start_rows: Ints  # by request
    failures: pl.Series  # by request: why it has no record, or empty


def fit_starts(
    positions: pl.DataFrame,
    start_rows: Ints,
    sampling: Sampling | None,
    forces: Forces,
    environment: Environment,
) -> FittedStarts:
    """Fit a record at each start. With a model's `sampling`, fit the earlier records it trained with too.

    Each start gets its own copy of that history, under an id of its own, so that no forecast
    depends on which others were asked for.
    """
    rows, index = np.unique(start_rows, return_inverse=True)
    fitting, timeline = sampling.fitting if sampling else Fitting(), Timeline(positions)
    regular = fitting.regular_rows(positions) if sampling else np.zeros(0, np.int64)
    oldest = timeline.after(rows, timeline.epochs[rows] - _HISTORY)
    owner, earlier = spans(np.searchsorted(regular, oldest), np.searchsorted(regular, rows))
    needed, fit_of = np.unique(np.r_[regular[earlier], rows], return_inverse=True)
    fits = fitting.fit(positions, needed, forces, environment)[fit_of].with_columns(
        object_id=pl.Series(np.r_[owner, np.arange(len(rows))]).cast(pl.String).str.zfill(9)
    )
    records = fits.filter(failure="").sort("object_id", "epoch").select(positions.columns)
    last = (
        np.searchsorted(
            column(records.cast({"object_id": pl.Int64}), "object_id"), index, side="right"
        )
        - 1
    )
    return FittedStarts(records, last, fits["failure"].tail(len(rows)).gather(index))
