"""A program written against any release keeps working."""

import json
import shutil
import sys
from dataclasses import dataclass

import hydra
import numpy as np
import pytest
import yaml
from interface import interface
from releases import STORED, assert_as_released, served
from support import ROOT, experiment

import intrack
from intrack.legacy.names import with_new_names


@pytest.fixture(params=sorted(path.parent.name for path in STORED.glob("*/interface.json")))
def released(request):
    return json.loads((STORED / request.param / "interface.json").read_text())


@pytest.fixture(scope="module")
def today():
    return interface()


def test_every_name_flag_argument_and_config_key_is_still_there(released, today):
    keys = (entry.split() for entry in released["config"])
    released["config"] = [f"{choice} {with_new_names(key)}" for choice, key in keys]
    if sys.version_info >= (3, 12):  # An enum's signature is Python's own, and was stored on 3.11.
        released["arguments"] = [e for e in released["arguments"] if "extend.Role " not in e]
    kinds = "names", "flags", "arguments", "config"  # The first two releases list no names.
    lost = {kind: set(released.get(kind, ())) - set(today[kind]) for kind in kinds}
    assert lost == {kind: set() for kind in kinds}


def test_every_target_still_names_a_class(released):
    assert all(isinstance(hydra.utils.get_class(target), type) for target in released["targets"])
    old = experiment("model._target_=intrack.models.mixture.Mixture")
    assert old.model == experiment().model


def test_old_names_of_settings_build_what_the_new_ones_do():
    assert experiment("model=best") == experiment("model=drag_regression")
    assert experiment("model=tcnn", "model.care=[clip]").model.regularisation == ["clip"]
    old = experiment("features/group@feature_groups=[conduct,lead]", "features.groups=[conduct]")
    assert old.features.groups == ("manoeuvre_history",)
    assert old.feature_groups.keys() == {"manoeuvre_history", "lead", "drivers"}
    swapped = experiment("feature_groups.neighbours._target_=intrack.features.paper.Lead")
    assert swapped.feature_groups["constellation"] == swapped.feature_groups["lead"]


def test_old_paths_need_no_import_hook():
    import intrack.features.conduct

    assert intrack.features.conduct.__file__.endswith("legacy/paths/features/conduct.py")
    assert not [finder for finder in sys.meta_path if type(finder).__module__.startswith("intrack")]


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


def test_an_mlflow_model_of_the_first_release_still_serves(tmp_path):
    """It served what is now the target `elements`, which only a signature that names it can ask for.

    As it is stored, the model now serves the real position: the case `served-1` holds it to that.
    """
    folder = shutil.copytree(STORED / "1" / "mlflow", tmp_path / "model")
    header = yaml.safe_load((folder / "MLmodel").read_text())
    target = {"name": "target", "default": "elements", "shape": None, "type": "string"}
    header["signature"]["params"] = json.dumps([*json.loads(header["signature"]["params"]), target])
    (folder / "MLmodel").write_text(yaml.safe_dump(header))
    assert_as_released(served(folder), "1", "served-1")
