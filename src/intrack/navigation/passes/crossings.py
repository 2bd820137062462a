"""Where interpolated orbits rise, culminate and set."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from intrack.compiling import compiled
from intrack.orbits.arrays import Floats, Ints, spans
from intrack.orbits.site import climb, elevation

_POINTS, _SAMPLE_STEP, _TOLERANCE = 8, 60.0, 1e-4  # The last two are in seconds.
FEWEST_KNOTS = _POINTS


@dataclass(frozen=True)
class Paths:
    """Positions on a site's axes. Each path has `count` of them from its `first`, a `step` apart."""

    positions: Floats
    first: Ints
    count: Ints
    step: Floats

    @compiled("path", "seconds", run="path")
    def look(self, path: Ints, seconds: Floats) -> tuple[Floats, Floats]:
        """The elevation and its `climb`, by Lagrange's polynomial through the nearest positions."""
        place = seconds / self.step[path]
        lowest = np.clip(np.floor(place) - _POINTS / 2 + 1, 0, self.count[path] - _POINTS)
        position = velocity = np.zeros((3, 1))
        for point in range(_POINTS):
            others = [other for other in range(_POINTS) if other != point]
            weight: Any = 1 / prod(point - other for other in others)
            slope: Any = 0.0
            for other in others:
                factor = place - lowest - other
                weight, slope = weight * factor, slope * factor + weight
            knot = self.positions[(self.first[path] + lowest + point).astype(np.int64)].T
            position, velocity = position + weight * knot, velocity + slope * knot
        states = np.concatenate([position, velocity / self.step[path]]).T
        return elevation(position.T), climb(states)


def find_passes(paths: Paths, min_elevation: float) -> tuple[Ints, Floats]:
    """Each pass's path, and the seconds along that of its rise, culmination and set.

    Peaks and troughs are found first, and between them the elevation can cross only once. So no
    pass is too short to be found. One that is cut off rises or sets at an end of its path.
    """
    span, each = paths.step * (paths.count - 1), np.arange(len(paths.count))
    intervals = (span / _SAMPLE_STEP).astype(np.int64) + 1
    path, place = spans(0 * each, intervals + 1)
    path, turns = _roots(lambda *at: paths.look(*at)[1], path, (span / intervals)[path] * place)
    path, turns = _in_order(np.r_[each, path, each], np.r_[0 * span, turns, span])

    def margin(path: Ints, seconds: Floats) -> Floats:
        return paths.look(path, seconds)[0] - min_elevation

    margins, is_end = margin(path, turns), (turns == 0) | (turns == span[path])
    cut = is_end & (margins > 0)
    owner, edges = _roots(margin, path, turns)
    owner, edges = _in_order(np.r_[path[cut], owner], np.r_[turns[cut], edges])
    # The turns that are up come in runs, one for each pass.
    is_new = np.r_[True, (margins[:-1] <= 0) | (np.diff(path) != 0)]
    up = np.flatnonzero(margins > 0)
    run = np.cumsum(is_new[up])
    highest = up[np.lexsort((-margins[up], run))][np.diff(run, prepend=0) != 0]
    rises, sets = edges.reshape(-1, 2).T
    return owner[::2], np.c_[rises, np.clip(turns[highest], rises, sets), sets]


def _in_order(path: Ints, seconds: Floats) -> tuple[Ints, Floats]:
    order = np.lexsort((seconds, path))
    return path[order], seconds[order]


def _roots(
    function: Callable[[Ints, Floats], Floats], path: Ints, points: Floats
) -> tuple[Ints, Floats]:
    """A root between each two neighbours on a path whose signs differ, by bisection."""
    positive = function(path, points) > 0
    changes = np.flatnonzero((positive[1:] != positive[:-1]) & (path[1:] == path[:-1]))
    path, low, high = path[changes], points[changes], points[changes + 1]
    while (wide := high - low > _TOLERANCE).any():
        middle = (low + high) / 2
        before = (function(path, middle) > 0) == positive[changes]
        low, high = np.where(wide & before, middle, low), np.where(wide & ~before, middle, high)
    return path, (low + high) / 2
