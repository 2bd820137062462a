"""The orbit between two states of an ephemeris.

A polynomial through many states would ring at a burn, and wherever the step changes. So the orbit
coasts from the first of the two, and a cubic spreads what it misses the second by.
"""

import numpy as np

from intrack.orbits.along_track import oblateness_acceleration
from intrack.orbits.arrays import Floats, States, norm
from intrack.orbits.site import rates

_STEP = 20.0  # s


def between(first: States, second: States, gap: Floats, elapsed: Floats) -> tuple[States, Floats]:
    """States `elapsed` seconds after the first, and the sigmas of their six coordinates."""
    miss, gap = second - _coasted(first, gap), np.maximum(gap, 1e-6)[:, None]
    place, speed, u = miss[:, :3], miss[:, 3:] * gap, elapsed[:, None] / gap
    spread = np.c_[
        u**2 * ((3 - 2 * u) * place + (u - 1) * speed),
        u * (6 * (1 - u) * place + (3 * u - 2) * speed) / gap,
    ]
    # A burn or a jump may lie anywhere in the gap.
    sigma = u * (1 - u) * (norm(speed) / 2 + norm(2 * place - speed))[:, None]
    return _coasted(first, elapsed) + spread, np.repeat(np.c_[sigma, 4 * sigma / gap], 3, axis=1)


def _coasted(states: States, seconds: Floats) -> States:
    """Under the central pull and J2, by Runge and Kutta's rule of fourth order."""

    def slope(at: States) -> States:
        return rates(at) + np.c_[np.zeros((len(at), 3)), oblateness_acceleration(at[:, :3])]

    states, counts = states.copy(), np.ceil(seconds / _STEP)
    for done in range(int(counts.max(initial=0))):
        rows = np.flatnonzero(counts > done)
        at, step = states[rows], (seconds[rows] / counts[rows])[:, None]
        one = slope(at)
        two = slope(at + step / 2 * one)
        three = slope(at + step / 2 * two)
        states[rows] += step / 6 * (one + 2 * two + 2 * three + slope(at + step * three))
    return states
