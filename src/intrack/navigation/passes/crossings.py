"""Where interpolated orbits rise, culminate and set."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from intrack.compiling import compiled
from intrack.orbits.arrays import Floats, Ints, spans
from intrack.orbits.site import azimuth, climb, elevation
from intrack.orbits.station import Station

_POINTS, _SAMPLE_STEP, _TOLERANCE = 8, 60.0, 1e-4  # The last two are in seconds.
_MASK_STEP, _MOST_SAMPLES = 5.0, 5000  # s, and for each pass: a longer one moves slowly.
_TURN_STEP = 600.0  # s: well under the time between a peak and a trough of elevation or of light
FEWEST_KNOTS = _POINTS
Margin = Callable[[Ints, Floats], Floats]
"""A function of a path's or an interval's number, and of seconds."""


@dataclass(frozen=True)
class Paths:
    """Positions on a site's axes. Each path has `count` of them from its `first`, a `step` apart."""

    positions: Floats
    first: Ints
    count: Ints
    step: Floats

    @compiled("path", "seconds", run="path")
    def look(self, path: Ints, seconds: Floats) -> tuple[Floats, Floats]:
        """The elevation in degrees, and its `climb`."""
        states = self._states(path, seconds)
        return elevation(states[:, :3]), climb(states)

    @compiled("path", "seconds", run="path")
    def position(self, path: Ints, seconds: Floats) -> Floats:
        return self._states(path, seconds)[:, :3]

    def _states(self, path: Ints, seconds: Floats) -> Floats:
        """States by Lagrange's polynomial through the nearest positions."""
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
        return np.concatenate([position, velocity / self.step[path]]).T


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
    return _positive(lambda *at: paths.look(*at)[0] - min_elevation, path, turns)


def unmasked(
    paths: Paths, path: Ints, ends: Floats, station: Station
) -> tuple[Ints, Floats, Floats]:
    """The parts of passes above the mask, as `find_passes` gives them, and their clearance in degrees."""
    assert station.mask is not None
    row, seconds = _samples(ends, _MASK_STEP)
    # Also look wherever a pass meets the azimuth of a corner, so that no mast is too thin to find.
    azimuths = azimuth(paths.position(path[row], seconds))
    turn = (np.diff(azimuths) + 180) % 360 - 180
    corners = np.unique(station.mask[:, 0] % 360)
    corners = np.r_[corners - 360, corners, corners + 360]
    swept = np.sort(np.c_[azimuths[:-1], azimuths[:-1] + turn * (np.diff(row) == 0)])
    step, corner = spans(*np.searchsorted(corners, swept.T))
    met = seconds[step] + np.diff(seconds)[step] * (corners[corner] - azimuths[step]) / turn[step]

    def clearance(row: Ints, seconds: Floats) -> Floats:
        return station.clearance(paths.position(path[row], seconds))

    row, clear = _between(clearance, *_in_order(np.r_[row, row[step]], np.r_[seconds, met]))
    greatest, path = clearance(row, clear[:, 1]), path[row]
    _, events = positive_spans(
        lambda n, at: paths.look(path[n], at)[0] + 90, clear[:, ::2], _TOLERANCE
    )
    return path, events, greatest


def positive_spans(margin: Margin, ends: Floats, tolerance: float = 1.0) -> tuple[Ints, Floats]:
    """Where a margin is positive between pairs of `ends`: the pair's row, and a start, peak and end.

    Only the peak is as coarse as the `tolerance`, in seconds.
    """
    return _between(margin, *_samples(ends, _TURN_STEP), tolerance)


def _samples(ends: Floats, step: float) -> tuple[Ints, Floats]:
    intervals = np.minimum((ends[:, 1] - ends[:, 0]) // step + 1, _MOST_SAMPLES).astype(np.int64)
    row, place = spans(0 * intervals, intervals + 1)
    share = place / intervals[row]
    return row, ends[row, 0] * (1 - share) + ends[row, 1] * share


def _between(
    margin: Margin, row: Ints, seconds: Floats, tolerance: float = _TOLERANCE
) -> tuple[Ints, Floats]:
    """The stretches of `_positive`, after the margin's peaks and troughs have joined its samples."""
    owner, turns = _roots(
        lambda row, at: margin(row, at + 0.05) - margin(row, at - 0.05), row, seconds, tolerance
    )
    return _positive(margin, *_in_order(np.r_[row, owner], np.r_[seconds, turns]))


def _positive(margin: Margin, path: Ints, turns: Floats) -> tuple[Ints, Floats]:
    """Each positive stretch's path, start, peak and end. The margin is monotonic between the `turns`."""
    margins = margin(path, turns)
    is_end = (np.diff(path, prepend=-1) != 0) | (np.diff(path, append=-1) != 0)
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
    function: Margin, path: Ints, points: Floats, tolerance: float = _TOLERANCE
) -> tuple[Ints, Floats]:
    """A root between each two neighbours on a path whose signs differ, by bisection."""
    positive = function(path, points) > 0
    changes = np.flatnonzero((positive[1:] != positive[:-1]) & (path[1:] == path[:-1]))
    path, low, high = path[changes], points[changes], points[changes + 1]
    while (wide := high - low > tolerance).any():
        middle = (low + high) / 2
        before = (function(path, middle) > 0) == positive[changes]
        low, high = np.where(wide & before, middle, low), np.where(wide & ~before, middle, high)
    return path, (low + high) / 2
