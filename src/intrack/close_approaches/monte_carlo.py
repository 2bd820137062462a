"""Collisions among random pairs of orbits: a check on the theory, and a count of repeated hits."""

import numpy as np

from intrack.close_approaches.orbits import UncertainOrbits
from intrack.orbits.arrays import Ints, dot, norm

_STEPS, _REFINEMENTS, _AT_ONCE = 24, 4, 4000


def entries(
    orbits: UncertainOrbits, radius: float, reach: float, count: int, seed: int = 0
) -> Ints:
    """How often each of `count` pairs comes within the radius, in `reach` seconds either way."""
    random, times, found = np.random.default_rng(seed), np.linspace(-reach, reach, _STEPS + 1), []
    for first in range(0, count, _AT_ONCE):
        errors = orbits.drawn(min(_AT_ONCE, count - first), random)
        grid = np.broadcast_to(errors[:, None], (len(errors), len(times), 2, 6))
        apart = np.diff(orbits.states(grid, times), axis=-2)[..., 0, :]
        distances, closing = norm(apart[..., :3]), dot(apart[..., :3], apart[..., 3:])
        pair, step = np.nonzero((closing[:, :-1] < 0) & (closing[:, 1:] >= 0))
        low, high = times[step], times[step + 1]
        before, after = closing[pair, step], closing[pair, step + 1]
        for _ in range(_REFINEMENTS):  # by false position
            middle = low + (high - low) * before / (before - after)
            nearest = np.diff(orbits.states(errors[pair], middle), axis=-2)[:, 0]
            now = dot(nearest[:, :3], nearest[:, 3:])
            low, before = np.where(now < 0, [middle, now], [low, before])
            high, after = np.where(now < 0, [high, after], [middle, now])
        is_inside = distances < radius
        dips = (norm(nearest[:, :3]) < radius) & ~is_inside[pair, step] & ~is_inside[pair, step + 1]
        crossings = is_inside[:, 0] + (is_inside[:, 1:] & ~is_inside[:, :-1]).sum(axis=1)
        found.append(crossings + np.bincount(pair[dips], minlength=len(errors)))
    return np.concatenate(found)
