from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from support import orbits, random_orbits, vector_records

import intrack
from intrack.environment import Environment
from intrack.orbits.arrays import norm
from intrack.orbits.elements import equinoctial_from_states, states_from_equinoctial
from intrack.orbits.time import DAY, HOUR
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.orekit.engine import OrekitPropagator
from intrack.propagation.protocol import REENTERED, Forces
from intrack.records import column
from release.studies import agreement
from release.studies import random_orbits as sample

NOTHING = Forces(0, *[False] * 7)
WEEKS = agreement.made_up_starts()


def fly(engine, starts, seconds, environment, **options):
    return engine.propagate(
        starts, np.arange(len(starts)), column(starts, "epoch") + seconds, environment, **options
    )


@pytest.mark.parametrize("name", WEEKS)
def test_matches_orekit_over_seven_days(name):
    kept = agreement.KEPT / f"{name}.json"
    assert kept.exists(), "run the study `agreement`"
    found = agreement.compare(WEEKS[name], kept)
    assert found["no_drag_m"] < 10
    assert found["drag_m"] < found["allowed_m"]
    assert found["sigma_percent"] < 2


def test_matches_orekit_on_a_random_sample_of_its_whole_range():
    assert sample.SAMPLE.exists(), "run the study `random_orbits`"
    assert max(sample.miss(*each) for each in sample.made_up_orbits().items()) < 10


@pytest.mark.parametrize(
    ("force", "share"),
    [
        ({"gravity_degree": 70}, 1e-6),
        ({"drag": True}, 0.005),
        ({"radiation": True}, 0.002),
        ({"sun": True}, 0.001),
        ({"moon": True}, 0.001),
        ({"tides": True}, 0.02),
        ({"relativity": True}, 0.001),
        ({"albedo": True}, 0.03),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_each_force_alone_matches_orekits(environment, force, share):
    """The miss, as a share of what the force itself moved the orbit, in the May 2024 storm."""
    starts = vector_records(orbits([400, 350], [0.003, 0.15], [51, 120]), "2024-05-10T20:00")
    storm, forces = Environment(environment.weather.seen_as("observed")), replace(NOTHING, **force)
    ours, theirs, without = (
        fly(engine, starts, 4 * HOUR, storm, covariance=False).states[:, :3]
        for engine in (
            FastPropagator(forces),
            OrekitPropagator(forces, 1e-7, 60),
            OrekitPropagator(NOTHING),
        )
    )
    assert (norm(ours - theirs) < share * norm(theirs - without)).all()


@pytest.mark.parametrize("seconds", [7 * DAY, -2 * DAY, 0.01, 1234.5])
def test_two_body_motion_matches_the_closed_form(environment, seconds):
    states = random_orbits(40)
    elements = equinoctial_from_states(states)
    elements[:, 2] += elements[:, 3] * seconds
    miss = fly(
        FastPropagator(NOTHING), vector_records(states), seconds, environment
    ).states - states_from_equinoctial(elements)
    assert norm(miss[:, :3]).max() < 0.5


def test_a_result_depends_on_neither_its_batch_nor_the_other_times(environment):
    epochs = (
        vector_records(random_orbits(2))["epoch"][0]
        + np.random.default_rng(0).uniform(0, 400 * DAY, 40).round()
    )
    starts, engine = vector_records(random_orbits(40), epochs), FastPropagator()
    index = np.repeat(np.arange(40), 3)
    together = engine.propagate(
        starts, index, epochs[index] + np.tile([DAY, -HOUR, 2 * DAY], 40), environment
    )
    for row in (0, 17, 39):
        alone = fly(engine, starts[row], DAY, environment)
        np.testing.assert_array_equal(alone.states[0], together.states[3 * row])
        np.testing.assert_array_equal(alone.covariances[0], together.covariances[3 * row])
        np.testing.assert_array_equal(
            fly(engine, starts[row], DAY, environment, covariance=False).states, alone.states
        )


def test_the_number_of_workers_changes_nothing():
    records = vector_records(random_orbits(600))
    alone, shared = (intrack.propagate(records, days=0.1, workers=workers) for workers in (1, 2))
    assert alone.equals(shared)


def test_an_orbit_outside_the_verified_range_goes_to_orekit(environment):
    forces, starts = (
        Forces(4, albedo=False),
        vector_records(orbits([500, 500, 5000], [0, 0.4, 0], 50)),
    )
    ours, theirs = (
        fly(engine(forces), starts, HOUR, environment).states
        for engine in (FastPropagator, OrekitPropagator)
    )
    assert (ours == theirs).all(axis=1).tolist() == [False, True, True]


@pytest.mark.parametrize(("perigee_km", "ballistic"), [(265, 0.3), (190, 0.02), (145, 0.005)])
def test_a_reentry_comes_when_orekits_does(environment, perigee_km, ballistic):
    forces, start = (
        Forces(2, True, *[False] * 6),
        vector_records(orbits(perigee_km, 0.0005, 51), ballistic=ballistic),
    )
    times = start["epoch"][0] + np.arange(0, 2 * DAY, 300)
    ours, theirs = (
        engine.propagate(start, np.zeros(len(times), int), times, environment, covariance=False)
        for engine in (FastPropagator(forces), OrekitPropagator(forces, 1e-2))
    )
    assert ours.failure[-1] == REENTERED
    assert abs(ours.answered.sum() - theirs.answered.sum()) <= 1
    late = int(0.9 * ours.answered.sum())
    coasted = fly(FastPropagator(replace(forces, drag=False)), start, 300 * late, environment)
    moved = norm((coasted.states[0] - theirs.states[late])[:3])
    assert norm((ours.states - theirs.states)[late, :3]) < 0.005 * moved


def test_a_date_before_the_weather_fails_alone(environment):
    starts = pl.concat(
        [vector_records(orbits(500, 0, 50), date) for date in ("1957-11-01", "2023-01-01")]
    )
    assert fly(FastPropagator(), starts, HOUR, environment).answered.tolist() == [False, True]
