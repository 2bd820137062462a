"""What git holds of the release is what its pipeline made."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from support import ROOT

import intrack
from intrack.shipped import SHIPPED
from release import dependencies, headline


def test_the_results_and_the_shipped_models_are_those_in_the_lock_file():
    """Only changed outputs count. The code may change with no result, and the data may be absent."""
    dvc = Path(sys.executable).with_name("dvc")
    printed = subprocess.run(
        [dvc, "status", "--json", "release/dvc.yaml"], cwd=ROOT, capture_output=True, check=True
    )
    changed = {
        path
        for changes in json.loads(printed.stdout).values()
        for change in changes
        if isinstance(change, dict)
        for path in change.get("changed outs", {})
    }
    assert {
        path for path in changed if not path.startswith(("release/work/", "release/code"))
    } == set()


def test_dvc_shows_the_headline_of_the_results_in_git_and_no_other_metrics(monkeypatch):
    monkeypatch.chdir(ROOT)
    assert json.loads(headline.HEADLINE.read_text()) == headline.headline()
    stages = yaml.safe_load(Path("release/dvc.yaml").read_text())["stages"]
    assert [name for name, stage in stages.items() if "metrics" in stage.get("do", stage)] == []


def test_the_stage_code_watches_all_of_the_package():
    watched = yaml.safe_load((ROOT / "release/dvc.yaml").read_text())["stages"]["code"]["deps"]
    sources = [path.relative_to(ROOT) for path in (ROOT / "src/intrack").rglob("*.py")]
    others = {path.parts[2] for path in sources if not any(map(path.is_relative_to, watched))}
    assert others == set()


def test_both_pipelines_list_what_the_imports_say():
    stale = [path for path, text in dependencies.listed_texts().items() if path.read_text() != text]
    assert stale == [], "run python -m release.dependencies"


def test_a_change_runs_again_only_the_stages_that_use_it():
    files = dependencies.release_files()

    def users(name):
        assert (ROOT / name).exists()
        used = (
            stage for stage in files if any(p.is_relative_to(ROOT / name) for p in files[stage])
        )
        return set(used)

    learning = {
        name for name in files if name.startswith(("ingest", "propagate", "featurize", "train"))
    }
    assert {"train", "train_reentry", "train_vcm", "train_compared@trees"} < learning
    assert not users("src/intrack/reports") & learning
    assert {"ship", "ship_reentry", "compare@trees"} < users("src/intrack/reports/tables.py")
    assert users("src/intrack/models/drag/trees.py") == {
        f"{stage}@trees" for stage in ("train_compared", "compare", "benchmark")
    }
    assert {"featurize", "train"} < users("src/intrack/features/error_scale.py")
    assert not users("src/intrack/features") & {"ingest", "propagate"}
    assert "forecast_study@passes" in users("release/studies/real_orbits.py")
    assert "forecast_study@passes" in users("src/intrack/models/mixture")
    assert "forecast_study@fixes" in users("src/intrack/navigation/static")


def test_each_stage_depends_on_its_own_hash_and_runs_one_stage_of_training():
    stages = yaml.safe_load((ROOT / "release/dvc.yaml").read_text())["stages"]
    del stages["code"]
    for name, stage in stages.items():
        each, own = stage.get("do", stage), rf"release/code/{name}(@\$\{{(key|item)\}})?\.txt"
        assert re.fullmatch(own, each["deps"][0])
        if name != "benchmark":  # Its runs are short, and are as a user's.
            assert str(each["cmd"]).count("train.py") == str(each["cmd"]).count(" stage=")


@pytest.mark.parametrize("name", ["history", "precise", "vcm", "reentry"])
def test_a_shipped_model_says_where_it_came_from(name):
    lineage = intrack.load_model(SHIPPED / name).lineage
    assert re.fullmatch("[0-9a-f]{32}", lineage["run_id"])
    assert re.fullmatch("[0-9a-f]{40}", lineage["commit"])
    assert lineage["uncommitted_changes"] == "none"
    assert lineage["config"]["register"] == f"intrack-{name}"
    learned_from = "flights/swarm-a.parquet" if name == "precise" else "tle-2026/visual.tle.xz"
    assert learned_from in lineage["data"]["files"]


@pytest.mark.parametrize("model", ["history", "single"])
@pytest.mark.parametrize("truth", ["precise", "sets", "operator"])
def test_the_headline_is_of_satellites_and_dates_that_no_model_saw(truth, model):
    rows = (ROOT / f"release/results/{truth}-{model}/breakdowns.csv").read_text()
    assert re.findall(r"(?m)^sample,([^,]*)", rows) == ["neither"]
