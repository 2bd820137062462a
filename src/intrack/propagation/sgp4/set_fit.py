"""The element set whose SGP4 orbit comes closest to given states."""

import numpy as np
import scipy

from intrack.orbits import mean_elements
from intrack.orbits.arrays import Floats, Ints, States, apply, norm
from intrack.orbits.elements import equinoctial_from_states, wrapped
from intrack.orbits.frames import eme2000_from_teme, rotate, rsw_from_eme2000

# The unknowns are `equinoctial_from_states`' six, with n in rad/s, and B*. These are their scales.
_SCALES = np.array([1e-4, 1e-4, 1e-4, 1e-9, 1e-4, 1e-4, 1e-4])
_LONGITUDE = 2
_BSTAR_SIGMA = 1e-3  # It only decides where the span hardly shows drag.
_LOST = 1e7  # m: the residual where a trial set has re-entered


def fit_elements(
    epoch: float, times: Floats, states: States, sigmas: Floats, bstar: float
) -> Floats:
    """Mean elements at `epoch`, as in `mean_elements.FIELDS`. Each position weighs 1/sigma^2.

    The states are in order of their distance from the epoch, and the first is within a second of it.
    """
    teme, epochs = rotate(eme2000_from_teme(times).mT, states), np.array([epoch])
    to_rsw, radii = rsw_from_eme2000(teme), norm(teme[:, :3])

    def residuals(steps: Floats, origin: Floats, count: int) -> Floats:
        unknowns = origin + steps * _SCALES
        found = _states(unknowns[None], epochs, np.zeros(count, int), times[:count] - epoch)
        local = apply(to_rsw[:count], found[:, :3])
        # Measured round the orbit, a large lead stays linear in the unknowns.
        along = radii[:count] * np.arctan2(local[:, 1], local[:, 0])
        misses = np.nan_to_num([norm(local) - radii[:count], along, local[:, 2]], nan=_LOST)
        prior = (unknowns[6] - bstar) / (_BSTAR_SIGMA + abs(bstar))
        return np.append(misses / sigmas[:count], prior)

    unknowns = _matching(epochs, times[:1], teme[:1], bstar)[0]
    for count in (max(len(times) // 4, 3), len(times)):  # The short arc fixes the revolution.
        best = scipy.optimize.least_squares(
            residuals, np.ones(7), args=(unknowns - _SCALES, count), diff_step=1e-3, ftol=1e-4
        )
        unknowns += (best.x - 1) * _SCALES
    return _classical(unknowns)


def elements_through(epochs: Floats, states: States) -> Floats:
    """The mean elements, with no B*, that give each state at its own epoch."""
    teme = rotate(eme2000_from_teme(epochs).mT, states)
    return _classical(_matching(epochs, epochs, teme, 0.0))


def _matching(epochs: Floats, times: Floats, teme: States, bstar: float) -> Floats:
    osculating, index = equinoctial_from_states(teme), np.arange(len(teme))
    unknowns = np.c_[osculating, np.full(len(teme), bstar)]
    for _ in range(3):
        found = _states(unknowns, epochs, index, times - epochs)
        change = osculating - equinoctial_from_states(found)
        change[:, _LONGITUDE] = wrapped(change[:, _LONGITUDE])
        unknowns[:, :6] += np.nan_to_num(change)
    return unknowns


def _states(unknowns: Floats, epochs: Floats, index: Ints, elapsed: Floats) -> States:
    """SGP4's states in TEME, and NaN where it fails."""
    found, codes = mean_elements.sgp4_teme_states(_classical(unknowns), epochs, index, elapsed)
    return np.where(codes[:, None] == 0, found, np.nan)


def _classical(unknowns: Floats) -> Floats:
    af, ag, longitude, motion, chi, psi, bstar = unknowns.T
    apse, node = np.arctan2(ag, af), np.arctan2(chi, psi)
    perigee, anomaly, node = np.mod([apse - node, longitude - apse, node], 2 * np.pi)
    inclination = 2 * np.arctan(np.hypot(chi, psi))
    return np.stack([bstar, np.hypot(af, ag), perigee, inclination, anomaly, 60 * motion, node], -1)
