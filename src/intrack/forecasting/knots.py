"""A forecast of the AOL error as a smooth curve in the lead, through the model's values at knots.

The curve's slope is the change of mean motion, which makes the velocity the position's derivative.
An hourly week also needs the model at thirteen leads, not at 169.
"""

from dataclasses import replace

import numpy as np

from intrack.correction.distribution import AolDistribution
from intrack.correction.quantiles import KNOT_LEVELS, QuantileDistribution
from intrack.features import Arcs
from intrack.orbits.arrays import Floats, Ints, apply, dot
from intrack.orbits.elements import Conic
from intrack.orbits.mean_elements import MEAN_MOTION
from intrack.records import column

SHORTEST_LEAD = 1e-6  # s. Some features are means over the lead.
KNOTS = np.array([0, 1, 3, 6, 12, 24, 36, 48, 72, 96, 120, 144, 168]) / 168  # of the longest lead
_THRUST_KNOT = 8  # The chance of thrust does not depend on the lead, and is read in mid-week.
_SETTLED = 0.03  # Widths grow about as a power of the lead plus this.


def at_knots(arcs: Arcs, longest: float) -> tuple[Arcs, Ints]:
    """Arcs to the knots of every start in use, and each given arc's place among those starts."""
    used, place = np.unique(arcs.index, return_inverse=True)
    index = np.repeat(used, len(KNOTS))
    lead = np.tile(np.maximum(longest * KNOTS, SHORTEST_LEAD), len(used))
    states = column(arcs.starts, "state")[index]
    return replace(arcs, index=index, lead=lead, states=states), place


def spline(values: Floats, curve: Ints, share: Floats) -> tuple[Floats, Floats]:
    """The height and slope at `share[i]` of the not-a-knot cubic through `values[curve[i]]`.

    Importing SciPy's would add a quarter of a second to every command and worker.
    """

    def basis(at: Floats) -> tuple[Floats, Floats]:
        past = np.maximum(at[:, None] - np.r_[0, KNOTS[2:-2]], 0)
        return np.c_[at**0, at, at**2, past**3], np.c_[0 * at, at**0, 2 * at, 3 * past**2]

    terms = apply(np.linalg.inv(basis(KNOTS)[0]), values)[curve]
    heights, slopes = basis(share)
    return dot(heights, terms), dot(slopes, terms)


def between_knots(
    knots: AolDistribution, arcs: Arcs, place: Ints, longest: float
) -> QuantileDistribution:
    """The distribution for each of `arcs`, from that of `at_knots`."""
    share, first = arcs.lead / longest, place * len(KNOTS)
    mean, slope = spline(knots.mean.reshape(-1, len(KNOTS)), place, share)

    position = np.interp(np.log(share + _SETTLED), np.log(KNOTS + _SETTLED), range(len(KNOTS)))
    below = np.minimum(position.astype(np.int64), len(KNOTS) - 2)
    logs = np.log(knots.half_widths(tuple(KNOT_LEVELS)))
    before, after = logs[first + below], logs[first + below + 1]
    widths = np.exp(before + (position - below)[:, None] * (after - before))

    lean = np.broadcast_to(knots.lean, len(logs))
    motion = column(arcs.starts, "elements")[arcs.index, MEAN_MOTION] / 60
    curve = replace(
        QuantileDistribution.of(mean, widths),
        quickening=slope / longest / motion,
        unfamiliar=np.asarray(knots.unfamiliar)[first],
        calm=np.asarray(knots.calm)[first],
        unseen_thrust=np.broadcast_to(knots.unseen_thrust, len(logs))[first + _THRUST_KNOT],
        lean=lean[first + below] + (position - below) * np.diff(lean)[first + below],
    )
    # The curve is a lead in time, which spans a wider angle at the perigee.
    return curve.scaled(Conic.of(arcs.states).angular_rate / motion)
