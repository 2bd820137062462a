"""Forecasts from element sets, against the precise orbits of the same satellites."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.stats import chi2
from support import ROOT, at, covariances_of, invoke, states_of

import intrack
from intrack.correction.exact import ExactCorrection
from intrack.evaluation.metrics import metrics
from intrack.evaluation.scores import Scores, score
from intrack.evaluation.truth.precise import PreciseOrbits
from intrack.models.calibration import Calibration
from intrack.orbits.arrays import mahalanobis_squared, norm
from intrack.orbits.time import iso
from intrack.perturbations.set_error import SetError
from intrack.records import column
from intrack.runs.serving import ServedModel
from intrack.scheduling.settings import Settings


@pytest.fixture(scope="module")
def sentinel(data):
    """Sentinel-3A's sets up to a date, and CNES's states of the six days after it."""
    cut = at("2018-12-26")
    sets = intrack.read_records(data / "tle-and-truth/sentinel-3a-2018-12/history.tle.xz")
    precise = intrack.read_records(data / "precise/doris").filter(object_id="L74")
    truth = precise.filter(pl.col("epoch").is_between(cut, cut + 6 * 86400)).gather_every(23)
    requests = pl.DataFrame({"object_id": "41335", "time_utc": iso(column(truth, "epoch"))})
    return sets.filter(pl.col("epoch") < cut), requests, column(truth, "state")


@pytest.mark.parametrize("history", [100, 1])
def test_beats_sgp4_and_its_gate_holds_the_real_state_in_six_dimensions(sentinel, history):
    sets, requests, truth = sentinel
    forecast = intrack.predict(sets.tail(history), at=requests)
    ours, plain = (
        truth - states_of(forecast),
        truth - states_of(intrack.propagate(sets, at=requests)),
    )
    for part in (slice(3), slice(3, 6)):
        assert norm(ours[:, part]).mean() < 0.35 * norm(plain[:, part]).mean()
    assert np.mean(mahalanobis_squared(ours, covariances_of(forecast)) < chi2.ppf(0.99, 6)) > 0.95


def test_target_elements_begins_at_the_set_and_the_real_position_does_not_jump(sentinel):
    sets = sentinel[0]
    stated, real = (
        states_of(intrack.predict(sets, days=2 / 86400, step=1, target=target))
        for target in ("elements", "true")
    )
    np.testing.assert_allclose(stated[0], column(sets, "state")[-1])
    assert norm(real[0, :3] - stated[0, :3]) > 50
    assert norm((real[2, :3] - real[0, :3]) / 2 - real[1, 3:]) < 0.005


@pytest.mark.parametrize(
    "history", ["tle-and-truth/swarm-a-2024-05/history.tle.xz", "tle-2026/visual.tle.xz"]
)
def test_velocities_stay_the_derivative_under_the_drag_correction(data, history):
    sets = intrack.read_records(data / history)
    last = sets.group_by("object_id").agg(pl.col("epoch").max()).sort("object_id").head(40)
    leads = np.add.outer(86400 * np.array([0.1, 1, 3, 6.9, 8]), [-0.5, 0, 0.5]).ravel()
    times = np.add.outer(column(last, "epoch"), leads).ravel()
    ids = np.repeat(last["object_id"].to_list(), len(leads))
    at = pl.DataFrame({"object_id": ids, "time_utc": iso(times)})
    # The miss grows with the correction, so the tight bound needs a model that never changes.
    for model in (None, ROOT / "tests/stored/2/shipped/history"):
        forecast = intrack.predict(sets, at=at, model=model)
        before, now, after = states_of(forecast).reshape(-1, 3, 6).swapaxes(0, 1)
        misses = norm(after[:, :3] - before[:, :3] - now[:, 3:])
        assert misses[(forecast["status"] == "ok").to_numpy()[1::3]].max() < 0.02
    assert (np.nanmedian(misses.reshape(-1, 5), axis=0) < 0.002).all()


def test_the_command_and_the_served_model_take_the_target(history, trained, tmp_path):
    model, found = intrack.load_model(trained / "model"), {}
    for target in ("true", "elements"):
        out = tmp_path / f"{target}.parquet"
        invoke(
            "predict",
            history,
            "--model",
            trained / "model",
            "--days",
            1,
            "--target",
            target,
            "--out",
            out,
        )
        served = ServedModel(model).predict(
            {"records": [history.read_text()]}, {"days": 1.0, "target": target}
        )
        found[target] = pl.read_parquet(out)["x_km"].to_list()
        assert served["x_km"].tolist() == found[target]
    assert found["true"] == intrack.predict(history, model=model, days=1)["x_km"].to_list()
    assert found["true"] != found["elements"]
    with pytest.raises(intrack.InputError, match="'true' or 'elements'"):
        intrack.predict(history, days=1, target="truth")


def test_the_typical_covariance_is_smaller_and_changes_nothing_else(history, trained, tmp_path):
    model, out = intrack.load_model(trained / "model"), tmp_path / "day.parquet"
    gate = intrack.predict(history, model=model, days=1)
    options = "--model", trained / "model", "--days", 1, "--covariance", "typical"
    invoke("predict", history, *options, "--out", out)
    typical, others = pl.read_parquet(out), pl.exclude("^cov_.*$")
    assert typical.select(others).equals(gate.select(others))
    assert (typical["cov_11"] < gate["cov_11"]).all()
    given = {"days": 1.0, "covariance": "typical"}
    served = ServedModel(model).predict({"records": [history.read_text()]}, given)
    assert served["cov_11"].tolist() == typical["cov_11"].to_list()
    last = typical.row(-1, named=True)
    prepared = intrack.forecast(history, model=model, covariance="typical")
    found = prepared.at(last["time_utc"], objects=last["object_id"]).covariances
    assert found[0, 0, 0, 0] == pytest.approx(last["cov_11"], rel=1e-4)
    with pytest.raises(intrack.InputError, match="gate or typical"):
        intrack.predict(history, days=1, covariance="usual")


@pytest.mark.parametrize(("name", "covariance"), [("a.oem", "gate"), ("a.ocm.xml", "typical")])
def test_a_message_says_which_covariance_it_holds(history, tmp_path, name, covariance):
    intrack.predict(history, days=0.01, objects=7, covariance=covariance, out=tmp_path / name)
    assert f"covariance: {covariance}," in (tmp_path / name).read_text()


def test_a_screening_keeps_its_own_tails_whatever_the_forecast_was_prepared_with(history):
    gate, typical = (
        intrack.conjunctions(
            intrack.forecast(history, covariance=each), days=1, max_distance_km=300
        )
        for each in ("gate", "typical")
    )
    assert len(gate)
    assert gate.equals(typical)


@pytest.mark.parametrize(("name", "history_days"), [("larets", None), ("lares", 0)])
def test_the_gate_holds_a_spheres_real_state_with_no_help_from_drag(
    data, environment, name, history_days
):
    """Larets has the largest short waves, and LARES has sets whose inclination jumps."""
    error = SetError(velocity_floor_m_s=0.005, unknown_tilt_m=60.0)
    model = intrack.load_model(ROOT / "tests/stored/2/shipped/history")
    bare = ExactCorrection(variance_terms=((0.0,),) * 3)
    model = replace(model, correction=bare, calibration=Calibration(error))
    truth = PreciseOrbits(data / f"tle-and-truth/{name}-2026-04", 4, 29, history_days)
    found = metrics(Scores.concat(score(truth.trials(None), [model], Settings(environment))))
    assert found["gate_99"] > 0.85
    assert 0.1 < found["typical_state_gate_50"] < found["gate_50"]
