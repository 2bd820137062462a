import dataclasses

import numpy as np
import polars as pl
import pytest
from support import experiment, orbits, vector_records

from intrack import read_records
from intrack.environment import Environment
from intrack.features import Arcs, build_features
from intrack.features.drag import DensityOutlook, OneRecord
from intrack.features.drag_series import ComingDrag
from intrack.history.fleet import FleetSensor, fleet_readings
from intrack.history.manoeuvres import find_steps, with_steps
from intrack.history.modelled_decay import DailyWeather, modelled_decay
from intrack.history.sampling import Sampling
from intrack.history.starts import Context, Starts
from intrack.orbits.deviations import SEMI_MAJOR_AXIS, deviation
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY, HOUR, start_of_day, utc_day
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.protocol import Forces
from intrack.propagation.sgp4.engine import Sgp4Propagator
from intrack.records import column

START = 60


def features(groups, records, environment):
    engine, sampling, rows = Sgp4Propagator(), Sampling(), np.array([START])
    steps = find_steps(records, sampling.detector, engine, environment)
    index, lead = np.zeros(3, int), DAY * np.array([0.5, 3.0, 7.0])
    states = engine.propagate(
        records[rows], index, records["epoch"][START] + lead, environment, covariance=False
    ).states
    fleet = FleetSensor.from_readings(fleet_readings(records))
    context = Context(engine, environment, sampling, fleet=fleet)
    arcs = Arcs(Starts.of(with_steps(records, steps), rows, context), index, lead, states)
    return pl.concat(
        [
            build_features([group], arcs).rename(
                lambda name, group=group: (
                    f"{name} {group}" if isinstance(group, OneRecord | ComingDrag) else name
                )
            )
            for group in groups
        ],
        how="horizontal",
    )


@pytest.fixture(scope="module")
def records(history):
    return read_records(history)


@pytest.mark.parametrize(
    ("overrides", "count"),
    [(["model=tcnn"], 31), (["model=hgp"], 5), (["model=hgp", "features=paper"], 31)],
)
def test_the_papers_feature_counts(records, environment, overrides, count):
    chosen = experiment(*overrides)
    assert (
        features(
            [chosen.feature_groups[name] for name in chosen.features.groups], records, environment
        ).width
        == count
    )


def test_reverse_errors_are_padded_with_zeros(records, environment):
    row = features(experiment().feature_groups.values(), records, environment).row(0, named=True)
    before = (column(records, "epoch")[:START][::-1] - records["epoch"][START]) / DAY
    before = before[before > -2]
    assert [row[f"reverse_days_{k}"] for k in range(1, 12)] == pytest.approx(
        [*before, *[0] * (11 - len(before))]
    )
    assert row["longest_reverse_days"] == pytest.approx(before[-1])
    # The true drag is the larger, so the truth is ahead in both directions of time.
    assert row["longest_reverse_error_km"] == row[f"reverse_error_km_{len(before)}"] > 0
    assert row["reverse_error_km_11"] == 0


def test_nothing_after_the_start_changes_any_feature(records, environment):
    groups, epoch = experiment().feature_groups.values(), records["epoch"][START]

    def scrambled(chosen):
        shuffled = pl.col("state", "elements", "ballistic", "flux_average")
        return records.with_columns(
            pl.when(chosen).then(shuffled.shuffle(seed=1)).otherwise(shuffled)
        )

    # Of the start's own day, only the Ap of the hours that are over is known.
    [day] = utc_day(np.array([epoch]))
    over = int((epoch - start_of_day(np.array([day]))[0]) // (3 * HOUR))
    days, ap = environment.weather.observed.between(0, day), np.full((99, 8), 400.0)
    ap[0, :over] = environment.weather.observed.between(day, day + 1).ap[0, :over]
    assert 0 < over < 7  # The day's flux is measured later.
    nonsense = dataclasses.replace(environment.weather, observed=days.then(np.full(99, 400.0), ap))
    expected = features(groups, records, environment)
    assert features(groups, scrambled(pl.col("epoch") > epoch), Environment(nonsense)).equals(
        expected
    )
    assert features(groups, records.filter(pl.col("epoch") <= epoch), environment).equals(expected)
    assert not features(groups, scrambled(pl.col("epoch") < epoch), environment).equals(expected)


def test_steps_that_share_their_points_change_the_outlook_little(records, environment):
    exact, shared = (
        features([DensityOutlook(detailed_days=days)], records, environment) for days in (28, 3)
    )
    assert shared[:, :2].equals(exact[:, :2])  # the windows of 1 and 3 days
    assert not shared.equals(exact)
    np.testing.assert_allclose(shared, exact, atol=0.1)  # of the usual error


def test_single_record_features_ignore_the_past_too(records, environment):
    others = records.with_columns(
        pl.when(pl.int_range(pl.len()) != START)
        .then(pl.col("state").shuffle(seed=1))
        .otherwise("state"),
        pl.when(pl.int_range(pl.len()) != START)
        .then(pl.col("elements").shuffle(seed=1))
        .otherwise("elements"),
    )
    assert features([OneRecord()], others, environment).equals(
        features([OneRecord()], records, environment)
    )


def test_the_fleet_sensor_reads_a_common_rise_of_decay_only_once_it_has_come():
    epochs = np.arange(0, 10 * DAY, 600.0)
    rise = np.where(epochs > 5 * DAY, 0.5, 0.0)
    sensor = FleetSensor.from_readings(np.c_[epochs, rise, rise])
    np.testing.assert_array_equal(sensor.at(DAY * np.array([-1, 5, 6.2]))[:, 0], [np.nan, 0, 0.5])


def test_the_modelled_decay_matches_a_numerical_orbit(environment):
    start = vector_records(orbits([400, 550], 0.001, [51, 98]), "2023-03-01T01:00", radiation=0.0)
    epochs, ends = column(start, "epoch"), column(start, "epoch") + 2 * DAY
    dragged, free = (
        FastPropagator(Forces(drag=drag)).propagate(start, np.arange(2), ends, environment).states
        for drag in (True, False)
    )
    lost = -deviation(free, dragged)[:, SEMI_MAJOR_AXIS] * Conic.of(free).semi_major_axis / 2
    modelled = modelled_decay(
        column(start, "state"),
        epochs,
        epochs,
        ends,
        DailyWeather(environment.weather, utc_day(epochs)),
    )
    np.testing.assert_allclose(0.02 * modelled, lost, rtol=0.25)
