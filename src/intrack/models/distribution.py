"""What a model predicts: a distribution over the AOL error, in radians."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from intrack.orbits.arrays import Covariances, Floats, States, apply, dot
from intrack.orbits.deviations import AOL, deviation_jacobian


@dataclass(frozen=True)
class AolDistribution:
    """A Gaussian for each row. Positive means that the true object is ahead."""

    mean: Floats
    sigma: Floats

    def scaled(self, factor: Floats | float) -> "AolDistribution":
        return AolDistribution(self.mean * factor, self.sigma * factor)

    def half_width(self, level: float) -> Floats:
        """Half the width of the central interval that holds `level` of the probability."""
        return self.sigma * special.ndtri(0.5 + level / 2)

    def log_density(self, errors: Floats) -> Floats:
        return -0.5 * (((errors - self.mean) / self.sigma) ** 2 + np.log(2 * np.pi * self.sigma**2))


def propagated_aol(states: States, covariances: Covariances) -> AolDistribution:
    """What a covariance itself says of the AOL error."""
    gradient = deviation_jacobian(states)[:, AOL]
    return AolDistribution(
        np.zeros(len(states)), np.sqrt(dot(gradient, apply(covariances, gradient)))
    )
