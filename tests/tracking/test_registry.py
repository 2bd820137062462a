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

import intrack
from intrack.tracking.registry import challenge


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
