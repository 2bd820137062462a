"""A simulated fleet in which half coast, and half take a course and now and then burn."""

import numpy as np
import polars as pl
import pytest

from intrack.models.mixture.regimes import RegimeMixture
from intrack.models.protocol import Samples


def fleet(rows, seed):
    random = np.random.default_rng(seed)
    holds, course = random.random(rows) < 0.5, 1e-2 * random.normal(size=rows)
    burn = 5e-3 * (random.random(rows) < 0.05)
    features = pl.DataFrame(
        {
            "error_scale": 1e-4,
            "own_assumed": random.normal(size=rows),
            "hypothesis_pace": course,
            "manoeuvre_history_holding": 1.0 * holds,
            "manoeuvre_history_drifting": 1.0 * ~holds,
        }
    )
    starts = 86400 * random.uniform(0, 200, rows)
    keys = pl.DataFrame({"object_id": "1", "start_epoch": starts, "target_epoch": starts + 86400})
    return Samples(features, holds * (course + burn) + 1e-4 * random.normal(size=rows), keys), holds


@pytest.fixture(scope="module")
def model():
    model = RegimeMixture(hidden=(32,), steps=700)
    model.fit(fleet(30_000, 0)[0])
    return model


def test_each_regime_gets_its_hypothesis_and_an_object_with_no_skill_stays_put(model):
    test, holds = fleet(4000, 1)
    aol = model.predict(test.features)
    assert np.median(np.abs(test.errors - aol.mean)[holds]) < 1.5e-4
    assert np.abs(aol.mean[~holds]).mean() < 2e-5


def test_the_chance_of_a_burn_widens_only_the_outer_interval(model):
    test, holds = fleet(4000, 1)
    aol = model.predict(test.features)
    inner, outer = aol.half_width(0.5), aol.half_width(0.99)
    assert np.median(outer[holds]) > 4e-3 > 10 * np.median(outer[~holds])
    assert np.median(inner[holds]) < 2e-4
    assert aol.sigma[holds] == pytest.approx(outer[holds] / 2.5758, rel=1e-4)
    for rows in (holds, ~holds):
        levels = aol.level_of(test.errors)[rows]
        assert [np.mean(levels < 0.9), np.mean(levels < 0.99)] == pytest.approx(
            [0.9, 0.99], abs=0.03
        )
