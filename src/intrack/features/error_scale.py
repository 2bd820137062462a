"""The size of error to expect of an arc, by which the estimates of drag are divided."""

import numpy as np

from intrack.features import Arcs
from intrack.history.decay import OUTLOOK_EDGES, FittedDecay
from intrack.orbits.arrays import Floats
from intrack.orbits.time import DAY

_ANGLE_FLOOR = 1e-5  # rad: the noise of the quietest orbits


class ErrorScale:
    """By arc, in radians: the whole `scale`, and the `noise` that it would have without drag."""

    def __init__(self, arcs: Arcs, decay: FittedDecay) -> None:
        self._index, self._days, self._decay = arcs.index, arcs.lead / DAY, decay
        per_day = (decay.angle_per_rate * decay.rate_scale)[arcs.index]
        self.noise = _ANGLE_FLOOR * (1 + self._days / 2)
        self.scale = np.hypot(per_day * self._days * (self._days + 1), self.noise)

    def of_rate(self, rate: Floats) -> Floats:
        """The scaled error that follows from each arc's error in the rate of decay."""
        per_rate = self._decay.angle_per_rate[self._index]
        return rate * per_rate * self._days * (self._days + 1) / self.scale

    def against_assumed(self, rate: Floats) -> Floats:
        """The scaled error that follows if each start's rate is this, and not the propagator's."""
        return self.of_rate((rate - self._decay.assumed_at_start)[self._index])


def mean_ahead(values: Floats, arcs: Arcs) -> Floats:
    """By arc: the mean of a start's values between the outlook's edges, as they bear on the AOL.

    Drag at time s moves the orbit in proportion to the time that is left, t - s.
    """
    left = np.maximum(np.minimum(arcs.lead / DAY, OUTLOOK_EDGES[-1])[:, None] - OUTLOOK_EDGES, 0)
    weights = -np.diff(left**2, axis=1)
    return (values[arcs.index] * weights).sum(axis=1) / weights.sum(axis=1)
