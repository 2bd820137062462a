"""Records from precise positions: a state, two coefficients and a covariance, fitted to an arc."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.files.registry import Storable
from intrack.orbits.arrays import Floats, Ints, conditioned, pack, unpack
from intrack.orbits.time import DAY, HOUR, iso_of
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.fitting.least_squares import PRIOR, PRIOR_SIGMAS, Arc, Solution, solve
from intrack.propagation.protocol import Forces
from intrack.records import RECORDS, Timeline, column

_SPACING = 90.0  # s. Closer positions only repeat the force model's errors.
_ARCS_AT_ONCE = 56  # Each takes nine orbits.
_SETTLING = 1200.0  # s after a burn, which has some length and is only located to minutes
_MOST_BURNS = 3


@dataclass(frozen=True)
class Fitting(Storable):
    """Each record is fitted to the `arc_days` that end at its epoch, and to nothing later.

    Training makes a record every `every_hours`.
    """

    arc_days: float = 1.5
    every_hours: float = 4

    def regular_rows(self, positions: pl.DataFrame) -> Ints:
        """The first row of every period that has most of a whole arc before it."""
        period = (pl.col("epoch") / (self.every_hours * HOUR)).floor()
        age = pl.col("epoch") - pl.col("epoch").min().over("object_id")
        chosen = pl.struct("object_id", period).is_first_distinct() & (
            age >= 0.9 * self.arc_days * DAY
        )
        return np.flatnonzero(positions.select(chosen).to_series().to_numpy())

    def fit(
        self, positions: pl.DataFrame, rows: Ints, forces: Forces, environment: Environment
    ) -> pl.DataFrame:
        """A record at each of those rows of sorted positions.

        It also has `residual` (rms, m), `outliers`, and `failure`, which is empty if the fit holds.
        An arc with a manoeuvre in it is fitted again from there on, and marked `manoeuvred`.
        """
        timeline = Timeline(positions)
        states = column(positions, "state")
        engine = FastPropagator(forces)
        ends = timeline.epochs[rows]
        begins, burns = ends - self.arc_days * DAY, np.full(len(rows), np.nan)
        solutions = [Solution() for _ in rows]
        pending = np.arange(len(rows))
        for _ in range(_MOST_BURNS + 1):
            for first in range(0, len(pending), _ARCS_AT_ONCE):
                batch = pending[first : first + _ARCS_AT_ONCE]
                oldest = timeline.after(rows[batch], begins[batch] - 1e-3)
                arcs = [
                    _thinned(timeline.epochs[a : b + 1], states[a : b + 1])
                    for a, b in zip(np.minimum(oldest, rows[batch]), rows[batch], strict=True)
                ]
                for place, solution in zip(batch, solve(arcs, engine, environment), strict=True):
                    solutions[place] = solution
            pending = np.array([place for place in pending if solutions[place].burns], np.int64)
            first_burns = [min(solutions[place].burns) for place in pending]
            burns[pending] = np.fmin(burns[pending], first_burns)
            begins[pending] = [max(solutions[place].burns) + _SETTLING for place in pending]
        for place in pending:
            solutions[place].failure = "the object manoeuvres throughout the arc"
        return _records(positions[rows], solutions, burns)


def _thinned(times: Floats, states: Floats) -> Arc:
    """One position for each `_SPACING`, counted back from the last. A short arc keeps them all."""
    spacing = min(_SPACING, max(times[-1] - times[0], 1.0) / 100)
    _, places = np.unique(np.floor((times[-1] - times[::-1]) / spacing), return_index=True)
    kept = len(times) - 1 - places[::-1]
    return Arc(times[kept], states[kept])


def _records(ends: pl.DataFrame, solutions: list[Solution], burns: Floats) -> pl.DataFrame:
    parameters = np.array([solution.parameters for solution in solutions]).reshape(-1, 8)
    covariances = np.array([solution.covariance for solution in solutions]).reshape(-1, 8, 8)
    # What the file itself says of its uncertainty is shared by its positions, so no fit reduces it.
    total = conditioned(covariances[:, :6, :6] + np.nan_to_num(unpack(column(ends, "covariance"))))
    notes, failures = [], []
    for solution, burn in zip(solutions, burns, strict=True):
        manoeuvre = (
            [f"a manoeuvre near {iso_of(burn)[:16]} cuts the arc short"]
            if np.isfinite(burn)
            else []
        )
        unseen = solution.covariance[6, 6] > (PRIOR_SIGMAS[0] / 10) ** 2
        assumed = [f"the arc hardly shows drag, so Cd A/m stays near {PRIOR[0]}"] * bool(unseen)
        notes.append("; ".join(manoeuvre + assumed))
        failure = "; ".join([f"no orbit could be fitted: {solution.failure}", *manoeuvre])
        failures.append(solution.failure and failure)
    return ends.with_columns(
        state=pl.Series(parameters[:, :6].copy(), dtype=RECORDS["state"]),
        covariance=pl.Series(pack(total), dtype=RECORDS["covariance"]),
        ballistic=parameters[:, 6],
        radiation=parameters[:, 7],
        note=pl.Series(notes, dtype=pl.String),
        manoeuvred=np.isfinite(burns),
        residual=np.array([solution.residual for solution in solutions]),
        outliers=np.array([solution.outliers for solution in solutions], np.int64),
        failure=pl.Series(failures, dtype=pl.String),
    )
