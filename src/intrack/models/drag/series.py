"""`model=drag_series`: the regression of element sets, for a state that was fitted to positions."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.models.drag.regression import DragRegression
from intrack.models.protocol import Curve, Samples
from intrack.orbits.arrays import Floats

# The features of `ComingDrag` whose effect is known without learning.
_UNLEARNED_FEATURES = (
    *("coefficient_shift", "coefficient_angle", "state_angle", "unit_decay_angle"),
    *("perigee_km", "eccentricity"),
)


@dataclass
class DragSeriesRegression(DragRegression):
    """Learns the error of density, as a share of the drag. So one satellite can teach it for others.

    The error that the fit leaves is added to that as a square. `fit_weight` turns the fit's own
    sigmas into a scale of Student's t. `unmodelled_decay` is what the force model misses, in metres
    of semi-major axis a day. Outside `perigees_km` and `max_eccentricity` the state is not moved.
    """

    _: KW_ONLY
    fit_weight: float = 0.6
    unmodelled_decay: float = 0.003
    perigees_km: tuple[float, float] = (200.0, 2000.0)
    max_eccentricity: float = 0.25

    def fit(self, samples: Samples) -> Curve:
        errors = samples.errors - _given(samples.features, "coefficient_shift")
        features = samples.features.drop(_UNLEARNED_FEATURES, strict=False)
        return super().fit(replace(samples, features=features, errors=errors))

    def predict(self, features: pl.DataFrame) -> AolDistribution:
        density = super().predict(features.drop(_UNLEARNED_FEATURES, strict=False))
        shift, coefficient, state, unit_decay, perigee, eccentricity = (
            _given(features, name) for name in _UNLEARNED_FEATURES
        )
        of_fit = self.fit_weight * np.hypot(state, coefficient)
        aol = density.shifted(shift).with_noise(
            np.hypot(of_fit, self.unmodelled_decay * unit_decay)
        )
        lowest, highest = self.perigees_km
        unfamiliar = (perigee != 0) & ((perigee < lowest) | (perigee > highest))
        unfamiliar |= eccentricity > self.max_eccentricity
        scale = aol.scale * np.where(unfamiliar, self.unfamiliar_widening, 1)
        return AolDistribution(np.where(unfamiliar, 0, aol.mean), scale, aol.dof, unfamiliar)


def _given(features: pl.DataFrame, name: str) -> Floats:
    if name not in features.columns:
        return np.zeros(len(features))
    return features[name].to_numpy().astype(np.float64)
