"""MLflow's web pages, opened on a table of the runs and their headline metrics."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from intrack.exceptions import InputError
from intrack.runs.headline import HEADLINE
from intrack.runs.store import connect, experiment_id, store_uri

_HOST = "127.0.0.1"
_PAGE = "{}/#/experiments/{}/runs?workflowType=machine_learning&viewStateShareKey=headline"
_WIDTHS = {"attributes.`Run Name`": 480, "attributes.start_time": 130} | {
    f"metrics.`{name}`": 45 + 7 * len(name) for name in HEADLINE
}
# MLflow keeps a shared view of its table in a tag of the experiment.
_VIEW = {"selectedColumns": [*_WIDTHS][2:], "columnOrder": [*_WIDTHS], "columnWidths": _WIDTHS}


@contextmanager
def comparison_page(port: int) -> Iterator[tuple[str, "subprocess.Popen[bytes] | None"]]:
    """Its address, and the server that was started for it, unless the store is one already."""
    client = connect()
    client.set_experiment_tag(experiment_id(), "mlflow.sharedViewState.headline", json.dumps(_VIEW))
    if store_uri().startswith(("http:", "https:")):
        yield _PAGE.format(store_uri().rstrip("/"), experiment_id()), None
        return
    if _is_listening(port):
        raise InputError(f"the port {port} is in use: choose another with --port")
    options = ["--backend-store-uri", store_uri(), "--host", _HOST, "--port", str(port)]
    server = subprocess.Popen(
        [sys.executable, "-m", "mlflow", "server", *options, "--workers", "1"],
        # Its job runners are for language models, and each takes a process.
        env=os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"},
        stdout=subprocess.DEVNULL,
        start_new_session=True,  # It has children of its own, which must end with it.
    )
    try:
        while not _is_listening(port):
            if server.poll() is not None:
                raise OSError(f"MLflow's server ended with the code {server.returncode}")
            time.sleep(0.2)
        yield _PAGE.format(f"http://{_HOST}:{port}", experiment_id()), server
    finally:
        if server.poll() is None:
            if sys.platform == "win32":
                server.terminate()
            else:
                os.killpg(server.pid, signal.SIGTERM)
            server.wait()


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0
