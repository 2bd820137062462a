"""`predict` on VCMs and precise ephemerides, with the shipped models and no training."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import chi2
from support import covariances_of, invoke, orbits, rsw_sigmas, states_of, vector_records

import intrack
from intrack.models.drag.error_budget import ErrorBudget
from intrack.models.protocol import Samples
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import is_positive_definite, mahalanobis_squared, norm
from intrack.orbits.time import DAY, iso
from intrack.propagation.fast.engine import FastPropagator
from intrack.records import RECORDS, column, table
from intrack.shipped import shipped_model

LOW = vector_records(orbits(450, 0.001, 87))
WEEK = {"days": 7, "step": DAY, "workers": 1}


def ephemeris(start, days, environment):
    """VCMs along the path of `start`, at those days from it."""
    times = start["epoch"][0] + DAY * np.asarray(days, float)
    states = FastPropagator().propagate(start, np.zeros(len(times), int), times, environment).states
    records = vector_records(states, times, start["ballistic"][0])
    return records.with_columns(object_id=pl.lit("1"))


def band(records):
    return column(intrack.predict(records, **WEEK), "along_track_90_km")


def lead_km(records):
    """How far `predict` puts the object ahead of `propagate` after a week."""
    plain, forecast = (states_of(f(records, **WEEK)) for f in (intrack.propagate, intrack.predict))
    return (aol_error(plain, forecast) * norm(plain[:, :3]))[-1] / 1000


@pytest.mark.parametrize(("name", "accepted"), [("vanguard*", True), ("anonymised*", False)])
def test_one_real_vcm_is_forecast_and_screened(data, tmp_path, name, accepted):
    path = data / "vcm" / name
    invoke("predict", path, "--days", 2, "--workers", 1, "--out", tmp_path / "out.csv")
    forecast = pl.read_csv(tmp_path / "out.csv")
    assert set(forecast["status"]) == {"ok"}
    assert is_positive_definite(covariances_of(forecast)).all()
    assert intrack.rank(path, days=3, max_error_km=5, workers=1)["accepted"].item() == accepted


def test_a_lone_record_keeps_the_propagated_state():
    np.testing.assert_allclose(
        states_of(intrack.predict(LOW, **WEEK)),
        states_of(intrack.propagate(LOW, **WEEK)),
        atol=1e-3,
    )


def test_the_band_is_a_share_of_what_drag_does():
    dragless = LOW.with_columns(ballistic=0.0)
    free, dragged = (states_of(intrack.propagate(each, **WEEK)) for each in (dragless, LOW))
    moved_km = (aol_error(free, dragged) * norm(free[:, :3]))[-1] / 1000
    assert 0.3 < band(LOW)[-1] / moved_km < 0.9
    assert band(LOW.with_columns(ballistic=0.04))[-1] == pytest.approx(2 * band(LOW)[-1], rel=0.05)
    # A record without a coefficient does not make the air go away.
    assert band(dragless)[-1] > moved_km


def test_a_high_orbit_with_an_exact_state_keeps_a_floor():
    high = vector_records(orbits(1450, 0.001, 50), ballistic=1e-4)
    exact = high.with_columns(pl.col("covariance") * 1e-10)
    forecast = intrack.predict(exact, **WEEK)
    assert (rsw_sigmas(states_of(forecast), covariances_of(forecast))[-1, :3] > 1).all()
    assert 0.03 < forecast["along_track_90_km"][-1] < 0.3


def test_bare_sigmas_do_not_make_the_period_uncertain():
    """Read as independent, they would have this orbit drift by 4 km a day."""
    assert band(vector_records(orbits(1200, 0.001, 50)))[1] < 1


def test_reverse_errors_find_a_coefficient_from_another_density_model(environment):
    history = ephemeris(LOW, [-2, -1, 0], environment).with_columns(ballistic=0.016)
    truth = column(ephemeris(LOW, [7], environment), "state")
    plain, forecast = (
        norm((truth - states_of(f(history, **WEEK))[-1:])[:, :3])
        for f in (intrack.propagate, intrack.predict)
    )
    assert forecast < 0.2 * plain
    assert band(history)[-1] < band(LOW)[-1]


def test_a_coefficient_drifts_back_to_its_mean_and_its_scatter_widens_the_band(environment):
    steady = ephemeris(LOW, np.arange(-12, 1, 1.5), environment)

    def with_earlier(values):
        return steady.with_columns(ballistic=np.r_[np.resize(values, len(steady) - 1), 0.02])

    assert abs(lead_km(steady)) < 0.5
    assert lead_km(with_earlier([0.03])) > 20 > -20 > lead_km(with_earlier([0.01]))
    assert band(with_earlier([0.012, 0.028]))[-1] > 2 * band(steady)[-1]


@pytest.fixture(scope="module")
def after_a_storm(environment):
    """Positions of nine days, whose last 1.5 had half as much drag again; and the calm week after."""
    epoch = LOW["epoch"][0]
    times = epoch + np.arange(0, 16 * DAY, 600.0)

    def storm(times):
        return np.log(1.5) * ((times > epoch + 7.5 * DAY) & (times < epoch + 9 * DAY))

    index, engine = np.zeros(len(times), int), FastPropagator()
    states = engine.propagate(LOW, index, times, environment, log_factors=[storm]).states
    positions = table(RECORDS, len(times), object_id="1", kind="precise", epoch=times, state=states)
    return positions.filter(times <= epoch + 9 * DAY), positions.tail(1)


def test_positions_show_that_drag_will_fall_back_after_a_storm(after_a_storm):
    given, last = after_a_storm
    at = last.select("object_id", time_utc=iso(column(last, "epoch")))
    plain, forecast = (f(given, at=at, workers=1) for f in (intrack.propagate, intrack.predict))
    before, after = (norm((column(last, "state") - states_of(x))[:, :3]) for x in (plain, forecast))
    assert forecast["status"].item().startswith("ok")
    assert after < 0.7 * before


def test_a_real_orbit_gets_a_wider_interval_than_a_simulated_one(after_a_storm):
    real, simulated = (
        band(after_a_storm[0].tail(300).with_columns(simulated=x)) for x in (False, True)
    )
    factor = shipped_model("precise").calibration.widening.real_orbit
    assert real[-1] / simulated[-1] == pytest.approx(factor) != 1


@pytest.mark.parametrize("kind", ["vcm", "precise"])
def test_the_covariance_grows_smoothly_from_the_records_own(after_a_storm, kind):
    given = LOW if kind == "vcm" else after_a_storm[0].tail(300)
    forecast = intrack.predict(given, days=1 / 24, step=5, workers=1)
    covariances = covariances_of(forecast)
    own = covariances_of(intrack.propagate(given, days=0, workers=1))
    np.testing.assert_allclose(covariances[0], own[0], rtol=1e-6)
    sigmas = rsw_sigmas(states_of(forecast), covariances)
    assert np.abs(np.diff(np.log(sigmas), axis=0)).max() < 0.1
    assert np.abs(np.diff(np.log(forecast["along_track_50_km"]))).max() < 0.1


def test_later_records_do_not_reach_a_forecast(environment):
    records = ephemeris(LOW, [-2, -1, 0, 1], environment).with_columns(
        ballistic=np.array([0.02, 0.03, 0.02, 0.09])
    )
    at = pl.DataFrame({"object_id": "1", "time_utc": iso(column(LOW, "epoch") + DAY / 2)})
    whole, past = (intrack.predict(each, at=at, workers=1) for each in (records, records.head(3)))
    assert whole.equals(past)


def test_two_days_of_a_real_precise_orbit_give_a_gate_that_holds(data):
    positions = intrack.read_records(data / "precise/doris/ssas3*")
    start = positions["epoch"][0] + 2 * DAY
    later = positions.filter(pl.col("epoch") > start + 1).gather_every(70)
    at = later.select("object_id", time_utc=iso(column(later, "epoch")))
    given = positions.filter(pl.col("epoch") <= start + 1)
    shares = []
    for call in (intrack.propagate, intrack.predict):
        forecast = call(given, at=at, workers=1)
        miss = column(later, "state") - states_of(forecast)
        shares.append(
            np.mean(mahalanobis_squared(miss, covariances_of(forecast)) < chi2.ppf(0.99, 6))
        )
    assert shares[0] < 0.3 < 0.95 < shares[1]


def test_the_budget_learns_the_shares_that_made_its_errors():
    random, rows = np.random.default_rng(0), 20_000
    features = pl.DataFrame(
        {
            "drag_angle": random.uniform(1, 2, rows),
            "scatter_angle": random.uniform(0, 0.5, rows),
            "drift_angle": random.normal(0, 0.3, rows),
            "history_days": random.choice([0.0, 14.0], rows),
        }
    )
    shipped, learner = shipped_model("vcm").model, ErrorBudget()
    true = shipped.of_density(features)
    errors = true.mean + true.scale * random.standard_t(true.dof, rows)
    learner.fit(Samples(features, errors, pl.DataFrame()))
    np.testing.assert_allclose(learner.weights["shares"], shipped.weights["shares"], rtol=0.15)
