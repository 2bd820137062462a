"""Every task goes through the one pipeline. All data is simulated."""

import json
from datetime import datetime, timedelta

import polars as pl
import pytest
from support import FIRST_DAY, experiment, falling_sets
from training import CACHE, train

import intrack
from intrack.pipeline.run import STAGES

REPORTS = "truth.path=reports"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (["truth=reentry", REPORTS], ["task=reentry", REPORTS]),
        (["replay=precise"], ["task=replay"]),
        (["replay=vcm"], ["task=replay", "replay=vcm"]),
        ([], ["task=orbit"]),
    ],
)
def test_a_choice_that_belongs_to_one_task_implies_it(old, new):
    chosen = experiment(*new)
    assert experiment(*old) == chosen and f"task={chosen.task.name}" == new[0]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["task=orbit", "truth=reentry", REPORTS], "cannot judge task=orbit"),
        (["task=replay", "truth=reentry", REPORTS], "cannot judge task=replay"),
        (["task=reentry", "truth=records"], "needs truth=reentry"),
    ],
)
def test_a_truth_that_cannot_judge_the_task_is_refused(overrides, message):
    with pytest.raises(intrack.InputError, match=message):
        experiment(*overrides)


def test_old_names_in_a_config_build_what_the_new_ones_do():
    old = "model.caution=2", "correction.wobble=3"
    new = "model.manoeuvre_interval_weight=2", "correction.second_order_weight=3"
    assert experiment("model=regimes", *old) == experiment("model=regimes", *new)
    added = experiment("model=regimes", "+model.caution=2", "+correction.wobble=3")
    assert (added.model.manoeuvre_interval_weight, added.correction.second_order_weight) == (2, 3)


def test_reentry_runs_by_stages_from_the_cache_and_warns_of_what_it_cannot_use(
    tmp_path, environment
):
    falls = {n: falling_sets(n, FIRST_DAY + 8 * n, 240, 0.025, environment) for n in (1, 2, 3)}
    (folder := tmp_path / "reports").mkdir()
    (folder / "history.tle").write_text("".join(text for text, _ in falls.values()))
    times = [datetime(2025, 1, 1) + timedelta(days=day - FIRST_DAY) for _, day in falls.values()]
    pl.DataFrame({"object_id": list(falls), "reentry_utc": times}).write_csv(folder / "decays.csv")
    run = REPORTS, "split=walk_forward", "split.cutoffs=[2025-01-24]", "register=false"

    whole = train(tmp_path, "truth=reentry", "model=hgp", "results=whole", *run).stderr
    assert "model has no effect on task=reentry" in whole and whole.count("has no effect") == 1
    ingest, propagate, _, fit, _ = (
        train(tmp_path, "task=reentry", f"stage={stage}", *run).stderr for stage in STAGES
    )
    assert "has no effect" not in ingest and "nothing to propagate" in propagate
    assert "model: reusing" in fit
    staged, expected = (
        (tmp_path / name / "metrics.json").read_text() for name in ("results", "whole")
    )
    assert staged == expected and json.loads(staged)["all"]["all"]["objects"] >= 1


def test_replay_is_fitted_once_and_warns_of_an_experiments_unused_choices(tmp_path, history):
    run = (
        "task=replay",
        f"data.path={history}",
        "stage=train",
        "workspace=null",
        "trained=fit",
        CACHE,
    )
    first = train(tmp_path, "data=tle", *run).stderr
    again = train(
        tmp_path,
        "experiment=paper_tuned",
        "data=tle",
        "weather=known",
        "propagator=fast",
        "data.selection.min_perigee_km=280",
        *run,
    ).stderr
    assert "has no effect" not in first and "model: reusing" in again
    assert all(f"{key} has no effect on task=replay" in again for key in ("model", "split"))
    assert intrack.load_model(tmp_path / "fit/model").provenance.kind == "precise"
