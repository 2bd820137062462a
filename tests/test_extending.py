"""A model, a feature group and a file format each take one module, and at most one YAML file."""

import polars as pl
import pytest
from support import element_set, tle_text
from training import CACHE, train

import intrack
from intrack import formats
from intrack.formats.reading import readers

FILES = {
    "own_model.py": """
from dataclasses import dataclass

import numpy as np

from intrack.correction.distribution import AolDistribution
from intrack.models.protocol import ArrayModel


@dataclass
class Slope(ArrayModel):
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
    "conf/model/slope.yaml": "_target_: own_model.Slope\n",
    "own_features.py": """
from dataclasses import dataclass

from intrack.files.registry import Storable


@dataclass(frozen=True)
class LeadSquared(Storable):
    def __call__(self, arcs):
        return {"lead_squared": (arcs.lead / 86400) ** 2}
""",
    "conf/experiment/squared.yaml": """# @package _global_
feature_groups:
  squared: {_target_: own_features.LeadSquared}
features:
  groups: [squared]
""",
}
MIRRORED = """
from intrack.files.documents import Document
from intrack.formats.element_sets import tle


def recognises(document):
    return document.text.startswith("MIRRORED")


def read(document):
    lines = [line[::-1] for line in document.text.splitlines()[1:]]
    return tle.read(Document.of_text("mirrored", "\\n".join(lines)))
"""


def test_a_model_and_a_feature_group_of_ones_own_are_trained_and_used(
    tmp_path, history, monkeypatch
):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    train(
        *(tmp_path, "--config-dir", "conf", "model=slope", "experiment=squared", "data=tle"),
        *(f"data.path={history}", "data.sampling.spacing_hours=96", "report=false"),
        *("features/group@feature_groups=[lead]", "register=false", "export=model"),
        CACHE,
    )
    model = intrack.load_model(tmp_path / "model")
    assert model.feature_names == ("lead_squared",)
    # The sets' B* is too small, so the satellites run ahead of SGP4.
    assert model.model.predict(pl.DataFrame({"lead_squared": [9.0]})).mean > 0
    assert intrack.predict(history, model=model, days=1, objects=7)["x_km"].is_finite().all()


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
