"""`model=shipped`, on simulated element sets."""

from dataclasses import replace

import mlflow
import numpy as np
import pytest
from support import experiment
from training import CACHE, train, working_in

import intrack
from intrack.shipped import SHIPPED


def test_it_is_judged_untouched_on_a_trained_models_cases_and_is_never_registered(
    history, tmp_path
):
    """These cut-offs begin where training ends, which for the shipped model is after the data."""
    given = CACHE, "data=tle", f"data.path={history}", "report=false", "truth.every_days=5"
    train(tmp_path, *given, "model=no_correction", "register=false")
    printed = train(tmp_path, *given, "model=shipped", "register=mine", "export=copy").stdout
    words = " ".join(printed.split())
    assert "no blind test" in words and "shipped model was trained on 1980-01-03 to" in words
    ours, theirs = map(intrack.load_model, (tmp_path / "copy", SHIPPED / "history"))
    assert replace(ours, lineage={}) == replace(theirs, lineage={})
    np.testing.assert_equal(ours.model.weights, theirs.model.weights)
    with working_in(tmp_path):
        client = mlflow.MlflowClient()
        runs = client.search_runs([client.get_experiment_by_name("intrack").experiment_id])
        assert len(runs) == 2 and len({run.data.tags["test_hash"] for run in runs}) == 1
        assert not client.search_registered_models()


def test_a_task_that_would_train_it_is_refused():
    with pytest.raises(intrack.InputError, match="model=shipped is not trained"):
        experiment("model=shipped", "task=orbit")
