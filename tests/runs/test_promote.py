import json
import subprocess

import mlflow
import pytest
from support import ROOT, invoke, write_dst
from training import CACHE, train

import intrack
from intrack.cli.config import experiment_of_run
from intrack.files.versioned import file_digest


@pytest.fixture(scope="module")
def store(tmp_path_factory, history):
    """Versions 1 to 3: a baseline with a driver, a good model on other cases, and a baseline on those."""
    folder = tmp_path_factory.mktemp("promote")
    shared = ["data=tle", f"data.path={history}", "report=false", CACHE]
    walk = ["split=walk_forward", "split.cutoffs=[2025-01-24,2025-02-10]", "split.refit=true"]
    walk.append("split.locked_from=2025-02-10")
    driver = f"+weather.drivers.dst={{path:{write_dst(folder / 'dst.csv')},delay_hours:2}}"
    train(folder, *shared, "model=no_correction", driver)
    train(folder, *shared, "model=best", *walk)
    train(folder, *shared, "model=no_correction", *walk)
    return folder


def test_the_alias_moves_only_to_a_version_that_is_no_worse(store, history, monkeypatch):
    monkeypatch.chdir(store)
    client = mlflow.MlflowClient(*[f"sqlite:///{store}/mlflow.db"] * 2)

    def champion():
        return client.get_model_version_by_alias("intrack-tle", "champion")

    assert int(champion().version) == 1
    printed = invoke("promote", "intrack-tle", 2, "--export", "shipped")
    theirs, ours = (
        x.split() for x in printed.stdout.splitlines() if "version " in x[:18] and "%" in x
    )
    logged = client.get_run(champion().run_id).data.metrics
    assert int(champion().version) == 2
    assert f"Validation, to choose on: the same {logged['validation/rows']:,.0f}" in printed.stdout
    assert float(ours[3]) == pytest.approx(logged["validation/crps_km"], rel=0.01)
    assert float(ours[3]) < float(theirs[4]) and "Test" not in printed.stdout
    # Forecasts that reach from before the locked dates into them are in neither part.
    assert 0 < logged["locked/rows"] < logged["rows"] - logged["validation/rows"]
    assert "champion, version 1 was trained on the dates" in printed.stderr

    assert (
        "the champion stays"
        in invoke("promote", "intrack-tle", "latest", "--export", "no", code=1).stdout
    )
    assert "the champion stays" in invoke("promote", "intrack-tle", 1, code=1).stdout
    assert int(champion().version) == 2 and not (store / "no").exists()

    lineage = json.loads((store / "shipped/model.json").read_text())["lineage"]
    commit = subprocess.run(["git", "rev-parse", "HEAD"], cwd=ROOT, capture_output=True, text=True)
    assert (lineage["run_id"], lineage["commit"]) == (
        champion().run_id,
        commit.stdout.strip() or None,
    )
    assert lineage["config"]["split"]["cutoffs"] == ["2025-01-24", "2025-02-10"]
    assert list(lineage["data"]["files"].values()) == [file_digest(history)]
    assert lineage["data"]["records_hash"] == champion().tags["records_hash"]
    assert len(intrack.load_model("shipped").trained_on) == 15


@pytest.mark.parametrize(("name", "version"), [("nobody", "1"), ("intrack-tle", "9")])
def test_an_unknown_version_is_bad_input(store, monkeypatch, name, version):
    monkeypatch.chdir(store)
    assert f"models:/{name}/{version}" in invoke("promote", name, version, code=2).stderr


@pytest.mark.parametrize("target", ["builtins.dict", "intrack.cli.train.click.echo"])
def test_a_logged_config_may_build_only_our_settings(target):
    with pytest.raises(intrack.InputError, match="no setting of intrack's"):
        experiment_of_run(f"split:\n  _target_: {target}\n")
