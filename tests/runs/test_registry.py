import os
import signal
import socket
import subprocess
import sys
import time
import zipfile
from dataclasses import replace
from pathlib import Path

import mlflow
import polars as pl
import pytest
import requests
from releases import STORED
from support import write_simulated_tles
from training import CACHE, train, with_store

import intrack
from intrack.evaluation.cases import CASES_FILE, Cases
from intrack.runs.registry import challenge


def test_the_champion_falls_only_to_a_clear_gain_on_the_same_validation_cases(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(with_store(tmp_path))
    client = mlflow.MlflowClient(*[f"sqlite:///{tmp_path}/mlflow.db"] * 2)
    client.create_registered_model("m")
    experiment = client.create_experiment("e", str(tmp_path / "artifacts"))
    first = Cases.read(STORED / "4" / CASES_FILE)
    validating, score = pl.col("part") == "validation", pl.col("crps_km")
    changes = [
        score,
        score,
        pl.col("true_x_km") + 1,  # other cases
        score * float("nan"),
        score * pl.when(validating).then(1.0).otherwise(0.1),  # a gain on the test alone
        score * pl.when(pl.col("issued").dt.week() == 4).then(0.5).otherwise(1),  # one lucky week
        hindcast := score * 0.5,
        score * 0.9,
    ]
    champions = []
    for change in changes:
        cases = replace(first, table=first.table.with_columns(change), hindcast=change is hindcast)
        cases.write(tmp_path / CASES_FILE)
        run_id = client.create_run(experiment).info.run_id
        client.log_artifact(run_id, tmp_path / CASES_FILE)
        challenge("m", str(client.create_model_version("m", str(tmp_path), run_id).version), cases)
        champions.append(int(client.get_model_version_by_alias("m", "champion").version))
    assert champions == [1, 1, 1, 1, 1, 1, 1, 8]


def test_more_to_train_on_is_the_same_test_and_other_rows_are_not(tmp_path, history):
    # A sixteenth object, which ends long before the test begins.
    lines = write_simulated_tles(tmp_path / "early.tle", 16, 12).read_text().splitlines(True)
    (tmp_path / "early.tle").write_text("".join(line for line in lines if line[2:7] == "00016"))

    def printed(paths, first_test):
        split = ["split=walk_forward", "split.validation_days=9", f"split.first_test={first_test}"]
        quick = ["model=linear", "report=false", "data.sampling.spacing_hours=96", CACHE]
        return train(tmp_path, "data=tle", f"data.path={paths}", *quick, *split).output

    first = printed(history, "2025-02-01")
    more = printed(f"[{history},early.tle]", "2025-02-01")
    other = printed(history, "2025-02-03")
    assert "of 15 objects" in first
    assert "of 16 objects" in more
    assert "not validated on the same cases" not in more
    assert "not validated on the same cases" in other


def python(*arguments, **options):
    """All that it prints."""
    result = subprocess.run(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **options,
    )
    assert result.returncode == 0, result.stdout
    return result.stdout


@pytest.fixture(scope="module")
def logged_wheel(trained):
    [requirements] = trained.glob("mlruns/**/requirements.txt")
    [ours] = [line for line in requirements.read_text().splitlines() if "intrack" in line]
    assert ours.startswith("wheels/")
    assert ours in requirements.with_name("conda.yaml").read_text()
    return requirements.parent / ours


@pytest.fixture(scope="module")
def installed(logged_wheel, tmp_path_factory):
    """Variables under which intrack comes from the logged wheel. `.ci/wheel` does a full install."""
    folder = tmp_path_factory.mktemp("installed")
    python(
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-deps",
        "--no-compile",
        "--target",
        folder,
        logged_wheel,
    )
    return os.environ | {"PYTHONPATH": str(folder)}


def test_an_installed_wheel_packs_itself_again(installed, logged_wheel, tmp_path):
    script = (
        "import pathlib, intrack.runs.wheel as w; print(w.__file__); w.write_wheel(pathlib.Path())"
    )
    assert python("-c", script, cwd=tmp_path, env=installed).startswith(installed["PYTHONPATH"])
    assert (tmp_path / logged_wheel.name).read_bytes() == logged_wheel.read_bytes()
    assert {"intrack/conf/config.yaml", "intrack/shipped/history/weights.safetensors"} <= set(
        zipfile.ZipFile(logged_wheel).namelist()
    )


@pytest.fixture
def served(trained, installed):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    variables = installed | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MLFLOW_TRACKING_URI": f"sqlite:///{trained}/mlflow.db",
    }
    command = [
        "mlflow",
        "models",
        "serve",
        "-m",
        "models:/intrack-tle@champion",
        "--env-manager",
        "local",
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
    ]
    server = subprocess.Popen(command, cwd=trained, env=variables, start_new_session=True)
    try:
        for _ in range(240):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0 or server.poll() is not None:
                    break
            time.sleep(0.5)
        yield f"http://127.0.0.1:{port}/invocations"
    finally:
        os.killpg(server.pid, signal.SIGTERM)
        server.wait()


def test_mlflow_serves_the_champion_from_its_own_wheel(served, trained, history, monkeypatch):
    request = {
        "dataframe_records": [{"records": history.read_text()}],
        "params": {"days": 2.0, "step": 86400.0},
    }
    rows = requests.post(served, json=request, timeout=120).json()["predictions"]
    monkeypatch.chdir(trained)
    expected = intrack.predict(history, model="models:/intrack-tle@champion", days=2, step=86400)
    assert [row["x_km"] for row in rows] == pytest.approx(expected["x_km"].to_list(), abs=1e-9)

    refused = requests.post(
        served, json={"dataframe_records": [{"records": str(history)}]}, timeout=120
    )
    assert refused.status_code == 400
    assert "not a VCM" in refused.text
