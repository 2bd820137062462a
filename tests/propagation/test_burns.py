"""Burns near an ephemeris's end, and what else a fitted record takes from its positions."""

import numpy as np
import polars as pl
import pytest
from support import orbits, rsw_sigmas, vector_records

import intrack
from intrack.orbits.arrays import norm, unpack
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import DAY, HOUR, parse_utc
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.fitting import Fitting
from intrack.propagation.protocol import Forces
from intrack.records import RECORDS, column, table

FORCES = Forces(gravity_degree=8, albedo=False, tides=False)
ENGINE = FastPropagator(FORCES)
RADIAL, ALONG, ACROSS = np.eye(3)
END = float(parse_utc(pl.Series(["2023-03-01T20:00"]))[0])


def path(start, seconds, environment, covariance=False):
    index = np.zeros(len(seconds), int)
    return ENGINE.propagate(start, index, END + seconds, environment, covariance=covariance)


def ephemeris(environment, step, count, ago, impulse, velocities=True, eccentricity=0.002):
    """Positions up to `END` with 3 cm of noise, and the true record just after the burn."""
    seconds = step * np.arange(1.0 - count, 1)
    before = vector_records(orbits(430, eccentricity, 64), END - ago, ballistic=0.03)
    state = column(before, "state")
    state[0, 3:] += impulse @ rsw_from_eme2000(state)[0]
    after = before.with_columns(state=state)
    states = np.where(
        (seconds > -ago)[:, None],
        path(after, seconds, environment).states,
        path(before, seconds, environment).states,
    )
    states += np.random.default_rng(0).normal(0, [0.03] * 3 + [3e-5] * 3, states.shape)
    states[:, 3:] *= 1 if velocities else np.nan
    columns = {"object_id": "L01", "kind": "precise", "epoch": END + seconds, "state": states}
    return table(RECORDS, count, **columns), after


def fit(positions, environment):
    return Fitting().fit(positions, np.array([len(positions) - 1]), FORCES, environment)


def miss_after_a_day(record, truth, environment):
    """In metres, and in the forecast's own sigmas along the track."""
    forecast = path(record, np.array([DAY]), environment, covariance=True)
    miss = norm((forecast.states - path(truth, np.array([DAY]), environment).states)[0, :3])
    return miss, miss / rsw_sigmas(forecast.states, forecast.covariances)[0, 1]


def named_time(record):
    return parse_utc(record["note"].str.extract(r"manoeuvre near (\S{16})"))[0]


@pytest.mark.parametrize("velocities", [True, False])
@pytest.mark.parametrize(
    ("step", "count", "ago", "impulse", "eccentricity"),
    [
        (600, 60, 1000, 0.3 * ALONG, 0.002),
        (600, 60, 1500, -0.015 * ALONG, 0.002),
        (600, 12, 2000, -0.4 * ALONG, 0.002),
        (900, 40, 4 * HOUR + 100, 0.1 * RADIAL, 0.002),
        (300, 50, 700, 0.1 * ACROSS, 0.002),
        (60, 400, 400, 5 * ALONG, 0.002),
        (600, 50, 2 * HOUR + 200, 0.2 * ALONG, 0.15),
    ],
)
def test_the_forecast_starts_after_the_burn(
    environment, step, count, ago, impulse, eccentricity, velocities
):
    positions, truth = ephemeris(environment, step, count, ago, impulse, velocities, eccentricity)
    record = fit(positions, environment)
    assert "allows for a manoeuvre" in record["note"][0]
    assert abs(named_time(record) - (END - ago)) <= 60
    # Unseen, the smallest of these burns costs 4 km. Two hours cannot show drag, which costs more.
    assert miss_after_a_day(record, truth, environment)[0] < (500 if count > 12 else 1000)


@pytest.mark.parametrize(("velocities", "ago"), [(True, 5), (True, 400), (False, 200)])
def test_the_covariance_covers_a_burn_that_only_the_last_state_shows(environment, velocities, ago):
    positions, truth = ephemeris(environment, 600, 40, ago, 0.2 * ALONG, velocities)
    record = fit(positions, environment)
    miss, sigmas = miss_after_a_day(record, truth, environment)
    assert "the covariance covers" in record["note"][0]
    assert abs(named_time(record) - (END - ago)) <= 300
    assert sigmas < 2
    assert miss < 500 or not velocities


@pytest.mark.parametrize("velocities", [True, False])
@pytest.mark.parametrize("rows", [slice(-2, -1), slice(-2, None), slice(-9, None), slice(0, 1)])
def test_a_bad_position_or_a_jump_is_no_burn(environment, rows, velocities):
    positions, truth = ephemeris(environment, 300, 50, 0, 0 * ALONG, velocities)
    states = column(positions, "state")
    ahead = path(truth, column(positions, "epoch") - END + 0.01, environment).states
    states[rows] += (ahead - path(truth, column(positions, "epoch") - END, environment).states)[
        rows
    ]
    record = fit(positions.with_columns(state=states), environment)
    assert not record["manoeuvred"][0]
    assert bool(record["note"][0]) == (rows.stop is None)  # A misfit at the end is never silent.


def test_swarms_largest_jumps_at_midnight_are_no_burns(data, environment):
    positions = intrack.read_records(data / "precise" / "swarm-2024" / "swarm-b*")
    midnight = np.searchsorted(column(positions, "epoch"), parse_utc(pl.Series(["2024-05-16"])))
    rows = midnight + np.array([0, 1, 3, 6, 20])
    assert not Fitting(0.2).fit(positions, rows, Forces(), environment)["manoeuvred"].any()


def test_the_record_keeps_the_notes_within_its_arc_and_the_last_name(environment):
    positions, _ = ephemeris(environment, HOUR / 2, 80, 0, 0 * ALONG)
    notes = ["before the arc", *[""] * 40, "one; two", "two", *[""] * 37]
    positions = positions.with_columns(note=pl.Series(notes), name=pl.Series(["A"] * 79 + ["B"]))
    assert fit(positions, environment).select("note", "name").row(0) == ("one; two", "B")


@pytest.mark.parametrize("ago", [0, 1800, 8 * HOUR])
def test_a_stated_covariance_is_carried_to_the_start_unless_it_is_old(environment, ago):
    positions, truth = ephemeris(environment, 600, 60, ago, 0 * ALONG)
    triangles = column(positions, "covariance")
    triangles[column(positions, "epoch") == END - ago] = column(truth, "covariance")
    record = fit(positions.with_columns(covariance=triangles), environment)
    if ago > 6 * HOUR:
        assert "covariance, of 2023-03-01T12:00, is too old" in record["note"][0]
    else:
        carried = path(truth, np.zeros(1), environment, covariance=True)
        found = rsw_sigmas(carried.states, unpack(column(record, "covariance")))
        np.testing.assert_allclose(found, rsw_sigmas(carried.states, carried.covariances), 0.01)
        assert record["note"][0] == ""
