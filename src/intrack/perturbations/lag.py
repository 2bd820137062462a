"""How far an old element set has fallen behind a force that its fit had no term for."""

import numpy as np
import polars as pl

from intrack.orbits.arrays import Bools, Floats, Ints
from intrack.orbits.time import DAY
from intrack.perturbations.absorption import (
    TRAILING_REACH,
    SlowDrift,
    has_fitted_drag,
    is_trailing,
)
from intrack.perturbations.mean_orbit import MeanOrbits
from intrack.records import Timeline, column

_BASELINE = (2 * DAY, 6 * DAY)  # the least and the most between two sets that give a trend


def phase_lag(records: pl.DataFrame, rows: Ints, manoeuvres: Bools, slow: SlowDrift) -> Floats:
    """Radians by which each start's satellite is ahead of its set.

    With a placeholder for B*, the phase is a line through the last W days. Under an acceleration A
    such a line ends A W^2 / 12 short. The trend of the sets' own size gives A, for drag and for a
    small burn that the fits have smeared out alike.
    """
    timeline, lag = Timeline(records), np.zeros(len(rows))
    elements, epochs = column(records, "elements"), timeline.epochs
    earlier = timeline.after(rows, epochs[rows] - _BASELINE[0]) - 1
    earlier = np.maximum(earlier, timeline.first(rows))
    gap, burns = epochs[rows] - epochs[earlier], np.cumsum(manoeuvres)
    lagging = is_trailing(epochs[rows]) & (gap >= _BASELINE[0]) & (gap <= _BASELINE[1])
    for each in (rows, earlier):
        lagging &= ~has_fitted_drag(elements[each], epochs[each])
    chosen = np.flatnonzero(lagging & (burns[earlier] == burns[rows]))
    now, gap = slow.orbits[chosen], gap[chosen]
    then = MeanOrbits.of(elements[earlier[chosen]], epochs[earlier[chosen]])
    fall = then.semi_major_axis - now.semi_major_axis - slow.stated_axis(chosen, -gap)
    acceleration = fall / (gap / DAY) / now.decay_per_acceleration - now.anomaly_acceleration
    lag[chosen] = acceleration * (2 * TRAILING_REACH) ** 2 / 12
    return lag
