"""A model, a feature group and a file format from a package of the user's own."""

import os
import subprocess
import sys

import polars as pl
import pytest
from support import element_set, invoke, run_intrack, tle_text
from training import CACHE, train

import intrack
from intrack import formats
from intrack.formats.reading import readers

FILES = {
    "code/own/__init__.py": """
from pathlib import Path

from own import features, model

Path("imported").touch()
""",
    "code/own/model.py": """
from dataclasses import dataclass

import numpy as np

from intrack.extend import AolDistribution, ArrayModel


@dataclass
class Slope(ArrayModel, name="slope"):
    def fit(self, samples):
        column = samples.features["lead_squared"].to_numpy()
        slope = column @ samples.errors / (column @ column)
        self.weights = {"line": np.array([slope, np.std(samples.errors - slope * column)])}
        return []

    def predict(self, features):
        slope, sigma = self.weights["line"]
        column = features["lead_squared"].to_numpy()
        return AolDistribution(slope * column, np.full(len(column), sigma))
""",
    "conf/model/slope.yaml": "_target_: own.model.Slope\n",
    "code/own/features.py": """
from dataclasses import dataclass

from intrack.extend import Storable


@dataclass(frozen=True)
class LeadSquared(Storable):
    def __call__(self, arcs):
        return {"lead_squared": (arcs.lead / 86400) ** 2}
""",
    "conf/experiment/squared.yaml": """# @package _global_
feature_groups:
  squared: {_target_: own.features.LeadSquared}
features:
  groups: [squared]
""",
}
MIRRORED = """
from intrack.extend import Document, read_document


def recognises(document):
    return document.text.startswith("MIRRORED")


def read(document):
    lines = [line[::-1] for line in document.text.splitlines()[1:]]
    return read_document(Document.of_text("mirrored", "\\n".join(lines)))
"""
SERVE = """
import sys, mlflow, pandas
model = mlflow.pyfunc.load_model("models:/own@champion")
records = pandas.DataFrame({"records": [open(sys.argv[1]).read()]})
model.predict(records, {"days": 1.0, "step": 43200.0}).to_csv("served.csv")
"""


def test_ones_own_model_runs_only_once_it_is_asked_for_or_installed(tmp_path, history, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path / "code")
    train(
        *(tmp_path, "--config-dir", "conf", "model=slope", "experiment=squared", "data=tle"),
        *(f"data.path={history}", "data.sampling.spacing_hours=96", "report=false"),
        *("features/group@feature_groups=[lead]", "register=own", "export=model"),
        CACHE,
    )
    model = intrack.load_model(tmp_path / "model")
    assert model.feature_names == ("lead_squared",)
    # The sets' B* is too small, so the satellites run ahead of SGP4.
    assert model.model.predict(pl.DataFrame({"lead_squared": [9.0]})).mean > 0
    expected = intrack.predict(history, model=model, days=1, step=43200)["x_km"].to_numpy()

    (tmp_path / "imported").unlink()
    fresh = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "code")}}
    predict = "predict", history, "--model=model", "--days=1", "--step=43200", "--out=asked.csv"
    refusal = run_intrack(*predict, code=2, **fresh).stderr
    assert "--extension own.model" in refusal and "intrack.extensions" in refusal
    assert not (tmp_path / "imported").exists()
    run_intrack(*predict, "--extension", "own.model", **fresh)

    # What pip leaves beside a package that has the entry point.
    (about := tmp_path / "code/own-1.0.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: own\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text("[intrack.extensions]\nbroken = gone\nown = own\n")
    served = subprocess.run([sys.executable, "-c", SERVE, history], capture_output=True, **fresh)
    assert served.returncode == 0 and b"extension gone cannot be imported" in served.stderr
    for name in ("asked.csv", "served.csv"):
        assert pl.read_csv(tmp_path / name)["x_km"].to_numpy() == pytest.approx(expected, abs=1e-5)


def test_a_format_of_ones_own_is_read_when_its_module_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setenv("INTRACK_EXTENSIONS", "")
    lines = tle_text(element_set()).splitlines()
    (tmp_path / "sets.txt").write_text("\n".join(["MIRRORED", *(line[::-1] for line in lines)]))
    (tmp_path / "backwards.py").write_text(MIRRORED)
    predict = "predict", "sets.txt", "--days=0"
    assert "it begins 'MIRRORED'" in invoke(*predict, code=2).stderr
    assert "backward cannot be imported" in invoke(*predict, "--extension=backward", code=2).stderr
    assert invoke(*predict, "--extension=backwards").stdout.splitlines()[1].startswith("7,")


def test_a_module_among_the_formats_is_found(tmp_path, monkeypatch, request):
    text = tle_text(element_set())
    mirrored = "\n".join(["MIRRORED", *(line[::-1] for line in text.splitlines())])
    (path := tmp_path / "sets.txt").write_text(mirrored)
    with pytest.raises(intrack.InputError, match="it begins 'MIRRORED'"):
        intrack.read_records(path)
    (tmp_path / "mirrored.py").write_text(MIRRORED)
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(tmp_path)])
    readers.cache_clear()
    request.addfinalizer(readers.cache_clear)
    assert intrack.read_records(path)["object_id"].to_list() == ["7"]
