"""Judging models of lifetime against reports of re-entries, and beside the official forecasts."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.files.metric_rows import rows_of
from intrack.files.versioned import Dataset, digest
from intrack.lifetime.evaluation import answered, by_time_left, official_table, reentry_tables
from intrack.lifetime.examples import SETS_END
from intrack.lifetime.trained import TrainedLifetime
from intrack.pipeline.outcome import Evaluation
from intrack.pipeline.reentry.cases import split_cases
from intrack.pipeline.settings import Experiment
from intrack.reports.tables import frame_table

_ROUNDING = 1.0  # s, by which a model's stored last epoch may pass its fold's first
_TITLES = {
    "all": "Against all reports",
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
    folds, cases, rivals = split_cases(experiment, dataset)
    if cases["stays"].all():
        raise InputError(f"no re-entry is left to test on: {folds[-1].description}")
    chosen = [
        next((m for m in models[::-1] if m.provenance.end <= fold.dates[0] + _ROUNDING), models[0])
        for fold in folds
    ]
    sets, environment = dataset.scan("sets").collect(), experiment.weather.environment()
    answer = partial(answered, sets=sets, models=chosen, environment=environment)
    tables = reentry_tables(answer(cases))
    if len(reported := cases.filter(~pl.col("stays"), pl.col("source") != SETS_END)):
        tables["single"] = by_time_left(answer(reported, alone=True))
    if len(rivals):
        tables["official"] = official_table(answer(rivals))
    headline = {name: rows_of(table) for name, table in tables.items()}
    metrics = {
        key if name == "all" else f"{name}/{re.sub(r'[^A-Za-z0-9]+', '_', label)}/{key}": value
        for name, rows in headline.items()
        for label, row in rows.items()
        for key, value in row.items()
    }
    shown = [frame_table(_TITLES[name], table) for name, table in tables.items() if len(table)]
    provenance = models[-1].provenance
    return Evaluation(
        data_name="reentry" + "-simulated" * provenance.simulated,
        simulated=provenance.simulated,
        test_hash=digest(cases["object_id", "issue", "down"].rows()),
        caption=f"{provenance.label}. Times of re-entry are judged on {folds[0].description}, by models "
        "that saw none of the objects they judge. Errors and windows are shares of the time left.",
        verdict=f"The median error is {metrics.get('median_error', np.inf):.0%} of the time left, "
        f"against {metrics.get('physics_error', np.inf):.0%} for physics alone. The 90% window holds "
        f"{metrics['window_90']:.0%}.",
        metrics=metrics,
        headline=headline,
        tables=shown,
        printed=shown,
    )
