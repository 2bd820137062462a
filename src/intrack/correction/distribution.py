"""What a model predicts: a distribution over the AOL error, in radians."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import scipy

from intrack.compiling import compiled
from intrack.orbits.arrays import Bools, Covariances, Floats, States, apply, dot
from intrack.orbits.deviations import AOL, deviation_jacobian
from intrack.probability import expit, logit, normal_quantile

_GAUSSIAN_DOF = 1e6


@dataclass(frozen=True)
class AolDistribution:
    """Student's t for each row, or a Gaussian if `dof` is left out. Positive means truth is ahead.

    `unfamiliar` marks rows so unlike the training data that the model fell back to the propagator.
    `motion_change` is the relative change of the mean motion, where the slope of `mean` is known.
    `skew` makes large errors likelier on one side: `chance_ahead` says how. `unseen_thrust` is the
    chance that the object thrusts, as far as its history is too short to show that in its records.
    """

    mean: Floats
    scale: Floats
    dof: Floats | float = _GAUSSIAN_DOF
    unfamiliar: Bools | None = None
    motion_change: Floats | None = None
    skew: Floats | float = field(default=0.0, kw_only=True)
    unseen_thrust: Floats | float = field(default=0.0, kw_only=True)

    @property
    def sigma(self) -> Floats:
        """That of the Gaussian with the same 99% interval, which a filter can safely gate on."""
        return self.half_width(0.99) / normal_quantile(0.995)

    def typical(self) -> "AolDistribution":
        """The Gaussian with the same 50% interval.

        The chance of thrust is squared, so that a likely one stays and a remote one hardly counts.
        """
        usual = AolDistribution(self.mean, self.half_width(0.5) / normal_quantile(0.75))
        return replace(usual, motion_change=self.motion_change, unseen_thrust=self.unseen_thrust**2)

    def scaled(self, factor: Floats | float) -> Self:
        return replace(self, mean=self.mean * factor, scale=self.scale * factor)

    def shifted(self, angle: Floats) -> Self:
        return replace(self, mean=self.mean + angle)

    def widened(self, factor: Floats | float) -> "AolDistribution":
        return replace(self, scale=self.scale * factor)

    def with_noise(self, scale: Floats) -> "AolDistribution":
        """With an independent error of this scale added."""
        return replace(self, scale=np.hypot(self.scale, scale))

    def half_width(self, level: float) -> Floats:
        """Half the width of the central interval that holds `level` of the probability."""
        return self.scale * scipy.special.stdtrit(self.dof, 0.5 + level / 2)

    def half_widths(self, levels: tuple[float, ...]) -> Floats:
        return np.column_stack([self.half_width(level) for level in levels])

    def level_of(self, errors: Floats) -> Floats:
        """The smallest central interval that holds each error: uniform from 0 to 1 if calibrated."""
        return 2 * scipy.special.stdtr(self.dof, np.abs(errors - self.mean) / self.scale) - 1

    def log_density(self, errors: Floats) -> Floats:
        z, nu = (errors - self.mean) / self.scale, self.dof
        return (
            -(nu + 1) / 2 * np.log1p(z**2 / nu)
            - np.log(self.scale * np.sqrt(nu))
            - scipy.special.betaln(0.5, nu / 2)
        )

    def crps(self, errors: Floats) -> Floats:
        """The continuous ranked probability score, in radians, by its closed form."""
        z, nu = (errors - self.mean) / self.scale, self.dof
        density = self.scale * np.exp(self.log_density(errors))
        betas = np.exp(scipy.special.betaln(0.5, nu - 0.5) - 2 * scipy.special.betaln(0.5, nu / 2))
        spread = 2 * np.sqrt(nu) / (nu - 1) * betas
        miss = z * (2 * scipy.special.stdtr(nu, z) - 1) + 2 * density * (nu + z**2) / (nu - 1)
        return self.scale * (miss - spread)


def skew_weight(logits: Floats) -> Floats:
    """How much the skew counts for an error on the edge of the interval whose level has that logit."""
    return np.clip(logits / logit(0.9), 0, 2)


def chance_ahead(skew: Floats, levels: Floats) -> Floats:
    """By [row, level]: that an error on the edge of that interval is ahead, not behind.

    Small errors are even. Large ones mostly have one cause, such as a burn, which has one sign.
    """
    return expit(np.outer(skew, skew_weight(logit(levels))))


def propagated_aol(states: States, covariances: Covariances) -> AolDistribution:
    """What a covariance itself says of the AOL error."""
    return AolDistribution(np.zeros(len(states)), _aol_sigma(states, covariances))


@compiled("states", "covariances")
def _aol_sigma(states: States, covariances: Covariances) -> Floats:
    gradient = deviation_jacobian(states)[:, AOL]
    return np.sqrt(dot(gradient, apply(covariances, gradient)))
