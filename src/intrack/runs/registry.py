"""Models in MLflow's registry."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import mlflow
from mlflow.exceptions import MlflowException

from intrack.exceptions import InputError
from intrack.lifetime.trained import AnyModel, load_any
from intrack.models.folder import HEADER
from intrack.runs.store import store_lock, store_uri

CHAMPION = "champion"
# The lower wins. A model of orbits has the first, and one of re-entries the second.
SCORES = ("crps_km", "crps_log")
FOLDS = "folds"  # among a run's artifacts: the models that were tested, if those are several


@dataclass(frozen=True)
class Version:
    """A registered model, and what its run logged."""

    name: str
    number: str
    run_id: str | None
    test_hash: str | None
    metrics: dict[str, float]

    @property
    def uri(self) -> str:
        return f"models:/{self.name}/{self.number}"

    def config(self) -> str:
        """Its run's resolved settings, as YAML."""
        with self._artifact("config.yaml") as path:
            if path is None:
                raise InputError(f"{self.uri}: its run has no config.yaml to take the cases from")
            return path.read_text(encoding="utf-8")

    def tested_models(self) -> list[AnyModel]:
        """Its run's folds, which stand for it on the dates that it was later fitted to."""
        with self._artifact(FOLDS) as folds:
            if folds is not None:
                return sorted(
                    map(load_any, sorted(folds.iterdir())), key=lambda m: m.provenance.end
                )
        return [load_registered(self.uri)]

    @contextmanager
    def _artifact(self, name: str) -> Iterator[Path | None]:
        with _client(self.uri) as client, tempfile.TemporaryDirectory() as scratch:
            listed = client.list_artifacts(self.run_id) if self.run_id else []
            if self.run_id and name in (each.path for each in listed):
                yield Path(client.download_artifacts(self.run_id, name, scratch))
            else:
                yield None


def score_name(metrics: dict[str, float]) -> str:
    return next((name for name in SCORES if name in metrics), SCORES[0])


def find_version(name: str, version: str) -> Version:
    """By its number, or as `latest`."""
    with _client(f"models:/{name}/{version}") as client:
        if version == "latest":
            numbers = [each.version for each in client.get_registered_model(name).latest_versions]
            version = str(max(map(int, numbers), default=1))
        found = client.get_model_version(name, version)
        metrics = client.get_run(found.run_id).data.metrics if found.run_id else {}
    return Version(name, str(found.version), found.run_id, found.tags.get("test_hash"), metrics)


def find_champion(name: str) -> Version | None:
    with _client(f"models:/{name}") as client:
        number = client.get_registered_model(name).aliases.get(CHAMPION)
    return None if number is None else find_version(name, str(number))


def crown(version: Version, beaten: Version | None) -> None:
    """Move the alias, unless another version took it while these two were compared."""
    with store_lock(), _client(version.uri) as client:
        holder = find_champion(version.name)
        if (holder and holder.number) != (beaten and beaten.number):
            raise OSError(f"the champion of {version.name} has just changed: promote it again")
        client.set_registered_model_alias(version.name, CHAMPION, version.number)


def challenge(
    client: mlflow.MlflowClient, name: str, version: str, test_hash: str, metrics: dict[str, float]
) -> str:
    """Make a version champion if it is the first, or scores lower on the same test rows."""
    score = metrics[key := score_name(metrics)]
    with store_lock():
        client.set_model_version_tag(name, version, key, repr(score))
        holder = client.get_registered_model(name).aliases.get(CHAMPION)
        if holder is not None:
            tags = client.get_model_version(name, holder).tags
            if tags.get("test_hash") != test_hash or key not in tags:
                return (
                    f"had other test data than the champion, version {holder}: "
                    f"`intrack promote {name} {version}` compares the two"
                )
            if not score < float(tags[key]):
                return f"does not beat the champion, version {holder}"
        client.set_registered_model_alias(name, CHAMPION, version)
    return f"is now models:/{name}@{CHAMPION}"


def load_registered(uri: str) -> AnyModel:
    """Only our own folder is read from the download: nothing that it names is run."""
    with _client(uri), tempfile.TemporaryDirectory() as scratch:
        folder = mlflow.artifacts.download_artifacts(
            uri, dst_path=scratch, tracking_uri=store_uri(), registry_uri=store_uri()
        )
        header = next(Path(folder).rglob(HEADER), None)
        if header is None:
            raise InputError(f"{uri}: is not an intrack model")
        return load_any(header.parent)


@contextmanager
def _client(uri: str) -> Iterator[mlflow.MlflowClient]:
    """For a store that exists. What MLflow refuses is reported as a fault of `uri`."""
    store = store_uri()
    if store.startswith("sqlite:///") and not Path(store.removeprefix("sqlite:///")).exists():
        raise InputError(f"{uri}: there is no MLflow store at {store}. Set MLFLOW_TRACKING_URI.")
    try:
        yield mlflow.MlflowClient(store, store)
    except MlflowException as error:
        raise InputError(f"{uri}: {error.message}") from None
