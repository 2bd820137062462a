"""The figures of a finished forecast, ours or not, by the measures that judge a training run."""

import logging
from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl

from intrack.evaluation.metrics import summarise
from intrack.evaluation.misses import misses
from intrack.evaluation.paired import paired_ratio
from intrack.evaluation.truth.matching import cases_of, frame_of, orbit_normal, with_same_ids
from intrack.forecasting.answers import distributions_of
from intrack.formats.forecast_table import LEVELS
from intrack.formats.state_tables import in_eme2000
from intrack.orbits.arrays import cross, is_positive_definite, norm, unpack
from intrack.orbits.time import DAY, HOUR, utc_column
from intrack.records import KIND_NAMES, column

log = logging.getLogger(__name__)
_ERRORS = ("mean_along_km", "rms_along_km", "mean_radial_km", "mean_cross_km")


def scorecard(
    rows: pl.DataFrame, truth: pl.DataFrame, frame: str | None, left_out: Counter[str]
) -> tuple[dict[str, Any], pl.DataFrame]:
    """The figures that `intrack.score` returns, and each case in km. Each row says if it `is_baseline`."""
    rows, truth = with_same_ids(rows, truth)
    tables = rows.filter(frame="").partition_by("source")
    frames = {own["source"][0]: frame_of(own, truth, frame) for own in tables}
    rows = in_eme2000(rows, frames)
    ours, theirs = rows.filter(is_baseline=False), rows.filter(is_baseline=True)
    cases = _measured(cases_of(ours, truth, left_out))
    if len(theirs):
        shared = _with_baseline(cases, _measured(cases_of(theirs, truth, Counter())))
        left_out["not_in_baseline"], cases = len(cases) - len(shared), shared
    unjudged = sorted(set(ours["object_id"].unique()) - set(cases["object_id"].unique()))
    card: dict[str, Any] = {"left_out": dict(+left_out), "objects_not_judged": unjudged}
    if cases.is_empty():
        return card, cases
    by_day, by_object = (
        [{key: own[key][0]} | _figures(own) for own in cases.sort(key).partition_by(key)]
        for key in ("day", "object_id")
    )
    by_object.sort(key=lambda figures: -figures["mean_error_km"])
    geometric = pl.col("^.*mean_error_km$").log().mean().exp().name.prefix("geometric_")
    means = pl.from_dicts(by_object, infer_schema_length=None).select(
        geometric, pl.col("^(interval|gate)_.*$").mean()
    )
    kinds = " and ".join(KIND_NAMES[kind] for kind in cases["kind"].unique().sort())
    kinds = "simulated " * truth["simulated"].any() + kinds
    card = _figures(cases) | {"objects": len(by_object), "judged_against": kinds} | card
    if len(theirs):
        errors = column(cases, "error_km"), column(cases, "baseline_error_km")
        ratio = paired_ratio(*errors, column(cases, "start"), cases["object_id"])
        card["baseline"] = _known(asdict(ratio)) | {
            "verdict": ratio.verdict,
            "interval": ratio.interval,
        }
    card["interpolation_km"] = blur = cases.select(pl.median("interpolation_km")).item()
    if blur > max(cases.select(pl.median("error_km")).item() / 10, 0.02):
        text = (
            "interpolating the forecast may move a typical case by %.2g km: give it a shorter step"
        )
        log.warning(text, blur)
    card |= {"frames": frames, "over_objects": means.row(0, named=True)}
    times = (
        utc_column(cases[n], f"{label}_utc") for n, label in (("start", "start"), ("epoch", "time"))
    )
    listed = cases.select("object_id", *times, "lead_days", "^.*_km$", "source").fill_nan(None)
    return card | {"by_day": by_day, "by_object": by_object}, listed


def _measured(cases: pl.DataFrame) -> pl.DataFrame:
    """The cases beside their `misses` in position, their errors in km, and their lead `day`."""
    states, truth, widths = (column(cases, name) for name in ("state", "truth", "widths"))
    # A velocity only gives the axes, so the truth's plane can stand in for a missing one.
    states[:, 3:], truth[:, 3:] = cross(orbit_normal(states, truth), states[:, :3]), np.nan
    covariances = unpack(np.nan_to_num(column(cases, "covariance")))
    covariances[~is_positive_definite(covariances[:, :3, :3])] = np.nan
    # A level that is not given takes a neighbour's width, and is not reported.
    widths = np.fmax(np.fmax.accumulate(widths, axis=1), np.fmin.reduce(widths, axis=1)[:, None])
    angles = widths.clip(1e-6) / norm(truth[:, :3])[:, None]
    stated = distributions_of(angles, pl.DataFrame({"dof": np.full(len(cases), np.nan)}))
    with np.errstate(invalid="ignore"):  # Some rows may state no widths.
        found = misses(states, covariances, stated, truth, states)
    lead = ((pl.col("epoch") - pl.col("start")) / DAY).round(6)
    return cases.hstack(found).with_columns(
        error_km=norm((truth - states)[:, :3]) / 1000,
        radial_km=pl.col("position").arr.get(0) / 1000,
        along_km=pl.col("along") / 1000,
        cross_km=pl.col("position").arr.get(2) / 1000,
        lead_days=lead,
        day=lead.ceil().clip(1).cast(pl.Int64),
    )


def _with_baseline(cases: pl.DataFrame, baseline: pl.DataFrame) -> pl.DataFrame:
    """The cases that the baseline has too. Of several forecasts, those with the nearest starts pair."""
    keys = [pl.col("object_id"), pl.col("epoch").round(3)]
    theirs = baseline.select(*keys, other_start="start", baseline_error_km="error_km")
    pairs = cases.with_columns(keys).with_row_index("ours")
    pairs = pairs.join(theirs.with_row_index("theirs"), on=["object_id", "epoch"])
    apart = (pl.col("start") - pl.col("other_start")).abs()
    pairs = pairs.filter(apart == apart.min().over("ours"), apart == apart.min().over("theirs"))
    if len(pairs.filter(apart > HOUR)):
        log.warning("the baseline does not start when the forecast does, so their leads differ")
    return pairs.sort("ours", "theirs").filter(pl.col("ours").is_first_distinct())


def _figures(cases: pl.DataFrame) -> dict[str, Any]:
    """Arithmetic means over the cases. A share is of those that state that interval or gate."""
    found, errors = summarise(cases, realism=False), cases["error_km"]
    shown = {
        "cases": len(cases),
        "mean_error_km": errors.mean(),
        "median_error_km": errors.median(),
    }
    if "baseline_error_km" in cases.columns:
        shown["baseline_mean_error_km"] = cases["baseline_error_km"].mean()
    shown |= {name: found[name] for name in _ERRORS}
    given = np.isfinite(column(cases, "widths"))
    has_covariance = np.isfinite(column(cases, "covariance")[:, :6]).all(axis=1)
    stating = [(f"interval_{n}", f"coverage_{n}", given[:, i]) for i, n in enumerate(LEVELS)]
    stating += [(f"gate_{n}", f"position_gate_{n}", has_covariance) for n in (50, 99)]
    for name, metric, rows in [*stating, ("crps_km", "crps_km", given.all(axis=1))]:
        if rows.any():
            own = found if rows.all() else summarise(cases.filter(rows), realism=False)
            shown[name] = own[metric]
    return _known(shown)


def _known(figures: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in figures.items() if not isinstance(v, float) or np.isfinite(v)}
