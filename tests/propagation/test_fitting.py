import numpy as np
import polars as pl
import pytest
from support import orbits, states_of, vector_records
from training import train

import intrack
from intrack.files.versioned import Dataset
from intrack.orbits.arrays import norm
from intrack.orbits.frames import rsw_error
from intrack.orbits.time import DAY, HOUR, iso
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.fitting import Fitting
from intrack.propagation.protocol import Forces
from intrack.records import RECORDS, column, table

TRUE = vector_records(orbits(450, 0.01, 87), "2023-03-01T20:00", ballistic=0.023, radiation=0.009)
SECONDS = np.arange(-1.5 * DAY, 1, 60)


def path(start, seconds, environment):
    times = start["epoch"][0] + seconds
    return (
        FastPropagator()
        .propagate(start, np.zeros(len(times), int), times, environment, covariance=False)
        .states
    )


def fit(states, environment, seconds=SECONDS):
    """Simulated positions with 5 cm of noise and no velocities."""
    noisy = states + np.random.default_rng(0).normal(0, 0.05, states.shape)
    noisy[:, 3:] = np.nan
    positions = table(
        RECORDS,
        len(states),
        object_id="L01",
        kind="precise",
        epoch=TRUE["epoch"][0] + seconds,
        state=noisy,
    )
    return (
        Fitting()
        .fit(positions, np.array([len(states) - 1]), Forces(), environment)
        .row(0, named=True)
    )


@pytest.fixture(scope="module")
def states(environment):
    return path(TRUE, SECONDS, environment)


def test_recovers_the_state_and_both_coefficients(states, environment):
    record = fit(states, environment)
    assert (record["failure"], record["note"], record["outliers"]) == ("", "", 0)
    assert norm((np.array(record["state"]) - states[-1])[:3]) < 0.05
    assert record["ballistic"] == pytest.approx(0.023, rel=1e-3)
    assert record["radiation"] == pytest.approx(0.009, rel=0.02)


def test_outliers_and_a_gap_do_no_harm(states, environment):
    spoiled = states.copy()
    spoiled[::100, 0] += 300
    spoiled[-1, 1] += 20_000
    kept = np.abs(SECONDS + 0.7 * DAY) > 2 * HOUR
    record = fit(spoiled[kept], environment, SECONDS[kept])
    assert record["outliers"] > 1
    assert norm((np.array(record["state"]) - states[-1])[:3]) < 0.1


def test_a_burn_is_reported_and_the_state_is_that_after_it(states, environment):
    burn = np.flatnonzero(SECONDS == -10 * HOUR)[0]
    before = states[burn : burn + 1] * np.repeat([1, 1 - 0.05 / 7600], 3)
    earlier = path(
        TRUE.with_columns(state=before, epoch=TRUE["epoch"] - 10 * HOUR),
        SECONDS[:burn] + 10 * HOUR,
        environment,
    )
    record = fit(np.r_[earlier, states[burn:]], environment)
    assert record["manoeuvred"]
    assert "manoeuvre near 2023-03-01T" in record["note"]
    assert norm((np.array(record["state"]) - states[-1])[:3]) < 0.1


def test_a_short_arc_says_that_drag_is_a_guess(states, environment):
    record = fit(states[-6:], environment, SECONDS[-6:])
    assert f"hardly shows drag: Cd A/m is {record['ballistic']:.2g} +- " in record["note"]


def test_positions_of_no_one_orbit_are_reported(states, environment):
    wrong = states.copy()
    wrong[:1000] = path(TRUE.with_columns(state=orbits(700, 0, 30)), SECONDS[:1000], environment)
    assert "no orbit could be fitted" in fit(wrong, environment)["failure"]
    assert "too few positions" in fit(states[-1:], environment, SECONDS[-1:])["failure"]


def test_sentinel_3a_for_a_week(data):
    positions = intrack.read_records(data / "precise" / "doris" / "ssas3*")
    past = positions.filter(pl.col("epoch") <= pl.col("epoch").min() + 1.5 * DAY)
    future = positions[len(past) : len(past) + 7 * 1440 : 37]
    at = future.select("object_id", time_utc=iso(column(future, "epoch")))
    forecast = intrack.propagate(past, at=at, weather="observed")
    assert np.abs(rsw_error(column(future, "state"), states_of(forecast))[:, 1]).max() < 150


def test_each_request_starts_from_the_last_position_before_it(data):
    positions = intrack.read_records(data / "precise" / "swarm-2024" / "swarm-b*")
    rows = positions[[20_000, 40_000]]
    at = pl.DataFrame(
        {
            "object_id": ["L48", "L48", "L48", "G01"],
            "time_utc": ["2024-04-01", *iso(column(rows, "epoch") + 1), "2024-05-05"],
        }
    )
    forecast = intrack.propagate(positions, at=at)
    assert forecast["x_km"].is_null().to_list() == [False, False, False, True]
    assert "extrapolated: that state is 30 days later" in forecast["status"][0]
    assert norm((states_of(forecast)[1:3] - column(rows, "state"))[:, :3]) == pytest.approx(
        [7600] * 2, abs=200
    )


def test_spot_5s_pair_of_burns_is_found(data, environment):
    positions = intrack.read_records(data / "precise" / "doris" / "ssasp*")[-4000:]
    burns = Fitting().determine(positions, Forces(), environment).burns
    assert list(iso(column(burns, "epoch")).str.head(15)) == ["2010-06-28T18:0", "2010-06-28T18:5"]
    np.testing.assert_allclose(column(burns, "delta_v")[:, 1], 0.012, atol=0.001)


def test_a_high_orbit_keeps_its_row(data):
    forecast = intrack.propagate(data / "formats" / "sp3" / "example-d-1.sp3", days=1, step=DAY)
    assert forecast["status"].str.contains("no orbit could be fitted").all()


def test_training_on_spot_5_drops_the_windows_around_its_manoeuvre(data, tmp_path):
    source = next(data.glob("precise/doris/ssasp*"))
    overrides = [
        "data=precise",
        f"data.path={source}",
        "data.since=2010-06-23",
        "data.sampling.fitting.every_hours=6",
        "model=linear",
        "split.train_share=0.6",
        "export=model",
    ]
    assert "by time alone" in train(tmp_path, *overrides).stderr
    errors = Dataset.open(next(tmp_path.glob(".intrack/cache/errors-*")))
    flagged = errors.scan("steps").filter("manoeuvre").collect()
    assert iso(column(flagged, "epoch")).min().startswith("2010-06-28T")
    last = (
        errors.scan("errors")
        .select(pl.max_horizontal("start_epoch", "target_epoch").max())
        .collect()
        .item()
    )
    # The operator lists 17:24, but the positions stay within a metre of a free orbit until 18:08.
    assert "2010-06-28T11" < iso(np.array([last]))[0] < "2010-06-28T18:08"
    assert "only one" in train(tmp_path, *overrides[:-2], "split=satellite", code=2).stderr
    assert (
        "manoeuvre near 2010-06-28T1"
        in intrack.predict(source, model=tmp_path / "model", days=1)["status"][-1]
    )
