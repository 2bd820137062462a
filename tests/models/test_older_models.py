"""A model's answers rest on what it stores, so a change to a default in the source moves none."""

import json
import shutil
from dataclasses import dataclass, fields, is_dataclass, replace

import numpy as np
import pytest
from polars.testing import assert_frame_equal
from support import ROOT, states_of

import intrack
from intrack.correction.distribution import AolDistribution
from intrack.correction.exact import ExactCorrection
from intrack.files.registry import Storable
from intrack.legacy.models import upgraded_header
from intrack.models.calibration import Widening
from intrack.models.protocol import ArrayModel
from intrack.shipped import shipped_model

HEADERS = [
    path
    for path in sorted((ROOT / "tests/stored").rglob("model.json"))
    if json.loads(path.read_text())["format"] == "intrack model"
]


def settings_left_out(part):
    if isinstance(part, list):
        return [name for each in part for name in settings_left_out(each)]
    if not isinstance(part, dict) or not is_dataclass(kind := Storable._registry[part["type"]]):
        return []
    own = [
        f"{part['type']}.{each.name}"
        for each in fields(kind)
        if each.init and each.name not in (*part, "device")  # It says only where to train.
    ]
    return own + settings_left_out(list(part.values()))


@pytest.mark.parametrize("path", HEADERS, ids=lambda path: str(path.parent.relative_to(ROOT)))
def test_no_stored_model_takes_a_default_from_the_source(path):
    intrack.load_model(path.parent)
    header = upgraded_header(json.loads(path.read_text()))
    parts = "model", "feature_groups", "correction", "propagator", "sampling", "calibration"
    assert settings_left_out([header[name] for name in parts]) == []


def test_an_older_model_that_is_saved_again_gives_the_same_answers(history, tmp_path):
    old = intrack.load_model(ROOT / "tests/stored/2/shipped/history")
    old.save(tmp_path / "model")
    assert json.loads((tmp_path / "model/model.json").read_text())["version"] == 5
    before, after = (
        intrack.predict(history, model=each, days=1) for each in (old, tmp_path / "model")
    )
    assert_frame_equal(before, after, check_exact=True)


def test_a_tuned_factor_is_stored_with_its_model(history, tmp_path):
    model = shipped_model("tle")
    calibration = replace(model.calibration, widening=Widening(backward=1.2))
    replace(model, calibration=calibration).save(tmp_path / "model")
    usual, wider = (
        intrack.predict(history, model=each, days=-1, step=86400, target="elements").drop_nulls()
        for each in (model, tmp_path / "model")
    )
    back = (usual["age_days"] < 0).to_numpy()
    ratios = (wider["along_track_90_km"] / usual["along_track_90_km"]).to_numpy()
    np.testing.assert_allclose(ratios[back], 1.2 / 0.6)
    assert back.sum() == 15


@dataclass
class Coasting(ArrayModel, name="coasting-by-its-old-name"):
    def predict(self, features):
        return AolDistribution(features["course_coast"].to_numpy(), np.full(len(features), 1e-4))


def test_a_users_older_model_gets_its_features_by_their_old_names(history, tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/2/shipped/history", tmp_path / "model")
    header = json.loads((folder / "model.json").read_text())
    header["model"] = {"type": "coasting-by-its-old-name"}
    (folder / "model.json").write_text(json.dumps(header))
    intrack.load_model(folder).save(folder)
    moved = intrack.predict(history, model=folder, days=3, target="elements")
    assert np.abs(states_of(moved) - states_of(intrack.propagate(history, days=3))).max() > 1000


@dataclass(frozen=True)
class OwnPrefix(Storable, name="own-prefix"):
    smooth = True

    def __call__(self, arcs):
        return {"course_twice_the_lead": 1e-9 * arcs.lead}


def test_a_users_older_group_may_spell_an_old_prefix_itself(history, tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/2/shipped/history", tmp_path / "model")
    header = json.loads((folder / "model.json").read_text())
    header["feature_groups"].append({"type": "own-prefix"})
    names = header["feature_names"]
    names[names.index("course_last_week")] = "course_twice_the_lead"
    (folder / "model.json").write_text(json.dumps(header))
    assert intrack.predict(history, model=folder, days=1)["x_km"].is_finite().all()


class BareCorrection:
    needs_covariance = True

    def apply(self, propagated, aol):
        return ExactCorrection().apply(propagated, aol)


def test_a_users_correction_needs_no_base_class(history):
    bare, exact = (
        replace(shipped_model("tle"), correction=each)
        for each in (BareCorrection(), ExactCorrection())
    )
    given = {"days": 1, "target": "elements"}
    assert_frame_equal(
        intrack.predict(history, model=bare, **given),
        intrack.predict(history, model=exact, **given),
    )
    ahead = intrack.forecast(history, model=bare)
    assert np.isfinite(ahead.states(ahead.objects["epoch_utc"].to_numpy().max())).all()
