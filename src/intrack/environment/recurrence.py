"""Forecasts of flux and Ap from their own past, which holds the Sun's 27-day rotation."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intrack.orbits.arrays import Floats

LOOKBACK, AHEAD = 81, 10  # days
TRAINING_DAYS = 8036  # two solar cycles
_FEWEST_DAYS = 1000
# Where there is too little past to learn from, a departure from the mean decays in this many days.
_MEMORY = {"flux": 8.0, "ap": 1.0}
_OFFSET = {"flux": -55.0, "ap": 4.0}  # With these added, the logarithms are nearly Gaussian.
_PENALTY = 0.01


def extend(name: str, recent: Floats, older: Floats, count: int) -> Floats:
    """The `count` days after `recent`, by a regression fitted to `older`, then a decay to the mean.

    `name` is "flux" or "ap". The forecast is a median.
    """
    predicted = np.zeros(0)
    if count > 0 and len(older) >= _FEWEST_DAYS and len(recent) >= LOOKBACK:
        logs = _logarithm(name, recent[-LOOKBACK:])
        slopes = _regression(name, older.tobytes())
        predicted = np.exp(logs.mean() + (logs - logs.mean()) @ slopes) - _OFFSET[name]
    usual, last = recent[-LOOKBACK:].mean(), np.r_[recent[-1], predicted][-1]
    later = np.arange(1, count - len(predicted) + 1)
    settling = usual + (last - usual) * np.exp(-later / _MEMORY[name])
    return np.r_[predicted, settling][: max(count, 0)]


def blend(name: str, own: Floats, published: Floats, weight: float) -> Floats:
    """A mean in the logarithm, in which the published forecast has this `weight`."""
    gap = _logarithm(name, published) - _logarithm(name, own)
    return own + (own + _OFFSET[name]) * np.expm1(weight * gap)


def _logarithm(name: str, values: Floats) -> Floats:
    # The clip keeps the few most extreme days from ruling the regression.
    return np.log(np.clip(values + _OFFSET[name], 2, 300))


@lru_cache(maxsize=32)
def _regression(name: str, series: bytes) -> Floats:
    windows = sliding_window_view(_logarithm(name, np.frombuffer(series)), LOOKBACK + AHEAD)
    windows = windows - windows[:, :LOOKBACK].mean(axis=1, keepdims=True)
    past, future = windows[:, :LOOKBACK], windows[:, LOOKBACK:]
    # einsum gives the same bits on any number of threads.
    normal = np.einsum("ij,ik->jk", past, past)
    normal += _PENALTY * np.trace(normal) / LOOKBACK * np.eye(LOOKBACK)
    return np.linalg.solve(normal, np.einsum("ij,ik->jk", past, future))
