"""What residuals say of the noise: its size in each pass, its outliers, and its correlation."""

from dataclasses import dataclass

import numpy as np

from intrack.navigation.signals import Signals
from intrack.orbits.arrays import Bools, Floats
from intrack.records import column

OUTLIER = 4.5  # sigmas
MAD = 1.4826  # a Gaussian's sigma over its median absolute value
_POOLED_ROWS = 10  # The other passes count as so many rows of each one's own.
FLOOR = 0.005  # m/s: the model's own error
_LONGEST_LAG = 300  # rows


@dataclass(frozen=True)
class Noise:
    sigmas: Floats  # by row, m/s
    robust_weights: Floats  # by row, from 1 down to 0 for an outlier
    outliers: Bools
    correlation_length: float  # the neighbouring rows that are worth one independent one
    misfit: float  # twice the negative log likelihood, as if they were independent

    @classmethod
    def of(cls, signals: Signals, residuals: Floats, fitted: Floats) -> "Noise":
        """`fitted` counts the unknowns that each pass has paid for. Stated sigmas can only grow."""
        unit, counts, passes = stated_sigmas(signals), signals.counts, signals.passes
        free = np.maximum(counts - fitted, 0)
        # A fit hides part of the noise, and all of it in a pass with no row to spare.
        scaled = np.abs(residuals) / unit * np.sqrt(counts / np.maximum(free, 0.1))[passes]
        informative = (free >= min(1, free.max()))[passes]

        def blended(own: Floats, pooled: float) -> Floats:
            variances = (free * own + _POOLED_ROWS * pooled) / (free + _POOLED_ROWS)
            return np.sqrt(np.maximum(variances, 1))[passes]

        pooled = (MAD * np.median(scaled[informative])) ** 2
        rough = blended((MAD * signals.medians(scaled)) ** 2, pooled)
        robust_weights = 1 / (1 + (np.abs(residuals) / (OUTLIER * unit * rough)) ** 6)
        totals = np.maximum(signals.by_pass(robust_weights), 1e-9)
        variances = signals.by_pass(robust_weights * scaled**2) / totals
        sigmas = unit * blended(variances, np.median(variances[passes][informative]))
        scores = residuals / sigmas
        outliers = np.abs(scores) > OUTLIER
        misfit = np.sum(2 * np.log(sigmas) + np.minimum(scores**2, OUTLIER**2))
        length = _correlation_length(signals, scores * ~outliers)
        return cls(sigmas, robust_weights, outliers, length, float(misfit))

    @property
    def weights(self) -> Floats:
        return self.robust_weights / (self.correlation_length * self.sigmas**2)


def stated_sigmas(signals: Signals) -> Floats:
    """By row. One that states none takes the others' median, or else the `FLOOR`."""
    stated = column(signals.rows, "sigma")
    known = np.isfinite(stated)
    return np.where(known, stated, np.median(stated[known]) if known.any() else FLOOR)


def _correlation_length(signals: Signals, scores: Floats) -> float:
    """The integrated autocorrelation, up to the first lag at which it could be chance."""
    power, length = max(scores @ scores, len(scores)), 1.0
    for lag in range(1, min(_LONGEST_LAG, len(scores))):
        same = signals.passes[lag:] == signals.passes[:-lag]
        correlation = (scores[lag:] * same) @ scores[:-lag] / power
        if correlation < 2.5 / np.sqrt(len(scores)):
            break
        length += 2 * correlation
    return length
