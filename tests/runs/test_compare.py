"""Real runs on simulated element sets, in a real store."""

import json
from dataclasses import replace

import mlflow
import polars as pl
import pytest
from support import invoke, rendered
from training import CACHE, train

import intrack
from intrack.evaluation.cases import Cases

# Each seed draws other rows to train on.
RECIPE = "model=linear", "split=satellite", "split.test_share=0.4", "max_train_rows=1500"


@pytest.fixture(scope="module")
def store(tmp_path_factory, history):
    folder = tmp_path_factory.mktemp("compare")
    shared = ["data=tle", f"data.path={history}", "report=false", "register=false", CACHE, *RECIPE]
    for seed in range(4):
        train(folder, *shared, f"seed={seed}", f"cases={seed}.parquet", f"export=model-{seed}")
    return folder


@pytest.fixture
def ids(store, monkeypatch):
    monkeypatch.chdir(store)
    client = mlflow.MlflowClient(f"sqlite:///{store}/mlflow.db")
    return [run.info.run_id for run in client.search_runs(["1"])][::-1]


def results(*arguments, **wanted):
    found = json.loads(invoke("compare", *arguments, "--json").stdout)["results"]
    return pl.DataFrame(found, infer_schema_length=None).filter(**wanted)


def test_two_sets_of_seeds_of_one_recipe_are_no_different(ids):
    found = results(",".join(ids[:2]), ",".join(ids[2:]), part="test").drop_nulls("verdict")
    assert found["verdict"].to_list() == ["within the noise"] * 4
    assert (found["ratio"] != 1).all() and (found["resampled"] == "weeks").all()
    assert results(*(each[:8] for each in ids), figure="crps_km")["seeds"].to_list() == [4, 4]


def test_a_planted_gain_of_a_fifth_is_found(ids, tmp_path):
    planted = [tmp_path / f"{seed}.parquet" for seed in (2, 3)]
    for path in planted:
        cases = Cases.read(path.relative_to(tmp_path))
        table = cases.table.with_columns(pl.col("crps_km", "along_km", "position_km") * 0.8)
        replace(cases, table=table, name="<b>planted", recipe="planted").write(path)
    page = tmp_path / "page.html"
    [row] = results(
        *(*ids[:2], *planted, "--report", page), entry="<b>planted", part="test", figure="crps_km"
    ).to_dicts()
    assert row["verdict"] == "better" and row["low"] < 0.8 < row["high"]
    assert "&lt;b&gt;planted" in rendered(page, tmp_path)


def test_the_kept_cases_give_the_logged_metrics_on_objects_that_did_not_train(ids):
    cases = pl.read_parquet("0.parquet")
    logged = mlflow.MlflowClient("sqlite:///mlflow.db").get_run(ids[0]).data.metrics
    for part, prefix in (("test", ""), ("validation", "validation/")):
        own = cases.filter(part=part)
        assert own["crps_km"].mean() == pytest.approx(logged[f"{prefix}crps_km"])
        assert own["along_km"].abs().mean() == pytest.approx(logged[f"{prefix}mean_along_km"])
    parts = [set(cases.filter(part=part)["object_id"]) for part in ("validation", "test")]
    assert not (parts[0] & parts[1] or intrack.load_model("model-0").trained_on & set.union(*parts))


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        ("it's' or 1=1", "is no run's id or name"),
        ("0" * 32, "not found"),
        ("models:/nobody@champion", "nobody"),
        ("absent.parquet", "absent.parquet"),
    ],
)
def test_an_unknown_run_is_bad_input(ids, run, cause):
    assert cause in invoke("compare", ids[0], run, code=2).stderr
