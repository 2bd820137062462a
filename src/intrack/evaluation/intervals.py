"""How sure each headline figure is. Rows share their weather, so whole weeks are resampled."""

import numpy as np
import polars as pl
from scipy.special import chdtri

from intrack.evaluation.paired import FEWEST_WEEKS, resampled_counts, weeks_of
from intrack.evaluation.scores import Scores
from intrack.formats.forecast_table import LEVELS
from intrack.orbits.arrays import Bools, Floats, Ints, norm
from intrack.records import column

_BINS = 2000


def weekly_intervals(scores: Scores) -> dict[str, tuple[float, float]]:
    """The central 90% of each figure, or nothing if the test spans too few weeks."""
    week = weeks_of(column(scores.corrected, "start_epoch"))
    if week.max() + 1 < FEWEST_WEEKS:
        return {}
    draws = resampled_counts(week.max() + 1)
    before, after = (
        _resampled(table, week, draws) for table in (scores.uncorrected, scores.corrected)
    )
    after |= {
        f"{name}_ratio": after[f"{name}_along_km"] / before[f"{name}_along_km"]
        for name in ("mean", "median", "rms")
    }
    return {
        name: (float(np.quantile(values, 0.05)), float(np.quantile(values, 0.95)))
        for name, values in after.items()
        if np.isfinite(values).all()
    }


def _resampled(rows: pl.DataFrame, week: Ints, draws: Ints) -> dict[str, Floats]:
    """`draws` says how often each resample holds each week, so weekly sums are all that is needed."""

    def mean(values: Floats | Bools) -> Floats:
        known = ~np.isnan(values)
        totals, counts = (np.bincount(week, each) for each in (np.where(known, values, 0), known))
        with np.errstate(invalid="ignore"):
            return draws @ totals / (draws @ counts)

    def gate(level: float) -> Floats:
        return mean(np.where(np.isnan(distance), np.nan, distance < chdtri(6, 1 - level)))

    def spread(values: Floats) -> Floats:
        return np.sqrt(np.maximum(mean(values**2) - mean(values) ** 2, 0))

    along = np.abs(column(rows, "along")) / 1000
    rsw = column(rows, "rsw")
    distance = column(rows, "state_distance")
    edges = np.quantile(along, (np.arange(_BINS) + 1) / _BINS)
    counts = np.zeros((draws.shape[1], _BINS))
    np.add.at(counts, (week, np.searchsorted(edges, along)), 1)
    below = np.cumsum(draws @ counts, axis=1)
    return {
        "sigma_along_km": spread(rsw[:, 1] / 1000),
        "sigma_radial_velocity_m_s": spread(rsw[:, 3]),
        "sigma_position_km": spread(norm(rsw[:, :3]) / 1000),
        "sigma_velocity_m_s": spread(norm(rsw[:, 3:])),
        "consistency_aol": mean(column(rows, "aol_distance") < chdtri(1, 0.01)),
        "consistency_state": gate(0.99),
        "gate_50": gate(0.5),
        "mean_along_km": mean(along),
        "median_along_km": edges[np.argmax(below >= below[:, -1:] / 2, axis=1)],
        "rms_along_km": np.sqrt(mean(along**2)),
        "crps_km": mean(column(rows, "crps") / 1000),
        "log_score": mean(column(rows, "log_score")),
        **{f"coverage_{level}": mean(column(rows, "level") <= level / 100) for level in LEVELS},
    }
