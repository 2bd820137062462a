import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from operator import attrgetter
from pathlib import Path

import grimp
import pytest
import yaml
from dvc.repo import Repo
from dvc.utils.serialize import dump_yaml, load_yaml
from support import ROOT, experiment
from training import with_store

from intrack.files.versioned import Dataset
from intrack.pipeline.resuming import Stage
from intrack.pipeline.run import STAGES
from intrack.pipeline.sources import source_files
from intrack.pipeline.tasks import Task


def test_repro_experiments_push_and_pull(tmp_path, history, monkeypatch):
    project = tmp_path / "project"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    identity = {
        f"GIT_{role}_{key}": "test@example.invalid"
        for role in ("AUTHOR", "COMMITTER")
        for key in ("NAME", "EMAIL")
    }
    variables = identity | {"PATH": path, "DVC_SITE_CACHE_DIR": str(tmp_path / "site")}
    for name, value in variables.items():
        monkeypatch.setenv(name, value)

    def run(*command):
        result = subprocess.run(command, cwd=project, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def stages_run(*command):
        return re.findall(r"Running stage '(\w+)'", run("dvc", *command))

    def dvc(method):
        """In this process, which spares a start of DVC."""
        with Repo(str(project)) as repo:
            return attrgetter(method)(repo)()

    def outdated_by(name):
        before = (project / name).read_text()
        (project / name).write_text(before + "# changed\n")
        stages = set(dvc("status"))
        (project / name).write_text(before)
        return stages

    for name in ("conf", "src"):
        shutil.copytree(ROOT / name, project / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in (
        ".dvc/config",
        ".dvc/.gitignore",
        ".dvcignore",
        ".gitignore",
        "dvc.yaml",
        "train.py",
        "data/input/.gitkeep",
    ):
        (project / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, project / name)
    shutil.copy(history, project / "data" / "input")
    params = yaml.safe_load((ROOT / "params.yaml").read_text()) | {"data": "tle", "model": "linear"}
    params["overrides"]["ingest"] = (
        "compute.workers=1 data.sampling.spacing_hours=192 register=false"
    )
    params["watched"] = {"weather": "weather.txt", "catalogue": "satcat.csv"}
    for name in params["watched"].values():
        (project / name).write_text("old")
    (project / "params.yaml").write_text(yaml.safe_dump(params))
    run("git", "init")
    monkeypatch.chdir(with_store(project))

    assert stages_run("repro") == ["ingest", "propagate", "featurize", "train", "evaluate"]
    assert dvc("reproduce") == []
    assert outdated_by("satcat.csv") == {"ingest"}
    assert outdated_by("weather.txt") == {"ingest", "propagate", "featurize", "train", "evaluate"}
    assert outdated_by("src/intrack/reports/tables.py") == {"evaluate"}
    [shown] = dvc("metrics.show")[""]["data"].values()
    assert {"sigma_along_km", "validation/crps_km"} < shown["data"].keys() and len(
        shown["data"]
    ) <= 12
    run("dvc", "plots", "show")
    assert "Coverage by lead day" in (project / "dvc_plots" / "index.html").read_text()

    with Repo(str(project)) as repo, repo.config.edit() as config:
        config["remote"]["local"], config["core"]["remote"] = {"url": f"{tmp_path}/remote"}, "local"
    run("git", "add", ".")
    run("git", "commit", "--message", "Baseline")
    dvc("push")
    expected = Dataset.open(project / "data" / "errors").scan("errors").collect()
    for folder in (".dvc/cache", "data/records", "data/errors"):
        shutil.rmtree(project / folder)
    dvc("pull")
    assert Dataset.open(project / "data" / "errors").scan("errors").collect().equals(expected)

    change = ["-S", "model=best", "-S", "overrides.train='model.penalty=0.02'"]
    assert stages_run("exp", "run", "train", *change) == ["train"]
    assert set(dvc("status")) == {"evaluate"}
    stored = json.loads((project / "data/trained/model/model.json").read_text())
    assert stored["model"]["penalty"] == 0.02


@pytest.fixture(scope="module")
def chosen():
    return experiment()


@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_depends_on_all_the_code_that_it_imports(stage, chosen):
    parts = {
        "featurize": chosen.feature_groups.values(),
        "train": [chosen.model, chosen.correction, chosen.calibration],
    }
    modules = [
        f"intrack.pipeline.{stage}",
        *(type(part).__module__ for part in parts.get(stage, [])),
    ]
    listed = [
        ROOT / path
        for path in yaml.safe_load((ROOT / "dvc.yaml").read_text())["stages"][stage]["deps"]
    ]
    files = source_files(modules)
    assert ROOT / "src/intrack/orbits/time.py" in files
    assert [file for file in files if not any(map(file.is_relative_to, listed))] == []


def test_the_keys_follow_every_import_that_import_linter_finds():
    graph = grimp.build_graph("intrack", exclude_type_checking_imports=True, cache_dir=None)
    for name in ("intrack", "intrack.legacy.names"):
        for importer in graph.find_modules_that_directly_import(name):
            graph.remove_import(importer=importer, imported=name)  # It has no bearing on a result.
    for module in {
        each.__module__ for task in Task.__subclasses__() for each in task.stages.values()
    }:
        imported = {Path(find_spec(name).origin) for name in graph.find_upstream_modules(module)}
        assert imported - set(source_files([module])) == set()


@pytest.mark.parametrize("task", Task.__subclasses__())
def test_no_key_of_a_data_set_or_a_model_covers_a_report(task):
    def folders(*stages):
        modules = [task.stages[stage].__module__ for stage in stages if stage in task.stages]
        return {path.parent.name for path in source_files(modules)}

    assert "reports" in folders("evaluate") - folders(*STAGES[:-1])


def test_only_a_stage_that_reads_records_depends_on_their_readers():
    reader = Path(find_spec("intrack.formats.states.sp3").origin)
    assert reader in source_files(["intrack.pipeline.ingest"])
    assert reader not in source_files(["intrack.pipeline.propagate"])


def test_a_key_covers_the_source_of_a_class_that_only_the_config_names(tmp_path, monkeypatch):
    source = tmp_path / "own_part.py"
    source.write_text("from dataclasses import dataclass\n@dataclass\nclass Part: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    chosen = experiment()
    nested = replace(chosen.data.sampling, detector=import_module("own_part").Part())
    before = Stage.keyed("errors", [nested], [], chosen, None).key
    source.write_text(source.read_text() + "THRESHOLD = 2\n")
    assert Stage.keyed("errors", [nested], [], chosen, None).key != before


@pytest.mark.parametrize("stage", STAGES)
def test_a_command_with_empty_overrides_survives_the_lock_file(stage, tmp_path):
    command = yaml.safe_load((ROOT / "dvc.yaml").read_text())["stages"][stage]["cmd"]
    last = re.findall(r"\$\{overrides\.\w+\}", command)[-1]
    for length in range(1, 80, 3):
        filled = re.sub(r"\$\{overrides\.\w+\}", "", command.replace(last, f"a={'1' * length}"))
        lock = {"stages": {stage: {"cmd": filled}}}
        dump_yaml(tmp_path / "dvc.lock", lock)
        assert load_yaml(tmp_path / "dvc.lock") == lock
