"""Models in MLflow's registry."""

import tempfile
from pathlib import Path

import mlflow
from mlflow.exceptions import MlflowException

from intrack.exceptions import InputError
from intrack.models.trained import HEADER, TrainedModel
from intrack.runs.store import store_lock, store_uri

CHAMPION, SCORE = "champion", "crps_km"


def challenge(
    client: mlflow.MlflowClient, name: str, version: str, test_hash: str, score: float
) -> str:
    """Make a version champion if it is the first, or scores lower on the same test rows."""
    with store_lock():
        client.set_model_version_tag(name, version, SCORE, repr(score))
        holder = client.get_registered_model(name).aliases.get(CHAMPION)
        if holder is not None:
            tags = client.get_model_version(name, holder).tags
            if tags.get("test_hash") != test_hash or SCORE not in tags:
                return f"had other test data than the champion, version {holder}, so that stays"
            if not score < float(tags[SCORE]):
                return f"does not beat the champion, version {holder}"
        client.set_registered_model_alias(name, CHAMPION, version)
    return f"is now models:/{name}@{CHAMPION}"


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
