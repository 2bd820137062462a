"""Counting an object's revolutions, each of which begins at the ascending node."""

import numpy as np

from intrack.orbits.arrays import Floats, States, cross, dot, norm
from intrack.orbits.frames import eme2000_from_teme, rotate
from intrack.orbits.mean_elements import satrecs

# Most sets are dated at the node, give or take, and bear the number that begins there.
_AT_THE_NODE = np.radians(0.5)


def nodes_passed(times: Floats, states: States, elements: Floats) -> int:
    """Ascending nodes from the first of two states to the second; negative back in time.

    `elements` has each one's mean elements, or NaN for one of them. They count the whole turns.
    """
    known = np.isfinite(elements).all(axis=1)
    satellites = satrecs(elements[known], times[known])
    rate = np.mean([(each.mdot + each.argpdot) / 60 for each in satellites])  # rad/s, from the node
    phases = (_argument_of_latitude(times, states) + _AT_THE_NODE) % (2 * np.pi)
    return round((rate * (times[1] - times[0]) - (phases[1] - phases[0])) / (2 * np.pi))


def _argument_of_latitude(times: Floats, states: States) -> Floats:
    """From the node on the equator of date."""
    teme = rotate(eme2000_from_teme(times).mT, states)
    position, normal = teme[:, :3], cross(teme[:, :3], teme[:, 3:])
    node = cross(np.array([0.0, 0.0, 1.0]), normal)
    return np.arctan2(position[:, 2] * norm(normal), dot(position, node))
