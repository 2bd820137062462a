"""Forecasts from element sets, against the precise orbits of the same satellites."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import chi2
from support import ROOT, at, covariances_of, invoke, states_of

import intrack
from intrack.orbits.arrays import mahalanobis_squared, norm
from intrack.orbits.time import iso
from intrack.records import column
from intrack.runs.serving import ServedModel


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
