import os
import signal
import socket
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import mlflow
import pytest
import requests
from support import write_simulated_tles
from training import CACHE, train, with_store

import intrack
from intrack.runs.registry import challenge


def test_the_champion_falls_only_to_a_better_score_on_the_same_rows(tmp_path, monkeypatch):
    monkeypatch.chdir(with_store(tmp_path))
    client = mlflow.MlflowClient(
        f"sqlite:///{tmp_path}/mlflow.db", f"sqlite:///{tmp_path}/mlflow.db"
    )
    client.create_registered_model("m")
    champions = []
    for rows, score in (("a", 2.0), ("a", 2.0), ("b", 0.1), ("a", float("nan")), ("a", 1.9)):
        version = client.create_model_version("m", str(tmp_path), tags={"test_hash": rows}).version
        challenge(client, "m", version, rows, {"crps_km": score})
        champions.append(int(client.get_model_version_by_alias("m", "champion").version))
    assert champions == [1, 1, 1, 1, 5]


def test_more_to_train_on_is_the_same_test_and_other_rows_are_not(tmp_path, history):
    # A sixteenth object, which ends long before the test begins.
    lines = write_simulated_tles(tmp_path / "early.tle", 16, 12).read_text().splitlines(True)
    (tmp_path / "early.tle").write_text("".join(line for line in lines if line[2:7] == "00016"))

    def printed(paths, first_test):
        split = ["split=walk_forward", f"split.first_test={first_test}"]
        quick = ["model=linear", "report=false", "data.sampling.spacing_hours=96", CACHE]
        return train(tmp_path, "data=tle", f"data.path={paths}", *quick, *split).output

    first = printed(history, "2025-02-01")
    more = printed(f"[{history},early.tle]", "2025-02-01")
    other = printed(history, "2025-02-03")
    assert "of 15 objects" in first
    assert "of 16 objects" in more
    assert "other test data" not in more
    assert "other test data" in other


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
