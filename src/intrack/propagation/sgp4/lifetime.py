"""When SGP4 first gives out for an element set. Nothing that it gives after that is an orbit.

Its drag is a polynomial in time, so a decayed orbit comes back up, often with no error code.
"""

import numpy as np
from sgp4.api import SGP4_ERRORS

from intrack.compiling import compiled
from intrack.orbits import earth
from intrack.orbits.arrays import Floats, Ints, States
from intrack.orbits.elements import Conic
from intrack.orbits.mean_elements import BSTAR, ECCENTRICITY, MEAN_MOTION, sgp4_teme_states
from intrack.orbits.near_earth import WGS72_MU, WGS72_RADIUS
from intrack.propagation.protocol import REENTERED, REENTRY_ALTITUDE, ROUND_WITHIN, TOO_LOW

_UNDERGROUND, _DIVERGED, _DECAYED, _TOO_LOW = 6, -1, -2, -3  # SGP4's own code, and three of ours
_LOWEST_PERIGEE = 80e3  # m. SGP4's density is infinite at 78 km.
_SAFE_PERIGEE = 150e3  # m, mean. Periodic terms take less than 30 km from it.
_SAFE_SHARE = 0.15  # of the height above that, lost at the epoch's rate. Drag grows as it sinks.
THIRD_BODIES = 5e-13  # 1/s^2. The Sun and Moon move a perigee by at most this times a e / n.
_SAMPLES = np.linspace(0, 1.1, 54)  # revolutions. A rising orbit's last longer than the epoch's.
_ECCENTRIC, _SAG = 0.02, 300.0  # Below this e, an orbit dips at most so many m between samples.
# How far ahead the search steps. In deep space a perigee also sinks and rises with the seasons.
_STRIDE, _DEEP_STRIDE, _DEEP_PERIOD = 1.5, 1.05, 225 * 60


def faults(begin: States, states: States, codes: Ints) -> Ints:
    """SGP4's error codes, with those added that it misses: a re-entry, and an absurd orbit."""
    return _faults(begin, states, codes).astype(np.int64)


@compiled("begin", "states", "codes")
def _faults(begin: States, states: States, codes: Ints) -> Ints:
    before, after = Conic.of(begin), Conic.of(states)
    plausible = (
        (after.eccentricity < 1)
        & (after.semi_major_axis < 1.05 * before.semi_major_axis)
        & (np.abs(after.eccentricity - before.eccentricity) < 0.1)
    )
    found = np.where((codes == 0) & ~plausible, _DIVERGED, codes)
    low = _falls(after, after.radius)
    unseen = (found == _UNDERGROUND) & (low == 0)  # SGP4 gave no state to judge by.
    return np.where(low != 0, low, np.where(unseen, _falls(before, np.zeros(len(low))), found))


def _falls(conic: Conic, radius: Floats) -> Ints:
    """An eccentric orbit dips below the height of a re-entry for many revolutions, and comes up again."""
    height = radius - earth.RADIUS
    apogee = conic.semi_major_axis * (1 + conic.eccentricity) - earth.RADIUS
    is_down = (height < REENTRY_ALTITUDE) & (apogee < REENTRY_ALTITUDE + ROUND_WITHIN)
    return np.where(is_down, _DECAYED, _TOO_LOW * (height < _LOWEST_PERIGEE))


def reason(fault: int) -> str:
    if fault == _DIVERGED:
        return "SGP4 has diverged: its orbit no longer resembles the element set's"
    ours = {_DECAYED: REENTERED, _TOO_LOW: TOO_LOW}
    return ours.get(fault) or f"SGP4 failed: {SGP4_ERRORS.get(fault, fault)}"


def earlier_faults(
    elements: Floats, epochs: Floats, begin: States, index: Ints, elapsed: Floats
) -> Ints:
    """For each request, the first fault between its set's epoch and its time, or 0.

    The time of that fault depends on the set alone, not on which times are asked for.
    """
    found, safe = np.zeros(len(index), np.int64), _safe_span(elements)
    rows = np.flatnonzero(np.abs(elapsed) > safe[index])
    if len(rows):
        arcs, leg_of = np.unique(2 * index[rows] + (elapsed[rows] > 0), return_inverse=True)
        leads, sets = np.abs(elapsed[rows]), arcs // 2
        longest = np.zeros(len(arcs))
        np.maximum.at(longest, leg_of, leads)
        signs = np.where(arcs % 2, 1.0, -1.0)
        ends, first = _search(elements[sets], epochs[sets], begin[sets], signs, safe[sets], longest)
        found[rows] = np.where(leads > ends[leg_of], first[leg_of], 0)
    return found


def _safe_span(elements: Floats) -> Floats:
    """Seconds either way from each epoch in which no fault is possible. Most requests lie within."""
    motion, eccentricity = elements[:, MEAN_MOTION] / 60, elements[:, ECCENTRICITY]
    axis = np.cbrt(WGS72_MU / motion**2)
    perigee = np.maximum(axis * (1 - eccentricity) - WGS72_RADIUS, _SAFE_PERIGEE)
    # SGP4's density (Spacetrack Report 3), as if the whole orbit lay at its perigee.
    density = (42e3 / (perigee - 78e3)) ** 4
    drag = 2 * np.abs(elements[:, BSTAR]) * density * motion * axis**2 / WGS72_RADIUS
    rate = drag + THIRD_BODIES * axis * eccentricity / motion
    room = np.minimum(_SAFE_SHARE * (perigee - _SAFE_PERIGEE), 0.02 * axis)
    return room / np.maximum(rate, 1e-12)


def _search(
    elements: Floats, epochs: Floats, begin: States, signs: Floats, safe: Floats, longest: Floats
) -> tuple[Floats, Ints]:
    """Seconds to each arc's first fault, and that fault, or infinity if none is within `longest`.

    It steps out to a revolution that has a fault, then bisects.
    """
    period = 2 * np.pi * 60 / elements[:, MEAN_MOTION]
    stride = np.where(period > _DEEP_PERIOD, _DEEP_STRIDE, _STRIDE)
    sound, faulty = np.floor(safe / period) - 1, np.full(len(safe), np.inf)
    ends, first = np.full(len(safe), np.inf), np.zeros(len(safe), np.int64)
    while len(arcs := np.flatnonzero(((sound + 1) * period < longest) & (faulty > sound + 1))):
        ahead = np.maximum(sound + 1, np.floor(sound * stride))
        tried = np.where(np.isfinite(faulty), np.floor((sound + faulty) / 2), ahead)[arcs]
        leads = (tried[:, None] + _SAMPLES) * period[arcs, None]
        found = _faults_in_revolution(elements, epochs, begin, arcs, signs[arcs, None] * leads)
        failed, place = found.any(axis=1), (found != 0).argmax(axis=1)
        sound[arcs[~failed]], faulty[arcs[failed]] = tried[~failed], tried[failed]
        ends[arcs[failed]] = leads[failed, np.maximum(place[failed] - 1, 0)]
        first[arcs[failed]] = found[failed, place[failed]]
    return ends, first


def _faults_in_revolution(
    elements: Floats, epochs: Floats, begin: States, arcs: Ints, elapsed: Floats
) -> Ints:
    """Faults at a row of times for each arc, with a dip that falls between two of them."""
    index = np.repeat(arcs, elapsed.shape[1])
    states, codes = sgp4_teme_states(elements, epochs, index, elapsed.ravel())
    found = faults(begin[index], states, codes).reshape(elapsed.shape)
    with np.errstate(all="ignore"):
        conic = Conic.of(states)
        radius = conic.radius.reshape(elapsed.shape)
        nearest = np.zeros(elapsed.shape, bool)
        nearest[:, 1:-1] = radius[:, 1:-1] <= np.minimum(radius[:, :-2], radius[:, 2:])
        at_perigee = nearest.ravel() & (conic.eccentricity > _ECCENTRIC)
        lowest = np.where(at_perigee, conic.perigee_altitude + earth.RADIUS, conic.radius) - _SAG
        return np.where(found == 0, _falls(conic, lowest).reshape(elapsed.shape), found)
