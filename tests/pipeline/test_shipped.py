"""`model=shipped`, on simulated element sets."""

import json

import mlflow
import pytest
from support import experiment
from training import CACHE, train, working_in

import intrack
from intrack.shipped import SHIPPED


@pytest.mark.parametrize("truth", [[], ["truth.every_days=5"]], ids=["test rows", "cut-offs"])
def test_it_is_judged_untouched_on_a_trained_models_cases_and_is_never_registered(
    truth, history, tmp_path
):
    given = CACHE, "data=tle", f"data.path={history}", "report=false", *truth
    train(tmp_path, *given, "model=no_correction", "register=false")
    printed = train(tmp_path, *given, "model=shipped", "register=mine", "export=copy").stdout
    words = " ".join(printed.split())
    assert "no blind test" in words and "shipped model was trained on 1980-01-03 to" in words
    ours, theirs = (
        json.loads((folder / "model.json").read_text()) | {"lineage": None}
        for folder in (tmp_path / "copy", SHIPPED / "history")
    )
    assert ours == theirs
    with working_in(tmp_path):
        client = mlflow.MlflowClient()
        runs = client.search_runs([client.get_experiment_by_name("intrack").experiment_id])
        assert len(runs) == 2 and len({run.data.tags["test_hash"] for run in runs}) == 1
        assert not client.search_registered_models()


def test_a_task_that_would_train_it_is_refused():
    with pytest.raises(intrack.InputError, match="model=shipped is not trained"):
        experiment("model=shipped", "task=orbit")
