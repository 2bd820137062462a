"""Moving a finished forecast by what a scenario of the weather adds to its drag."""

import numpy as np
import polars as pl

from intrack.correction.exact import ExactCorrection
from intrack.forecasting.answers import rotated, widened
from intrack.lifetime.scenario_drift import ScenarioDrift
from intrack.orbits.along_track import advance, aol_error
from intrack.orbits.arrays import Floats, Ints, States, norm, outer
from intrack.orbits.elements import Conic, equation_of_centre, wrapped
from intrack.orbits.frames import rsw_from_eme2000
from intrack.records import column
from intrack.remarks.status import with_remark

# One sigma, as a share of the move: assumed of the density model in a storm, and of a guessed Cd A/m.
MOVE_ERROR, GUESSED_MOVE_ERROR = 0.25, 1.0
_TYPICAL_DRAG = "its records show no drag, so the scenario moves it as it would a typical satellite"
_UNCLEAR_DRAG = "the arc hardly shows drag: the scenario's move may be off by its own size"
_TOO_LOW = "too near re-entry for the scenario to be followed: `reentry` takes one too"


def states_under(states: States, phase: Floats, rise: Floats) -> States:
    """The states with `phase` radians more of mean anomaly, and an axis longer by `rise` metres."""
    moved, rows = states.copy(), np.flatnonzero((phase != 0) & np.isfinite(states[:, 0]))
    conic, phase = Conic.of(states[rows]), wrapped(phase[rows])
    angle, centre = phase, equation_of_centre(conic.e_cos_f, conic.e_sin_f)
    for _ in range(6):  # Newton's method on Kepler's equation
        e_cos_f, e_sin_f = conic.ahead(angle)
        left = phase - angle + equation_of_centre(e_cos_f, e_sin_f) - centre
        angle = angle + np.clip(
            left * (1 + e_cos_f) ** 2 / (1 - conic.eccentricity**2) ** 1.5, -1, 1
        )
    stretch = 1 + rise[rows] / conic.semi_major_axis
    moved[rows] = advance(states[rows], angle) * stretch[:, None] ** np.repeat([1, -0.5], 3)
    return moved


def answers_under(
    answers: pl.DataFrame,
    drift: ScenarioDrift,
    index: Ints,
    times: Floats,
    levels: tuple[float, ...],
) -> pl.DataFrame:
    """The answers from the starts `index`, moved, and widened by the error of that move."""
    before, (phase, rise) = column(answers, "state"), drift.at(index, times)
    after = states_under(before, phase, rise)
    is_moved = (phase != 0) & np.isfinite(after[:, 0])
    is_typical, is_unclear = drift.is_typical[index], drift.is_unclear[index]
    turn = np.zeros((len(times), 6, 6))
    turn[:, :3, :3] = turn[:, 3:, 3:] = rsw_from_eme2000(after).mT @ rsw_from_eme2000(before)
    moved = rotated(answers, turn).with_columns(state=after)

    phase, rise, states = phase[is_moved], rise[is_moved], after[is_moved]
    share = np.where(is_typical | is_unclear, GUESSED_MOVE_ERROR, MOVE_ERROR)[is_moved]
    share = np.minimum(share, 1 / abs(phase))  # at most a radian
    ahead, behind = (states_under(states, k * phase, k * rise) - states for k in (share, -share))
    added = outer(ahead - behind) / 4 + ExactCorrection.bend_weight * outer(ahead + behind) / 4
    moved = widened(moved, is_moved, added, levels)

    is_lost = pl.Series(np.isfinite(before[:, 0]) & np.isnan(after[:, 0]))
    status = with_remark(answers["status"], _TYPICAL_DRAG, pl.Series(is_moved & is_typical))
    status = with_remark(status, _UNCLEAR_DRAG, pl.Series(is_moved & is_unclear))
    moved = moved.with_columns(
        status=status.set(is_lost, _TOO_LOW), warned=answers["warned"] | is_lost
    )
    if "shift" not in answers:
        return moved
    shift = column(answers, "shift") + aol_error(before, after) * norm(before[:, :3])
    widths = np.where(np.isnan(after[:, :1]), np.nan, column(moved, "widths"))
    return moved.with_columns(shift=shift, widths=widths)
