"""Logging a finished run, and registering its model."""

import io
import logging
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass, replace
from pathlib import Path

import mlflow
import polars as pl
from mlflow.entities import Dataset, DatasetInput, Metric
from mlflow.models import ModelSignature
from mlflow.models.model import ModelInfo
from mlflow.tracking.context.registry import resolve_tags
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

from intrack.evaluation.cases import CASES_FILE, Cases
from intrack.files.atomic import Json
from intrack.formats.forecast_table import COVARIANCE_COLUMNS, STATE_COLUMNS, WIDTH_COLUMNS
from intrack.lifetime.trained import AnyModel, TrainedLifetime, load_any
from intrack.runs.lineage import code_tags
from intrack.runs.registry import FOLDS, challenge
from intrack.runs.serving import PARAMETERS, REENTRY_PARAMETERS, example_rows
from intrack.runs.store import connect, experiment_id, logging_of, unused_name
from intrack.runs.wheel import write_wheel

_HEADLINE = "mean_ratio"  # The UI's comparison opens on the metric that was logged first.


@dataclass(frozen=True)
class Run:
    name: str
    began: float  # Unix seconds. A run is logged when it is over.
    data_name: str
    parameters: dict[str, object]
    tags: dict[str, str]
    metrics: dict[str, float]
    series: list[pl.DataFrame]  # each with a `step` column
    artifacts: Path
    cases: Cases
    trained: Path  # holds `model`, and perhaps each `fold-N`
    model_name: str | None  # to register it under
    lineage: Json  # It gains the run's id.
    copies: list[Path]  # folders that get the model with its lineage


def log_run(run: Run) -> tuple[str, str]:
    """The run's id, and what became of its model. A store that fails raises `OSError`."""
    advice = (
        f"\nNothing is lost: the results are in {run.artifacts} and the model is in "
        f"{run.trained / 'model'}. The same command will log them without training again."
    )
    with logging_of("run", advice):
        return _log(run)


def _log(run: Run) -> tuple[str, str]:
    client, now = connect(), int(time.time() * 1000)
    tags = resolve_tags(run.tags | code_tags())
    if parent := mlflow.active_run():  # a search's, or the caller's own
        tags["mlflow.parentRunId"] = parent.info.run_id
    name = unused_name(run.name)
    run_id = client.create_run(experiment_id(), int(run.began * 1000), tags, name).info.run_id
    with mlflow.start_run(run_id, nested=True):
        data = Dataset(run.data_name, run.tags["records_hash"][:12], "code", '{"tags": {}}')
        client.log_inputs(run_id, [DatasetInput(data)])
        mlflow.log_params(run.parameters)
        mlflow.log_metrics(dict(sorted(run.metrics.items(), key=lambda item: item[0] != _HEADLINE)))
        points = [
            Metric(name, value, now, int(step))
            for table in run.series
            if len(table)
            for step, name, value in table.unpivot(index="step").drop_nulls().iter_rows()
        ]
        client.log_batch(run_id, metrics=points)
        mlflow.log_artifacts(str(run.artifacts))
        with tempfile.TemporaryDirectory() as scratch:
            run.cases.write(Path(scratch, CASES_FILE))
            mlflow.log_artifacts(scratch)
        model = replace(load_any(run.trained / "model"), lineage={"run_id": run_id} | run.lineage)
        for folder in run.copies:
            model.save(folder)
        if run.model_name is None:
            return run_id, "logged"
        for fold in run.trained.glob("fold-*"):
            mlflow.log_artifacts(str(fold), f"{FOLDS}/{fold.name}")
        logged = _log_model(client, model)
        with redirect_stderr(io.StringIO()):  # MLflow announces each version itself.
            registered = mlflow.register_model(logged.model_uri, run.model_name, tags=run.tags)
    verdict = challenge(run.model_name, str(registered.version), run.cases)
    return run_id, f"registered as models:/{run.model_name}/{registered.version}, which {verdict}"


def _log_model(client: mlflow.MlflowClient, model: AnyModel) -> ModelInfo:
    """With our own wheel, which its requirements name by a path inside the model's folder."""
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as data:
        model.save(Path(data, "model"))
        wheel = write_wheel(Path(scratch, "wheels"))
        with _without_warnings():  # MLflow runs the example, whose remarks are not about this run.
            example = pl.DataFrame({"records": example_rows(model)}).to_pandas()
            of_reentry = isinstance(model, TrainedLifetime)
            parameters = REENTRY_PARAMETERS if of_reentry else PARAMETERS
            logged = mlflow.pyfunc.log_model(
                name="model",
                loader_module="intrack.runs.serving",
                data_path=str(Path(data, "model")),
                signature=_signature(None if of_reentry else _forecast_schema(), parameters),
                input_example=(example, dict(parameters)),
                pip_requirements=[wheel.relative_to(scratch).as_posix()],
            )
        client.log_model_artifacts(logged.model_id, scratch)
    return logged


@contextmanager
def _without_warnings() -> Iterator[None]:
    logger = logging.getLogger("intrack")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def _forecast_schema() -> Schema:
    texts, numbers = ["object_id", "time_utc"], [*STATE_COLUMNS, *COVARIANCE_COLUMNS]
    outputs = [(name, "string") for name in texts] + [(name, "double") for name in numbers]
    outputs += [("status", "string"), *((name, "double") for name in (*WIDTH_COLUMNS, "age_days"))]
    outputs.append(("regime", "string"))
    return Schema([ColSpec(kind, name) for name, kind in outputs])


def _signature(outputs: Schema | None, parameters: Json) -> ModelSignature:
    settings = [
        ParamSpec(name, "string" if isinstance(value, str) else "double", value)
        for name, value in parameters.items()
    ]
    return ModelSignature(
        Schema([ColSpec("string", "records")]),
        outputs,
        ParamSchema(settings),
    )
