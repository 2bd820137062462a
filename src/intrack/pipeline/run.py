"""A whole run, or one stage of it in the folders that DVC tracks."""

import time
import uuid
from dataclasses import replace
from pathlib import Path

import polars as pl

from intrack.exceptions import InputError
from intrack.files.atomic import write_json, write_text
from intrack.files.versioned import Dataset
from intrack.lifetime.truth import Reentries
from intrack.models.folder import check_replaceable
from intrack.models.trained import TrainedModel
from intrack.pipeline.error_tables import ErrorTables
from intrack.pipeline.featurize import featurize
from intrack.pipeline.ingest import ingest
from intrack.pipeline.outcome import Description, Destinations, Outcome
from intrack.pipeline.propagate import propagate
from intrack.pipeline.settings import Experiment
from intrack.pipeline.train import CURVE_FILE, tested_models, train

STAGES = ("ingest", "propagate", "featurize", "train", "evaluate")
_DAILY_METRICS = (
    *("sigma_along_km", "mean_ratio", "position_ratio"),
    *("coverage_90", "position_gate_99", "consistency_state"),
)


def run(experiment: Experiment, description: Description, where: Destinations) -> Outcome:
    if where.export is not None:
        check_replaceable(where.export)
    label = "-".join(description.choices[group] for group in ("model", "split", "data"))
    folder = where.outputs / f"{time.strftime('%Y%m%d-%H%M%S')}-{label}-{uuid.uuid4().hex[:4]}"
    trained = where.trained or folder
    where = replace(where, trained=trained, results=where.results or folder / "results")
    if isinstance(experiment.truth, Reentries):
        from intrack.pipeline.reentry import run_reentry

        return run_reentry(experiment, description, where)
    records, rows = ingest(experiment), None
    if experiment.replay is None:
        errors = propagate(experiment, records)
        rows = ErrorTables(errors, featurize(experiment, records, errors))
    _train(experiment, records, rows, trained)
    copies = [trained / "model"]
    if where.export is not None:
        TrainedModel.load(trained / "model").save(where.export)
        copies.append(where.export)
    return _evaluate_and_log(experiment, description, records, rows, where, copies)


def run_stage(
    stage: str, experiment: Experiment, description: Description, where: Destinations
) -> Outcome | None:
    if stage not in STAGES:
        raise InputError(f"stage must be one of {', '.join(STAGES)}, not {stage!r}")
    folders = {name: where.workspace / name for name in ("records", "errors", "features")}
    if stage == "ingest":
        ingest(experiment, folders["records"])
        return None
    records, rows = Dataset.open(folders["records"]), None
    if stage == "propagate":
        propagate(experiment, records, folders["errors"])
        return None
    if stage == "featurize":
        featurize(experiment, records, Dataset.open(folders["errors"]), folders["features"])
        return None
    if experiment.replay is None:
        rows = ErrorTables(Dataset.open(folders["errors"]), Dataset.open(folders["features"]))
    trained = where.trained or where.workspace / "trained"
    if stage == "train":
        _train(experiment, records, rows, trained)
        return None
    where = replace(where, trained=trained, results=where.results or Path("results"))
    copies = [] if where.export is None else [where.export]
    return _evaluate_and_log(experiment, description, records, rows, where, copies)


def _train(
    experiment: Experiment, records: Dataset, rows: ErrorTables | None, folder: Path
) -> None:
    if experiment.replay is None:
        assert rows is not None
        train(experiment, records, rows, folder)
        return
    sets, environment = records.scan("records").collect(), experiment.weather.environment()
    trained, curve = experiment.replay.fit(
        sets, experiment.propagator, environment, experiment.seed
    )
    replace(trained, calibration=experiment.calibration.given).save(folder / "model")
    write_text(folder / CURVE_FILE, pl.DataFrame(curve).write_csv())


def _evaluate_and_log(
    experiment: Experiment,
    description: Description,
    records: Dataset,
    rows: ErrorTables | None,
    where: Destinations,
    copies: list[Path],
) -> Outcome:
    """Each folder among `copies` gets the model again, with its lineage."""
    from intrack.pipeline.evaluate import evaluate
    from intrack.runs.logbook import Run, log_run

    trained, results = where.trained, where.results
    assert trained is not None and results is not None
    models, name = tested_models(trained), description.choices["model"]
    evaluation = evaluate(experiment, records, rows, models, results, name)
    datasets = {"records": records}
    if rows is not None and rows.features is not None:
        datasets |= {"errors": rows.errors, "features": rows.features}
    hashes = {f"{name}_hash": dataset.content_hash for name, dataset in datasets.items()}
    hashes["weather_hash"] = experiment.weather.environment().weather.content_hash
    hashes["calibration_hash"] = experiment.calibration.content_hash
    write_text(results / "config.yaml", description.yaml)
    summaries = {name: each.summary for name, each in datasets.items() if name != "features"}
    write_json(results / "data.json", hashes | summaries)
    provenance, summary = evaluation.provenance, evaluation.summary
    daily = summary.breakdowns["day"].select(
        pl.col("day").alias("step"), pl.col(_DAILY_METRICS).fill_nan(None).name.prefix("by_day/")
    )
    data_name = provenance.kind + ("-simulated" if provenance.simulated else "")
    registered = f"intrack-{data_name}" if where.register is True else where.register or None
    tags = {
        "test_hash": summary.test_hash,
        "simulated": str(evaluation.simulated).lower(),
        "mlflow.note.content": evaluation.caption,
    }
    logged = log_run(
        Run(
            name=description.name,
            began=description.began,
            data_name=data_name,
            parameters=description.choices | description.parameters,
            tags=hashes | tags,
            metrics=summary.everything(),
            series=[pl.read_csv(trained / CURVE_FILE, raise_if_empty=False), daily],
            artifacts=results,
            trained=trained,
            model_name=registered,
            lineage={
                "data": hashes | {"files": records.summary.get("files", {})},
                "config": description.config,
            },
            copies=copies,
        )
    )
    shown = evaluation.caption, evaluation.tables, evaluation.verdict
    return Outcome(*shown, results, trained / "model", logged)
