"""Setting a model's tails and width from forecasts of weeks that it did not train on."""

import numpy as np
import scipy

from intrack.correction.distribution import AolDistribution
from intrack.models.protocol import Samples
from intrack.orbits.arrays import Bools, Floats

_LEVELS = np.array([0.5, 0.9, 0.99])
_DOFS = np.geomspace(1.5, 50, 80)


def later_rows(samples: Samples, share: float) -> tuple[Bools, Bools]:
    """Rows to fit on, and the latest `share` of starts. No target of the first is among the second."""
    starts, targets = (samples.keys[name].to_numpy() for name in ("start_epoch", "target_epoch"))
    cutoff = np.quantile(starts, 1 - share)
    return targets < cutoff, starts >= cutoff


def fit_tails(standardised: Floats, dofs: Floats = _DOFS) -> tuple[float, float]:
    """The factor on the scale, and the one of `dofs`, that best match the 50, 90 and 99% points."""
    found = np.log(np.quantile(np.abs(standardised), _LEVELS) + 1e-12)
    gaps = found - np.log(scipy.special.stdtrit(dofs[:, None], 0.5 + _LEVELS / 2))
    best = gaps.std(axis=1).argmin()
    return float(np.exp(gaps[best].mean())), float(dofs[best])


def fit_sigma(standardised: Floats) -> float:
    """The sigma of the Gaussian that best matches the 50, 90 and 99% points.

    Unlike a root mean square, it ignores burns in under 1% of the rows.
    """
    return fit_tails(standardised, np.array([AolDistribution.dof]))[0]
