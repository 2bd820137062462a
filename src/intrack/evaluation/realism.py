"""The test of covariance realism that NASA's CARA uses."""

import numpy as np
from scipy.special import chdtr

from intrack.orbits.arrays import Floats

SAMPLE, RESAMPLES = 50, 400
CRITICAL_VALUE = 0.6148  # of Cramer-von Mises' statistic at a p-value of 0.02, for 50 values


def cramer_von_mises(distances: Floats, dof: int) -> Floats:
    """The statistic of each row of squared Mahalanobis distances, against chi-squared."""
    count = distances.shape[-1]
    ideal = (np.arange(count) + 0.5) / count
    return 1 / (12 * count) + ((chdtr(dof, np.sort(distances)) - ideal) ** 2).sum(axis=-1)


def pass_share(distances: Floats, dof: int) -> float:
    """The share of resamples of 50 that pass. A true Gaussian with the right covariance gives 0.98."""
    resamples = np.random.default_rng(0).choice(distances, (RESAMPLES, SAMPLE))
    return float(np.mean(cramer_von_mises(resamples, dof) < CRITICAL_VALUE))
