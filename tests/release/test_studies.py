"""A study's runner, and its choice of a model."""

import json
import runpy
import shutil
import sys

import pytest
from mlflow import MlflowClient
from support import ROOT, at
from training import working_in

from intrack import InputError
from intrack.shipped import SHIPPED
from release.studies.folds import Folds


def test_a_study_writes_its_metrics_and_logs_the_same(data, tmp_path, caplog):
    caplog.set_level(
        "WARNING", "intrack"
    )  # The command sets the level, which this restores afterwards.
    store = f"sqlite:///{tmp_path / 'mlflow.db'}"
    source = tmp_path / "data" / "tle-manoeuvres"
    source.mkdir(parents=True)
    for path in (data / "tle-manoeuvres").glob("*Sentinel-3A*"):
        shutil.copy(path, source)
    with working_in(tmp_path):
        sys.argv += ["studies", "manoeuvres", "--data", "data"]
        runpy.run_module("release.studies", run_name="__main__")
    metrics = json.loads((tmp_path / "release/results/manoeuvres/metrics.json").read_text())
    row = metrics["detection"]["Sentinel-3A"]
    assert row["manoeuvres"] == 59 and row["precision"] > 0.9

    client = MlflowClient(store)
    [run] = client.search_runs([client.get_experiment_by_name("release").experiment_id])
    assert (run.info.run_name, run.info.status) == ("manoeuvres", "FINISHED")
    assert {name: run.data.metrics[f"detection/Sentinel-3A/{name}"] for name in row} == row
    assert run.data.params["lag_days"] == "3.0"
    assert ("mlflow.source.git.commit" in run.data.tags) == (ROOT / ".git").exists()
    made = json.loads((tmp_path / "release/results/manoeuvres/commit.json").read_text())
    assert made["commit"] == run.data.tags.get("mlflow.source.git.commit")


def test_a_forecast_gets_the_latest_fold_that_ended_before_it(tmp_path):
    for name, end in {"fold-2": "2020-01-01T00:00:00", "fold-10": "2024-01-01T00:00:00"}.items():
        path = shutil.copytree(SHIPPED / "history", tmp_path / name) / "model.json"
        model = json.loads(path.read_text())
        model["provenance"]["last_epoch"] = end
        path.write_text(json.dumps(model))
    folds = Folds(tmp_path)
    assert folds.path_before(at("2024-01-01")).name == "fold-2"
    assert folds.used == {"fold-2": "2020-01-01T00:00:00"}
    assert folds.before(at("2024-01-02")).provenance.last_epoch.startswith("2024")
    with pytest.raises(InputError, match="ended its training before 2019-12-31"):
        folds.before(at("2019-12-31"))


def test_no_study_falls_back_to_the_shipped_model():
    with pytest.raises(InputError, match="needs --models"):
        Folds(None).before(at("2024-01-01"))
