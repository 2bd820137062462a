"""Where runs are kept."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, count
from pathlib import Path

import mlflow
from filelock import BaseFileLock, FileLock
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import SQLAlchemyError

EXPERIMENT = "intrack"
DEFAULT_STORE = Path("mlflow.db")


def store_uri() -> str:
    """The store that `MLFLOW_TRACKING_URI` names, or else the one that a bare `mlflow ui` reads."""
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{DEFAULT_STORE.resolve()}"


def store_lock() -> BaseFileLock:
    """Shared by all runs that use one SQLite file, and otherwise by those in one folder."""
    uri = store_uri()
    beside = Path(uri.removeprefix("sqlite:///")) if uri.startswith("sqlite:///") else DEFAULT_STORE
    return FileLock(f"{beside}.lock")


def experiment_id() -> str:
    """Of the experiment that runs go to, which this makes the active one."""
    name = os.environ.get("MLFLOW_EXPERIMENT_NAME", EXPERIMENT)
    return str(mlflow.set_experiment(name).experiment_id)


def connect() -> mlflow.MlflowClient:
    """Point this process's MLflow at the store, and create the experiment if it is new."""
    with store_lock():  # Two runs that create SQLite's tables at once would corrupt them.
        is_named = "MLFLOW_TRACKING_URI" in os.environ
        mlflow.set_tracking_uri(store_uri())
        if not is_named:  # MLflow sets it, which would tie a notebook to its first folder.
            os.environ.pop("MLFLOW_TRACKING_URI", None)
        experiment_id()
        # Otherwise the UI may guess that the experiment is about language models.
        mlflow.set_experiment_tag("mlflow.experimentKind", "custom_model_development")
    return mlflow.MlflowClient()


def unused_name(name: str) -> str:
    """The name, with a number after it if the experiment has a run of that name already."""
    for candidate in chain([name], (f"{name} #{number}" for number in count(2))):
        pattern = re.sub(r"[^\w .=#-]", "_", candidate)  # Any one character: quotes have no escape.
        if not mlflow.MlflowClient().search_runs([experiment_id()], f"run_name LIKE '{pattern}'"):
            break
    return candidate


@contextmanager
def logging_of(what: str, advice: str = "") -> Iterator[None]:
    """A store that fails raises `OSError`, whose message holds no password."""
    try:
        yield
    except (MlflowException, SQLAlchemyError, OSError) as error:
        cause = re.sub(r"//[^/@\s]*@", "//", str(error)).partition("\n")[0][:300]
        raise OSError(f"MLflow could not log the {what}: {cause}{advice}") from None
