"""The Doppler curve of any low satellite, with no orbit in mind, and a pass reduced to a few points.

The curve gives the noise without favouring a candidate, and stands for "none of these".
"""

from dataclasses import dataclass

import numpy as np
import scipy

from intrack.navigation.noise import MAD
from intrack.orbits.arrays import Floats

_POINTS, _FEWEST_SPARE, _THINNED = 12, 3, 150
_FLOOR, _UNKNOWN_NOISE = 0.3, 30.0  # m/s
# A jump is 6 times the scatter, and 75 m/s. Under 20 rows, where noise can pass for that, 750 m/s.
_JUMP_SIGMAS, _LEAST_JUMP, _FEW_ROWS, _LEAST_JUMP_OF_FEW = 6, 75.0, 20, 750.0
# The time of closest approach from the middle in s, the range then in m, the relative speed in m/s,
# the angular rate in rad/s, and the frequency's offset and drift in m/s and m/s^2.
_USUAL = np.array([0.0, 1200e3, 7000.0, 1.1e-3, 0.0, 0.0])
SIGMAS = np.array([250.0, 700e3, 500.0, 2e-4, 1e4, 1.0])
_GUESSES = np.outer([-0.6, 0, 0.6], np.eye(len(_USUAL))[0])


@dataclass(frozen=True)
class Curve:
    """A pass's normal points: each is the fitted curve at its time, plus its rows' median residual."""

    times: Floats
    rates: Floats
    sigma: float
    residuals: Floats  # of the points, about the curve with every parameter at its usual value...
    slopes: Floats  # ...as these derivatives by the parameters would have it
    misfit: float  # m/s: the rms of the points about the fitted curve
    scatter: float  # m/s: the noise from row to row, or the stated one if that is larger
    oddness: float  # how many `SIGMAS` the curve's shape is from the usual

    @classmethod
    def of(cls, times: Floats, rates: Floats, stated: Floats) -> "Curve":
        """The rows are in order of time. `stated` sigmas may be NaN."""
        middle, level = times.mean(), float(np.median(rates))
        seconds, centred = times - middle, rates - level
        some = np.unique(np.linspace(0, len(times) - 1, _THINNED).astype(int))
        known, noise = np.isfinite(stated), _UNKNOWN_NOISE
        given = float(np.median(stated[known])) if known.any() else 0.0
        fits = (_fit(seconds[some], centred[some], noise, guess) for guess in _GUESSES)
        scaled = min(fits, key=lambda fit: fit.cost).x
        if len(times) >= len(_USUAL) + _FEWEST_SPARE:
            for _ in range(2):
                typical = float(np.median(np.abs(centred - _rates(scaled, seconds))))
                noise = max(MAD * typical, _FLOOR, given)
                scaled = _fit(seconds[some], centred[some], noise, scaled).x
        bins = np.array_split(np.arange(len(times)), min(_POINTS, len(times)))
        left = centred - _rates(scaled, seconds)
        at, misses = np.array([(seconds[rows].mean(), np.median(left[rows])) for rows in bins]).T
        if (spare := len(bins) - len(_USUAL) + 1) > _FEWEST_SPARE:
            sigma = max(np.sqrt(misses @ misses / spare), noise / np.sqrt(len(bins[-1])), _FLOOR)
        else:
            sigma = max(given, _FLOOR) if given else _UNKNOWN_NOISE
        steps = 1e-5 * np.eye(len(_USUAL))
        changes = [_rates(scaled + step, at) - _rates(scaled - step, at) for step in steps]
        slopes = np.column_stack(changes) / 2e-5
        points = level + _rates(scaled, at) + misses
        scatter = MAD * np.median(np.abs(np.diff(left, 2))) / np.sqrt(6) if len(left) > 2 else 0.0
        fit = np.sqrt(np.mean(misses**2)), max(scatter, given, _FLOOR), np.abs(scaled[1:4]).max()
        return cls(middle + at, points, sigma, misses + slopes @ scaled, slopes, *fit)


def carrier_jumps(times: Floats, rates: Floats) -> Floats:
    """By row: the sum of the steps so far that no orbit gives, in m/s.

    The curve is fitted to the differences between rows, among which a step is one outlier.
    """

    def misses(scaled: Floats) -> Floats:
        return np.r_[np.diff(rates - _rates(scaled, times - times.mean())) / _UNKNOWN_NOISE, scaled]

    fits = (scipy.optimize.least_squares(misses, x, loss="cauchy", max_nfev=40) for x in _GUESSES)
    steps = min(fits, key=lambda fit: fit.cost).fun[: len(times) - 1] * _UNKNOWN_NOISE
    least = _LEAST_JUMP_OF_FEW if len(times) < _FEW_ROWS else _LEAST_JUMP
    is_jump = np.abs(steps) > max(least, _JUMP_SIGMAS * MAD * np.median(np.abs(steps)))
    return np.r_[0, np.cumsum(steps * is_jump)]


def _rates(scaled: Floats, seconds: Floats) -> Floats:
    """The range rates of a circular orbit. The parameters are in `SIGMAS` from the `_USUAL`."""
    closest, nearest, speed, turn, offset, drift = _USUAL + SIGMAS * scaled
    angle = turn * (seconds - closest)
    distance = np.sqrt(nearest**2 + (2 * speed / turn * np.sin(angle / 2)) ** 2 + 1)
    return speed**2 / turn * np.sin(angle) / distance + offset + drift * seconds


def _fit(
    seconds: Floats, rates: Floats, noise: float, first: Floats
) -> "scipy.optimize.OptimizeResult":
    def misses(scaled: Floats) -> Floats:
        sigmas = (rates - _rates(scaled, seconds)) / noise
        return np.r_[np.sign(sigmas) * np.sqrt(8 * np.log1p(sigmas**2 / 8)), scaled]  # Student's t

    def plain(scaled: Floats) -> Floats:
        return np.r_[(rates - _rates(scaled, seconds)) / noise, scaled]

    rough = scipy.optimize.least_squares(plain, first, loss="soft_l1", f_scale=3, max_nfev=40).x
    return scipy.optimize.least_squares(misses, rough, max_nfev=15)
