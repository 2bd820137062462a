"""Models in MLflow's registry."""

import tempfile
from pathlib import Path

import mlflow
from mlflow.exceptions import MlflowException

from intrack.problems import InputError
from intrack.tracking.store import store_uri
from intrack.trained_model import HEADER, TrainedModel


def load_registered(uri: str) -> TrainedModel:
    """Only our own folder is read from the download: nothing that it names is run."""
    store = store_uri()
    if store.startswith("sqlite:///") and not Path(store.removeprefix("sqlite:///")).exists():
        raise InputError(f"{uri}: there is no MLflow store at {store}. Set MLFLOW_TRACKING_URI.")
    with tempfile.TemporaryDirectory() as scratch:
        try:
            folder = Path(
                mlflow.artifacts.download_artifacts(
                    uri, dst_path=scratch, tracking_uri=store, registry_uri=store
                )
            )
        except MlflowException as error:
            raise InputError(f"{uri}: {error.message}") from None
        header = next(folder.rglob(HEADER), None)
        if header is None:
            raise InputError(f"{uri}: is not an intrack model")
        return TrainedModel.load(header.parent)
