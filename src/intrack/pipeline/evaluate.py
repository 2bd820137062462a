"""Stage 5: judge the trained models against the truth, and write the tables and figures."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import polars as pl

from intrack.evaluation.breakdowns import SEEN_DATES
from intrack.evaluation.metrics import SKILL, metrics_by
from intrack.evaluation.scores import Scores, score
from intrack.evaluation.summary import Summary, by_remark
from intrack.evaluation.truth import TrainingData
from intrack.exceptions import InputError
from intrack.files.atomic import atomic, remove, write_json, write_text
from intrack.files.documents import as_paths
from intrack.files.versioned import Dataset
from intrack.formats.forecast_table import write_table
from intrack.inputs.gathering import gather
from intrack.models.trained import Provenance, TrainedModel
from intrack.pipeline.error_tables import ErrorTables
from intrack.pipeline.settings import Experiment
from intrack.pipeline.train import folds_of
from intrack.reports.run_figures import run_figures
from intrack.reports.tables import Table, headline_tables, run_tables, verdict
from intrack.reports.training_page import write_training_report
from intrack.scheduling.settings import Settings

log = logging.getLogger(__name__)

_FAN_ROWS = 100_000
_DIGITS = 6  # of the files, so that git shows a change of result, and no change of rounding


@dataclass(frozen=True)
class Evaluation:
    provenance: Provenance
    simulated: bool  # the model's data, or the cases
    caption: str
    verdict: str
    summary: Summary
    tables: list[Table]


def training_data(
    experiment: Experiment, records: Dataset, rows: ErrorTables | None, until: float
) -> TrainingData:
    def own_records() -> pl.DataFrame:
        if records.summary["kind"] == "precise":  # The forecast fits the positions itself.
            return gather(as_paths(experiment.data.path))[0].filter(kind="precise")
        return records.scan("records").collect()

    @cache
    def tests() -> list[tuple[pl.Expr, str]]:
        if rows is None:
            raise InputError("replay has no test rows: give it a truth, such as truth=precise")
        folds = folds_of(experiment, rows)
        return [(fold.test, fold.description) for fold in folds if fold.test is not None]

    def test_rows() -> pl.DataFrame:
        most = experiment.max_test_rows // len(tests())
        assert rows is not None
        drawn = (rows.draw(test, (), most, experiment.seed, geometry=True) for test, _ in tests())
        if (table := pl.concat(drawn)).is_empty():
            raise InputError(f"no errors are left to test on: {tests()[-1][1]}. Change the split.")
        return table

    return TrainingData(own_records, test_rows, lambda: tests()[-1][1], until)


def judge(experiment: Experiment, data: TrainingData, models: Sequence[TrainedModel]) -> Scores:
    truth, environment = experiment.orbit_truth, experiment.weather.environment()
    settings = Settings(environment, compute=experiment.compute, target=truth.target)
    if not (parts := score(truth.trials(data), models, settings)):
        raise InputError(f"no forecast could be judged against {truth.description(data)}")
    return Scores.concat(parts)


def _caption(scores: Scores, label: str, truth: str) -> str:
    cases = scores.corrected
    caption = f"{label}. {len(cases):,} forecasts are judged against {truth}."
    if seen := (cases["sample"] == SEEN_DATES).sum():
        caption += f" Of those, {seen:,} start before training ends, so they are no blind test."
    return caption


def evaluate(
    experiment: Experiment,
    records: Dataset,
    rows: ErrorTables | None,
    models: Sequence[TrainedModel],
    folder: Path,
    model_name: str,
) -> Evaluation:
    data = training_data(experiment, records, rows, min(m.provenance.end for m in models))
    scores = judge(experiment, data, models)
    summary, provenance = Summary.of(scores), models[-1].provenance
    simulated = provenance.simulated or bool(scores.corrected["simulated"].any())
    label = replace(provenance, simulated=simulated).label
    caption = _caption(scores, label, experiment.orbit_truth.description(data))
    of_positions = experiment.orbit_truth.target == "true"
    tables, sentence = run_tables(summary, model_name, of_positions), verdict(summary, of_positions)
    _write_figures(folder, scores, summary)
    write_text(folder / "tables.md", "\n".join([f"{caption}\n", *(t.markdown() for t in tables)]))
    if experiment.report:
        training = None
        if rows is not None and not of_positions:
            fold = folds_of(experiment, rows)[-1]
            training = rows.draw(fold.train, (), _FAN_ROWS, experiment.seed)
        environment = experiment.weather.environment()
        pictures = run_figures(environment, scores, summary, training, label)
        remove(folder / "figures")
        for name, (_, picture) in pictures.items():
            with atomic(folder / "figures" / f"{name}.png") as scratch:
                scratch.write_bytes(picture)
        page, shown = folder / "report.html", list(pictures.values())
        write_training_report(page, model_name, sentence, caption, tables, shown)
    shown_tables = headline_tables(summary, model_name, of_positions)
    return Evaluation(provenance, simulated, caption, sentence, summary, shown_tables)


def _write_figures(folder: Path, scores: Scores, summary: Summary) -> None:
    figures = summary.headline().items()
    write_json(folder / "metrics.json", {k: float(f"{v:.{_DIGITS}g}") for k, v in figures})
    labelled = (
        table.select(by=pl.lit(key), value=pl.col(key).cast(pl.String)).hstack(
            table.select(*SKILL, "^day_1_ratio$")
        )
        for key, table in summary.breakdowns.items()
    )
    for name, table in {
        "by_lead_day": summary.breakdowns["day"],
        "by_satellite": summary.by_satellite.select("satellite", *SKILL),
        "by_month": metrics_by(scores, "month", "group", realism=False)["month", "group", *SKILL],
        "by_remark": by_remark(scores),
        "breakdowns": pl.concat(labelled, how="diagonal"),
    }.items():
        rounded = table.with_columns(pl.col(pl.Float64).fill_nan(None).round_sig_figs(_DIGITS))
        write_table(rounded, folder / f"{name}.csv")
