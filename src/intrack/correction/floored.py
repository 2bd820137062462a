"""The exact correction, with the errors of a, e and the plane that a numerical orbit has."""

from dataclasses import dataclass, replace

import numpy as np

from intrack.correction.distribution import AolDistribution
from intrack.correction.exact import WEIGHT_GROUP, ExactCorrection
from intrack.correction.protocol import Correction, Propagated
from intrack.files.registry import Storable
from intrack.orbits import earth
from intrack.orbits.arrays import (
    Covariances,
    Floats,
    States,
    conditioned,
    diagonal_matrices,
    transform,
)
from intrack.orbits.deviations import AOL, SEMI_MAJOR_AXIS, deviation, state_jacobian
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY
from intrack.probability import normal_quantile
from intrack.records import LAG_DAYS

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class FlooredCorrection(Correction, Storable):
    """`exact`, plus a variance in each of a, e and the plane.

    `floor_m` and `daily_floor_m` are sigmas of the forces that are not modelled, at the start and
    for each day. `drag_weights` multiply the variance of the change of a that goes with the AOL's
    sigma: density errs unevenly in time and round the orbit, so the AOL does not tell all of it.
    `fitted` sets the first of them, so that its 99% interval holds what the AOL leaves of a.
    """

    exact: ExactCorrection
    floor_m: Triple
    daily_floor_m: Triple
    drag_weights: Triple
    # Below this height the floors grow as a harmonic of this degree does: they are errors of gravity.
    floor_height_km: float = 800.0
    floor_degree: int = 20

    def apply(self, propagated: Propagated, aol: AolDistribution) -> tuple[States, Covariances]:
        states, covariances = self.exact.apply(propagated, aol)
        conic, days = Conic.of(states), np.abs(propagated.lead) / DAY
        axis = conic.semi_major_axis
        nearness = (earth.RADIUS + 1000 * self.floor_height_km) / axis
        gravity = np.maximum(nearness, 1) ** self.floor_degree
        floors = np.square(self.floor_m) + np.outer(days, self.daily_floor_m) ** 2
        decay = _size_sigma(propagated, aol)
        variances = floors * (gravity / axis)[:, None] ** 2 + np.outer(decay**2, self.drag_weights)
        to_state = state_jacobian(states)[:, :, 1:]
        added = transform(to_state, diagonal_matrices(variances[:, WEIGHT_GROUP]))
        return states, conditioned(covariances + added)

    def fitted(
        self, propagated: Propagated, aol: AolDistribution, truth: States
    ) -> "FlooredCorrection":
        at_true_angle = replace(aol, mean=deviation(propagated.states, truth)[:, AOL])
        left = deviation(self.exact.move(propagated, at_true_angle), truth)[:, SEMI_MAJOR_AXIS]
        gate = np.quantile(np.abs(left) / _size_sigma(propagated, aol), 0.99)
        weight = float((gate / normal_quantile(0.995)) ** 2)
        return replace(self, drag_weights=(weight, *self.drag_weights[1:]))


def _size_sigma(propagated: Propagated, aol: AolDistribution) -> Floats:
    """da/a = (2/3) du / (n t). It is not 0 at the start, since the fit already lags the density."""
    seconds = np.abs(propagated.lead) + LAG_DAYS * DAY
    return 2 / 3 * np.minimum(aol.sigma, np.pi) / Conic.of(propagated.states).mean_motion / seconds
