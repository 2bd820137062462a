"""Set each run of the stage `ablate` against the first, as `intrack compare` does."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from omegaconf import OmegaConf

from intrack.evaluation.cases import Cases
from intrack.evaluation.comparison import TYPICAL_FLOOR_KM
from intrack.evaluation.paired import paired_ratio
from intrack.exceptions import InputError
from intrack.runs.lineage import record_commit
from release.markdown import render
from release.metrics import metrics_file, read_rows, write_metrics

RUNS = Path("release/work/ablation")  # a folder for each, with its cases as HISTORY_DAYS.parquet
_KEYS = ["object_id", "issued", "target_epoch"]
_TYPICAL = pl.col("along_km").abs().clip(TYPICAL_FLOOR_KM)
# Each figure's heading, days of history, cases and error, and whether its mean is geometric.
_FIGURES = {
    "typical": ("Typical error", 60, pl.lit(True), _TYPICAL, True),
    "drifting": ("Typical, drifting", 60, pl.col("regime") == "drifting", _TYPICAL, True),
    "crps": ("CRPS", 60, pl.lit(True), pl.col("crps_km"), False),
    "single_typical": ("Typical, one set", 0, pl.lit(True), _TYPICAL, True),
    "single_crps": ("CRPS, one set", 0, pl.lit(True), pl.col("crps_km"), False),
}


def _cases(run: str, days: int) -> pl.DataFrame:
    return Cases.read(RUNS / run / f"{days}.parquet").table.sort(_KEYS)


def _row(run: str, first: str) -> dict[str, str | float]:
    row: dict[str, str | float] = {"run": run}
    for name, (_, days, chosen, error, geometric) in _FIGURES.items():
        ours, theirs = _cases(run, days), _cases(first, days)
        if not ours[_KEYS].equals(theirs[_KEYS]):
            raise InputError(f"{RUNS}: {run} and {first} were judged on different cases")
        rows = theirs.with_columns(chosen=chosen)["chosen"]
        ours, theirs = ours.filter(rows), theirs.filter(rows)
        errors = (each.select(error).to_series().to_numpy() for each in (ours, theirs))
        blocks = theirs["issued"].dt.epoch("s").to_numpy(), theirs["object_id"]
        paired = paired_ratio(*errors, *blocks, geometric=geometric)
        row |= {name: paired.ratio, f"{name}_low": paired.low, f"{name}_high": paired.high}
    ours, theirs = _cases(run, 60), _cases(first, 60)
    sigmas = np.log((ours["sigma_along_km"] / theirs["sigma_along_km"]).to_numpy())
    model = json.loads((RUNS / run / "models/model/model.json").read_bytes())
    return row | {
        "features": len(model["feature_names"]),
        "coverage_90": float(np.mean(ours["in_90"].to_numpy())),
        "sigma": float(np.exp(np.nanmean(sigmas))),
    }


def table() -> str:
    def cell(row: dict[str, float], name: str) -> str:
        is_clear = not row[f"{name}_low"] <= 1 <= row[f"{name}_high"]
        return f"**{row[name]:.3f}**" if is_clear else f"{row[name]:.3f}"

    rows = []
    for run, row in read_rows("ablation", "runs").items():
        ratios = (cell(row, name) for name in _FIGURES)
        rows.append([f"`{run}`", row["features"], *ratios, row["coverage_90"], row["sigma"]])
    headings = [figure[0] for figure in _FIGURES.values()]
    return render(
        ["Run", ("Features", ".0f"), *headings, ("In 90%", ".0%"), ("Sigma", ".2f")], rows
    )


TABLES: dict[str, Callable[[], str]] = {"ablation": table}

if __name__ == "__main__":
    runs = list(OmegaConf.load("release/params.yaml").release.ablation)
    write_metrics("ablation", {"runs": pl.DataFrame([_row(run, runs[0]) for run in runs])})
    record_commit(metrics_file("ablation").parent)
    print(f"Wrote {metrics_file('ablation')}\n\n{table()}")
