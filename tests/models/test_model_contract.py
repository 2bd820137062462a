"""What every model in conf/model promises, on a simulated problem with a known answer."""

import copy
import dataclasses
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
import torch
from sklearn.ensemble import HistGradientBoostingRegressor
from support import ROOT, experiment, require_hetgpy

from intrack.exceptions import InputError
from intrack.features import build_features
from intrack.files.registry import describe, revive
from intrack.models import hgp, normalisation, trees
from intrack.models.baselines.physical import DragConsider, NoCorrection
from intrack.models.drag.regression import DragRegression
from intrack.models.paper.tcnn import Tcnn
from intrack.models.protocol import Samples
from intrack.models.sequence import SequenceNetwork

# These correct nothing by design, so only their spread is judged.
NO_MEAN = (NoCorrection, DragConsider)
SMALL = {"hidden": (16,), "steps": 80, "learning_rate": 0.02}
QUICK = {"steps": 300, "points": 200, "iterations": 40}


def problem(rows, seed):
    """The error is a straight line in one feature, and its noise grows with the lead."""
    random = np.random.default_rng(seed)
    lead, reverse = random.uniform(0.1, 7, rows), random.normal(size=rows)
    features = pl.DataFrame(
        {
            "lead_days": lead,
            "own_reverse_far": reverse,
            "own_assumed": np.exp(lead / 4),
            "error_scale": 1e-3,
            "constant": 3.0,
            "is_payload": np.nan,
        }
    )
    starts = 86400 * np.sort(random.uniform(0, 100, rows))
    keys = pl.DataFrame(
        {
            "object_id": random.integers(0, 30, rows).astype(str),
            "start_epoch": starts,
            "target_epoch": starts + 86400 * lead,
        }
    )
    return Samples(
        features, 1e-3 * (reverse + 0.1 * np.exp(lead / 4) * random.normal(size=rows)), keys
    )


def build(path):
    model = experiment(f"model={path.stem}").model
    quick = {name: value for name, value in QUICK.items() if hasattr(model, name)}
    if isinstance(model, Tcnn):
        quick["hidden"] = (48, 48)
    return dataclasses.replace(model, **quick)


@pytest.fixture(
    scope="module",
    params=sorted(p for p in (ROOT / "conf" / "model").glob("*.yaml") if p.stem != "shipped"),
    ids=lambda path: path.stem,
)
def model(request):
    if request.param.stem == "hgp":
        require_hetgpy()
    model = build(request.param)
    curve = model.fit(problem(3000, 0))
    assert np.isfinite(curve[-1]["training_loss"])
    return model


def test_learns_the_mean_and_the_noise(model):
    test = problem(2000, 1)
    aol = model.predict(test.features)
    assert np.mean(np.abs(test.errors - aol.mean) < aol.half_width(0.9)) == pytest.approx(
        0.9, abs=0.07
    )
    if type(model) in NO_MEAN:
        assert not aol.mean.any()
        return
    assert np.std(test.errors - aol.mean) < 0.45 * np.std(test.errors)
    lead = test.features["lead_days"].to_numpy()
    assert aol.sigma[lead > 6].mean() > 1.8 * aol.sigma[lead < 1].mean()


def test_the_same_seed_gives_the_same_numbers(model):
    again, features = copy.deepcopy(model), problem(50, 1).features
    again.fit(problem(3000, 0))
    np.testing.assert_array_equal(again.predict(features).mean, model.predict(features).mean)


def test_saving_and_loading_changes_nothing(model, tmp_path):
    model.save(tmp_path)
    loaded, features = revive(describe(model)), problem(50, 1).features
    loaded.load(tmp_path)
    np.testing.assert_allclose(
        loaded.predict(features).sigma, model.predict(features).sigma, rtol=1e-10
    )
    assert {path.suffix for path in tmp_path.iterdir()} == {".safetensors"}


def test_a_row_depends_on_no_other(model):
    features = problem(50, 1).features
    np.testing.assert_allclose(
        model.predict(features[7:8]).mean, model.predict(features).mean[7:8], rtol=1e-8
    )


def test_wild_inputs_give_finite_answers(model):
    features = problem(4, 1).features.with_columns(
        own_reverse_far=pl.Series([np.nan, 1e9, -1e9, np.inf]), constant=1e6
    )
    aol = model.predict(features)
    assert np.isfinite(aol.mean).all()
    assert (np.isfinite(aol.sigma) & (aol.sigma > 0)).all()


def test_the_stored_process_matches_hetgpys_own_prediction():
    require_hetgpy()
    samples = problem(100, 0)
    inputs, elsewhere = (
        s.features.select("lead_days", "own_reverse_far").to_numpy()
        for s in (samples, problem(20, 1))
    )
    process = hgp.fit_process(inputs, 1e3 * samples.errors, 20)
    mean, variance = hgp.posterior(hgp.process_weights(process), elsewhere)
    expected = process.predict(elsewhere)
    np.testing.assert_allclose(mean, expected["mean"], atol=1e-7)
    np.testing.assert_allclose(variance, expected["sd2"] + expected["nugs"], rtol=1e-6)


def test_normalisation_is_the_training_sets_and_spares_binary_features():
    training = pl.DataFrame({"x": [1.0, 3.0, 5.0], "is_payload": [1.0, 0.0, 1.0]})
    weights = normalisation.fit_normalisation(Samples(training, np.arange(3.0), pl.DataFrame()))
    later = pl.DataFrame({"x": [7.0, np.nan], "is_payload": [1.0, np.nan]})
    np.testing.assert_allclose(
        normalisation.normalised_features(weights, later), [[2, 1], [0, 2 / 3]], rtol=1e-6
    )


def test_the_stored_trees_match_scikit_learns_own_prediction():
    samples = problem(500, 0)
    inputs = samples.features.select("lead_days", "own_reverse_far").to_numpy()
    forest = HistGradientBoostingRegressor(max_iter=20).fit(inputs, samples.errors)
    np.testing.assert_allclose(
        trees.run_forest(trees.forest_weights(forest, ""), "", inputs), forest.predict(inputs)
    )


def test_far_from_its_training_data_the_best_model_falls_back_and_widens():
    model, features = DragRegression(), problem(2, 1).features
    model.fit(problem(3000, 0))
    near, far = (
        model.predict(features),
        model.predict(features.with_columns(lead_days=pl.Series([3.0, 60.0]))),
    )
    assert (near.unfamiliar.tolist(), far.unfamiliar.tolist()) == ([False, False], [False, True])
    assert far.mean[1] == 0 != near.mean[1]
    assert far.sigma[1] > 3 * near.sigma.max()


def test_a_feature_that_grows_with_the_date_does_not_narrow_the_band():
    """The later weeks that set the width lie outside the range of the fit that they judge."""

    def with_a_clock(samples):
        clock = samples.keys["start_epoch"] / 86400
        return dataclasses.replace(samples, features=samples.features.with_columns(clock=clock**3))

    model, test = DragRegression(), with_a_clock(problem(2000, 1))
    model.fit(with_a_clock(problem(3000, 0)))
    inside = model.predict(test.features).level_of(test.errors) < 0.9
    assert inside.mean() == pytest.approx(0.9, abs=0.07)


def test_many_rows_from_one_week_earn_less_trust_than_as_many_from_months():
    months, features = problem(3000, 0), problem(500, 1).features
    week = dataclasses.replace(
        months, keys=months.keys.with_columns(pl.col("start_epoch", "target_epoch") / 15)
    )
    hasty, seasoned = DragRegression(), DragRegression()
    hasty.fit(week)
    seasoned.fit(months)
    short, long = hasty.predict(features), seasoned.predict(features)
    assert np.abs(short.mean).mean() < 0.4 * np.abs(long.mean).mean()
    assert np.median(short.sigma) > 1.5 * np.median(long.sigma)


@pytest.mark.parametrize("name", ["no_correction", "consider", "reverse", "linear"])
def test_a_few_unnoticed_burns_do_not_widen_a_gaussian_baseline(name):
    samples, test = problem(3000, 0), problem(1000, 1)
    burnt = samples.errors + 0.3 * (np.arange(3000) % 1000 == 999)
    model = experiment(f"model={name}", *["model.regularisation=[]"] * (name == "linear")).model
    model.fit(dataclasses.replace(samples, errors=burnt))
    aol = model.predict(test.features)
    held = np.mean(np.abs(test.errors - aol.mean) < aol.half_width(0.5))
    assert held == pytest.approx(0.5, abs=0.15)


@pytest.mark.skipif(torch.cuda.is_available(), reason="this machine has a GPU")
@pytest.mark.parametrize("name", ["tcnn", "sequence", "own_networks", "regimes"])
def test_cuda_without_a_gpu_is_refused(name):
    with pytest.raises(InputError, match="device=cuda needs a GPU"):
        experiment(f"model={name}", "device=cuda").model.fit(problem(600, 0))


@pytest.mark.parametrize(
    "model",
    [Tcnn(**SMALL), Tcnn(**SMALL, regularisation=("scale", "clip")), SequenceNetwork(steps=80)],
    ids=["tcnn", "regularised", "sequence"],
)
def test_training_stops_where_the_validation_rows_say(model):
    """Rows with the opposite errors are best served by the first weights, which have learned little."""
    samples, alike, shifts = problem(1000, 0), problem(300, 1), []
    for checks in (alike, dataclasses.replace(alike, errors=-alike.errors)):
        model.fit(dataclasses.replace(samples, validation=checks))
        shifts.append(
            model.predict(alike.features).mean @ alike.errors / (alike.errors @ alike.errors)
        )
    assert shifts[0] > 0.6 and shifts[1] < 0.3


def test_the_papers_network_ignores_the_validation_rows():
    model, samples = (
        dataclasses.replace(experiment("experiment=paper").model, **SMALL),
        problem(500, 0),
    )
    assert model.fit(samples) == model.fit(dataclasses.replace(samples, validation=problem(300, 1)))


def test_the_sequence_model_finds_a_marked_step_wherever_it_lies():
    def marked(rows, seed):
        random, samples = np.random.default_rng(seed), problem(rows, seed)
        values, place = random.normal(size=(rows, 6)), random.integers(1, 6, rows)
        steps = np.dstack([values, np.arange(6) == place[:, None]])
        steps[::2, 0] = np.nan
        arcs = SimpleNamespace(rows=np.arange(rows), index=np.arange(rows))
        features = build_features([lambda _: {"record_sequence": steps}], arcs)
        errors = values[arcs.index, place] + 0.1 * random.normal(size=rows)
        return dataclasses.replace(
            samples, features=features.with_columns(error_scale=pl.lit(1.0)), errors=errors
        )

    model, test = SequenceNetwork(steps=200, batch_size=128, learning_rate=0.01), marked(300, 1)
    model.fit(marked(1500, 0))
    assert np.std(test.errors - model.predict(test.features).mean) < 0.3
