"""A forecast of the AOL error as a smooth curve in the lead, through the model's values at knots.

The curve's slope is the change of mean motion, which makes the velocity the position's derivative.
An hourly week also needs the model at thirteen leads, not at 169.
"""

from dataclasses import dataclass, replace

import numpy as np

from intrack.caching import cached_property
from intrack.compiling import compiled
from intrack.correction.distribution import AolDistribution
from intrack.correction.quantiles import KNOT_LEVELS, QuantileDistribution
from intrack.features import Arcs
from intrack.history.starts import Starts
from intrack.models.trained import TrainedModel
from intrack.orbits.arrays import Floats, Ints, apply, dot
from intrack.orbits.elements import Conic
from intrack.orbits.mean_elements import MEAN_MOTION
from intrack.orbits.time import interpolated
from intrack.records import column

SHORTEST_LEAD = 1e-6  # s. Some features are means over the lead.
KNOTS = np.array([0, 1, 3, 6, 12, 24, 36, 48, 72, 96, 120, 144, 168]) / 168  # of the longest lead
_THRUST_KNOT = 8  # The chance of thrust does not depend on the lead, and is read in mid-week.
_SETTLED = 0.03  # Widths grow about as a power of the lead plus this.


def _basis(share: Floats) -> tuple[Floats, Floats]:
    """Of the not-a-knot cubic spline, and its slopes. SciPy's would add 0.25 s to every command."""
    past, zero = np.maximum(share[:, None] - np.r_[0, KNOTS[2:-2]], 0), 0 * share
    heights, slopes = (
        np.stack([zero + 1, share, share**2], 1),
        np.stack([zero, zero + 1, 2 * share], 1),
    )
    return np.concatenate([heights, past**3], 1), np.concatenate([slopes, 3 * past**2], 1)


def spline_through(values: Floats) -> Floats:
    """The terms of a spline for each row of values at the knots."""
    return apply(np.linalg.inv(_basis(KNOTS)[0]), values)


@compiled("curve", "share", run="curve")
def on_curve(terms: Floats, curve: Ints, share: Floats) -> tuple[Floats, Floats]:
    """The height and the slope of spline `curve[i]` at `share[i]`."""
    heights, slopes = _basis(share)
    return dot(heights, terms[curve]), dot(slopes, terms[curve])


def at_knots(starts: Starts, longest: float) -> Arcs:
    index = np.repeat(np.arange(len(starts.rows)), len(KNOTS))
    lead = np.tile(np.maximum(longest * KNOTS, SHORTEST_LEAD), len(starts.rows))
    return Arcs(starts, index, lead, column(starts.table, "state")[index])


@dataclass(frozen=True)
class Curves:
    """The distribution at every start's `knots`, joined up. Leads are within the `longest`."""

    knots: AolDistribution
    motion: Floats  # by start, in rad/s
    longest: float

    @classmethod
    def through(cls, knots: AolDistribution, starts: Starts, model: TrainedModel) -> "Curves":
        return cls(knots, column(starts.table, "elements")[:, MEAN_MOTION] / 60, model.longest_lead)

    @cached_property
    def _terms(self) -> Floats:
        return spline_through(self.knots.mean.reshape(-1, len(KNOTS)))

    @cached_property
    def _log_widths(self) -> Floats:
        return np.log(self.knots.half_widths(tuple(KNOT_LEVELS)))

    def centre(self, arcs: Arcs) -> AolDistribution:
        """The mean and its slope. The curve is a lead in time, which is a wider angle at the
        perigee: the `scale` holds only that factor.
        """
        motion = self.motion[arcs.index]
        mean, slope = on_curve(self._terms, arcs.index, arcs.lead / self.longest)
        rate_ratio = Conic.of(arcs.states).angular_rate / motion
        motion_change = slope / self.longest / motion
        return AolDistribution(mean * rate_ratio, rate_ratio, motion_change=motion_change)

    def predict(self, arcs: Arcs) -> QuantileDistribution:
        """What the model would say of these arcs."""
        knots, first, centre = self.knots, arcs.index * len(KNOTS), self.centre(arcs)
        logs = np.log(arcs.lead / self.longest + _SETTLED)
        # Just short of the last knot, so that there is always one after.
        places = first + np.interp(logs, np.log(KNOTS + _SETTLED), range(len(KNOTS))) * (1 - 1e-12)
        widths = np.exp(interpolated(self._log_widths, places)) * centre.scale[:, None]

        ratio = knots.max_tail_ratio if isinstance(knots, QuantileDistribution) else np.inf

        def by_knot(values: Floats | float) -> Floats:
            return np.broadcast_to(values, len(knots.mean))

        return replace(
            QuantileDistribution.of(centre.mean, widths),
            motion_change=centre.motion_change,
            unfamiliar=None if knots.unfamiliar is None else knots.unfamiliar[first],
            max_tail_ratio=by_knot(ratio)[first],
            unseen_thrust=by_knot(knots.unseen_thrust)[first + _THRUST_KNOT],
            skew=interpolated(by_knot(knots.skew), places),
        )
