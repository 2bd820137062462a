"""A simulated fleet in which half coast, and half take a course and now and then burn."""

from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl
import pytest

from intrack.exceptions import InputError
from intrack.models.drag.regression import DragRegression
from intrack.models.mixture.inputs import drag_features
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


def test_a_correction_beyond_those_of_training_is_withheld():
    model = RegimeMixture(hidden=(32,), steps=300, familiar_share=0.999, history_margin=1)
    model.fit(fleet(10_000, 0)[0])
    test, holds = fleet(400, 1)
    usual, wild = (
        model.predict(test.features.with_columns(hypothesis_pace=course)).mean[holds]
        for course in (0.005, 0.5)
    )
    assert np.median(usual) == pytest.approx(0.005, rel=0.1)
    assert np.median(np.abs(wild)) < 0.001


def test_one_member_that_dissents_shrinks_the_correction(model):
    """The centres c, c and 0 have the median c, and the variance 2 c^2 / 9."""
    (test, holds), split = fleet(400, 1), deepcopy(model)
    split.disagreement = 3.0
    split.weights["member2.bias_1"][1] = 100  # It leaves every state where it is.
    shares = split.predict(test.features).mean / model.predict(test.features).mean
    assert np.median(shares[holds]) == pytest.approx(1 / 3, rel=0.01)


def test_an_object_that_cannot_thrust_gets_the_intervals_of_drag_alone():
    def typed(features, passive, manoeuvres=0.0):
        return features.with_columns(manoeuvre_history_passive=passive, manoeuvres=manoeuvres)

    samples, (test, holds) = fleet(10_000, 0)[0], fleet(400, 1)
    model = RegimeMixture(hidden=(32,), steps=300)
    model.fit(replace(samples, features=typed(samples.features, 0.0)))
    features = test.features.filter(holds)
    unknown, passive, belied = (
        model.predict(typed(features, *each)).half_width(0.99)
        for each in ([0.0], [1.0], [1.0, 1.0])
    )
    drag = model.drag.predict(drag_features(typed(features, 1.0)))
    assert passive == pytest.approx(drag.half_width(0.99), rel=0.01)
    assert min(np.median(unknown), np.median(belied)) > 5 * np.median(passive)
    model.weights["band.bias_1"][0] -= 10  # The network is now the surer of the two.
    unknown, passive = (model.predict(typed(features, x)).half_width(0.99) for x in (0.0, 1.0))
    assert passive == pytest.approx(unknown) and (passive < drag.half_width(0.99)).all()


def test_sets_of_a_trailing_window_do_not_teach_the_others_their_mix():
    random = np.random.default_rng(0)
    estimate, trailing = random.uniform(-0.3, 0.3, 4000), 1.0 * (random.random(4000) < 0.6)
    features = pl.DataFrame({"error_scale": 1.0, "own_decay": estimate, "is_trailing": trailing})
    starts = 86400 * random.uniform(0, 400, 4000)
    keys = pl.DataFrame({"object_id": "1", "start_epoch": starts, "target_epoch": starts + 86400})
    errors = np.where(trailing, 1.5, 0.5) * estimate
    model = DragRegression(penalty=1e-4, trust=1)
    model.fit(Samples(features, errors + 0.01 * random.normal(size=4000), keys))
    assert model.predict(features).mean == pytest.approx(errors, abs=0.02)


@pytest.mark.parametrize("era", [0.0, 1.0])
@pytest.mark.parametrize("kind", [DragRegression, partial(RegimeMixture, hidden=(8,), steps=100)])
def test_sets_of_an_era_that_training_lacked_are_not_corrected(kind, era):
    samples, model = fleet(2000, 0)[0], kind()
    features = samples.features.with_columns(is_trailing=era)
    errors = 1e-4 * features["own_assumed"].to_numpy() + samples.errors / 1000
    model.fit(Samples(features, errors, samples.keys))
    own, other = (model.predict(features.with_columns(is_trailing=x)) for x in (era, 1 - era))
    assert not own.unfamiliar.any() and own.mean.any()
    assert other.unfamiliar.all() and not other.mean.any()
    assert np.mean(np.abs(errors) < other.half_width(0.9)) > 0.9


def test_an_object_that_cannot_thrust_says_when_its_drag_is_unfamiliar():
    samples, model = fleet(2000, 0)[0], RegimeMixture(hidden=(8,), steps=100)
    rates = np.linspace(-1, 1, 2000)
    features = samples.features.with_columns(manoeuvre_history_passive=0.0, log_rate_scale=rates)
    model.fit(replace(samples, features=features))
    asked = features[:2].with_columns(
        manoeuvre_history_passive=1.0, log_rate_scale=np.array([0.0, 9.0])
    )
    assert model.predict(asked).unfamiliar.tolist() == [False, True]


@pytest.mark.parametrize("name", ["familiar_share", "history_margin"])
def test_a_guard_that_would_withhold_every_correction_is_refused(name):
    with pytest.raises(InputError, match=name):
        RegimeMixture(**{name: 0})
