"""Judging models of lifetime against reports of re-entries, and beside the official forecasts."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from intrack.evaluation.cases import PARTS, TEST, VALIDATION
from intrack.evaluation.paired import paired_ratio
from intrack.exceptions import InputError
from intrack.files.metric_rows import rows_of
from intrack.files.versioned import Dataset, digest
from intrack.lifetime.evaluation import (
    ASKED_DAYS,
    answered,
    by_time_left,
    crps_of_log,
    judged_falls,
    official_table,
    overall_table,
    reentry_tables,
)
from intrack.lifetime.examples import SETS_END
from intrack.lifetime.trained import TrainedLifetime
from intrack.orbits.time import DAY, utc_column
from intrack.pipeline.outcome import Evaluation
from intrack.pipeline.reentry.cases import split_cases
from intrack.pipeline.settings import Experiment
from intrack.reports.tables import frame_table

_ROUNDING = 1.0  # s, by which a model's stored last epoch may pass its fold's first
_TITLES = {
    "all": "Against all reports",
    "validation": "On the validation part, to choose on",
    "locked": "On the locked dates",
    "sources": "By the truth's source, and the time left",
    "kinds": "By kind of object",
    "survivors": "Objects that stayed up for 60 days, and how often they were given under 30",
    "single": "Against all reports, from one element set",
    "official": "Beside the official forecasts, from the same moments",
}


def evaluate(
    experiment: Experiment, dataset: Dataset, *, models: Sequence[TrainedLifetime], **_: object
) -> Evaluation:
    """Each fold goes to the last of the `models` that ends before it, or else to the first."""
    folds, everything, rivals = split_cases(experiment, dataset)
    cases = everything.filter("tested")
    if cases["stays"].all():
        raise InputError(f"no re-entry is left to test on: {folds[-1].description}")
    chosen = [
        next((m for m in models[::-1] if m.provenance.end <= fold.dates[0] + _ROUNDING), models[0])
        for fold in folds
    ]
    sets, environment = dataset.scan("sets").collect(), experiment.weather.environment()
    answer = partial(answered, sets=sets, models=chosen, environment=environment)
    answers = answer(everything)
    tables = reentry_tables(answers.filter("tested"))
    parts = {part: judged_falls(answers.filter(part=part)) for part in PARTS}
    apart = {VALIDATION: parts[VALIDATION], "locked": parts[TEST]}
    for name, own in apart.items():
        if len(own) and (name == VALIDATION or folds[0].locked_from):
            tables[name] = overall_table(own)
    if len(reported := cases.filter(~pl.col("stays"), pl.col("source") != SETS_END)):
        tables["single"] = by_time_left(answer(reported, alone=True))
    if len(rivals):
        tables["official"] = official_table(answer(rivals))
    headline = {name: rows_of(table) for name, table in tables.items()}
    metrics = {
        _prefix(name, label) + key: value
        for name, rows in headline.items()
        for label, row in rows.items()
        for key, value in row.items()
    }
    shown = [frame_table(_TITLES[name], table) for name, table in tables.items() if len(table)]
    provenance, falls = models[-1].provenance, judged_falls(answers.filter("tested"))
    ours, physics = (
        (falls[name].clip(None, ASKED_DAYS) / falls["down"] - 1).abs().to_numpy()
        for name in ("reentry", "physics")
    )
    gain = paired_ratio(ours, physics, falls["issue"].to_numpy(), falls["object_id"])
    return Evaluation(
        data_name="reentry" + "-simulated" * provenance.simulated,
        simulated=provenance.simulated,
        test_hash=digest(cases["object_id", "issue", "down"].rows()),
        caption=f"{provenance.label}. Times of re-entry are judged on {folds[0].description}, by models "
        "that saw none of the objects they judge. Errors and windows are shares of the time left.",
        verdict=f"The median error is {metrics.get('median_error', np.inf):.0%} of the time left, "
        f"against {metrics.get('physics_error', np.inf):.0%} for physics alone. The mean error beside "
        f"physics: {gain.verdict} ({gain.interval}). The 90% window holds "
        f"{metrics['window_90']:.0%}.",
        metrics=metrics,
        headline=headline,
        cases=_kept(pl.concat(parts.values()), chosen),
        tables=shown,
        printed=shown,
    )


def _prefix(table: str, row: str) -> str:
    if table in (VALIDATION, "locked"):
        return f"{table}/"
    return "" if table == "all" else f"{table}/{re.sub(r'[^A-Za-z0-9]+', '_', row)}/"


def _kept(falls: pl.DataFrame, models: list[TrainedLifetime]) -> pl.DataFrame:
    """As `Cases` keeps them. The target is the true time of re-entry."""
    ends = pl.Series([model.provenance.end for model in models]).gather(falls["fold"])
    return falls.select(
        *("object_id", "part", "status"),
        issued=utc_column(falls["issue"]),
        start_epoch=utc_column(falls["issue"]),
        target_epoch=utc_column(falls["issue"] + falls["down"] * DAY),
        seen_dates=pl.col("issue") + _ROUNDING < ends,
        days_left="reentry",
        true_days_left="down",
        crps_log=crps_of_log(),
        in_90=pl.col("down").is_between("earliest_90", "latest_90"),
    )
