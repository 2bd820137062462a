"""An AOL error whose intervals are given directly, for errors that no bell curve describes."""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from intrack.caching import cached_property
from intrack.correction.distribution import AolDistribution
from intrack.orbits.arrays import Floats
from intrack.probability import expit, logit, normal_quantile, t4_half_width

KNOT_LEVELS = np.array([0.5, 0.9, 0.99])
_KNOTS = logit(KNOT_LEVELS)
_CRPS_LEVELS = (np.arange(200) + 0.5) / 200
_NOISE_WIDTHS = [t4_half_width(level) for level in KNOT_LEVELS]


@dataclass(frozen=True)
class QuantileDistribution(AolDistribution):
    """`scale` is the 50% half-width, and `spread` has those at `KNOT_LEVELS` over it, by row.

    Between and beyond the knots, the half-width's logarithm is linear in the level's logit.
    For `sigma` alone, the 99% width is at most `max_tail_ratio` times the 90% one.
    """

    dof: float = np.nan
    spread: Floats = field(kw_only=True)
    max_tail_ratio: Floats | float = field(default=np.inf, kw_only=True)

    @classmethod
    def of(cls, mean: Floats, half_widths: Floats) -> "QuantileDistribution":
        return cls(mean, half_widths[:, 0], spread=half_widths / half_widths[:, :1])

    @property
    def sigma(self) -> Floats:
        ceiling = self.max_tail_ratio * self.half_width(0.9) / normal_quantile(0.995)
        return np.minimum(super().sigma, ceiling)

    @cached_property
    def _slopes(self) -> Floats:
        """Below the first knot, and above the first and the second. 1 keeps the peak finite."""
        return np.c_[np.ones(len(self.scale)), np.diff(np.log(self.spread)) / np.diff(_KNOTS)]

    def half_width(self, level: float) -> Floats:
        if level in KNOT_LEVELS:
            return self.scale * self.spread[:, KNOT_LEVELS.tolist().index(level)]
        odds = logit(level)
        part = int(np.searchsorted(_KNOTS[:2], odds))
        knot = max(part - 1, 0)
        growth = np.exp(self._slopes[:, part] * (odds - _KNOTS[knot]))
        return self.scale * self.spread[:, knot] * growth

    def with_noise(self, scale: Floats) -> "QuantileDistribution":
        noise = np.outer(scale, _NOISE_WIDTHS)
        wider = self.of(self.mean, np.sqrt((self.scale[:, None] * self.spread) ** 2 + noise**2))
        return replace(self, scale=wider.scale, spread=wider.spread)

    def _logit_of(self, errors: Floats) -> tuple[Floats, Floats, Floats]:
        """The level's logit, the slope there, and the error's size over the scale."""
        size, rows = np.abs(errors - self.mean) / self.scale + 1e-12, np.arange(len(errors))
        part = (size[:, None] > self.spread[:, :2]).sum(axis=1)
        knot, slope = np.maximum(part - 1, 0), self._slopes[rows, part]
        return _KNOTS[knot] + np.log(size / self.spread[rows, knot]) / slope, slope, size

    def level_of(self, errors: Floats) -> Floats:
        return expit(self._logit_of(errors)[0])

    def log_density(self, errors: Floats) -> Floats:
        odds, slope, size = self._logit_of(errors)
        per_logit = scipy.special.log_expit(odds) + scipy.special.log_expit(-odds)
        return per_logit - np.log(2 * slope * size * self.scale)

    def crps(self, errors: Floats) -> Floats:
        """As the mean of the interval scores, each weighted by half the chance of a miss."""
        miss, total = np.abs(errors - self.mean), np.zeros(len(errors))
        for level in _CRPS_LEVELS:
            width = self.half_width(level)
            total += (1 - level) * width + np.maximum(miss - width, 0)
        return total / len(_CRPS_LEVELS)
