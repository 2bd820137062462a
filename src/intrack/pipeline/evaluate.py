"""Stage 5: judge models of orbits against the truth."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import polars as pl

from intrack.compute import LocalCompute, threaded
from intrack.dataset.splits import Fold
from intrack.evaluation.breakdowns import SEEN_DATES
from intrack.evaluation.cases import TEST, VALIDATION, part_by_date
from intrack.evaluation.metrics import SKILL, metrics_by
from intrack.evaluation.scores import Scores, score
from intrack.evaluation.summary import Summary, by_remark, part_metrics
from intrack.evaluation.truth import TrainingData, Truth
from intrack.evaluation.truth.records import LaterRecords
from intrack.exceptions import InputError
from intrack.files.documents import as_paths
from intrack.files.registry import describe
from intrack.files.versioned import Dataset
from intrack.inputs.gathering import gather
from intrack.lifetime.trained import physics_alone
from intrack.models.trained import TrainedModel
from intrack.pipeline.error_tables import ErrorTables
from intrack.pipeline.outcome import Evaluation
from intrack.pipeline.settings import Experiment
from intrack.pipeline.stored_propagations import StoredPropagations
from intrack.pipeline.train import folds_of
from intrack.reports.tables import headline_tables, part_table, run_tables, verdict
from intrack.scheduling.settings import Settings

log = logging.getLogger(__name__)
_FAN_ROWS = 100_000
_DIGITS = 6  # of the files, so that git shows a change of result, and no change of rounding
_DAILY_METRICS = (
    *("sigma_along_km", "mean_ratio", "position_ratio"),
    *("coverage_90", "position_gate_99", "consistency_state"),
)


def training_data(
    experiment: Experiment,
    records: Dataset,
    rows: ErrorTables | None,
    folds: list[Fold],
    until: float,
) -> TrainingData:
    tests = [fold for fold in folds if fold.test is not None]

    @cache
    def own_records() -> pl.DataFrame:
        if records.summary["kind"] == "precise":  # The forecast fits the positions itself.
            return gather(as_paths(experiment.data.path))[0].filter(kind="precise")
        return records.scan("records").collect()

    def description() -> str:
        if not tests:
            raise InputError("replay has no test rows: give it a truth, such as truth=precise")
        return tests[-1].description

    def test_rows() -> pl.DataFrame:
        described = description()
        if (table := _drawn(experiment, rows, [fold.test for fold in tests])).is_empty():
            raise InputError(f"no errors are left to test on: {described}. Change the split.")
        return table

    if tests and tests[0].validation is not None:
        until = max(until, tests[0].test_from)
    return TrainingData(own_records, test_rows, description, until)


def _drawn(
    experiment: Experiment, rows: ErrorTables | None, conditions: list[pl.Expr | None]
) -> pl.DataFrame:
    """Not by the run's seed, so that every seed meets the same cases."""
    chosen = [condition for condition in conditions if condition is not None]
    if rows is None or not chosen:
        return pl.DataFrame()
    most = experiment.max_test_rows // len(chosen)
    return pl.concat(rows.draw(each, (), most, 0, geometry=True) for each in chosen)


def judge(
    experiment: Experiment, truth: Truth, data: TrainingData, models: Sequence[TrainedModel]
) -> Scores:
    environment = experiment.weather.environment()
    # The shipped model of re-entry has seen a fold's future.
    settings = Settings(
        environment, compute=experiment.compute, target=truth.target, lifetime=physics_alone
    )
    if not (parts := score(truth.trials(data), models, settings)):
        raise InputError(f"no forecast could be judged against {truth.description(data)}")
    return Scores.concat(parts)


def _has_propagated(experiment: Experiment, model: TrainedModel) -> bool:
    """Whether the run's errors hold what this model's forecasts of its own VCMs would propagate."""
    ours = "vcm", experiment.propagator, experiment.weather.density, experiment.data.sampling
    theirs = model.provenance.kind, model.propagator, model.provenance.density, model.sampling
    return describe(ours) == describe(theirs)


def _parts(
    tested: Scores, validated: Scores | None, locked_from: float | None
) -> tuple[pl.DataFrame, dict[str, float]]:
    """All the cases, and the metrics of the validation part and of the locked dates."""
    part = part_by_date(pl.col("issued"), pl.col("target_epoch"), locked_from)
    cases, figures = tested.cases(part), {}
    if validated is not None:
        cases = pl.concat([validated.cases(pl.lit(VALIDATION)), cases])
        figures = part_metrics(validated, VALIDATION)
    elif locked_from is not None:
        for name, prefix in ((VALIDATION, VALIDATION), (TEST, "locked")):
            figures |= part_metrics(tested.filter(part == name), prefix)
    return cases, figures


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
    folds = [] if rows is None else folds_of(experiment, rows)
    data = training_data(experiment, records, rows, folds, until)
    if errors is not None and all(_has_propagated(experiment, model) for model in models):
        starts, ends = (replace(each, folder=each.folder.resolve()) for each in (records, errors))
        own_engine = experiment.propagator
        engine = StoredPropagations(own_engine, starts, ends, own_engine.batch_size)
        models = [replace(model, propagator=engine) for model in models]
        data = replace(data, steps=errors.scan("steps"))
    scores, validated = judge(experiment, experiment.orbit_truth, data, models), None
    # Whatever the truth, choices are made on later records, which leaves that truth unspent.
    if len(validation := _drawn(experiment, rows, [fold.validation for fold in folds])):
        own = replace(data, test_rows=lambda: validation)
        validated = judge(experiment, LaterRecords(), own, models)
    elif any(fold.validation is not None for fold in folds):
        log.warning("no case is left for the validation part, so nothing can be chosen on this run")
    cases, of_parts = _parts(scores, validated, folds[0].locked_from if folds else None)
    summary, provenance = Summary.of(scores), models[-1].provenance
    simulated = provenance.simulated or bool(scores.corrected["simulated"].any())
    origin = replace(provenance, simulated=simulated).label
    if provenance.simulated and not scores.corrected["simulated"].any():
        origin = f"Real orbits, with a model of {origin[0].lower()}{origin[1:]}"
    of_positions = experiment.orbit_truth.target == "true"

    def pictures() -> dict[str, tuple[str, bytes]]:
        from intrack.reports.run_figures import run_figures

        training = None
        if rows is not None and not of_positions:
            training = rows.draw(folds[-1].train, (), _FAN_ROWS, experiment.seed)
        here = LocalCompute(threaded(experiment.compute).workers)  # not worth a cluster's queue
        return run_figures(
            experiment.weather.environment(), scores, summary, training, origin, here
        )

    by_part = [part_table(summary.overall | of_parts)] if of_parts else []
    figures = summary.headline() | {k: v for k, v in of_parts.items() if k.split("/")[1] in SKILL}
    daily = pl.col(_DAILY_METRICS).fill_nan(None).name.prefix("by_day/")
    return Evaluation(
        data_name=provenance.kind + "-simulated" * provenance.simulated,
        simulated=simulated,
        test_hash=summary.test_hash,
        caption=_caption(scores, origin, experiment.orbit_truth.description(data)),
        verdict=verdict(summary, of_positions),
        metrics=summary.everything() | of_parts,
        headline={name: float(f"{value:.{_DIGITS}g}") for name, value in figures.items()},
        cases=cases,
        tables=run_tables(summary, label, of_positions, by_part),
        printed=headline_tables(summary, label, of_positions) + by_part,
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
