"""Records from precise positions: a state, two coefficients and a covariance, fitted to an arc."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.files.registry import Storable
from intrack.orbits.arrays import Ints, conditioned, pack
from intrack.orbits.time import DAY, HOUR, iso_of
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.fitting.least_squares import PRIOR, Arc
from intrack.propagation.fitting.manoeuvred import Outcome, solve_after_burns
from intrack.propagation.fitting.stated_covariance import stated_covariances
from intrack.propagation.protocol import Forces
from intrack.records import RECORDS, Timeline, column

_ARCS_AT_ONCE = 56  # Each takes nine orbits.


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
        has_arc = age >= 0.9 * self.arc_days * DAY
        chosen = pl.struct("object_id", period).is_first_distinct() & has_arc
        return np.flatnonzero(positions.select(chosen).to_series().to_numpy())

    def fit(
        self, positions: pl.DataFrame, rows: Ints, forces: Forces, environment: Environment
    ) -> pl.DataFrame:
        """A record at each of those rows of sorted positions.

        It also has `residual` (rms, m), `outliers`, and `failure`, which is empty if the fit holds.
        An arc with a manoeuvre in it is fitted again from there on, and marked `manoeuvred`.
        Its `note` includes those of the arc's positions, and its other columns are the last one's.
        """
        timeline, states = Timeline(positions), column(positions, "state")
        engine = FastPropagator(forces)
        oldest = timeline.after(rows, timeline.epochs[rows] - self.arc_days * DAY - 1e-3)
        spans = [slice(min(a, b), b + 1) for a, b in zip(oldest, rows, strict=True)]
        outcomes: list[Outcome] = []
        for first in range(0, len(rows), _ARCS_AT_ONCE):
            batch = spans[first : first + _ARCS_AT_ONCE]
            arcs = [Arc(timeline.epochs[span], states[span]) for span in batch]
            outcomes += solve_after_burns(arcs, engine, environment)

        solutions = [outcome.solution for outcome in outcomes]
        parameters = np.array([solution.parameters for solution in solutions]).reshape(-1, 8)
        covariances = np.array([solution.covariance for solution in solutions]).reshape(-1, 8, 8)
        failed = np.array([bool(solution.failure) for solution in solutions], bool)
        # What the file says of its uncertainty is shared by its positions, so no fit reduces it.
        usable = np.where(failed[:, None], np.nan, parameters)
        stated, unused = stated_covariances(positions, rows, usable, engine, environment)
        triangles = pack(conditioned(covariances[:, :6, :6] + stated))
        notes = [
            _joined(*positions["note"][span].unique(maintain_order=True), *_remarks(outcome), old)
            for span, outcome, old in zip(spans, outcomes, unused, strict=True)
        ]
        return positions[rows].with_columns(
            state=pl.Series(parameters[:, :6].copy(), dtype=RECORDS["state"]),
            covariance=pl.Series(triangles, dtype=RECORDS["covariance"]),
            ballistic=parameters[:, 6],
            radiation=parameters[:, 7],
            note=pl.Series(notes, dtype=pl.String),
            manoeuvred=np.array([bool(outcome.burns) for outcome in outcomes], bool),
            residual=np.array([solution.residual for solution in solutions]),
            outliers=np.array([solution.outliers for solution in solutions], np.int64),
            failure=pl.Series([_failure(outcome) for outcome in outcomes], dtype=pl.String),
        )


def _manoeuvre(outcome: Outcome) -> str:
    """Names the last burn, since the forecast starts from the orbit after that one."""
    if not outcome.burns:
        return ""
    near = f"a manoeuvre near {iso_of(max(outcome.burns) + 30)[:16]}"  # to the nearest minute
    if outcome.unresolved:
        return f"only the last state shows {near}, or is faulty, so the covariance covers both"
    return f"{near} cuts the arc short"


def _remarks(outcome: Outcome) -> list[str]:
    assumed = f"the arc hardly shows drag, so Cd A/m stays near {PRIOR[0]}"
    return [_manoeuvre(outcome), assumed if outcome.solution.drag_assumed else ""]


def _failure(outcome: Outcome) -> str:
    cause = outcome.solution.failure
    return cause and _joined(f"no orbit could be fitted: {cause}", _manoeuvre(outcome))


def _joined(*notes: str | None) -> str:
    """Each remark once, in order."""
    return "; ".join(dict.fromkeys(part for note in notes if note for part in note.split("; ")))
