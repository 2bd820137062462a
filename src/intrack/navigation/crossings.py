"""Where an interpolated orbit rises, culminates and sets."""

from collections.abc import Callable

import numpy as np

from intrack.orbits.arrays import Floats
from intrack.orbits.site import climb, elevation

_DEGREE, _SAMPLE_STEP, _TOLERANCE = 7, 60.0, 1e-4  # The last two are in seconds.


def find_passes(times: Floats, local: Floats, min_elevation: float) -> Floats:
    """Rows of rise, culmination and set, from positions on a site's axes.

    Peaks and troughs are found first, and between them the elevation can cross only once. So no
    pass is too short to be found. One that is cut off rises or sets at an end of `times`.
    """
    from scipy.interpolate import make_interp_spline

    path = make_interp_spline(times - times[0], local, min(_DEGREE, len(times) - 1))
    speed, span = path.derivative(), times[-1] - times[0]

    def climbing(seconds: Floats) -> Floats:
        return climb(np.c_[path(seconds), speed(seconds)])

    def margin(seconds: Floats) -> Floats:
        return elevation(path(seconds)) - min_elevation

    samples = np.linspace(0, span, int(span / _SAMPLE_STEP) + 2)
    turns = np.r_[0, _roots(climbing, samples), span]
    margins = margin(turns)
    edges = np.r_[[0] * int(margins[0] > 0), _roots(margin, turns), [span] * int(margins[-1] > 0)]
    passes = []
    for rise, setting in edges.reshape(-1, 2):
        within = (turns >= rise - _TOLERANCE) & (turns <= setting + _TOLERANCE)
        passes.append(
            (rise, np.clip(turns[within][margins[within].argmax()], rise, setting), setting)
        )
    return times[0] + np.reshape(passes, (-1, 3))


def _roots(function: Callable[[Floats], Floats], points: Floats) -> Floats:
    """One between each two neighbours whose signs differ, by bisection.

    With SciPy's `elementwise.find_root`, a day's search takes twice as long.
    """
    positive = function(points) > 0
    changes = np.flatnonzero(positive[1:] != positive[:-1])
    low, high = points[changes], points[changes + 1]
    while len(low) and (high - low).max() > _TOLERANCE:
        middle = (low + high) / 2
        before = (function(middle) > 0) == positive[changes]
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return (low + high) / 2
