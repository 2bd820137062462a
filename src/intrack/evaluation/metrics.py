"""The paper's table columns, beside figures that an inflated covariance cannot win."""

import numpy as np
import polars as pl
from scipy.special import chdtri

from intrack.evaluation.realism import pass_share
from intrack.evaluation.scores import Scores
from intrack.formats.forecast_table import LEVELS
from intrack.orbits.arrays import norm
from intrack.records import column

RSW_COLUMNS = (
    "sigma_radial_km",
    "sigma_along_km",
    "sigma_cross_km",
    "sigma_radial_velocity_m_s",
    "sigma_along_velocity_m_s",
    "sigma_cross_velocity_m_s",
)
_FLOOR = 100.0  # m. In the typical ratio, all smaller errors count alike.
RSW_UNITS = np.repeat([1000.0, 1.0], 3)


def summarise(rows: pl.DataFrame) -> dict[str, float]:
    """Figures of one table of scores. Shares run from 0 to 1."""
    rsw, along_km = column(rows, "rsw") / RSW_UNITS, np.abs(column(rows, "along")) / 1000
    state_distance = column(rows, "state_distance")
    figures = {
        **dict(zip(RSW_COLUMNS, rsw.std(axis=0), strict=True)),
        "sigma_position_km": norm(rsw[:, :3]).std(),
        "sigma_velocity_m_s": norm(rsw[:, 3:]).std(),
        "consistency_aol": np.mean(column(rows, "aol_distance") < chdtri(1, 0.01)),
        "consistency_state": np.mean(state_distance < chdtri(6, 0.01)),
        "gate_50": np.mean(state_distance < chdtri(6, 0.5)),
        "mean_along_km": along_km.mean(),
        "median_along_km": np.median(along_km),
        "rms_along_km": np.sqrt(np.mean(along_km**2)),
        **{f"coverage_{level}": np.mean(column(rows, "level") <= level / 100) for level in LEVELS},
        "crps_km": column(rows, "crps").mean() / 1000,
        "realism_aol": pass_share(column(rows, "aol_distance"), 1),
        "realism_state": pass_share(state_distance, 6),
        "log_score": column(rows, "log_score").mean(),
    }
    return {name: float(value) for name, value in figures.items()}


def metrics(scores: Scores) -> dict[str, float]:
    """Corrected figures, the same with the prefix `uncorrected_`, and the errors' ratios."""
    before, after = summarise(scores.uncorrected), summarise(scores.corrected)
    ratios = {
        f"{name}_ratio": after[f"{name}_along_km"] / before[f"{name}_along_km"]
        for name in ("mean", "median", "rms")
    }
    sizes = (
        np.maximum(np.abs(column(rows, "along")), _FLOOR)
        for rows in (scores.corrected, scores.uncorrected)
    )
    ratios["typical_ratio"] = float(np.exp(np.log(np.divide(*sizes)).mean()))
    uncorrected = {f"uncorrected_{name}": value for name, value in before.items()}
    return {"rows": len(scores.corrected)} | after | ratios | uncorrected


def metrics_by(scores: Scores, key: str) -> pl.DataFrame:
    """One row of `metrics` for each value of a column."""
    before, after = (
        table.partition_by(key, as_dict=True) for table in (scores.uncorrected, scores.corrected)
    )
    return pl.DataFrame(
        {key: value[0]} | metrics(Scores(before[value], after[value])) for value in sorted(before)
    )
