import dataclasses

import numpy as np
import polars as pl
import pytest
from support import experiment

from intrack import read_records
from intrack.dataset.errors import ErrorMeter, Sampling, find_steps
from intrack.dataset.features import Legs, build_features, with_steps
from intrack.environment import Environment
from intrack.formats.records import column
from intrack.orbits.time import DAY, utc_day
from intrack.propagation.sgp4_engine import Sgp4Propagator

START = 60


def features(groups, records, environment):
    engine, sampling, rows = Sgp4Propagator(), Sampling(), np.array([START])
    steps = find_steps(records, sampling.detector, engine, environment)
    reverse = ErrorMeter(
        records, column(steps, "manoeuvre"), sampling, engine, environment
    ).reverse_errors(rows)
    index, lead = np.zeros(3, int), DAY * np.array([0.5, 3.0, 7.0])
    states = engine.propagate(
        records[rows], index, records["epoch"][START] + lead, environment, covariance=False
    ).states
    return build_features(
        groups,
        Legs(with_steps(records, steps), rows, index, lead, states, reverse, environment.weather),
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

    days = environment.weather.observed.between(0, int(utc_day(np.array([epoch]))[0]))
    nonsense = dataclasses.replace(
        environment.weather, observed=days.then(np.full(99, 900.0), np.full((99, 8), 400.0))
    )
    expected = features(groups, records, environment)
    assert features(groups, scrambled(pl.col("epoch") > epoch), Environment(nonsense)).equals(
        expected
    )
    assert features(groups, records.filter(pl.col("epoch") <= epoch), environment).equals(expected)
    assert not features(groups, scrambled(pl.col("epoch") < epoch), environment).equals(expected)
