"""Propagation errors: a start record carried to the same object's other records."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.history.manoeuvres import spoiled
from intrack.history.sampling import Sampling
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import (
    Bools,
    Covariances,
    Ints,
    for_states,
    norm,
    pack,
    transform,
    unpack,
)
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import DAY
from intrack.propagation.protocol import Propagator
from intrack.records import Timeline, column, table

ERRORS = pl.Schema(
    {
        "object_id": pl.String(),
        "start_epoch": pl.Float64(),
        "target_epoch": pl.Float64(),  # before the start in a reverse row
        "window": pl.Int64(),
        "aol_error": pl.Float64(),  # truth minus propagated, rad
        "along_track_error": pl.Float64(),  # the same as an arc, m
        "propagated": pl.Array(pl.Float64, 6),
        "truth": pl.Array(pl.Float64, 6),
        "covariance": pl.Array(pl.Float64, 21),  # propagated; NaN in a reverse row
        "start_covariance_rsw": pl.Array(pl.Float64, 21),
    }
)


def rsw_covariances(starts: pl.DataFrame) -> Covariances:
    to_rsw = for_states(rsw_from_eme2000(column(starts, "state")))
    return transform(to_rsw, unpack(column(starts, "covariance")))


@dataclass(frozen=True)
class ErrorMeter:
    """Measures errors among sorted records with their steps, and counts each pair that it leaves out."""

    records: pl.DataFrame
    sampling: Sampling
    propagator: Propagator
    environment: Environment
    dropped: Counter[str] = field(default_factory=Counter)

    def after_manoeuvre(self, rows: Ints) -> Bools:
        """Whether each row has a manoeuvre within its reverse window, or just before that."""
        timeline = Timeline(self.records)
        oldest = timeline.after(rows, timeline.epochs[rows] - self.sampling.reverse_days * DAY)
        return self._spoiled(np.maximum(oldest - 1, timeline.first(rows)), rows)

    def reverse_errors(self, rows: Ints) -> pl.DataFrame:
        reach = self.sampling.reverse_days * DAY
        owner, targets = Timeline(self.records).earlier(rows, reach, len(self.records))
        return self.measure(self.records[rows], rows, owner, targets, None)

    def _spoiled(self, begin: Ints, end: Ints) -> Bools:
        across = spoiled(column(self.records, "manoeuvre"), begin, end)
        return across & (self.sampling.on_manoeuvre != "keep")

    def measure(
        self, starts: pl.DataFrame, rows: Ints, owner: Ints, targets: Ints, windows: Ints | None
    ) -> pl.DataFrame:
        """Forward errors if `windows` is given; else reverse ones, which need no covariance."""
        across = self._spoiled(rows[owner], targets)
        self.dropped["pairs across a manoeuvre"] += int(across.sum())
        owner, targets = owner[~across], targets[~across]
        times = column(self.records, "epoch")[targets]
        ephemeris = self.propagator.propagate(
            starts, owner, times, self.environment, covariance=windows is not None
        )
        good = ephemeris.answered
        self.dropped.update(f"pairs not propagated ({why})" for why in ephemeris.failure[~good])
        owner, targets, states = owner[good], targets[good], ephemeris.states[good]
        truth = column(self.records, "state")[targets]
        angle = aol_error(states, truth)
        forward_only = {}
        if windows is not None and ephemeris.covariances is not None:
            forward_only = {
                "window": windows[owner],
                "covariance": pack(ephemeris.covariances)[good],
                "start_covariance_rsw": pack(rsw_covariances(starts))[owner],
            }
        return table(
            ERRORS,
            len(owner),
            object_id=starts["object_id"].gather(owner),
            start_epoch=starts["epoch"].gather(owner),
            target_epoch=times[good],
            aol_error=angle,
            along_track_error=angle * norm(states[:, :3]),
            propagated=states,
            truth=truth,
            **({"window": -1} | forward_only),
        )
