"""A covariance for an element set, which has none: how the sets before it disagreed."""

import numpy as np
import polars as pl

from intrack.orbits import deviations
from intrack.orbits.arrays import Floats, Ints, conditioned, diagonal_matrices, pack, transform
from intrack.orbits.elements import Conic
from intrack.orbits.mean_elements import sgp4_states
from intrack.orbits.time import DAY
from intrack.records import IS_SET, RECORDS, Timeline, column

HISTORY_SETS, HISTORY_SPAN = 12, 21 * DAY
# How consecutive sets of low, freely drifting objects typically disagree, in the coordinates of
# intrack.orbits.deviations. It counts as one more pair, and is all there is for a lone set.
TYPICAL_DISAGREEMENT = np.array([2e-5, 2e-7, 3e-6, 3e-6, 2.5e-6, 2.5e-6])
_OUTLIER = 4.0  # times the median: a manoeuvre must not pass for noise


def with_covariances(records: pl.DataFrame, rows: Ints) -> pl.DataFrame:
    """Those rows of sorted records, each with a covariance that only its own past went into."""
    starts = records[rows]
    is_set = column(starts.select(IS_SET), "kind")
    if not is_set.any():
        return starts
    variances = _disagreement(records, rows[is_set]) ** 2
    for pair in (deviations.ECCENTRICITY_VECTOR, deviations.PLANE):  # These turn with the orbit.
        variances[:, pair] = variances[:, pair].mean(axis=1, keepdims=True)
    to_state = deviations.state_jacobian(column(starts, "state")[is_set])
    triangles = column(starts, "covariance")
    triangles[is_set] = pack(conditioned(transform(to_state, diagonal_matrices(variances))))
    return starts.with_columns(pl.Series("covariance", triangles, RECORDS["covariance"]))


def _disagreement(records: pl.DataFrame, rows: Ints) -> Floats:
    """Robust rms of how each row's last few sets differed from their predecessors' forecasts."""
    owner, earlier = Timeline(records).earlier(rows, HISTORY_SPAN, HISTORY_SETS)
    pairs, pair_of = np.unique(earlier, return_inverse=True)
    epochs, states = column(records, "epoch"), column(records, "state")[pairs + 1]
    forecast, codes = sgp4_states(column(records, "elements"), epochs, pairs, epochs[pairs + 1])
    with np.errstate(all="ignore"):
        usable = (codes == 0) & (Conic.of(forecast).eccentricity < 1)
        misses = np.where(usable[:, None], deviations.deviation(forecast, states), np.nan)
    window = np.full((len(rows), HISTORY_SETS + 1, 6), np.nan)
    window[:, 0] = TYPICAL_DISAGREEMENT
    window[owner, rows[owner] - earlier] = np.abs(misses[pair_of])
    ceiling = _OUTLIER * np.nanmedian(window, axis=1, keepdims=True)
    spread = np.sqrt(np.nanmean(np.minimum(window, ceiling) ** 2, axis=1))
    return np.maximum(spread, TYPICAL_DISAGREEMENT / 10)
