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
from intrack.records import MISFIT, RECORDS, UNCOVERED, column, table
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


def declaring(positions, ignition, delta_v=None):
    burn = {"ignition": ignition, "duration": 0.0, "delta_v": delta_v, "frame": "RSW"}
    listed = pl.Series([None] * (len(positions) - 1) + [[burn]], dtype=RECORDS["burns"])
    return positions.with_columns(burns=listed)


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
    found = Fitting().determine(declaring(positions, END - 5000), FORCES, environment)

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
    record = last_fit(declaring(positions, END - 200, [0.0, 1.02, 0.0]), states, environment)
    assert (record["manoeuvred"], record["warned"], record["inside"]) == (True, False, True)
    assert norm(np.array(record["state"][3:]) - states[-1, 3:]) < 0.15


@pytest.fixture(scope="module")
def fixes(environment):
    return flight(environment, 60, 0.25, 5)


def moved(positions, offsets):
    """With the last positions that far off, in metres."""
    states = column(positions, "state")
    states[-len(offsets) :, :3] += offsets
    return positions.with_columns(state=states)


@pytest.mark.parametrize(("count", "metres"), [(2, 5e3), (3, 300), (4, 3e4)])
def test_wild_last_fixes_are_no_burn_and_get_a_warning(environment, fixes, count, metres):
    wild = np.random.default_rng(count).normal(0, metres, (count, 3))
    record = last_fit(moved(fixes[0], wild), fixes[1], environment)
    assert (record["manoeuvred"], record["warned"], record["inside"]) == (False, True, True)
    assert record["error_m"] < 10


@pytest.mark.parametrize("metres", [100, 5e5])
def test_a_lone_wild_last_fix_is_left_out_at_midnight_too(environment, fixes, metres, monkeypatch):
    monkeypatch.setitem(globals(), "END", at("2023-03-02T00:00"))
    for positions, states in (fixes, flight(environment, 60, 0.25, 5)):
        oblique = np.full((1, 3), metres / np.sqrt(3)) @ rsw_from_eme2000(states)[-1]
        record = last_fit(moved(positions, oblique), states, environment)
        assert record["note"] == "the last position is an outlier, and is left out"
        assert max(record["error_m"], np.sqrt(record["covariance"][0])) < 10


def test_two_fixes_that_jump_at_midnight_get_a_warning(environment, monkeypatch):
    monkeypatch.setitem(globals(), "END", at("2023-03-02T00:00"))
    positions, states = flight(environment, 60, 0.25, 5)
    record = last_fit(moved(positions, np.full((2, 3), 170.0)), states, environment)
    assert (record["warned"], record["error_m"] < 10) == (True, True)


def test_a_step_of_the_clock_is_a_jump_with_a_warning(environment, fixes):
    positions, states = fixes
    stepped = positions.with_columns(pl.col("epoch") + (pl.col("epoch") > END - 2 * HOUR))
    found = Fitting().determine(stepped, FORCES, environment)
    [(time, metres)] = found.jumps.rows()
    assert abs(time - (END - 2 * HOUR)) < 90
    assert metres == pytest.approx(norm(states[-1, 3:]), rel=0.01)
    assert "the positions jump by 7," in found.record["note"][0]
    assert UNCOVERED in found.record["note"][0]


def test_thrust_up_to_the_end_gets_a_warning_and_the_earlier_drag(environment):
    pushes = [(END - ago, [0, 0.3 / 24, 0]) for ago in np.arange(6 * HOUR, 0, -900) - 10]
    positions, _ = flight(environment, 300, 1.5, 5, pushes, air=np.zeros_like)
    found = Fitting().determine(positions, FORCES, environment)
    assert f"as under thrust, {UNCOVERED}" in found.record["note"][0]
    assert found.record["ballistic"][0] == pytest.approx(BALLISTIC, rel=0.2)
    assert found.burns["epoch"].is_unique().all()


@pytest.mark.parametrize("made", [0.05, 0.0])
def test_a_declared_delta_v_that_the_fixes_contradict_is_named(environment, made):
    positions, _ = flight(environment, 120, 0.5, 5, [(END - 4 * HOUR, [0, made, 0])])
    wrong = declaring(positions, END - 4 * HOUR, [0.0, -0.05, 0.0])
    found = Fitting().determine(wrong, FORCES, environment)
    assert "is not as declared" in found.record["note"][0]
    assert found.record["manoeuvred"][0] == bool(made)
    assert column(found.burns, "delta_v")[:, 1] == pytest.approx([made], abs=0.005)


def test_rows_before_a_found_burn_get_a_warning(environment):
    positions, _ = flight(
        environment, 300, 0.5, 1, [(END - 4 * HOUR, [0, 0.1, 0])], forces=Forces()
    )
    back = intrack.propagate(positions, days=-0.25, step=3 * HOUR, weather="observed", workers=1)
    assert list(back.sort("time_utc")["status"].str.contains("not undone")) == [True, False, False]


def test_the_status_of_a_fit_counts_the_fixes_that_no_orbit_fits(environment):
    positions, _ = flight(environment, 300, 0.25, 1, forces=Forces())
    stray = positions[:1].with_columns(pl.col("epoch") - 3 * DAY)
    assert "no orbit fits 1 of the earlier" in intrack.fit(pl.concat([stray, positions]))["status"]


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
