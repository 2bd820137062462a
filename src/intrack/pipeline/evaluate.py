"""Stage 5: judge models of orbits against the truth."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import polars as pl

from intrack.evaluation.breakdowns import SEEN_DATES
from intrack.evaluation.metrics import SKILL, metrics_by
from intrack.evaluation.scores import Scores, score
from intrack.evaluation.summary import Summary, by_remark
from intrack.evaluation.truth import TrainingData
from intrack.exceptions import InputError
from intrack.files.documents import as_paths
from intrack.files.versioned import Dataset
from intrack.inputs.gathering import gather
from intrack.models.trained import TrainedModel
from intrack.pipeline.error_tables import ErrorTables
from intrack.pipeline.outcome import Evaluation
from intrack.pipeline.settings import Experiment
from intrack.pipeline.train import folds_of
from intrack.reports.tables import headline_tables, run_tables, verdict
from intrack.scheduling.settings import Settings

_FAN_ROWS = 100_000
_DIGITS = 6  # of the files, so that git shows a change of result, and no change of rounding
_DAILY_METRICS = (
    *("sigma_along_km", "mean_ratio", "position_ratio"),
    *("coverage_90", "position_gate_99", "consistency_state"),
)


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
    errors: Dataset | None = None,
    *_: Dataset,
    models: Sequence[TrainedModel],
    until: float,
    label: str,
) -> Evaluation:
    """A truth's cases begin by default at `until`. The tables call the models `label`."""
    rows = None if errors is None else ErrorTables(errors)
    data = training_data(experiment, records, rows, until)
    scores = judge(experiment, data, models)
    summary, provenance = Summary.of(scores), models[-1].provenance
    simulated = provenance.simulated or bool(scores.corrected["simulated"].any())
    origin = replace(provenance, simulated=simulated).label
    of_positions = experiment.orbit_truth.target == "true"

    def pictures() -> dict[str, tuple[str, bytes]]:
        from intrack.reports.run_figures import run_figures

        training = None
        if rows is not None and not of_positions:
            fold = folds_of(experiment, rows)[-1]
            training = rows.draw(fold.train, (), _FAN_ROWS, experiment.seed)
        return run_figures(experiment.weather.environment(), scores, summary, training, origin)

    daily = pl.col(_DAILY_METRICS).fill_nan(None).name.prefix("by_day/")
    return Evaluation(
        data_name=provenance.kind + "-simulated" * provenance.simulated,
        simulated=simulated,
        test_hash=summary.test_hash,
        caption=_caption(scores, origin, experiment.orbit_truth.description(data)),
        verdict=verdict(summary, of_positions),
        metrics=summary.everything(),
        headline={
            name: float(f"{value:.{_DIGITS}g}") for name, value in summary.headline().items()
        },
        tables=run_tables(summary, label, of_positions),
        printed=headline_tables(summary, label, of_positions),
        csv=_breakdowns(scores, summary),
        series=[summary.breakdowns["day"].select(pl.col("day").alias("step"), daily)],
        pictures=pictures,
    )


def _breakdowns(scores: Scores, summary: Summary) -> dict[str, pl.DataFrame]:
    labelled = (
        table.select(by=pl.lit(key), value=pl.col(key).cast(pl.String)).hstack(
            table.select(*SKILL, "^day_1_ratio$")
        )
        for key, table in summary.breakdowns.items()
    )
    tables = {
        "by_lead_day": summary.breakdowns["day"],
        "by_satellite": summary.by_satellite.select("satellite", *SKILL),
        "by_month": metrics_by(scores, "month", "group", realism=False)["month", "group", *SKILL],
        "by_remark": by_remark(scores),
        "breakdowns": pl.concat(labelled, how="diagonal"),
    }
    rounded = pl.col(pl.Float64).fill_nan(None).round_sig_figs(_DIGITS)
    return {name: table.with_columns(rounded) for name, table in tables.items()}
