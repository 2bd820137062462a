"""Models in MLflow's registry."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import mlflow
from mlflow.exceptions import MlflowException

from intrack.evaluation.cases import CASES_FILE, VALIDATION, Cases
from intrack.evaluation.comparison import Entry, compare_entries, have_same_cases
from intrack.exceptions import InputError
from intrack.lifetime.trained import AnyModel, load_any
from intrack.models.folder import HEADER
from intrack.runs.store import store_lock, store_uri

CHAMPION = "champion"
FOLDS = "folds"  # among a run's artifacts: the models that were tested, if those are several


@dataclass(frozen=True)
class Version:
    """A registered model, and the run that made it."""

    name: str
    number: str
    run_id: str | None

    @property
    def uri(self) -> str:
        return f"models:/{self.name}/{self.number}"

    def config(self) -> str:
        """Its run's resolved settings, as YAML."""
        with _artifact(self.uri, self.run_id, "config.yaml") as path:
            if path is None:
                raise InputError(f"{self.uri}: its run has no config.yaml to take the cases from")
            return path.read_text(encoding="utf-8")

    def tested_models(self) -> list[AnyModel]:
        """Its run's folds, which stand for it on the dates that it was later fitted to."""
        with _artifact(self.uri, self.run_id, FOLDS) as folds:
            if folds is not None:
                return sorted(
                    map(load_any, sorted(folds.iterdir())), key=lambda m: m.provenance.end
                )
        return [load_registered(self.uri)]

    def cases(self) -> Cases | None:
        return _cases_of(self.uri, self.run_id)


@contextmanager
def _artifact(uri: str, run_id: str | None, name: str) -> Iterator[Path | None]:
    with _client(uri) as client, tempfile.TemporaryDirectory() as scratch:
        if run_id and name in (each.path for each in client.list_artifacts(run_id)):
            yield Path(client.download_artifacts(run_id, name, scratch))
        else:
            yield None


def _cases_of(uri: str, run_id: str | None) -> Cases | None:
    with _artifact(uri, run_id, CASES_FILE) as path:
        return None if path is None else Cases.read(path)


def find_cases(run: str) -> Cases | None:
    """Of the latest run of that name, or of an id, its start, or `models:/`. None if there is none."""
    with _client(run) as client:
        if named := re.fullmatch(r"models:/(.+)([@/])([^@/]+)", run):
            name, mark, which = named.groups()
            found = client.get_model_version_by_alias(name, which) if mark == "@" else None
            ids = [(found or find_version(name, which)).run_id]
        elif re.fullmatch("[0-9a-f]{32}", run):
            ids = [client.get_run(run).info.run_id]
        else:
            experiments = [each.experiment_id for each in client.search_experiments()]
            infos = [each.info for each in client.search_runs(experiments, max_results=50_000)]
            ids = [info.run_id for info in infos if info.run_name == run][:1] or [
                info.run_id for info in infos if len(run) >= 4 and info.run_id.startswith(run)
            ]
    if len(ids) > 1:
        raise InputError(f"{run}: is the start of {len(ids)} runs' ids. Give more of it")
    if ids and (cases := _cases_of(run, ids[0])) is None:
        raise InputError(
            f"{run}: kept no cases. It is a search, or of an earlier release: run it again"
        )
    return cases if ids else None


def find_version(name: str, version: str) -> Version:
    """By its number, or as `latest`."""
    with _client(f"models:/{name}/{version}") as client:
        if version == "latest":
            numbers = [each.version for each in client.get_registered_model(name).latest_versions]
            version = str(max(map(int, numbers), default=1))
        found = client.get_model_version(name, version)
    return Version(name, str(found.version), found.run_id)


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


def challenge(name: str, version: str, cases: Cases) -> str:
    """Make a version champion if it is the first, or better beyond the noise on the validation part."""
    crowned = f"is now models:/{name}@{CHAMPION}"
    with store_lock(), _client(f"models:/{name}") as client:
        if (holder := find_champion(name)) is not None:
            rival, theirs = f"the champion, version {holder.number}", holder.cases()
            if theirs is None or not have_same_cases(cases, theirs, VALIDATION):
                return (
                    f"was not validated on the same cases as {rival}: "
                    f"`intrack promote {name} {version}` compares the two"
                )
            entries = Entry("champion", [theirs]), Entry("candidate", [cases])
            score = compare_entries(entries, [VALIDATION]).decisive().against
            assert score is not None
            found = f"on validation its CRPS is {score.ratio:.3f} of that one's, {score.verdict}"
            if not score.is_lower:
                return f"does not beat {rival}: {found}"
            crowned += f", in place of version {holder.number}: {found}"
        client.set_registered_model_alias(name, CHAMPION, version)
    return crowned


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
