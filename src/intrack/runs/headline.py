"""The few metrics that DVC's tables, MLflow's table and a notebook show first."""

HEADLINE = (
    *("validation/crps_km", "validation/mean_ratio", "crps_km", "mean_ratio", "mean_along_km"),
    *("uncorrected_mean_along_km", "sigma_along_km", "coverage_90", "gate_99"),
    # Those of a model of re-entry.
    *("validation/crps_log", "crps_log", "median_error", "physics_error", "window_90"),
)


def headline_of(metrics: dict[str, float]) -> dict[str, float]:
    """Those of a run's metrics, to four digits."""
    return {name: float(f"{metrics[name]:.4g}") for name in HEADLINE if name in metrics}
