"""Experiments from Python, and searches."""

import doctest
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import chdir

import hydra
import mlflow
import polars as pl
import pytest
from support import ROOT
from training import CACHE, train, with_store, working_in

import intrack
from intrack.cli import notebook

SMALL = ("data=tle", "data.path=history.tle", "data.sampling.spacing_hours=96", "compute.workers=1")
LINEAR = (*SMALL, CACHE, "model=linear")
SEARCH = (*LINEAR, "search=custom", "model.penalty=tag(log,interval(0.1,1000))")


@pytest.fixture
def folder(tmp_path, history):
    shutil.copy(history, tmp_path)
    with working_in(tmp_path):
        del os.environ["MLFLOW_TRACKING_URI"]  # As most users have it.
        yield tmp_path


def runs(folder):
    return mlflow.MlflowClient(f"sqlite:///{folder}/mlflow.db").search_runs(["1"])


def test_the_examples_of_the_page_and_the_docstrings_run(folder, monkeypatch):
    for name in ("train", "load_dataset"):  # On fewer starts, which other tests have propagated.
        real = getattr(notebook, name)
        monkeypatch.setattr(notebook, name, lambda *o, real=real: real(*o, *SMALL[2:], CACHE))
        for test in doctest.DocTestFinder().find(real, globs={"intrack": intrack}):
            assert doctest.DocTestRunner().run(test) == (0, 2)
    names, page = {}, (ROOT / "docs/notebook.md").read_text()
    exec("".join(re.findall(r"(?s)```python\n(.*?)```", page)), names)
    found, best = names["found"], names["best"]
    assert best.metrics["validation/crps_km"] == pytest.approx(found.trials["value"].min())
    assert best.run_id in repr(best) and "validation/crps_km" in repr(best)
    assert len({run.info.run_name for run in runs(folder)}) == len(runs(folder)) == 7


def test_the_tables_hold_the_cases_of_the_run_and_the_store_follows_the_folder(tmp_path, history):
    own = tmp_path / "it's, ours" / "model"
    own.mkdir(parents=True)
    (own / "own.yaml").write_text("defaults: [linear, _self_]\npenalty: 7")
    overrides = *SMALL, CACHE, "model=own", "report=false", "register=false", "cases=cases.parquet"
    shutil.copy(history, with_store(tmp_path))
    with chdir(tmp_path), hydra.initialize(version_base="1.3"):  # The caller's own Hydra survives.
        tables = intrack.load_dataset(*overrides, config_dir=own.parent)
        run = intrack.train(*overrides, config_dir=own.parent)
        assert hydra.compose(overrides=["+a=1"]) == {"a": 1}
    assert "MLFLOW_TRACKING_URI" not in os.environ
    [logged], model = runs(tmp_path), intrack.load_model(run.model)
    assert (logged.info.run_id, model.model.penalty) == (run.run_id, 7)
    assert len(tables.train) == model.provenance.rows
    keys, cases = (
        ["object_id", "start_epoch", "target_epoch"],
        pl.read_parquet(tmp_path / "cases.parquet"),
    )
    for part in ("validation", "test"):
        both = tables[part].join(cases.filter(part=part), on=keys)
        assert len(both) == len(tables[part]) == (cases["part"] == part).sum() > 0
        ours, theirs = both["along_track_error_km"], both["uncorrected_along_km"]
        assert ours.to_list() == pytest.approx(theirs.to_list(), rel=0.01, abs=0.01)


def test_a_walk_forward_gives_parts_in_order_and_describes_every_column(folder):
    overrides = *SMALL, CACHE, "split=walk_forward", "split.test_days=7", "features=any_history"
    tables = intrack.load_dataset(*overrides)
    date = str(tables.test["start_epoch"].median().date())
    for first, second, third in (
        tables,
        intrack.load_dataset(*overrides, f"split.locked_from={date}"),
    ):
        assert first["target_epoch"].max() < second["start_epoch"].min()
        assert second["target_epoch"].max() < third["start_epoch"].min()
    assert str(third["start_epoch"].min()) >= date
    assert tables.train.schema["start_epoch"] == pl.Datetime("us", "UTC")
    assert list(tables.columns) == tables.train.columns
    assert set(tables.columns.values()) <= set(
        re.findall(r'= "(.*)"', (ROOT / "src/intrack/pipeline/columns.toml").read_text())
    )


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["model=tcn"], "Did you mean 'tcnn'"),
        (["model=linear,trees"], "is several values"),
        (["-m"], "each override is a text"),
        ([*SEARCH, "search.metric=crps_km"], "no longer a test"),
        ([*SEARCH, "search.metric=locked/crps_km"], "no longer a test"),
        ([*SEARCH, "split.test_share=0.1,0.2"], "the same cases"),
        ([*SEARCH, "model.penalt=1,2"], "Did you mean 'penalty'"),
        ([*SEARCH[:-1], "model.penalty=tag(log,interval(0,1))"], "for positive numbers"),
        (SEARCH[:-1], "nothing to vary"),
    ],
)
def test_bad_overrides_raise_before_any_run(tmp_path, monkeypatch, overrides, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(intrack.InputError, match=message):
        intrack.train(*overrides)
    assert not list(tmp_path.iterdir())


KILLED = """
import os, signal, sys, mlflow
from intrack.cli.main import main
def log_artifacts(folder, real=mlflow.log_artifacts, runs=set()):
    runs.add(mlflow.active_run().info.run_id)
    if len(runs) == 3:  # the baseline, a trial, and half of the next
        os.kill(os.getpid(), signal.SIGKILL)
    real(folder)
mlflow.log_artifacts = log_artifacts
main(["train", *sys.argv[1:]])
"""


def test_a_killed_search_resumes_and_ends_with_its_best_command(folder):
    overrides = *SEARCH, "search.trials=2", "search.random_trials=1", "export=best"
    killed = subprocess.run([sys.executable, "-c", KILLED, *overrides], capture_output=True)
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    before = {run.info.run_id for run in runs(folder) if run.info.status == "FINISHED"}
    printed = train(folder, *overrides).stdout
    *nested, parent = runs(folder)
    assert len(before) == 2 and len(nested) == 3 and before < {run.info.run_id for run in nested}
    assert {run.data.tags["mlflow.parentRunId"] for run in nested} == {parent.info.run_id}
    assert {run.info.status for run in runs(folder)} == {"FINISHED"}
    assert not mlflow.MlflowClient().search_registered_models() and not (folder / "best").exists()
    best = min(nested[:-1], key=lambda run: run.data.metrics["validation/crps_km"])
    command = ["intrack", "train", *LINEAR, "export=best", best.data.params["trial"]]
    assert shlex.split(printed.splitlines()[-1]) == command
    assert "validation" in printed.splitlines()[1].lower() and "mean_ratio" not in printed
