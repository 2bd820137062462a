"""Training runs inside the tests' process, since starting one takes longer than training."""

import os
import shutil
import sys
import tempfile
from contextlib import chdir, contextmanager
from functools import cache
from pathlib import Path
from unittest.mock import patch

import mlflow
from support import invoke

_SHARED = tempfile.TemporaryDirectory()
CACHE = f"cache={_SHARED.name}/cache"  # for runs that may reuse another test's stages


@cache
def _empty_store():
    with chdir(_SHARED.name):
        mlflow.MlflowClient(f"sqlite:///{_SHARED.name}/mlflow.db").search_experiments()
    return Path(_SHARED.name, "mlflow.db")


def with_store(folder):
    """Give the folder a real, empty store. A copy spares it MLflow's migrations."""
    if not (folder / "mlflow.db").exists():
        shutil.copy(_empty_store(), folder)
    return folder


@contextmanager
def working_in(folder):
    """What a run sets for Hydra and MLflow is undone afterwards."""
    store = {"MLFLOW_TRACKING_URI": f"sqlite:///{with_store(folder)}/mlflow.db"}
    with chdir(folder), patch.object(sys, "argv", []), patch.dict(os.environ, store):
        try:
            yield
        finally:
            mlflow.set_tracking_uri(None)


def train(folder, *overrides, code=0):
    with working_in(folder):
        os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # So little data is not worth more processes.
        return invoke("train", *overrides, code=code)
