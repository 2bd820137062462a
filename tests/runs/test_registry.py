import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import mlflow
import pytest
import requests
from support import run_intrack, write_simulated_tles

import intrack
from intrack.runs.registry import challenge


def test_the_champion_falls_only_to_a_better_score_on_the_same_rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    client = mlflow.MlflowClient(
        f"sqlite:///{tmp_path}/mlflow.db", f"sqlite:///{tmp_path}/mlflow.db"
    )
    client.create_registered_model("m")
    champions = []
    for rows, score in (("a", 2.0), ("a", 2.0), ("b", 0.1), ("a", float("nan")), ("a", 1.9)):
        version = client.create_model_version("m", str(tmp_path), tags={"test_hash": rows}).version
        challenge(client, "m", version, rows, score)
        champions.append(int(client.get_model_version_by_alias("m", "champion").version))
    assert champions == [1, 1, 1, 1, 5]


def test_more_to_train_on_is_the_same_test_and_other_rows_are_not(tmp_path, history):
    # A sixteenth object, which ends long before the test begins.
    lines = write_simulated_tles(tmp_path / "early.tle", 16, 12).read_text().splitlines(True)
    (tmp_path / "early.tle").write_text("".join(line for line in lines if line[2:7] == "00016"))

    def train(paths, first_test):
        split = ["split=walk_forward", f"split.first_test={first_test}"]
        overrides = ["data=tle", f"data.path={paths}", "model=linear", "report=false", *split]
        return run_intrack("train", *overrides, cwd=tmp_path)

    assert "of 15 objects" in train(history, "2025-02-01").stderr
    more = train(f"[{history},early.tle]", "2025-02-01")
    assert "of 16 objects" in more.stderr
    assert "other test data" not in more.stdout
    assert "other test data" in train(history, "2025-02-03").stdout


@pytest.fixture
def served(trained):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    variables = os.environ | {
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


def test_mlflow_serves_the_champion(served, trained, history, monkeypatch):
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
