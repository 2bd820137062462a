"""The judge reads the propagations of the errors back, and finds what a forecast would have."""

from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from training import train

from intrack.files.versioned import Dataset
from intrack.pipeline import evaluate
from intrack.pipeline.stored_propagations import StoredPropagations
from intrack.propagation.fast.engine import FastPropagator
from intrack.records import column

FLEET = "data.fleet.objects=4", "data.fleet.days=8", "data.sampling.spacing_hours=48"
RUN = *FLEET, "model=linear", "split=satellite", "report=false", "register=false"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with patch.object(evaluate, "_has_propagated", return_value=False):
        train(found := tmp_path_factory.mktemp("stored"), *RUN, "cases=afresh.parquet")
    return found


def test_the_judge_propagates_nothing_and_its_cases_are_the_forecasts_own(folder):
    with patch.object(FastPropagator, "_integrate", None):
        train(folder, *RUN, "cases=stored.parquet")
    stored, afresh = (pl.read_parquet(folder / f"{name}.parquet") for name in ("stored", "afresh"))
    assert_frame_equal(stored, afresh, rel_tol=1e-9)


def test_another_drag_or_time_is_propagated(folder, environment):
    records, errors = (
        Dataset.open(next(folder.glob(f".intrack/cache/{name}-*/")))
        for name in ("records", "errors")
    )
    engine, own = FastPropagator(), records.scan("records").head(2).collect()
    starts = pl.concat([own[:1], own[:1].with_columns(pl.col("ballistic") * 2)])
    asked = starts, np.array([0, 0, 1]), column(own, "epoch")[1] + np.array([0, 60, 0]), environment
    found = StoredPropagations(engine, records, errors, 512).propagate(*asked)
    expected = engine.propagate(*asked)
    np.testing.assert_array_equal(found.states, expected.states)
    np.testing.assert_allclose(found.covariances, expected.covariances, rtol=1e-12)
