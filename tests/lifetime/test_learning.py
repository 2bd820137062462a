"""The model of what physics leaves over, and its run on the platform. All data is simulated."""

import json
from datetime import datetime, timedelta

import mlflow
import numpy as np
import polars as pl
import pytest
from support import FIRST_DAY, falling_sets, invoke
from training import with_store

import intrack
from intrack.lifetime.network import LifetimeNetwork


def made_up(count, random):
    """Low ones come down in 0.6 of physics' time, and high ones in all of it. Half the rest stay up."""
    low, days = random.random(count) < 0.5, random.uniform(2, 30, count)
    stays = random.random(count) < 0.3
    features = pl.DataFrame(
        {
            "physics_days": days,
            "low": 1.0 * low,
            "high": 1.0 * stays,
            "shell_1": 0.0,
            "weather_sigma": 0.01,
            "flare": -1.5,
            "thrust": 1.0,
        }
    )
    real = days * np.where(low, 0.6, 1) * random.lognormal(0, 0.1, count)
    return features, np.where(
        stays[:, None], np.c_[4 * days, np.full(count, np.inf)], np.outer(real, [0.99, 1.01])
    )


def test_it_learns_a_known_law_with_its_width_and_who_stays_up():
    random, model = np.random.default_rng(0), LifetimeNetwork(members=2, steps=400, jitter=0.05)
    model.fit(*made_up(3000, random), np.arange(3000), np.arange(3000) % 7)
    features, bounds = made_up(2000, random)
    found, fell, real = model.predict(features), np.isfinite(bounds[:, 1]), bounds[:, 0] / 0.99
    assert np.median(np.abs(np.log(found.days(0.5) / real))[fell]) == pytest.approx(
        0.0674, abs=0.012
    )
    assert ((found.days(0.05) < real) & (real < found.days(0.95)))[fell].mean() == pytest.approx(
        0.9, abs=0.04
    )
    assert found.chance_within(2 * features["physics_days"].to_numpy())[~fell].max() < 0.05
    np.testing.assert_allclose(found.chance_within(found.days(0.25)), 0.25, atol=1e-4)


def test_a_run_splits_by_object_and_date_and_its_model_is_served_and_promoted(
    tmp_path, environment, monkeypatch
):
    monkeypatch.chdir(with_store(tmp_path))
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/mlflow.db")
    falls = {n: falling_sets(n, FIRST_DAY + 5 * n, 265, 0.025, environment) for n in range(1, 7)}
    (folder := tmp_path / "falls").mkdir()
    (folder / "history.tle").write_text("".join(text for text, _ in falls.values()))
    times = [datetime(2025, 1, 1) + timedelta(days=day - FIRST_DAY) for _, day in falls.values()]
    pl.DataFrame({"object_id": list(falls), "reentry_utc": times}).write_csv(folder / "decays.csv")
    run = [
        "train",
        "truth=reentry",
        "truth.path=falls",
        "split=walk_forward",
        "split.refit=true",
        "compute.workers=1",
        "lifetime.members=2",
    ]
    outputs = "trained=models", "results=results", "export=mine", "cases=cases.parquet"
    result = invoke(*run, "split.cutoffs=[2025-01-22]", *outputs)
    assert "physics alone" in result.stderr and "models:/intrack-reentry@champion" in result.stdout

    fold, metrics = (
        intrack.load_model("models/fold-1"),
        json.loads((tmp_path / "results/metrics.json").read_text()),
    )
    later = {
        str(n) for n, time in zip(falls, times, strict=True) if time > datetime(2025, 1, 22, 6)
    }
    validated = pl.read_parquet("cases.parquet").filter(part="validation")
    assert validated["target_epoch"].dt.replace_time_zone(None).max() < datetime(2025, 1, 22)
    assert metrics["validation"]["all"]["rows"] == len(validated)
    assert (
        fold.trained_on == set(map(str, falls)) - later - set(validated["object_id"])
        and fold.provenance.last_epoch < "2025-01-22T00:01"
    )
    assert (
        metrics["all"]["all"]["objects"] == len(later)
        and metrics["all"]["all"]["median_error"] < 0.15
    )
    version = mlflow.MlflowClient().get_model_version_by_alias("intrack-reentry", "champion")
    assert (
        mlflow.get_run(version.run_id).data.metrics["window_90"]
        == metrics["all"]["all"]["window_90"]
    )

    own = intrack.reentry(folder / "history.tle", model="mine")
    assert own.equals(
        intrack.reentry(folder / "history.tle", model="models:/intrack-reentry@champion")
    )
    served = mlflow.pyfunc.load_model("models:/intrack-reentry@champion")
    answer = served.predict(
        pl.DataFrame({"records": [(folder / "history.tle").read_text()]}).to_pandas()
    )
    assert answer["reentry_utc"][0][:19] == own["reentry_utc"][0].isoformat()[:19]
    invoke(*run, "split.cutoffs=[2025-01-27]", "report=false")
    assert "CRPS of the log" in invoke("promote", "intrack-reentry", "latest", code=1).stdout
    assert "truth.path=PATH" in invoke("train", "truth=reentry", code=2).stderr
