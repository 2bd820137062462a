"""A scenario of the weather moves every kind of record as the weather itself would."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest
from support import at, covariances_of, invoke, orbits, parse, states_of, vector_records

import intrack
from intrack.environment import Environment
from intrack.environment.scenario import Scenario
from intrack.environment.space_weather import Days
from intrack.formats.element_sets.set_writer import catalogue_tle
from intrack.formats.reading import load_weather
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import is_positive_definite, norm
from intrack.orbits.time import DAY, HOUR, iso_of, utc_day
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.orekit.engine import OrekitPropagator
from intrack.propagation.protocol import Forces
from intrack.propagation.sgp4.set_fit import fit_elements
from intrack.records import RECORDS, table

START = "2025-02-01T00:00:00"
BEGIN, STORM = at(START), "ap=30,200,80"
LABEL = "a scenario, which assumes Ap 30 for 1 day then 200 for 1 day then 80 for 1 day"
# The other forces hardly bear on the difference between two weathers, and take minutes in Orekit.
FAST, OREKIT = FastPropagator(), OrekitPropagator(Forces(2, True, *[False] * 6), tolerance=1e-3)


def weather_with(ap=(), flux=()):
    """A record of observations that goes on with the forecast of `START`, or with these days."""
    weather, [day] = load_weather(), utc_day(np.array([BEGIN]))
    days = weather.days(day, day - 150, day + 60)
    observed = Days(days.first, days.flux.copy(), days.ap.copy())
    observed.ap[150 : 150 + len(ap)] = np.reshape(ap, (-1, 1))
    observed.flux[150 : 150 + len(flux)] = flux
    return Environment(replace(weather, observed=observed, elapsed=range(day - 20, day + 60)))


def flown(record, times, environment, engine=FAST):
    index = np.zeros(len(times), np.int64)
    return engine.propagate(record, index, times, environment, covariance=False).states


@cache
def satellite(height_km=450, eccentricity=0.001, inclination=53, ballistic=0.02):
    """A simulated satellite's state vector at `START`, and sets that are fitted to its past."""
    vector = vector_records(orbits(height_km, eccentricity, inclination), BEGIN, ballistic)
    ages, sets = 1000.0 * np.arange(130), []
    epochs = BEGIN - DAY * np.arange(4, -1, -1)
    past = flown(vector, (epochs[:, None] - ages).ravel(), weather_with()).reshape(5, -1, 6)
    for epoch, states in zip(epochs, past, strict=True):
        elements = fit_elements(epoch, epoch - ages, states, np.full(len(ages), 300.0), 2e-4)
        sets.append(catalogue_tle("MADE UP", 1, "2020-001A", epoch, elements))
    return vector, parse("".join(sets)).records


def ahead_km(one, other):
    return aol_error(other, one) * norm(one[:, :3]) / 1000


def both(function, records, scenario=STORM, **options):
    options = {"days": 4, "step": DAY, "start": START, "workers": 1} | options
    return function(records, scenario=scenario, **options), function(records, **options)


def move_km(*arguments, **options):
    return ahead_km(*map(states_of, both(*arguments, **options)))[-1]


@pytest.mark.parametrize(
    ("orbit", "days", "engine"),
    [((), {"ap": [200, 80]}, OREKIT), ((300, 0.1, 30), {"ap": [60], "flux": [260, 260]}, FAST)],
    ids=["orekit", "eccentric"],
)
def test_a_storm_moves_sets_and_a_state_vector_alike_and_as_that_weather_does(orbit, days, engine):
    vector, sets = satellite(*orbit)
    end = np.array([BEGIN + 2 * DAY])
    stormy, usual = (flown(vector, end, w, engine) for w in (weather_with(**days), weather_with()))
    [truth] = ahead_km(stormy, usual)
    moves = [
        move_km(function, records, days, days=2)
        for function in (intrack.predict, intrack.propagate)
        for records in (vector, sets)
    ]
    assert truth > 0.5 and max(moves) < 1.25 * min(moves)
    assert moves == pytest.approx([truth] * 4, rel=0.15)


def test_pooled_sources_and_positions_are_moved_once():
    vector, sets = satellite()
    times = BEGIN - 600.0 * np.arange(73)[::-1]
    states = flown(vector, times, weather_with())
    positions = table(RECORDS, len(times), object_id="1", kind="precise", epoch=times, state=states)
    alone = move_km(intrack.propagate, vector)
    pooled, usual = both(intrack.predict, pl.concat([vector, sets]))
    assert "pooled" in pooled["status"][-1]
    assert ahead_km(states_of(pooled), states_of(usual))[-1] == pytest.approx(alone, rel=0.01)
    assert move_km(intrack.propagate, positions) == pytest.approx(alone, rel=0.05)


def test_rows_are_labelled_and_widened_and_the_past_is_untouched():
    sets = satellite()[1]
    stormy, usual = both(intrack.predict, sets)
    assert stormy["status"].str.contains(LABEL, literal=True).all()
    assert (states_of(stormy)[0] == states_of(usual)[0]).all()
    assert (stormy["along_track_90_km"] > usual["along_track_90_km"])[1:].all()
    assert is_positive_definite(covariances_of(stormy)).all()
    stormy, usual = both(intrack.predict, sets, days=-2)
    assert (states_of(stormy) == states_of(usual)).all()
    assert stormy["status"][1:].str.contains("does nothing here, since it begins later").all()
    assert move_km(intrack.propagate, sets, "ap=0x3,flux=100x3") < -10


def test_a_prepared_forecast_gives_the_same_whatever_was_asked_before():
    sets = satellite()[1]
    ahead = intrack.forecast(sets, scenario=STORM)
    ahead.states(iso_of(BEGIN + HOUR))
    last = states_of(both(intrack.predict, sets)[0])[-1]
    assert 1e3 * ahead.states(iso_of(BEGIN + 4 * DAY))[0, 0] == pytest.approx(last, abs=0.01)
    around = ahead.states([iso_of(BEGIN + 2.6 * DAY + each) for each in (-1, 0, 1)])[0]
    assert (around[2, :3] - around[0, :3]) / 2 == pytest.approx(around[1, 3:], abs=3e-4)


def test_a_row_does_not_depend_on_other_objects():
    sets = satellite()[1].head(4)
    older = satellite()[1].head(1).with_columns(object_id=pl.lit("2"))
    alone, together = (
        intrack.propagate(records, start=START, days=2, step=DAY, scenario=STORM)
        for records in (sets, pl.concat([sets, older]))
    )
    assert states_of(together)[:3] == pytest.approx(states_of(alone), abs=1e-3)


def test_a_storm_brings_a_reentry_forward_as_in_a_numerical_orbit():
    vector = vector_records(orbits(235, 0.001, 53), BEGIN, 0.01)
    times = BEGIN + 900.0 * np.arange(1400)
    lives = [
        times[np.isfinite(flown(vector, times, each)[:, 0])][-1] - BEGIN
        for each in (weather_with([300] * 3), weather_with())
    ]
    assert max(lives) < times[-1] - BEGIN
    stormy, usual = (intrack.reentry(vector, scenario=each) for each in ("ap=300x3", None))
    gained = (usual["reentry_utc"] - stormy["reentry_utc"])[0].total_seconds()
    assert gained == pytest.approx(lives[1] - lives[0], rel=0.25)
    assert stormy["ballistic_m2_kg"][0] == usual["ballistic_m2_kg"][0]
    assert "a scenario, which assumes Ap 300 for 3 days" in stormy["status"][0]
    between = {"start": iso_of(BEGIN), "days": np.mean(lives) / DAY, "step": 9 * DAY}
    stormy, usual = both(intrack.propagate, vector, "ap=300x3", **between)
    assert usual["x_km"][-1] and stormy["x_km"][-1] is None
    assert stormy["status"][-1].startswith("too near re-entry")


def test_an_object_that_shows_no_drag_is_said_to():
    stormy, _ = both(intrack.propagate, satellite()[0].with_columns(ballistic=0.0))
    assert "as it would a typical satellite" in stormy["status"][-1]


def test_a_move_from_a_small_bstar_is_doubted_and_its_intervals_cover_the_state_vectors():
    vector, sets = satellite(850)
    stormy, usual = both(intrack.predict, sets.tail(1))
    move = ahead_km(states_of(stormy), states_of(usual))[-1]
    added = np.sqrt(stormy["along_track_90_km"][-1] ** 2 - usual["along_track_90_km"][-1] ** 2)
    assert "drag-unclear" in stormy["remarks"][-1]
    assert added > abs(move - move_km(intrack.propagate, vector))
    assert "drag-unclear" not in both(intrack.predict, satellite()[1].tail(1))[0]["remarks"][-1]


def test_passes_come_earlier_by_the_move():
    sets, options = satellite()[1], {"site": (40, 0, 0), "days": 3, "start": START}
    stormy, usual = (intrack.passes(sets, scenario=x, **options).tail(1) for x in (STORM, None))
    earlier = (usual["culmination_utc"] - stormy["culmination_utc"])[0].total_seconds()
    days = (at(f"{usual['culmination_utc'][0]:%FT%T}") - BEGIN) / DAY
    assert 7.6 * earlier == pytest.approx(move_km(intrack.predict, sets, days=days), rel=0.1)
    assert "scenario" in stormy["remarks"][0]


def test_a_close_approach_is_that_of_the_moved_orbits():
    first = satellite()[0]
    pair = pl.concat([first, first.with_columns(object_id=pl.lit("2"), ballistic=0.01)])
    pair = pair.with_columns(state=np.r_[orbits(450, 0.001, 53), orbits(450, 0.001, 54)])
    options = {"days": 1.5, "max_distance_km": 100, "plain": True}
    found, usual = (intrack.conjunctions(pair, scenario=x, **options) for x in (STORM, None))
    asked = pl.DataFrame({"object_id": pair["object_id"], "time_utc": found["tca_utc"][-1]})
    one, other = states_of(intrack.propagate(pair, at=asked, scenario=STORM))
    assert found["miss_km"][-1] == pytest.approx(norm((one - other)[:3]) / 1000, abs=0.005)
    assert found["miss_km"][-1] != pytest.approx(usual["miss_km"][-1], abs=0.1)
    assert "scenario" in found["remarks"][-1]


def test_a_plan_is_not_moved_and_says_so():
    times = BEGIN + 300.0 * np.arange(60)
    states = flown(satellite()[0], times, weather_with())
    plan = table(
        RECORDS, 60, object_id="1", kind="precise", epoch=times, state=states, issued=BEGIN
    )
    stormy, usual = both(intrack.propagate, plan, "ap=200", days=1, step=3 * HOUR)
    assert "the scenario does nothing here" in stormy["status"][1]
    assert (states_of(stormy)[1] == states_of(usual)[1]).all()
    assert "a scenario" in stormy["status"][-1]
    assert ahead_km(states_of(stormy), states_of(usual))[-1] > 1
    unstarted = intrack.propagate(plan, days=1, scenario="ap=200")
    assert f"from {START[:16]}" in unstarted["status"][-1]  # its creation, and not its last state


def test_the_commands_take_it_and_an_oem_carries_it(history, tmp_path):
    shared = history, "--object", 7, "--days", 1, "--scenario", "kp=7", "--scenario", "flux=220x2"
    text = "assumes Ap 132 for 1 day, and flux 220 for 2 days"
    invoke("predict", *shared, "--out", tmp_path / "storm.oem")
    assert text in (tmp_path / "storm.oem").read_text()
    assert "scenario" in intrack.propagate(tmp_path / "storm.oem", days=0.1)["remarks"][-1]
    invoke("predict", *shared, "--out", tmp_path / "storm.tle")
    assert intrack.read_records(tmp_path / "storm.tle")["name"][0].endswith(" (SCENARIO)")
    assert text in invoke("rank", *shared, "--max-error-km", 5).stdout
    assert text in invoke("reentry", *shared).stdout


@pytest.mark.parametrize(
    "text",
    [
        "",
        "200",
        "ap=",
        "ap=401",
        "ap=-1",
        "ap=nan",
        "flux=20",
        "kp=10",
        "dst=5",
        "ap=1,ap=2",
        "ap=9,kp=2",
        "ap=9x0",
        "ap=9x400",
    ],
)
def test_a_bad_scenario_is_refused(text):
    with pytest.raises(intrack.InputError, match="scenario"):
        Scenario.parse(text, BEGIN)


def test_a_hindcast_takes_no_scenario():
    with pytest.raises(intrack.InputError, match="not both"):
        intrack.propagate(satellite()[0], days=1, weather="observed", scenario=STORM)
