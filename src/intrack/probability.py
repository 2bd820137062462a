"""The few special functions that every forecast needs. SciPy's take longer to load than one takes."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

normal_quantile = NormalDist().inv_cdf


def logit(chance: Any) -> Any:
    with np.errstate(divide="ignore"):
        return np.log(np.divide(chance, 1 - chance))


def expit(value: Any) -> Any:
    return np.exp(-np.logaddexp(0, -value))


def t4_half_width(level: float) -> float:
    """Of the central interval of Student's t with four degrees of freedom, which has a closed form."""
    root = math.sqrt(1 - level**2)
    return 2 * math.sqrt(math.cos(math.acos(root) / 3) / root - 1)
