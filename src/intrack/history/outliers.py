"""Element sets that contradict their object's history: a bad fit, or another object's orbit.

A set is judged by the sets before it alone, so the verdict is the same whenever it is asked for.
"""

import numpy as np
import polars as pl

from intrack.compiling import compiled
from intrack.orbits.arrays import Bools, Floats, Ints, medians_before
from intrack.orbits.elements import wrapped
from intrack.orbits.mean_elements import mean_semi_major_axis
from intrack.orbits.near_earth import WGS72_MU
from intrack.orbits.secular import oblateness_rate
from intrack.orbits.time import DAY
from intrack.records import Timeline, column

# Metres of shape, plane and phase that no change of size explains. Beyond these, the next set
# more often returns to the old orbit than it confirms the new one.
_FLOORS = np.array([[5e3], [8e3], [100e3]])
_USUAL_FACTOR, _MEMORY = 20.0, 10
_LONGEST_STEP = 5 * DAY


def find_outliers(records: pl.DataFrame) -> tuple[Bools, Bools]:
    """Of sorted element sets: those that break with the two before, and those of them that the
    next set refutes by returning to the old orbit.
    """
    timeline, rows = Timeline(records), np.arange(len(records))
    elements, first = column(records, "elements"), timeline.first(rows)

    def jumps(earlier: Ints, later: Ints) -> Floats:
        known = (earlier >= first[later]) & (earlier < later)
        return np.where(known, _unexplained(earlier, later, elements, timeline.epochs).T, np.nan)

    steps = jumps(rows - 1, rows)
    large, usual = np.flatnonzero((steps > _FLOORS).any(axis=0)), np.zeros_like(steps)
    usual[:, large] = [medians_before(timeline.objects, each, large, _MEMORY) for each in steps]
    limits = np.fmax(_FLOORS, _USUAL_FACTOR * usual)

    suspects = np.flatnonzero((steps > limits).any(axis=0))
    limit = limits[:, suspects]
    was_steady = (steps[:, suspects - 1] <= limit).all(axis=0)
    fits_older = (jumps(suspects - 2, suspects) <= limit).all(axis=0)
    suspects = suspects[was_steady & ~fits_older]
    following = np.minimum(suspects + 1, len(rows) - 1)
    returns = (jumps(suspects - 1, following) <= limits[:, suspects]).all(axis=0)
    return np.isin(rows, suspects), np.isin(rows, suspects[returns])


@compiled("earlier", "later")
def _unexplained(earlier: Ints, later: Ints, elements: Floats, epochs: Floats) -> Floats:
    """Shape, plane and phase as columns, in metres. NaN across a gap too long for first-order J2."""
    sets, elapsed = (elements[earlier], elements[later]), epochs[later] - epochs[earlier]
    # Each of these has the earlier set, and then the later.
    axis = np.stack([mean_semi_major_axis(each) for each in sets])
    _, e, perigee, inclination, anomaly, per_minute, node = np.stack([each.T for each in sets], 1)
    cosine, turning = np.cos(inclination), oblateness_rate(np.sqrt(WGS72_MU / axis**3), axis, e)
    perigee_rate = turning * (5 * cosine**2 - 1)

    def slip(angle: Floats, rate: Floats) -> Floats:
        return wrapped(angle[1] - angle[0] - (rate[1] + rate[0]) / 2 * elapsed)

    node_slip = slip(node, -2 * turning * cosine)
    in_plane = cosine[0] * node_slip
    apse = slip(perigee, perigee_rate) + in_plane
    phase = slip(perigee + anomaly, perigee_rate + per_minute / 60) + in_plane
    # One burn changes the shape as much as the size, and the phase by when in the step it came.
    resized = np.abs(axis[1] - axis[0]) / axis[0]
    angles = [
        np.hypot(e[1] * np.cos(apse) - e[0], e[1] * np.sin(apse)) - 1.5 * resized,
        np.hypot(inclination[1] - inclination[0], np.sin(inclination[0]) * node_slip) - resized,
        np.abs(wrapped(phase)) - np.abs(per_minute[1] - per_minute[0]) / 60 * elapsed,
    ]
    return np.where(elapsed < _LONGEST_STEP, np.maximum(np.stack(angles) * axis[0], 0), np.nan).T
