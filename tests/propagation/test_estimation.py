"""The drag's course, the burns and the covariance of a fit, on simulated orbits in varying air."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from support import covariances_of, orbits, states_of, vector_records

import intrack
from intrack.orbits.arrays import norm
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import DAY, HOUR
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.fitting import Fitting
from intrack.propagation.protocol import Forces
from intrack.records import MISFIT, RECORDS, column, table
from release.studies.estimation import judged, trials
from release.studies.made_up import at

FORCES = Forces(gravity_degree=8, albedo=False, tides=False)
END, BALLISTIC = at("2023-03-01T20:00"), 0.02


@pytest.fixture(scope="module")
def environment(environment):
    """With the observed weather, so that the fit's density is the flight's."""
    return replace(environment, weather=environment.weather.seen_as("observed"))


def wandering(times):
    return 0.1 * np.sin(times / (5 * HOUR)) + 0.1 * np.sin(times / (0.7 * DAY))


def storm(times):
    """The density more than doubles in the last six hours."""
    return 0.9 / (1 + np.exp(np.clip((END - 5 * HOUR - times) / HOUR, -50, 50)))


def flight(environment, step, days, noise, burns=(), air=wandering, forces=FORCES):
    """Positions up to `END` with no velocities, and the true states. A burn is (time, RSW)."""
    times = END + np.arange(-days * DAY, 1, step)
    start, states = vector_records(orbits(420, 0.002, 70), times[0], BALLISTIC), []
    for stop, impulse in [*burns, (END, np.zeros(3))]:
        own = np.r_[times[len(states) : np.searchsorted(times, stop, "right")], stop]
        wanted = start, np.zeros(len(own), int), own, environment
        flown = (
            FastPropagator(forces).propagate(*wanted, covariance=False, log_factors=[air]).states
        )
        states += list(flown[:-1])
        flown[-1, 3:] += impulse @ rsw_from_eme2000(flown)[-1]
        start = vector_records(flown[-1:], stop, BALLISTIC)
    states = np.array(states)
    given = states + np.random.default_rng(0).normal(0, noise, states.shape)
    given[:, 3:] = np.nan
    return table(
        RECORDS, len(times), object_id="1", kind="precise", epoch=times, state=given
    ), states


def last_fit(positions, states, environment, fitting=None):
    fits = (fitting or Fitting()).fit(positions, np.array([len(states) - 1]), FORCES, environment)
    return judged(fits, states[-1:]).row(0, named=True)


def test_the_course_follows_a_storm_and_the_state_stays_at_the_noise(environment):
    positions, states = flight(environment, 300, 1.5, 0.05, air=storm)
    record = last_fit(positions, states, environment)
    true = BALLISTIC * np.exp(storm(END - 60 * np.arange(12 * 180))).reshape(12, -1).mean(axis=1)
    np.testing.assert_allclose(record["ballistic_course"], true, rtol=0.03)
    assert record["ballistic"] == pytest.approx(np.mean(record["ballistic_course"]))
    assert abs(record["ballistic"] - true.mean()) < 0.005 * BALLISTIC
    assert (record["error_m"] < 0.15, record["inside"], record["note"]) == (True, True, "")
    constant = last_fit(positions, states, environment, Fitting(constant_drag=True))
    assert constant["error_m"] > 100
    assert constant["ballistic_course"] is None


@pytest.mark.parametrize("sampling", ["every 15 min at random", "10 min of each orbit"])
def test_a_small_burn_is_found_or_inside_the_gate_and_none_is_made_up(environment, sampling):
    free, burnt = (
        trials(sampling, burn, 4, wandering, environment, FORCES)
        for burn in ("no burn", "2 cm/s any way")
    )
    assert not free["manoeuvred"].any()
    assert free["inside"].all()
    assert free["chi_square"].median() > 1  # The gate is not held by a boundless covariance.
    assert burnt["manoeuvred"].sum() >= 2
    assert (burnt["manoeuvred"] | burnt["inside"]).sum() >= 3


def test_a_determination_tells_every_residual_the_drag_and_each_burn(environment):
    burns = {END - 2 * DAY: [0, 0.5, 0], END - 2 * DAY + 2800: [0, 0.5, 0]}
    burns[END - 5000] = [0, 0, 0.02]  # Noise would hide it, had it not been declared.
    positions, _ = flight(environment, 120, 2.5, 10, burns.items())
    spoiled, wild = column(positions, "state"), [3, 700, 701, 1500]
    spoiled[wild, 0] += 2000
    positions = positions.with_columns(state=spoiled)
    found = Fitting().determine(positions, FORCES, environment, [END - 5000])

    assert found.residuals["epoch"].equals(positions["epoch"])
    assert list(found.residuals["rejected"].arg_true()) == wild
    kept = found.residuals.filter(rejected=False).select("radial", "along_track", "cross_track")
    np.testing.assert_allclose(kept.to_numpy().std(axis=0), 10, rtol=0.07)
    assert len(found.drag) == 20
    true = BALLISTIC * np.exp(wandering(column(found.drag, "epoch")))
    assert (np.abs(found.drag["ballistic"] - true) < 3.5 * found.drag["sigma"]).all()
    assert found.drag["sigma"].median() < 0.06 * BALLISTIC
    assert list(found.burns["declared"]) == [False, False, True]
    np.testing.assert_allclose(found.burns["epoch"], list(burns), rtol=0, atol=60)
    np.testing.assert_allclose(column(found.burns, "delta_v"), list(burns.values()), atol=0.03)
    assert abs(found.burns["delta_v"][2][2] - 0.02) < 3 * found.burns["sigma"][2][2] < 0.015


def test_a_listed_delta_v_carries_the_state_through_a_burn_just_before_the_end(environment):
    positions, states = flight(environment, 300, 0.5, 10, [(END - 200, [0, 1, 0])])
    assert MISFIT in last_fit(positions, states, environment)["note"]
    burn = {"ignition": END - 200, "duration": 0.0, "delta_v": [0.0, 1.02, 0.0], "frame": "RSW"}
    listed = pl.Series([None] * (len(states) - 1) + [[burn]], dtype=RECORDS["burns"])
    record = last_fit(positions.with_columns(burns=listed), states, environment)
    assert (record["manoeuvred"], record["warned"], record["inside"]) == (True, False, True)
    assert norm(np.array(record["state"][3:]) - states[-1, 3:]) < 0.15


def test_a_stated_noise_averages_down_and_is_never_undercut(environment):
    positions, states = flight(environment, 120, 0.5, 1)
    triangles = np.zeros((len(states), 21))
    triangles[:, [0, 2, 5]] = 10.0**2
    own, stated = (
        np.sqrt(last_fit(each, states, environment)["covariance"][0])
        for each in (positions, positions.with_columns(covariance=triangles))
    )
    assert 3 * own < stated < 5


def test_a_forecast_covers_both_readings_of_an_odd_last_velocity(environment):
    positions, states = flight(environment, 300, 1.5, 0, air=np.zeros_like, forces=Forces())
    states[-1, 3:] *= 1 + 0.1 / norm(states[-1, 3:])
    forecast = intrack.predict(
        positions.with_columns(state=states), days=1, step=DAY, weather="observed", workers=1
    )
    assert MISFIT in forecast["status"][-1]
    assert forecast["along_track_90_km"][-1] > 3 * 0.1 * DAY / 1000
    assert np.sqrt(np.trace(covariances_of(forecast)[-1, :3, :3])) > 0.9 * 3 * 0.1 * DAY
    assert norm(states_of(forecast)[0, 3:] - states[-1, 3:]) == pytest.approx(0.1, rel=0.05)
