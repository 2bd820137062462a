"""The fit of one Cd A/m to a whole arc, which the models of earlier releases were trained on."""

import numpy as np

from intrack.orbits.arrays import norm
from intrack.propagation.fitting.smoothing import Noise, Smoothed, smooth


def with_constant_drag(found: Smoothed) -> Smoothed:
    """Plain least squares, with a weight for each axis.

    The residuals are then errors of the force model, which become independent in a revolution.
    """
    system, kept = found.system, found.accepted
    turns = norm(system.reference[:, 3:]) / norm(system.reference[:, :3]) @ system.durations
    repeats = max(kept.sum() / max(turns / (2 * np.pi), 3), 1)
    own, variances = np.min(system.arc.variances), np.full(3, 100.0)
    for _ in range(2):
        noise = Noise(1e12 * found.noise.outliers, variances * repeats / own, np.zeros(4))
        found = smooth(system, noise)
        variances = np.maximum(np.mean(found.residuals[kept] ** 2, axis=0), own)
    return found
