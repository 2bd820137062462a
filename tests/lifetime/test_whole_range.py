"""Lifetimes over the whole range of orbits and years. Every record is made up."""

from itertools import pairwise, product
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from releases import STORED
from support import FIRST_DAY, element_set, orbits, parse, tle_text, vector_records

import intrack
from intrack.compute import LocalCompute
from intrack.history.starts import Context, choose_starts
from intrack.inputs.requests import plan_requests
from intrack.lifetime.evidence import Evidence
from intrack.pipeline import evaluate
from intrack.propagation.sgp4.engine import Sgp4Propagator
from intrack.records import column
from intrack.scheduling.scheduler import Scheduler

WINDOWS = ["earliest_90_utc", "earliest_50_utc", "reentry_utc", "latest_50_utc", "latest_90_utc"]
OLDER = STORED / "3" / "shipped" / "reentry"


def sets(*changes):
    """One element set for each change to an orbit at 250 km. The ids count from 1."""
    usual, lines = {"km": 250, "e": 1e-3, "degrees": 97, "bstar": 5e-4, "day": FIRST_DAY}, []
    for number, change in enumerate(changes, 1):
        km, e, degrees, bstar, day = (usual | change).values()
        motion = 60 * np.sqrt(398600.8 * ((1 - e) / (6378.135 + km)) ** 3)
        lines.append(
            tle_text(element_set(number, day, bstar, e, 1, np.radians(degrees), 2, motion))
        )
    return parse("".join(lines)).records


def answers(records, days=366, **options):
    rows = intrack.reentry(records, days=days, **options).sort(pl.col("object_id").cast(int))
    left = pl.col("reentry_utc") - pl.col("epoch_utc")
    return rows.with_columns(days=left.dt.total_seconds() / 86400)


@pytest.mark.parametrize(
    ("year", "scenario"), [(2003, None), (2019, None), (2025, "ap=200x2"), (2035, None)]
)
def test_every_orbit_gets_a_finite_answer(year, scenario):
    random, day = np.random.default_rng(year), FIRST_DAY + 365.25 * (year - 2025)
    corners = product((0, random.uniform(0, 180), 180), (0, 1e-7, 0.005), (-5e-4, 0, 2e-3))
    changes = [
        {"degrees": degrees, "e": e, "bstar": bstar, "km": random.uniform(140, 240), "day": day}
        for degrees, e, bstar in corners
    ]
    far = [{"km": 35786, "e": 0, "degrees": 0, "day": day}, {"km": 1200, "e": 0.5, "day": day}]
    rows = answers(sets(*changes, *far), 40, scenario=scenario)
    assert rows["status"].str.starts_with("ok").all() and rows["probability"].is_between(0, 1).all()
    low = rows.filter(pl.col("apogee_km") < 260)
    assert len(low) > 5 and low["days"].is_between(0, 200).all() and not low["days"].has_nulls()
    assert all((low[a] <= low[b]).all() for a, b in pairwise(WINDOWS))
    assert rows["probability"].tail(2).max() < 0.01


@pytest.mark.parametrize(
    ("name", "values", "others"),
    [
        ("e", [0, 1e-7, 1e-6, 1e-5], {"degrees": 0}),
        ("degrees", [0, 1e-4, 0.01], {"e": 0}),
        ("degrees", [179.99, 179.9999, 180], {"e": 0}),
        ("degrees", np.arange(53.28, 53.52, 0.002), {"km": 220}),
        ("bstar", [-5e-4, -1e-9, 0, 1e-9, 1e-7], {"km": 320}),
        ("km", np.arange(270, 300, 1.0), {"bstar": 0}),
    ],
)
def test_a_small_change_of_the_orbit_is_a_small_change_of_the_time(name, values, others):
    days = column(answers(sets(*({name: value} | others for value in values))), "days")
    assert np.abs(np.diff(np.log(days))).max() < 0.04


def test_state_vectors_in_the_equator_fall_as_their_neighbours_do():
    tilts = np.radians([0, 0.01, 179.99, 180])
    speeds = np.sqrt(3.986004418e14 / 6628e3) * np.c_[np.cos(tilts), np.sin(tilts)]
    states = np.c_[np.tile([6628e3, 0, 0, 0], (4, 1)), speeds]
    days = column(answers(vector_records(states)), "days")
    np.testing.assert_allclose(days[[0, 3]], days[[1, 2]], rtol=0.02)


@pytest.mark.parametrize("km", [260, 300, 360])
def test_a_record_that_states_no_drag_falls_with_the_default_and_says_so(km):
    vector = vector_records(orbits(km, 1e-3, 97), ballistic=0.0)
    rows = pl.concat(
        map(answers, (sets({"km": km, "bstar": 0}, {"km": km, "bstar": -5e-4}), vector))
    )
    assert rows["ballistic_m2_kg"].to_list() == [0.015] * 3 and rows["probability"].min() > 0.5
    assert rows["status"].str.contains("no record shows its fall.*under thrust").all()


@pytest.mark.parametrize("model", [None, OLDER])
def test_a_late_launch_does_not_keep_a_falling_satellite_up(model):
    designators = pl.Series(["", "2026-400A", "2028-400A", "2056-400A"])
    falling = {"bstar": 2e-3}  # With much less drag, half of the real ones so low are thrusting.
    rows = answers(sets(*[falling] * 4).with_columns(designator=designators), model=model)
    assert rows["days"].to_list() == pytest.approx([rows["days"][0]] * 4, rel=1e-4)
    assert rows["days"].max() < 30


def test_an_older_model_is_still_told_the_years_that_it_knows():
    records = sets({}, {}).with_columns(designator=pl.Series(["2018-400A", "2025-400A"]))
    old, new = answers(records, model=OLDER)["probability"]
    assert old > 0.95 and new < old - 0.1


def test_an_older_model_that_is_saved_again_keeps_its_answers(tmp_path):
    intrack.load_model(OLDER).save(tmp_path / "again")
    records = sets({}).with_columns(designator=pl.lit("2025-001A"))
    assert answers(records, model=tmp_path / "again").equals(answers(records, model=OLDER))


@pytest.mark.parametrize("model", [None, OLDER])
def test_a_state_vector_without_burns_cannot_stay_up(model):
    records = vector_records(orbits(270, 1e-3, [43, 53.1, 97]), "2025-01-01", 0.022)
    rows = answers(records.with_columns(designator=pl.lit("2028-400A")), 60, model=model)
    assert rows["probability"].min() > 0.98


def test_no_feature_tells_the_date(environment):
    """Under the same air, the features of one orbit are the same 16 years apart."""
    found = []
    for years in (0, 16):
        records = sets({"day": FIRST_DAY - 365.25 * years})
        records = records.with_columns(designator=pl.lit(f"{2024 - years}-001A"))
        starts = choose_starts(records, np.arange(1), Context(Sgp4Propagator(), environment)).starts
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(
                "intrack.lifetime.mean_orbits.density_on_orbit",
                lambda times, radius, *_: 6e-11 * np.exp((6628e3 - radius) / 40e3),
            )
            found.append(Evidence.of(starts, np.arange(1), column(records, "epoch")).features)
    np.testing.assert_allclose(*found, atol=1e-3)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_damaged_record_gets_an_empty_row_and_loses_no_other(value):
    records = sets(*[{}] * 8)
    elements = column(records, "elements")
    np.fill_diagonal(elements, value)  # Each of the first seven has another element damaged.
    rows = answers(records.with_columns(elements=elements))
    assert rows["status"].str.contains("not finite").to_list() == [True] * 7 + [False]
    assert rows["probability"].null_count() == 7
    assert rows["days"][-1] == pytest.approx(answers(records[-1])["days"][0], rel=1e-4)


@pytest.mark.parametrize("scenario", [None, "ap=200x2"])
def test_predict_answers_for_a_round_orbit_in_the_equator(scenario):
    records = sets({"e": 0, "degrees": 0}, {"e": 0, "degrees": 180}, {"km": 600})
    rows = intrack.predict(records, days=1, step=86400, scenario=scenario)
    assert len(rows) == 6 and np.isfinite(column(rows, "x_km")).all()


def test_a_judged_forecast_takes_its_lifetimes_from_physics_alone(environment, monkeypatch):
    given = []
    monkeypatch.setattr(evaluate, "score", lambda trials, models, settings: given.append(settings))
    weather = SimpleNamespace(environment=lambda: environment)
    truth = SimpleNamespace(target="true", trials=str, description=str)
    with pytest.raises(intrack.InputError, match="no forecast could be judged"):
        evaluate.judge(SimpleNamespace(weather=weather, compute=LocalCompute(1)), truth, None, [])
    assert not given[0].lifetime().model.weights and not given[0].lifetime().trained_on
    records = sets({"km": 200})
    rows = Scheduler(records, given[0]).answers(plan_requests(records, 0.01, 600, None))
    assert "day(s) left" in rows["status"][0]
