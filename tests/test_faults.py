"""Kills, a full disk, shared stores and a lost server. Finished work must survive each."""

import json
import os
import random
import resource
import signal
import socket
import subprocess
import time

import mlflow
import polars as pl
import pytest
from support import INTRACK, random_orbits, run_intrack, vector_records
from training import with_store

from intrack.compute import LocalCompute
from intrack.files.versioned import Dataset
from intrack.inputs.requests import plan_requests
from intrack.propagation.fast.engine import FastPropagator
from intrack.records import in_order
from intrack.scheduling.batch import Batch
from intrack.scheduling.scheduler import Scheduler
from intrack.scheduling.settings import Settings

FLEET = [
    "data.fleet.objects=8",
    "data.fleet.days=10",
    "data.sampling.spacing_hours=24",
    "+propagator.batch_size=10",
    "compute.workers=1",
    "model=linear",
    "report=false",
    "split=satellite",
]


def start(folder, *overrides):
    return subprocess.Popen(
        [INTRACK, "train", *overrides],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def stop_when(process, folder, pattern, delay, how):
    """Signal the process a moment after it makes a path that matches. False if it had ended."""
    while process.poll() is None and not any(folder.glob(pattern)):
        time.sleep(0.005)
    time.sleep(delay)
    if running := process.poll() is None:
        os.killpg(process.pid, how)
    return running


def results(folder):
    hashes = {
        path.parent.name: Dataset.open(path.parent).content_hash
        for path in folder.glob(".intrack/cache/*/manifest.json")
    }
    return hashes, json.loads(max(folder.glob("outputs/*/results/metrics.json")).read_text())


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """Two runs at once, which share their cache and their MLflow store."""
    folder = tmp_path_factory.mktemp("shared")
    for process in [start(folder, *FLEET), start(folder, *FLEET)]:
        _, messages = process.communicate()
        assert process.returncode == 0, messages
    return folder


def test_two_runs_share_one_cache_and_one_store(undisturbed):
    client = mlflow.MlflowClient(*[f"sqlite:///{undisturbed}/mlflow.db"] * 2)
    first, second = client.search_runs([client.get_experiment_by_name("intrack").experiment_id])
    assert first.data.metrics == second.data.metrics
    assert len(list(undisturbed.glob(".intrack/cache/errors-*"))) == 1
    assert len(client.search_model_versions()) == 2


def test_kills_and_ctrl_c_at_random_moments_change_nothing(undisturbed, tmp_path):
    moments, cache = random.Random(0), ".intrack/cache"
    for pattern, longest, how in (
        (f"{cache}/records-*/.unsorted", 0.02, signal.SIGKILL),
        (f"{cache}/errors-*/receipts/*.json", 0.2, signal.SIGKILL),
        (f"{cache}/errors-*/receipts/*.0004.json", 0.05, signal.SIGINT),
        (f"{cache}/features-*/*.parquet", 0.05, signal.SIGKILL),
        (f"{cache}/model-*", 0.3, signal.SIGKILL),
    ):
        process = start(tmp_path, *FLEET)
        assert stop_when(process, tmp_path, pattern, moments.uniform(0, longest), how)
        _, messages = process.communicate()
        if how == signal.SIGINT:
            assert process.returncode == 130
            assert "errors: resuming" in messages
            assert "Traceback" not in messages
    run_intrack("train", *FLEET, "register=false", cwd=with_store(tmp_path))
    assert results(tmp_path) == results(undisturbed)


def test_a_lost_tracking_server_loses_no_work(undisturbed):
    with socket.socket() as gone:
        gone.bind(("127.0.0.1", 0))  # It is ours, and nothing listens on it.
        variables = os.environ | {
            "MLFLOW_TRACKING_URI": f"http://127.0.0.1:{gone.getsockname()[1]}",
            "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
        }
        messages = run_intrack(
            "train", *FLEET, "export=kept", cwd=undisturbed, env=variables, code=1
        ).stderr
    assert "model: reusing" in messages
    assert "Nothing is lost" in messages
    assert (undisturbed / "kept" / "model.json").is_file()


@pytest.mark.parametrize("name", ["week.csv", "week.parquet"])
def test_a_full_disk_leaves_the_old_file_whole(history, tmp_path, name):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    (tmp_path / name).write_text("last week's")
    result = run_intrack(
        "propagate",
        history,
        "--days",
        7,
        "--out",
        name,
        cwd=tmp_path,
        preexec_fn=limit_files,
        code=1,
    )
    assert f"{name}: cannot be written" in result.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "last week's")]


def test_an_interrupted_propagation_keeps_its_finished_batches(tmp_path, environment, monkeypatch):
    records = in_order(vector_records(random_orbits(6)))
    settings = Settings(
        environment, FastPropagator(batch_size=2), compute=LocalCompute(1), checkpoints=tmp_path
    )
    requests = plan_requests(records, 0.1, 3600, None)
    expected = Scheduler(records, settings).answers(requests)
    damaged, lost, _ = sorted(tmp_path.iterdir())
    damaged.write_bytes(b"PAR1")
    lost.unlink()
    redone, forecast = [], Batch.forecast
    monkeypatch.setattr(Batch, "forecast", lambda batch: redone.append(1) or forecast(batch))
    assert Scheduler(records, settings).answers(requests).equals(expected)
    assert len(redone) == 2
    assert pl.read_parquet(damaged).height == 8
