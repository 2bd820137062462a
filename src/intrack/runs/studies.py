"""Logging a study: a run that measures something, and has no model of its own."""

import re
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from mlflow.entities import Metric, Param

from intrack.runs.lineage import code_tags
from intrack.runs.store import connect, logging_of, store_lock

EXPERIMENT = "release"


def log_study(
    name: str,
    began: float,
    parameters: Mapping[str, object],
    metrics: Mapping[str, float],
    files: Sequence[Path],
) -> str:
    """Returns the run's id. `began` is in Unix seconds. A store that fails raises `OSError`."""
    now = int(time.time() * 1000)
    points = [Metric(_accepted(key), value, now, 0) for key, value in metrics.items()]
    settings = [Param(key, str(value)) for key, value in parameters.items()]
    with logging_of("study"):
        client = connect()
        with store_lock():
            found = client.get_experiment_by_name(EXPERIMENT)
            experiment = found.experiment_id if found else client.create_experiment(EXPERIMENT)
        client.set_experiment_tag(experiment, "mlflow.experimentKind", "custom_model_development")
        tags = code_tags() | {"study": name}
        run_id = client.create_run(experiment, int(began * 1000), tags, name).info.run_id
        client.log_batch(run_id, points, settings)
        for path in files:
            client.log_artifact(run_id, str(path))
        client.set_terminated(run_id)
    return str(run_id)


def _accepted(name: str) -> str:
    """Without the characters that MLflow refuses in a metric's name."""
    return re.sub(r"[^\w./ -]", "", name)
