"""The paper's table columns, beside figures that an inflated covariance cannot win."""

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl
from scipy.special import chdtri

from intrack.evaluation.comparison import TYPICAL_FLOOR_KM
from intrack.evaluation.realism import pass_share
from intrack.evaluation.scores import Scores
from intrack.formats.forecast_table import LEVELS
from intrack.orbits.arrays import Floats, norm
from intrack.records import column

RSW_COLUMNS = (
    "sigma_radial_km",
    "sigma_along_km",
    "sigma_cross_km",
    "sigma_radial_velocity_m_s",
    "sigma_along_velocity_m_s",
    "sigma_cross_velocity_m_s",
)
RSW_UNITS = np.repeat([1000.0, 1.0], 3)
_RATIOS = {
    **{f"{name}_ratio": f"{name}_along_km" for name in ("mean", "median", "rms", "typical")},
    **{f"{name}_ratio": f"mean_{name}_km" for name in ("position", "radial", "cross")},
}
# What each breakdown logs.
SKILL = (
    *("rows", "uncorrected_mean_along_km", "uncorrected_mean_position_km", "crps_km"),
    *("mean_ratio", "typical_ratio", "position_ratio", "radial_ratio", "cross_ratio"),
    *(f"coverage_{level}" for level in LEVELS),
    *("position_gate_50", "position_gate_99", "gate_50", "gate_99"),
    *("typical_position_gate_50", "typical_state_gate_50"),
)


def summarise(rows: pl.DataFrame, *, realism: bool = True) -> dict[str, float]:
    """Figures of one table of misses. Shares run from 0 to 1, and what no row can tell is NaN."""
    rsw, along_km = column(rows, "rsw") / RSW_UNITS, np.abs(column(rows, "along")) / 1000
    position_km, level = np.abs(column(rows, "position")) / 1000, column(rows, "level")

    def known(values: Floats, figure: Callable[[Floats], float]) -> float:
        values = values[~np.isnan(values)]
        return figure(values) if len(values) else np.nan

    def gate(name: str, dof: int, level: float) -> float:
        return known(column(rows, name), lambda found: np.mean(found < chdtri(dof, 1 - level)))

    figures = {
        **{name: known(values, np.std) for name, values in zip(RSW_COLUMNS, rsw.T, strict=True)},
        "sigma_position_km": norm(rsw[:, :3]).std(),
        "sigma_velocity_m_s": known(norm(rsw[:, 3:]), np.std),
        "consistency_aol": gate("aol_distance", 1, 0.99),
        "consistency_state": gate("state_distance", 6, 0.99),
        **{f"gate_{n}": gate("state_distance", 6, n / 100) for n in (50, 99)},
        **{f"position_gate_{n}": gate("position_distance", 3, n / 100) for n in (50, 99)},
        "mean_along_km": along_km.mean(),
        "median_along_km": np.median(along_km),
        "rms_along_km": np.sqrt(np.mean(along_km**2)),
        "typical_along_km": np.exp(np.log(np.maximum(along_km, TYPICAL_FLOOR_KM)).mean()),
        "mean_position_km": norm(position_km).mean(),
        "mean_radial_km": position_km[:, 0].mean(),
        "mean_cross_km": position_km[:, 2].mean(),
        **{f"coverage_{n}": np.mean(level <= n / 100) for n in LEVELS},
        "crps_km": column(rows, "crps").mean() / 1000,
        "log_score": known(column(rows, "log_score"), np.mean),
        "answered": column(rows, "answered").mean(),
    }
    for name, dof in (("typical_position", 3), ("typical_state", 6)):
        if f"{name}_distance" in rows:
            figures[f"{name}_gate_50"] = gate(f"{name}_distance", dof, 0.5)
    for name, dof in (("aol", 1), ("state", 6)) * realism:
        distances, test = column(rows, f"{name}_distance"), partial(pass_share, dof=dof)
        figures[f"realism_{name}"] = known(distances, test)
    return {name: float(value) for name, value in figures.items()}


def metrics(scores: Scores, *, realism: bool = True) -> dict[str, float]:
    """Corrected figures, the same with the prefix `uncorrected_`, and the errors' ratios."""
    before, after = (
        summarise(rows, realism=realism) for rows in (scores.uncorrected, scores.corrected)
    )
    ratios = {
        ratio: after[name] / before[name] if before[name] else np.nan
        for ratio, name in _RATIOS.items()
    }
    uncorrected = {f"uncorrected_{name}": value for name, value in before.items()}
    return {"rows": len(scores.corrected)} | after | ratios | uncorrected


def metrics_by(scores: Scores, *keys: str, realism: bool = True) -> pl.DataFrame:
    """One row of `metrics` for each value of those columns."""
    before, after = (
        table.partition_by(keys, as_dict=True) for table in (scores.uncorrected, scores.corrected)
    )
    return pl.DataFrame(
        dict(zip(keys, values, strict=True))
        | metrics(Scores(before[values], after[values]), realism=realism)
        for values in sorted(before)
    )


def over_satellites(by_satellite: pl.DataFrame) -> dict[str, float]:
    """Each satellite weighs the same. A figure's name ends in its kind of mean, or `min` or `max`."""
    figures: dict[str, float] = {}
    for name in SKILL[1:]:
        values = by_satellite[name].drop_nans().to_numpy()
        if len(values):
            figures |= {f"{name}_{f.__name__}": float(f(values)) for f in (np.mean, np.min, np.max)}
            if name.endswith(("ratio", "km")):
                figures[f"{name}_geometric_mean"] = float(np.exp(np.log(values).mean()))
    return figures
