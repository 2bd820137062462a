"""How wide a scaled model's error is: a straight line for the logarithm of its size."""

import numpy as np

from intrack.models.drag.scaled import ScaledFeatures
from intrack.orbits.arrays import Floats


def fit_width(scaled: ScaledFeatures, centre: Floats, misses: Floats) -> Floats:
    from sklearn.linear_model import Ridge

    line = Ridge().fit(_width_inputs(scaled, centre), np.log(np.abs(misses) + 0.01))
    return np.r_[line.intercept_, line.coef_]


def run_width(line: Floats, scaled: ScaledFeatures, centre: Floats) -> Floats:
    return np.exp(np.clip(line[0] + _width_inputs(scaled, centre) @ line[1:], -7, 7))


def _width_inputs(scaled: ScaledFeatures, centre: Floats) -> Floats:
    """A large correction is uncertain, and so is one whose estimates disagree. Signs would tell the date."""
    own = scaled.estimates[:, ~scaled.of_weather]
    disagreement = own.std(axis=1) if own.size else np.zeros(len(centre))
    unsigned = [name not in scaled.estimate_names for name in scaled.input_names]
    sizes = np.log(np.abs(centre) + 0.3), np.log(disagreement + 0.05)
    inputs = np.c_[scaled.inputs[:, unsigned], *sizes]
    if "noise_share" not in scaled.input_names:
        return inputs
    # The noise of tracking and the error of drag each follow a line of their own.
    return np.c_[inputs, inputs * scaled.inputs[:, [scaled.input_names.index("noise_share")]]]
