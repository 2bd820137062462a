"""A simulated fleet whose errors span four orders of magnitude, and share a drift by date."""

import numpy as np
import polars as pl
import pytest
from support import experiment, require_hetgpy

from intrack import InputError
from intrack.models.baselines.linear import Linear
from intrack.models.paper.hgp import Hgp
from intrack.models.paper.regularisation import KINDS
from intrack.models.paper.tcnn import Tcnn
from intrack.models.protocol import Samples


def fleet(first_day, last_day, seed):
    random, rows = np.random.default_rng(seed), 6000
    day, lead = random.uniform(first_day, last_day, rows), random.uniform(0.5, 7, rows)
    height, own = random.uniform(300, 900, rows), random.normal(size=rows)
    size = 1e-3 * np.exp((300 - height) / 80)
    features = pl.DataFrame(
        {
            "lead_days": lead,
            "perigee_km": height,
            "reverse_km": size * own,
            "flux_average": 150 - day / 5,
        }
    )
    errors = size * lead**2 * (own + 0.5 * random.normal(size=rows) + np.sin(day / 12))
    keys = pl.DataFrame(
        {
            "object_id": random.integers(0, 50, rows).astype(str),
            "start_epoch": 86400 * day,
            "target_epoch": 86400 * (day + lead),
        }
    )
    return Samples(features, errors, keys)


@pytest.mark.parametrize(
    "build",
    [Linear, lambda **given: Tcnn((32, 32), 3e-3, 500, 400, **given)],
    ids=["linear", "tcnn"],
)
def test_care_turns_a_loss_on_future_epochs_into_a_gain(build):
    past, future, ratios = fleet(0, 100, 0), fleet(110, 185, 1), []
    for model in (build(regularisation=()), build(regularisation=KINDS)):
        model.fit(past)
        aol = model.predict(future.features)
        ratios.append(
            np.median(np.abs(future.errors - aol.mean)) / np.median(np.abs(future.errors))
        )
    assert ratios[0] > 1.5 and ratios[1] < 0.95
    assert np.mean(aol.level_of(future.errors) < 0.9) == pytest.approx(0.9, abs=0.07)


@pytest.mark.parametrize("names", [("longest_reverse_{}",), ("reverse_{}_1", "reverse_{}_2")])
def test_the_parabola_reaches_objects_with_ten_times_the_drag_of_any_in_training(names):
    def constant_drag(size, seed):
        samples, random = fleet(0, 100, seed), np.random.default_rng(seed + 10)
        rate, columns = 10 * size * samples.features["reverse_km"].to_numpy(), {}
        for name in names:
            days = random.uniform(-2, -1, len(rate))
            columns |= {name.format("days"): days, name.format("error_km"): 7000 * rate * days**2}
        features = samples.features.select("lead_days").with_columns(**columns)
        errors = rate * features["lead_days"].to_numpy() ** 2 * random.normal(1, 0.1, len(rate))
        return Samples(features, errors, samples.keys)

    require_hetgpy()
    lower, ratios = constant_drag(10, 1), []
    for kinds in (("scale", "clip"), ("extrapolate", "scale", "clip")):
        model = Hgp(points=60, iterations=10, regularisation=kinds)
        model.fit(constant_drag(1, 0))
        ratios.append(
            np.std(lower.errors - model.predict(lower.features).mean) / lower.errors.std()
        )
    assert ratios[0] > 0.4 and ratios[1] < 0.15


def test_a_short_training_span_leans_on_the_prior_of_the_parabola():
    def factor(days):
        samples = fleet(0, days, 0)  # Its errors owe nothing to these reverse errors.
        km = np.random.default_rng(1).normal(0, 50, len(samples.errors))
        features = samples.features.with_columns(reverse_days_1=-2.0, reverse_error_km_1=km)
        model = Linear(regularisation=("extrapolate",), persistence=0.8, persistence_days=40)
        model.fit(Samples(features, samples.errors, samples.keys))
        return model.weights["parabola_slope"].item()

    assert factor(3) > 0.7 and factor(1000) < 0.1
    priors = [experiment("model=hgp", f"data={kind}").model.persistence for kind in ("vcm", "tle")]
    assert priors[0] > priors[1] == 0


@pytest.mark.parametrize("recipe", ["paper", "paper_size"])
def test_the_papers_experiments_leave_our_remedies_out(recipe):
    network, process = (experiment(f"experiment={recipe}", f"model={m}") for m in ("tcnn", "hgp"))
    assert (network.model.batch_size, process.model.points) == (50_000, 600)
    assert not network.model.regularisation and not process.model.regularisation
    assert "extrapolate" in experiment("model=hgp").model.regularisation


def test_an_unknown_kind_of_care_is_refused():
    with pytest.raises(InputError, match="not 'love'"):
        Linear(regularisation=("love",))
