"""A whole run, or one stage of it in the folders that DVC tracks."""

import time
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from intrack.exceptions import InputError
from intrack.files.atomic import write_json, write_text
from intrack.files.versioned import Dataset
from intrack.models.trained import TrainedModel, check_replaceable
from intrack.pipeline.error_tables import ErrorTables
from intrack.pipeline.featurize import featurize
from intrack.pipeline.ingest import ingest
from intrack.pipeline.propagate import propagate
from intrack.pipeline.settings import Experiment
from intrack.pipeline.train import CURVE_FILE, train

if TYPE_CHECKING:
    from intrack.pipeline.evaluate import Evaluation

STAGES = ("ingest", "propagate", "featurize", "train", "evaluate")
_RECORDS, _ERRORS, _FEATURES = (Path("data", name) for name in ("records", "errors", "features"))
_TRAINED, _RESULTS = Path("data", "trained"), Path("results")
_DAILY_METRICS = ("sigma_along_km", "mean_ratio", "coverage_90", "consistency_state")


@dataclass(frozen=True)
class Description:
    """How a run was asked for: its name, its choice in each group, the resolved settings, and when."""

    name: str
    choices: dict[str, str]
    parameters: dict[str, object]
    yaml: str
    began: float = field(default_factory=time.time)


@dataclass(frozen=True)
class Outcome:
    evaluation: "Evaluation"
    results: Path
    model: Path
    registered: str


def run(
    experiment: Experiment, description: Description, outputs: Path, export: Path | None
) -> Outcome:
    if export is not None:
        check_replaceable(export)
    records = ingest(experiment)
    errors = propagate(experiment, records)
    rows = ErrorTables(errors, featurize(experiment, records, errors))
    label = "-".join(description.choices[group] for group in ("model", "split", "data"))
    folder = outputs / f"{time.strftime('%Y%m%d-%H%M%S')}-{label}-{uuid.uuid4().hex[:4]}"
    train(experiment, records, rows, folder)
    if export is not None:
        TrainedModel.load(folder / "model").save(export)
    return _evaluate_and_log(experiment, description, records, rows, folder, folder / "results")


def run_stage(stage: str, experiment: Experiment, description: Description) -> Outcome | None:
    if stage not in STAGES:
        raise InputError(f"stage must be one of {', '.join(STAGES)}, not {stage!r}")
    if stage == "ingest":
        ingest(experiment, _RECORDS)
        return None
    records = Dataset.open(_RECORDS)
    if stage == "propagate":
        propagate(experiment, records, _ERRORS)
        return None
    errors = Dataset.open(_ERRORS)
    if stage == "featurize":
        featurize(experiment, records, errors, _FEATURES)
        return None
    rows = ErrorTables(errors, Dataset.open(_FEATURES))
    if stage == "train":
        train(experiment, records, rows, _TRAINED)
        return None
    return _evaluate_and_log(experiment, description, records, rows, _TRAINED, _RESULTS)


def _evaluate_and_log(
    experiment: Experiment,
    description: Description,
    records: Dataset,
    rows: ErrorTables,
    trained: Path,
    results: Path,
) -> Outcome:
    from intrack.pipeline.evaluate import evaluate
    from intrack.runs.logbook import Run, log_run
    from intrack.runs.serving import PARAMETERS, example_input

    evaluation = evaluate(experiment, rows, trained, results, description.choices["model"])
    datasets = {"records": records, "errors": rows.errors, "features": rows.features}
    hashes = {f"{name}_hash": dataset.content_hash for name, dataset in datasets.items()}
    write_text(results / "config.yaml", description.yaml)
    write_json(
        results / "data.json", hashes | {"records": records.summary, "errors": rows.errors.summary}
    )
    provenance = evaluation.provenance
    daily = evaluation.by_day.select(
        pl.col("day").alias("step"), pl.col(_DAILY_METRICS).name.prefix("by_day/")
    )
    data_name = provenance.kind + ("-simulated" if provenance.simulated else "")
    registered = log_run(
        Run(
            description.name,
            description.began,
            data_name,
            description.choices | description.parameters,
            hashes
            | {
                "test_hash": evaluation.test_hash,
                "simulated": str(provenance.simulated).lower(),
                "mlflow.note.content": evaluation.caption,
            },
            evaluation.metrics,
            [pl.read_csv(trained / CURVE_FILE), daily],
            results,
            trained / "model",
            f"intrack-{data_name}",
            example_input(provenance.kind),
            dict(PARAMETERS),
        )
    )
    return Outcome(evaluation, results, trained / "model", registered)
