"""The uncertainty that a file states for its own positions, carried to a fitted record's epoch."""

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.orbits.arrays import Covariances, Floats, Ints, unpack
from intrack.orbits.time import HOUR, iso_of
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.fitting.iteration import start_records
from intrack.records import RECORDS, Timeline, column

# Any further, and its growth would say more than the file does: later states may be tracked anew.
_OLDEST = 6 * HOUR
_POSITIONS, _VELOCITY = [0, 2, 5], 9  # places of variances in a triangle


def noise_variances(positions: pl.DataFrame) -> Floats:
    """Each position's own noise, in m^2 per axis, or NaN. A receiver states none for a velocity."""
    triangles = positions["covariance"].arr
    entries = [triangles.get(place).to_numpy() for place in (*_POSITIONS, _VELOCITY)]
    return np.where(entries[3] > 0, np.nan, sum(entries[:3]) / 3)


def stated_covariances(
    positions: pl.DataFrame,
    rows: Ints,
    parameters: Floats,
    engine: FastPropagator,
    environment: Environment,
) -> tuple[Covariances, list[str]]:
    """For each row, its object's latest covariance or zero, and a note if that is left unused.

    `parameters` are those of the orbit fitted at each row, or NaN.
    """
    timeline, triangles = Timeline(positions), column(positions, "covariance")
    numbers = np.where(triangles[:, _VELOCITY] > 0, np.arange(len(positions)), -1)
    latest = np.maximum.accumulate(numbers)[rows]
    stated = latest >= timeline.first(rows)
    ends, epochs = timeline.epochs[rows], timeline.epochs[latest]
    covariances = np.where((latest == rows)[:, None, None], unpack(triangles[rows]), np.nan)
    recent = stated & (latest < rows) & (ends - epochs <= _OLDEST)
    if len(carried := np.flatnonzero(recent & np.isfinite(parameters).all(axis=1))):
        each, then = np.arange(len(carried)), parameters[carried]
        fitted = start_records(ends[carried], then)
        back = engine.propagate(fitted, each, epochs[carried], environment, covariance=False)
        each = each[back.answered]
        given = pl.Series("covariance", triangles[latest[carried]], RECORDS["covariance"])
        starts = start_records(epochs[carried], np.c_[back.states, then[:, 6:]]).with_columns(given)
        forward = engine.propagate(starts, each, ends[carried[each]], environment)
        covariances[carried[each]] = forward.covariances
    notes = [
        f"the file's last covariance, of {iso_of(epoch)[:16]}, is too old to use" if unused else ""
        for epoch, unused in zip(epochs, stated & np.isnan(covariances[:, 0, 0]), strict=True)
    ]
    return np.nan_to_num(covariances), notes
