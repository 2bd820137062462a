"""A program written against the first release keeps working."""

import json
from dataclasses import dataclass

import hydra
import numpy as np
import polars as pl
import pytest
from interface import interface
from support import ROOT, experiment

import intrack

RELEASED = json.loads((ROOT / "tests/stored/1/interface.json").read_text())


def test_every_flag_argument_and_config_key_is_still_there():
    today = interface()
    assert {
        kind: set(RELEASED[kind]) - set(today[kind]) for kind in ("flags", "arguments", "config")
    } == {"flags": set(), "arguments": set(), "config": set()}


def test_every_target_still_names_a_class():
    assert all(isinstance(hydra.utils.get_class(target), type) for target in RELEASED["targets"])
    old = experiment("model._target_=intrack.models.mixture.Mixture")
    assert old.model == experiment().model


def test_a_model_names_its_features_unless_the_user_does():
    def groups(*overrides):
        return list(experiment(*overrides).features.groups)

    assert groups("model=hgp") == groups("features=hgp") != groups("model=tcnn")
    assert groups("model=tcnn") == groups("features=paper") == groups("model=hgp", "features=paper")
    assert groups("model=own_networks", "features=auto") == groups("features=history")
    assert groups("features.groups=[lead]") == ["lead"]


@pytest.mark.parametrize("name", [None, "parabola"])
def test_a_users_own_model_with_the_old_imports_saves_and_loads(tmp_path, history, name):
    from intrack.models.distribution import AolDistribution

    from intrack.models.protocol import ArrayModel

    @dataclass
    class Parabola(ArrayModel, name=name):
        rate: float

        def predict(self, features):
            return AolDistribution(*np.outer([self.rate, 1e-4], np.ones(len(features))))

    trained = intrack.load_model(ROOT / "tests/stored/1/tcnn")
    type(trained)(**vars(trained) | {"model": Parabola(2e-3)}).save(tmp_path / "own")
    stored = json.loads((tmp_path / "own/model.json").read_text())["model"]["type"]
    assert stored == (name or f"{__name__}.{Parabola.__qualname__}")
    assert intrack.load_model(tmp_path / "own").model == Parabola(2e-3)
    assert intrack.predict(history, model=tmp_path / "own", days=1)["x_km"].is_finite().all()


def test_an_mlflow_model_of_the_first_release_still_serves(history):
    from mlflow.pyfunc import load_model

    folder = ROOT / "tests/stored/1/mlflow"
    request = pl.DataFrame({"records": [history.read_text()]}).to_pandas()
    served = load_model(str(folder)).predict(request, {"days": 1.0})
    expected = intrack.predict(history, model=folder / "data/model", days=1)
    assert served["x_km"].tolist() == expected["x_km"].to_list()
