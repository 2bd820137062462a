import gc
import os
import tempfile
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings
from support import missing, run_intrack, write_simulated_tles

from intrack.environment import Environment
from intrack.formats.reading import load_weather
from intrack.remarks import codes

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# Tests keep to their own stores, whatever the developer's shell points at.
for name in ("MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME"):
    os.environ.pop(name, None)
os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DVC_NO_ANALYTICS="1")
os.environ["XDG_DATA_HOME"] = (_DATA_HOME := tempfile.TemporaryDirectory()).name

# These run first, so that the workers end on short files, and together. The first compiles the fast
# engine while the second, which needs none, keeps the other worker from compiling it too.
FIRST = (
    "propagation/test_engine_contract.py",
    "test_docs.py",
    "propagation/",
    "test_tutorial.py",
    "pipeline/",
    "test_faults.py",
    "runs/",
    "release/",
    "compiling/",
    "close_approaches/",
    "simulation/",
    "models/",
    "navigation/",
    "test_",
)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    def place(item):
        name = item.nodeid.removeprefix("tests/")
        return next((n for n, start in enumerate(FIRST) if name.startswith(start)), len(FIRST))

    items.sort(key=place)
    # Each full collection would otherwise walk every object of the imported libraries.
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def unlisted_remarks(monkeypatch):
    """Fails a test in which a row gets a remark that remarks/table.toml lacks."""
    found, worded = set(), codes.remark_worded

    def watched(text, **options):
        if (remark := worded(text, **options)).code in ("other", "not-covered"):
            found.add(text)
        return remark

    monkeypatch.setattr(codes, "remark_worded", watched)
    yield found
    assert not found, "add these to remarks/table.toml"


@pytest.fixture(scope="session")
def data():
    """The real data, which lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        missing(f"{folder} is absent")
    return folder


@pytest.fixture(scope="session")
def environment():
    return Environment(load_weather())


@pytest.fixture(scope="session")
def history(tmp_path_factory):
    """Simulated element sets whose B* is too small, so that there is an error to learn."""
    return write_simulated_tles(tmp_path_factory.mktemp("history") / "history.tle")


@pytest.fixture(scope="session")
def trained(tmp_path_factory, history):
    """The folder of a whole run on `history`, with the model exported to `model`.

    The workers share it, so a test that changes it works on a copy.
    """
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "trained"
    overrides = [
        "data=tle",
        f"data.path={history}",
        "model.penalty=0.01",
        "data.sampling.spacing_hours=24",
        "export=model",
    ]
    with FileLock(f"{folder}.lock"):
        if not (folder / "stdout.txt").exists():
            folder.mkdir(exist_ok=True)
            result = run_intrack("train", *overrides, cwd=folder)
            (folder / "stdout.txt").write_text(result.stdout)
    return folder
