"""Pooling a state vector's forecast along the track with that from its object's element sets."""

from dataclasses import replace

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.features import Arcs
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import States, norm
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY
from intrack.records import LAG_DAYS, column

POOLED_LEVEL = 0.9  # of the interval by whose width each forecast is weighed


def pooled(
    aol: AolDistribution, arcs: Arcs, coasting: States, sets: pl.DataFrame
) -> AolDistribution:
    """The distribution `aol` along the track, drawn towards the forecast from element sets.

    `sets` has their answers for the same rows, or NaN, with `widths` at `POOLED_LEVEL`. They know of
    no planned burn, so they are measured from the `coasting` orbit. After a burn they do not serve.

    The two errors share the weather, so they are taken as fully correlated. Weights by the inverse
    square of the widths could then do 21% worse than the better forecast, and by the fourth power 9%.
    """
    gap = aol_error(coasting, column(sets, "state")) - aol.mean
    ratio = column(sets, "widths")[:, 0] / norm(coasting[:, :3]) / aol.half_width(POOLED_LEVEL)
    serves = np.isfinite(gap + ratio) & (arcs.of_start("manoeuvred") == 0)
    gap, ratio = np.where(serves, gap, 0), np.where(serves, ratio, 1)
    weight = 1 / (1 + ratio**4)
    aol = aol.shifted(weight * gap).widened(1 + weight * (ratio - 1))
    if aol.motion_change is None:
        return aol
    # The shift is taken to have grown as under a constant drag, which cannot show at once.
    rate = 2 * weight * gap * arcs.lead / (arcs.lead**2 + (LAG_DAYS * DAY) ** 2)
    change = rate / Conic.of(coasting).mean_motion
    return replace(aol, motion_change=aol.motion_change + change)
