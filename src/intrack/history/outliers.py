"""Element sets that contradict their object's history: a bad fit, or another object's orbit.

A set is judged by the sets before it alone, so the verdict is the same whenever it is asked for.
"""

import numpy as np
import polars as pl

from intrack.orbits.arrays import Bools, Floats, Ints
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
        sizes = _unexplained(elements, timeline.epochs, np.where(known, earlier, later), later)
        return np.where(known, sizes, np.nan)

    steps = jumps(rows - 1, rows)
    recent = pl.all().exclude("object").fill_nan(None).rolling_median(_MEMORY, min_samples=1)
    table = pl.DataFrame(steps.T, orient="row").with_columns(object=timeline.objects)
    usual = table.select(recent.shift().over("object")).to_numpy().T
    limits = np.fmax(_FLOORS, _USUAL_FACTOR * usual)

    suspects = np.flatnonzero((steps > limits).any(axis=0))
    limit = limits[:, suspects]
    was_steady = (steps[:, suspects - 1] <= limit).all(axis=0)
    fits_older = (jumps(suspects - 2, suspects) <= limit).all(axis=0)
    suspects = suspects[was_steady & ~fits_older]
    following = np.minimum(suspects + 1, len(rows) - 1)
    returns = (jumps(suspects - 1, following) <= limits[:, suspects]).all(axis=0)
    return np.isin(rows, suspects), np.isin(rows, suspects[returns])


def _unexplained(elements: Floats, epochs: Floats, earlier: Ints, later: Ints) -> Floats:
    """By [shape, plane, phase], in metres. NaN across a gap too long for first-order J2."""
    axis = mean_semi_major_axis(elements)
    _, e, perigee, inclination, anomaly, per_minute, node = elements.T
    cosine, elapsed = np.cos(inclination), epochs[later] - epochs[earlier]
    turning = oblateness_rate(np.sqrt(WGS72_MU / axis**3), axis, e)
    perigee_rate = turning * (5 * cosine**2 - 1)

    def slip(angle: Floats, rate: Floats) -> Floats:
        return wrapped(angle[later] - angle[earlier] - (rate[later] + rate[earlier]) / 2 * elapsed)

    node_slip = slip(node, -2 * turning * cosine)
    in_plane = cosine[earlier] * node_slip
    apse = slip(perigee, perigee_rate) + in_plane
    phase = slip(perigee + anomaly, perigee_rate + per_minute / 60) + in_plane
    tilt = inclination[later] - inclination[earlier]
    angles = [
        np.abs(e[later] * np.exp(1j * apse) - e[earlier]),
        np.hypot(tilt, np.sin(inclination[earlier]) * node_slip),
        np.abs(wrapped(phase)),
    ]
    # One burn changes the shape as much as the size, and the phase by when in the step it came.
    resized = np.abs(axis[later] - axis[earlier]) / axis[earlier]
    drift = np.abs(per_minute[later] - per_minute[earlier]) / 60 * elapsed
    sizes = (np.array(angles) - [1.5 * resized, resized, drift]) * axis[earlier]
    return np.where(elapsed < _LONGEST_STEP, np.maximum(sizes, 0), np.nan)
