"""Where runs are kept."""

import os
from pathlib import Path

import mlflow
from filelock import FileLock

EXPERIMENT = "intrack"
DEFAULT_STORE = "mlflow.db"


def connect() -> mlflow.MlflowClient:
    """The store that `MLFLOW_TRACKING_URI` names, or else the one that a bare `mlflow ui` reads."""
    uri = os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{Path(DEFAULT_STORE).resolve()}"
    lock = Path(".intrack", "mlflow.lock")
    lock.parent.mkdir(exist_ok=True)
    with FileLock(lock):  # Two runs that create SQLite's tables at once would corrupt them.
        mlflow.set_tracking_uri(uri)
        mlflow.set_experiment(os.environ.get("MLFLOW_EXPERIMENT_NAME", EXPERIMENT))
    return mlflow.MlflowClient(uri)
