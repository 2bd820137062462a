"""A row depends on the records and on its own request, and on nothing else that is asked for."""

from contextlib import contextmanager
from dataclasses import dataclass
from unittest import mock

import numpy as np
import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import covariances_of, orbits, simulated_sets, states_of, vector_records

import intrack
from intrack.orbits.arrays import diagonal, norm
from intrack.orbits.time import DAY, HOUR, iso
from intrack.propagation.fast.engine import FastPropagator
from intrack.records import column

MILLIMETRE = 1e-3
OBJECTS, DAYS_ASKED = 6, (20.5, 64.2, 95.7, 96.1, 113.0, 116.0)
ROWS = OBJECTS * len(DAYS_ASKED)


def assert_same_rows(found, expected):
    labels = ["object_id", "time_utc", "status", "regime"]
    assert found.select(labels).rows() == expected.select(labels).rows()
    apart = np.nan_to_num(states_of(found) - states_of(expected))
    assert norm(apart[:, :3]).max() < MILLIMETRE
    assert norm(apart[:, 3:]).max() < MILLIMETRE / 1000  # per second, at a low orbit's rate
    sigmas = np.sqrt(diagonal(covariances_of(expected)))
    change = (
        (covariances_of(found) - covariances_of(expected)) / sigmas[:, None] / sigmas[..., None]
    )
    assert np.abs(np.nan_to_num(change)).max() < 1e-6
    bands = pl.selectors.starts_with("along_track")
    np.testing.assert_allclose(found.select(bands), expected.select(bands), rtol=1e-6)


def requests_at(records, days):
    ids = records["object_id"].unique().sort().to_frame()
    times = iso(records["epoch"].min() + DAY * np.array(days))
    return ids.join(pl.DataFrame({"time_utc": times}), how="cross", maintain_order="left_right")


def restless_sets(number):
    """Burns near the detector's margin, among noise: whether one is seen depends on the medians."""
    random = np.random.default_rng(number)
    rises = random.normal(0, 4, 111) + (random.random(111) < 0.2) * random.uniform(15, 60, 111)
    return simulated_sets(number, len(rises), burn=lambda day: rises[day])


@dataclass(repr=False)
class Case:
    records: pl.DataFrame
    requests: pl.DataFrame
    answers: dict[str, pl.DataFrame]


@pytest.fixture(scope="module")
def sets():
    records = pl.concat(restless_sets(number) for number in range(1, OBJECTS + 1))
    requests = requests_at(records, DAYS_ASKED)
    answers = {
        target: intrack.predict(records, at=requests, target=target, workers=1)
        for target in ("true", "elements")
    }
    assert answers["true"]["x_km"].is_finite().sum() == ROWS
    return Case(records, requests, answers)


@contextmanager
def in_batches_of(rows):
    with (
        mock.patch("intrack.scheduling.batching.SETS_PER_BATCH", rows),
        mock.patch("intrack.scheduling.batching.ROWS_AT_ONCE", rows),
        mock.patch("intrack.scheduling.batch.ROWS_AT_ONCE", rows),
    ):
        yield


@settings(max_examples=10)
@given(
    rows=st.lists(st.integers(0, ROWS - 1), min_size=1, max_size=ROWS),
    batch=st.sampled_from([1000, 8, 1]),
    workers=st.just(1),
    target=st.sampled_from(["true", "elements"]),
)
# Workers take seconds to start, so only one case has them.
@example(rows=list(range(ROWS - 1, 0, -2)), batch=8, workers=2, target="true")
def test_no_subset_order_batch_size_or_worker_moves_a_row(sets, rows, batch, workers, target):
    with in_batches_of(batch):
        found = intrack.predict(
            sets.records, at=sets.requests[rows], target=target, workers=workers
        )
    assert_same_rows(found, sets.answers[target][rows])


def test_naming_an_object_moves_none_of_its_rows(sets):
    week = {"days": 7, "step": DAY, "workers": 1}
    whole = intrack.predict(sets.records, **week)
    assert_same_rows(intrack.predict(sets.records, objects=4, **week), whole.filter(object_id="4"))


@pytest.mark.parametrize(
    ("kind", "spacing", "days", "noise"), [("vcm", 12 * HOUR, 66, 1.0), ("precise", 900, 2.2, 0.02)]
)
def test_a_row_from_state_vectors_is_the_same_alone(environment, kind, spacing, days, noise):
    starts, random = vector_records(orbits([520, 700], 0.002, [53, 98])), np.random.default_rng(0)
    times = starts["epoch"][0] + np.arange(0, days * DAY, spacing)
    index, times = np.repeat([0, 1], len(times)), np.tile(times, 2)
    states = FastPropagator().propagate(starts, index, times, environment, covariance=False).states
    states[:, :3] += random.normal(0, noise, (len(times), 3))
    records = vector_records(states, times).with_columns(
        object_id=pl.Series(index + 1).cast(pl.String), kind=pl.lit(kind)
    )
    requests = requests_at(records, [1.7, days + 0.5, days + 2])
    whole = intrack.predict(records, at=requests, workers=1)
    assert np.isfinite(column(whole, "x_km")).all()
    for rows in ([1], [5, 0]):
        assert_same_rows(intrack.predict(records, at=requests[rows], workers=1), whole[rows])


def test_one_more_row_in_march_moves_no_real_object_in_june(data):
    records = intrack.read_records(data / "tle-2026" / "visual.tle.xz")
    june = records.select(pl.col("object_id").unique().sort(), time_utc=pl.lit("2026-06-28T00:00"))
    both = pl.concat([june, june.with_columns(time_utc=pl.lit("2026-03-15T00:00"))])
    alone = intrack.predict(records, at=june, workers=1)
    assert alone["x_km"].count() > 100
    assert_same_rows(intrack.predict(records, at=both, workers=1).head(len(june)), alone)
