import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from support import ROOT, experiment

from intrack.files.versioned import Dataset
from intrack.pipeline.resuming import source_files
from intrack.pipeline.run import STAGES


def test_repro_experiments_push_and_pull(tmp_path, history):
    project = tmp_path / "project"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    identity = {
        f"GIT_{role}_{key}": "test@example.invalid"
        for role in ("AUTHOR", "COMMITTER")
        for key in ("NAME", "EMAIL")
    }
    variables = os.environ | identity | {"PATH": path, "DVC_SITE_CACHE_DIR": str(tmp_path / "site")}

    def run(*command):
        result = subprocess.run(command, cwd=project, env=variables, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def stages_run(*command):
        return re.findall(r"Running stage '(\w+)'", run("dvc", *command))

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
    params = re.sub(
        r"(?m)^model: \w+",
        "model: linear",
        (ROOT / "params.yaml").read_text().replace("data: demo", "data: tle"),
    )
    (project / "params.yaml").write_text(params)
    run("git", "init")

    assert stages_run("repro") == ["ingest", "propagate", "featurize", "train", "evaluate"]
    assert stages_run("repro") == []
    assert "sigma_along_km" in run("dvc", "metrics", "show", "--json")
    run("dvc", "plots", "show")
    assert "Coverage by lead day" in (project / "dvc_plots" / "index.html").read_text()

    run("dvc", "remote", "add", "--default", "local", str(tmp_path / "remote"))
    run("git", "add", ".")
    run("git", "commit", "--message", "Baseline")
    run("dvc", "push")
    expected = Dataset.open(project / "data" / "errors").scan("errors").collect()
    for folder in (".dvc/cache", "data/records", "data/errors"):
        shutil.rmtree(project / folder)
    run("dvc", "pull")
    assert Dataset.open(project / "data" / "errors").scan("errors").collect().equals(expected)

    assert stages_run(
        "exp", "run", "-S", "model=hgp", "-S", "overrides.train='model.points=60'"
    ) == ["train", "evaluate"]
    assert (
        json.loads((project / "data/trained/model/model.json").read_text())["model"]["points"] == 60
    )


@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_depends_on_all_the_code_that_it_imports(stage):
    chosen = experiment()
    parts = {
        "featurize": chosen.feature_groups.values(),
        "train": [chosen.model, chosen.correction],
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
