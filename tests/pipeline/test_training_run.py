import json
import shutil
import sys

import mlflow
import pandas as pd
import pytest
from support import experiment
from training import CACHE, train

import intrack
from intrack.files.versioned import Dataset

PAPER_COLUMNS = [
    "sigma_along_km",
    "sigma_radial_velocity_m_s",
    "sigma_position_km",
    "sigma_velocity_m_s",
    "consistency_state",
]


def client(folder):
    return mlflow.MlflowClient(f"sqlite:///{folder}/mlflow.db")


def runs(folder):
    store = client(folder)
    return store.search_runs([store.get_experiment_by_name("intrack").experiment_id])


def test_the_run_learns_the_simulated_error_and_says_where_its_outputs_are(trained):
    [results] = trained.glob("outputs/*/results")
    assert json.loads((results / "metrics.json").read_text())["mean_ratio"] < 0.6
    assert len(list(results.glob("figures/*.png"))) == 10
    assert "by lead day" in (results / "tables.md").read_text()
    printed = (trained / "stdout.txt").read_text()
    assert "uncorrected" in printed
    assert str(results.relative_to(trained)) in printed


def test_mlflow_holds_the_whole_run(trained):
    store, [run] = client(trained), runs(trained)
    assert {
        *PAPER_COLUMNS,
        *(f"uncorrected_{name}" for name in PAPER_COLUMNS),
        "consistency_aol",
    } <= set(run.data.metrics)
    assert (run.data.params["model"], run.data.params["model.penalty"]) == (
        "drag_regression",
        "0.01",
    )
    assert (
        run.data.tags["errors_hash"]
        == Dataset.open(next(trained.glob(".intrack/cache/errors-*"))).content_hash
    )
    [logged] = store.get_run(run.info.run_id).inputs.dataset_inputs
    assert logged.dataset.name == "tle"
    model_written = (trained / "model" / "model.json").stat().st_mtime
    assert run.info.start_time < 1000 * model_written < run.info.end_time
    assert len(store.get_metric_history(run.info.run_id, "training_loss")) > 3
    assert {"config.yaml", "figures", "tables.md"} <= {
        item.path for item in store.list_artifacts(run.info.run_id)
    }
    assert run.info.artifact_uri.removeprefix("file://").startswith(str(trained / "mlruns"))


def test_a_run_builds_only_the_groups_that_its_model_sees(trained):
    [features] = map(Dataset.open, trained.glob(".intrack/cache/features-*/"))
    assert tuple(features.summary["groups"]) == experiment().features.groups


def test_the_models_and_the_results_record_their_commit(trained):
    [run], [folder] = runs(trained), trained.glob("outputs/*")
    expected = [
        run.data.tags.get(key) for key in ("mlflow.source.git.commit", "uncommitted_changes")
    ]
    records = [
        json.loads((each / "commit.json").read_text()) for each in (folder, folder / "results")
    ]
    for record in (*records, intrack.load_model(trained / "model").lineage):
        assert [record["commit"], record["uncommitted_changes"]] == expected


def test_the_registered_model_forecasts_like_the_exported_one(trained, history, monkeypatch):
    monkeypatch.chdir(trained)
    expected = intrack.predict(history, model="model", days=7)
    assert intrack.predict(history, model="models:/intrack-tle/1", days=7).equals(expected)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{trained}/mlflow.db")
    served = mlflow.pyfunc.load_model("models:/intrack-tle/1").predict(
        pd.DataFrame({"records": [history.read_text()]})
    )
    assert served["x_km"].tolist() == expected["x_km"].to_list()


def test_a_sweep_propagates_once_and_names_its_runs(tmp_path, history, monkeypatch):
    monkeypatch.setitem(sys.modules, "intrack.legacy.names", None)  # It cannot be imported.
    result = train(
        tmp_path,
        "-m",
        "data=tle",
        f"data.path={history}",
        "model=linear",
        "split=satellite,time",
        "report=false",
        "register=false",
    )
    assert result.stderr.count("errors: reusing") == 1
    assert {run.info.run_name for run in runs(tmp_path)} == {
        "linear satellite tle",
        "linear time tle",
    }


def test_a_sweep_ends_with_the_comparison_of_its_runs(tmp_path, history):
    data = "data=tle", f"data.path={history}", "data.sampling.spacing_hours=96", CACHE
    swept = "model=linear,no_correction", "report=false", "register=false"
    ending = train(tmp_path, "-m", *data, *swept).stdout.rpartition("MLflow:")[2]
    assert "linear" in ending and "no_correction" in ending and "validation" in ending.lower()


def test_a_damaged_part_is_made_again_and_the_others_are_kept(tmp_path, history):
    def stage(name):
        return train(tmp_path, "data=tle", f"data.path={history}", f"stage={name}").stderr

    stage("ingest"), stage("propagate")
    before = Dataset.open(tmp_path / "data" / "errors")
    errors = before.scan("errors").collect()
    assert errors.height
    before.paths("errors")[0].write_bytes(b"cut short")
    assert "damaged" in stage("propagate")
    after = Dataset.open(before.folder)
    assert after.content_hash == before.content_hash
    assert after.scan("errors").collect().equals(errors)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["data=tle"], "data.path=PATH"),
        (["data=tle", "data.path=nowhere"], "nowhere: no such file"),
        (["data=vcm", "data.path=history.tle"], "no VCMs are left"),
        (["data=tle", "data.path=history.tle", "export=history.tle"], "will not be replaced"),
        (["model=tcn"], "Did you mean 'tcnn'"),
        (["model.penalty=much"], "must be a number"),
        (["data.sampling.on_manoeuvre=window"], "Did you mean 'windows'"),
        (["model.penalt=3"], "Did you mean 'penalty'"),
    ],
)
def test_bad_settings_exit_2(tmp_path, history, overrides, message):
    shutil.copy(history, tmp_path)
    assert message in train(tmp_path, *overrides, code=2).stderr
