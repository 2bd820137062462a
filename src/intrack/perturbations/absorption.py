"""What an element set has absorbed of the slow drifts, by being fitted to the real orbit.

Series are on the grid of `long_period`, indexed by [element, orbit, node].
"""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from intrack.compiling import compiled
from intrack.orbits.arrays import Bools, Floats, Ints, groups
from intrack.orbits.mean_elements import BSTAR, MEAN_MOTION
from intrack.orbits.mean_elements import ECCENTRICITY as SET_ECCENTRICITY
from intrack.orbits.time import DAY, from_utc
from intrack.perturbations.elements import (
    APSE,
    INCLINATION,
    NODE,
    PHASE,
    SEMI_MAJOR_AXIS,
    displacement,
    oblateness_response,
    phase_response,
)
from intrack.perturbations.long_period import (
    EPOCH_NODE,
    GRID,
    SPAN,
    STEP,
    field_rates,
    integral,
    interpolate,
    on_spline,
    other_drifts,
)
from intrack.perturbations.mean_orbit import MeanOrbits
from intrack.records import column

# Since this date, sets are fitted to a numerical orbit on both sides of their epoch. Before it,
# they were fitted to the last days of tracking. The study `fit_window` measures the windows.
_CENTRED_SINCE = from_utc(np.array(["2013-02-01"], "datetime64[D]"))[0]
TRAILING_REACH = 3 * DAY
_PLACEHOLDER_BSTARS = (0.0, 1e-4)  # Such a set's drag was not fitted.
_SLOWEST_MOTION = 2 * np.pi / 224  # rad/min. From 225 minutes on, SGP4 has these forces itself.
_ORBITS_AT_ONCE, _BLOCK = 128, 48


def is_near_earth(starts: pl.DataFrame) -> Bools:
    """Which records are element sets that the theory of this package holds for."""
    elements = column(starts, "elements")
    return (elements[:, MEAN_MOTION] > _SLOWEST_MOTION) & (elements[:, SET_ECCENTRICITY] < 0.5)


def is_trailing(epochs: Floats) -> Bools:
    return epochs < _CENTRED_SINCE


def has_fitted_drag(elements: Floats, epochs: Floats) -> Bools:
    """Only the old, trailing fits had placeholders. A later B* of such a value is an ordinary one."""
    return ~(np.isin(elements[:, BSTAR].round(12), _PLACEHOLDER_BSTARS) & is_trailing(epochs))


def window_reach(decay: Floats) -> Floats:
    """Half the span of a centred fit, in seconds, for a decay in m/day."""
    return DAY * np.clip(2.7 * (35 / np.maximum(decay, 1)) ** 0.6, 1, 7)


@dataclass(frozen=True)
class SlowDrift:
    """The slow forces' effect, as differences from each start's own SGP4 orbit.

    `actual` is that of the real orbit, and `stated` that of a set with its epoch at each node.
    `decay`, in m/day, is how much of such a set's decay is not drag. All are 0 outside low orbit.
    """

    orbits: MeanOrbits
    actual: Floats
    stated: Floats
    decay: Floats

    @classmethod
    def of(cls, starts: pl.DataFrame) -> "SlowDrift":
        elements = column(starts, "elements")
        orbits = MeanOrbits.of(elements, column(starts, "epoch"))
        actual, stated = np.zeros((2, 6, len(orbits), len(GRID)), np.float32)
        decay = np.zeros((len(orbits), len(GRID)), np.float32)
        fitted_drag = has_fitted_drag(elements, orbits.epoch)
        low = np.flatnonzero(is_near_earth(starts))
        # In order of height, since orbits that are alike share their resonances and their windows.
        low = low[np.argsort(orbits.semi_major_axis[low])]
        for first in range(0, len(low), _ORBITS_AT_ONCE):
            rows = low[first : first + _ORBITS_AT_ONCE]
            found = _drift(orbits[rows], field_rates(orbits[rows]), fitted_drag[rows])
            actual[:, rows], stated[:, rows], decay[rows] = found
        return cls(orbits, actual, stated, decay)

    def stated_lead(self, owner: Ints, elapsed: Floats) -> Floats:
        """Metres along the track by which a set of that time leads the start's SGP4 orbit."""
        return _lead(owner, elapsed, self.orbits, tuple(self.stated.reshape(6, -1)))

    def stated_axis(self, owner: Ints, elapsed: Floats) -> Floats:
        """Metres by which the semi-major axis of a set of that time exceeds the start's."""
        relative = interpolate(self.stated[SEMI_MAJOR_AXIS], owner, elapsed)
        beyond = relative * self.orbits.semi_major_axis[owner]
        return beyond - self.decay[owner, EPOCH_NODE] * np.clip(elapsed, *SPAN) / DAY


@compiled("owner", "elapsed")
def _lead(owner: Ints, elapsed: Floats, orbits: MeanOrbits, series: tuple[Floats, ...]) -> Floats:
    elements = np.stack([on_spline(each, owner, elapsed)[0] for each in series])
    return displacement(orbits[owner], elements, elapsed)[:, 1]


def _drift(
    orbits: MeanOrbits, of_field: Floats, fitted_drag: Bools
) -> tuple[Floats, Floats, Floats]:
    (rates, swing), each = other_drifts(orbits), orbits[:, None]
    actual = integral(rates + of_field)
    axis, tilt = actual[SEMI_MAJOR_AXIS], actual[INCLINATION]
    actual[PHASE] += integral(phase_response(each, axis, tilt))
    actual[[APSE, NODE]] += integral(oblateness_response(each, axis, tilt))
    actual += swing

    stated, node_rate, phase_rate, acceleration, spread = _fit(orbits, actual, fitted_drag)
    # A fit also uses the inclination to match the node's drift, since J2 ties the two together.
    gain = oblateness_response(each, 0, 1)[1]
    tilt = stated[INCLINATION]
    rate_by_axis = phase_rate - phase_response(each, 0, tilt)
    stated[SEMI_MAJOR_AXIS] = rate_by_axis / phase_response(each, 1, 0)
    unmatched = node_rate - oblateness_response(each, stated[SEMI_MAJOR_AXIS], tilt)[1]
    stated[INCLINATION] += gain * spread * unmatched / (1 + gain**2 * spread)

    # Take out the SGP4 orbit of the set at the epoch.
    own = np.repeat(stated[..., EPOCH_NODE, None], len(GRID), axis=-1)
    rate, phase_acceleration = phase_rate[:, EPOCH_NODE, None], acceleration[:, EPOCH_NODE, None]
    own[PHASE] += (rate + phase_acceleration * GRID / 2) * GRID
    own[SEMI_MAJOR_AXIS] -= phase_acceleration * GRID / (1.5 * each.anomaly_rate)
    own[[APSE, NODE]] += integral(oblateness_response(each, own[SEMI_MAJOR_AXIS], own[INCLINATION]))
    return actual - own, stated - own, acceleration * each.decay_per_acceleration


def _fit(
    orbits: MeanOrbits, series: Floats, fitted_drag: Bools
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Least squares in a window at each node.

    Returns the elements, the node's rate, the phase's rate and acceleration, and the variance of
    time in each orbit's window.
    """
    trailing = is_trailing(orbits.epoch)
    decay = orbits.anomaly_acceleration * orbits.decay_per_acceleration
    reach = np.round(np.where(trailing, TRAILING_REACH, window_reach(decay)) / STEP).astype(int)
    fitted, rates = np.zeros_like(series), np.zeros((3, *series.shape[1:]))
    spread = np.empty((len(orbits), 1))
    for _, rows in groups(4 * reach + 2 * trailing + fitted_drag):
        half, behind = int(reach[rows[0]]), bool(trailing[rows[0]])
        own, window = series[:, rows], partial(_sliding_fit, half=half, behind=behind)
        fitted[:, rows] = window(own, degree=0)[0]
        rates[0, rows] = window(own[NODE], degree=1)[1]
        polynomial = window(own[PHASE], degree=1 + int(fitted_drag[rows[0]]))
        fitted[PHASE, rows], rates[1 : len(polynomial), rows] = polynomial[0], polynomial[1:]
        spread[rows] = (half * STEP) ** 2 / 3
        if behind:  # The node that a set states is at its epoch, not in the middle of its window.
            axis, tilt = fitted[SEMI_MAJOR_AXIS, rows], fitted[INCLINATION, rows]
            turning = oblateness_response(orbits[rows][:, None], axis, tilt)
            fitted[APSE, rows] += half * STEP * turning[0]
            fitted[NODE, rows] += half * STEP * turning[1]
    return fitted, rates[0], rates[1], rates[2], spread


def _sliding_fit(series: Floats, half: int, behind: bool, degree: int) -> Floats:
    """The value and the derivatives of a polynomial that is fitted in the window of each node."""
    blocks, before = -(-len(GRID) // _BLOCK), half * (1 + behind)
    padded = np.zeros((*series.shape[:-1], blocks * _BLOCK + 2 * half))
    padded[..., before : before + len(GRID)] = series
    pieces = sliding_window_view(padded, _BLOCK + 2 * half, axis=-1)[..., ::_BLOCK, :]
    found = pieces.reshape(-1, _BLOCK + 2 * half) @ _estimator(half, behind, degree)
    return found.reshape(degree + 1, *series.shape[:-1], -1)[..., : len(GRID)]


@cache
def _estimator(half: int, behind: bool, degree: int) -> Floats:
    """Matrices that give `_sliding_fit` for a `_BLOCK` of nodes, from all the nodes in their windows."""
    times, nodes = np.arange(-half, half + 1.0) - half * behind, np.arange(_BLOCK)
    roots = np.sqrt(np.r_[0.5, np.ones(2 * half - 1), 0.5])
    weights = np.linalg.pinv(np.vander(times, degree + 1, True) * roots[:, None]) * roots
    weights *= np.array([1, 1 / STEP, 2 / STEP**2])[: degree + 1, None]
    matrices = np.zeros((degree + 1, _BLOCK + 2 * half, _BLOCK))
    matrices[:, np.arange(len(times))[:, None] + nodes, nodes] = weights[..., None]
    return matrices
