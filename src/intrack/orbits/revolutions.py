"""Counting an object's revolutions, each of which begins at the ascending node."""

import numpy as np
from sgp4.api import WGS72, Satrec

from intrack.orbits.arrays import Floats, States, cross, dot, norm
from intrack.orbits.frames import eme2000_from_teme, rotate
from intrack.orbits.mean_elements import days_from_1950

# Most sets are dated at the node, give or take, and bear the number that begins there.
_AT_THE_NODE = np.radians(0.5)


def nodes_passed(times: Floats, states: States, elements: Floats) -> int:
    """Ascending nodes from the first of two states to the second; negative back in time.

    `elements` has each one's mean elements, or NaN for one of them. They count the whole turns.
    """
    known = np.isfinite(elements).all(axis=1)
    rate = np.mean([*map(_nodal_rate, elements[known], days_from_1950(times[known]))])
    phases = (_argument_of_latitude(times, states) + _AT_THE_NODE) % (2 * np.pi)
    return round((rate * (times[1] - times[0]) - (phases[1] - phases[0])) / (2 * np.pi))


def _nodal_rate(elements: Floats, day: float) -> float:
    """Of the mean argument of latitude, in rad/s."""
    satellite, (bstar, *others) = Satrec(), elements.tolist()
    satellite.sgp4init(WGS72, "i", 0, day, bstar, 0.0, 0.0, *others)
    return (satellite.mdot + satellite.argpdot) / 60


def _argument_of_latitude(times: Floats, states: States) -> Floats:
    """From the node on the equator of date."""
    teme = rotate(eme2000_from_teme(times).mT, states)
    position, normal = teme[:, :3], cross(teme[:, :3], teme[:, 3:])
    node = cross(np.array([0.0, 0.0, 1.0]), normal)
    return np.arctan2(position[:, 2] * norm(normal), dot(position, node))
