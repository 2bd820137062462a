"""Training runs whose metrics a benchmark reads back. They stay in an MLflow experiment of its name."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def metrics_of(experiment, *overrides):
    from intrack.runs.store import connect, experiment_id

    os.environ["MLFLOW_EXPERIMENT_NAME"] = experiment
    command = [sys.executable, ROOT / "train.py", "report=false", *overrides]
    subprocess.run(command, check=True, stdout=sys.stderr)
    client = connect()
    [run] = client.search_runs([experiment_id()], order_by=["start_time DESC"], max_results=1)
    return run.data.metrics
