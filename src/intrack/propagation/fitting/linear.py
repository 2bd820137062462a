"""An arc as a linear system: the deviations from a reference orbit, and how noise drives them.

The state has the deviation's position and velocity on the reference's RSW axes, then the changes
of Cd A/m and Cr A/m, the varying part of Cd A/m, and the running mean of all the change in Cd A/m.
"""

from dataclasses import dataclass

import numpy as np

from intrack.orbits import earth
from intrack.orbits.along_track import advance, aol_error
from intrack.orbits.arrays import Floats, Ints, States, apply, norm
from intrack.orbits.elements import Conic
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import HOUR
from intrack.propagation.fitting.arcs import Arc
from intrack.propagation.fitting.settings import FitSettings
from intrack.records import COURSE_STEP, TYPICAL_COEFFICIENTS

BALLISTIC, RADIATION, VARYING, MEAN, SIZE = 6, 7, 8, 9, 10
# Cd A/m and Cr A/m in m^2/kg. Where an arc cannot show one, it stays near this value.
PRIOR, PRIOR_SIGMAS = np.array(TYPICAL_COEFFICIENTS), np.array([0.1, 0.005])
_FIRST_STATE_SIGMAS = np.repeat(
    [1e4, 30.0], 3
)  # m and m/s at the first step, or more if it is far off
_GRAVITY_RADIUS = earth.RADIUS + 450e3


@dataclass(frozen=True)
class LinearArc:
    """An arc as a linear system about its `reference` orbit, with a row for each step.

    `to_rsw` turns a state to the reference's axes, and `misses` are the positions less the
    reference's. The `noises` are radial gravity, cross-track gravity, white drag and varying drag,
    each as the change of state that one sigma makes. `drag_level` is the Cd A/m that sizes the last two.
    """

    arc: Arc
    reference: States
    coefficients: Floats
    to_rsw: Floats
    misses: Floats
    transitions: Floats
    inputs: Floats
    noises: Floats
    prior_variances: Floats
    drag_level: float
    periods: Ints  # the place of each step in the drag's course, which has the newest first

    @property
    def durations(self) -> Floats:
        return np.diff(self.arc.times, prepend=self.arc.times[0])

    def burn_response(self, steps: Ints, fractions: Floats) -> Floats:
        """The change of state after each step, per m/s in RSW at that fraction of the step."""
        whole, late = self.transitions[steps, :, :6], fractions[:, None, None]
        turn = self.to_rsw[steps, :3, :3] @ self.to_rsw[steps - 1, :3, :3].mT
        first, last = whole, np.zeros_like(whole)
        last[:, :3, :3] = last[:, 3:6, 3:] = turn
        # A cubic between the step's ends, where the response to a change of position is the slope.
        slopes = (1 - late) * first[..., :3] - late * last[..., :3]
        response = first[..., 3:] + late**2 * (3 - 2 * late) * (last - first)[..., 3:]
        response -= late * (1 - late) * self.durations[steps, None, None] * slopes
        angle = fractions * np.arctan2(turn[:, 0, 1], turn[:, 0, 0])
        rotation = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]).T
        response[..., :2] = response[..., :2] @ rotation
        return response


def linearise(
    arc: Arc, pieces: list[Floats], coefficients: Floats, settings: FitSettings
) -> LinearArc:
    """`pieces` are as `FastPropagator.partials` gives them. Each begins at the last one's end."""
    reference = np.concatenate([pieces[0][:1, 0], *(piece[1:, 0] for piece in pieces)])
    count, to_rsw = len(reference), np.zeros((len(reference), 6, 6))
    to_rsw[:, :3, :3] = to_rsw[:, 3:, 3:] = rsw_from_eme2000(reference)
    transitions, inputs, first = np.zeros((count, SIZE, SIZE)), np.zeros((count, SIZE)), 0
    for piece in pieces:
        steps = slice(first + 1, first + len(piece))
        partials = to_rsw[first : steps.stop] @ piece[:, 1:].mT
        by_state, by_coefficients = partials[..., :6], partials[..., 6:] / coefficients
        carry = by_state[1:] @ np.linalg.inv(by_state[:-1])
        transitions[steps, :6, :6] = carry
        transitions[steps, :6, 6:8] = by_coefficients[1:] - carry @ by_coefficients[:-1]
        if len(carry):
            inputs[first + 1, :6] = carry[0] @ to_rsw[first] @ (reference[first] - piece[0, 0])
        first = steps.stop - 1

    seconds, ages = np.diff(arc.times, prepend=arc.times[0]), arc.times[-1] - arc.times
    braking = norm(transitions[:, 3:6, BALLISTIC]) + 1e-20  # m/s, for a Cd A/m of 1
    # An eccentric orbit meets its drag at perigee, so within a period each step counts by its drag.
    periods = ((ages + seconds / 2) // COURSE_STEP).astype(np.int64)
    periods = np.minimum(periods, max(round(ages[0] / COURSE_STEP) - 1, 0))
    per_drag = np.bincount(periods, seconds)[periods] / np.bincount(periods, braking)[periods]
    transitions[:, MEAN, BALLISTIC] = braking * per_drag / ages[0]
    transitions[:, :, VARYING] = per_coefficient = transitions[:, :, BALLISTIC].copy()
    transitions[:, [BALLISTIC, RADIATION, MEAN], [BALLISTIC, RADIATION, MEAN]] = 1
    kept = np.exp(-seconds / (settings.drag_memory_hours * HOUR))
    transitions[:, VARYING, VARYING] = kept

    level = float(np.hypot(coefficients[0], settings.least_drag * ages[0] / braking.sum()))
    fading = (_GRAVITY_RADIUS / norm(reference[:, :3])) ** settings.gravity_degree
    gravity = (settings.gravity_noise * fading * np.sqrt(seconds))[:, None]
    # At right angles to the velocity, since an error of gravity does no lasting work.
    heading = apply(to_rsw, reference)[:, 3:] / norm(reference[:, 3:])[:, None]
    outward = np.c_[heading[:, 1], -heading[:, 0], heading[:, 2]]
    outward = np.roll(outward, 1, axis=0)  # A step's noise acts at its start, the row before.
    white = settings.drag_scatter * np.sqrt(COURSE_STEP / np.maximum(seconds, 1e-9))
    varying = settings.drag_variation * np.sqrt(1 - kept**2)
    noises = [
        gravity * apply(transitions[:, :, 3:6], outward),
        gravity * transitions[:, :, 5],
        level * white[:, None] * per_coefficient,
        level * varying[:, None] * transitions[:, :, VARYING],
    ]
    noises[3][0, VARYING] = level * settings.drag_variation
    inputs[0, 6:8] = PRIOR - coefficients
    misses = _curvilinear_misses(reference, arc.states)
    unknown = _FIRST_STATE_SIGMAS * max(
        np.median(norm(misses[arc.measured][:5])) / _FIRST_STATE_SIGMAS[0] * 3, 1
    )
    prior = np.r_[unknown, PRIOR_SIGMAS, 0, 0] ** 2
    dynamics = transitions, inputs, np.stack(noises, axis=1), prior
    return LinearArc(arc, reference, coefficients, to_rsw, misses, *dynamics, level, periods)


def _curvilinear_misses(reference: States, given: States) -> Floats:
    """Given less reference positions, in RSW, where a lead along the orbit counts as straight."""
    given = np.where(np.isnan(given), reference, given)
    lead = aol_error(reference, given)
    level = advance(reference, lead)
    seconds = lead * (1 / Conic.of(reference).angular_rate + 1 / Conic.of(level).angular_rate) / 2
    ahead = apply(rsw_from_eme2000(reference), reference[:, 3:]) * seconds[:, None]
    return ahead + apply(rsw_from_eme2000(level), (given - level)[:, :3])
