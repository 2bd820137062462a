"""Evaluation gives the figures that a user, or an outside scorer, gets from `intrack predict`."""

import json
import lzma
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from support import INTRACK, at, covariances_of, experiment, states_of

import intrack
from intrack.compute import LocalCompute
from intrack.evaluation.metrics import metrics, metrics_by
from intrack.evaluation.scores import Scores, score
from intrack.evaluation.summary import Summary
from intrack.evaluation.truth import TrainingData
from intrack.evaluation.truth.velocities import shot_velocities
from intrack.orbits.arrays import mahalanobis_squared, norm
from intrack.orbits.time import DAY, iso
from intrack.records import column
from intrack.scheduling.settings import Settings
from intrack.shipped import SHIPPED

MODEL = SHIPPED / "history"


def judged(*overrides, models=(MODEL,), records=None, test_rows=None):
    chosen, models = experiment(*overrides), [intrack.load_model(each) for each in models]
    data = TrainingData(lambda: records, lambda: test_rows, str, models[0].provenance.end)
    environment, target = chosen.weather.environment(), chosen.truth.target
    settings = Settings(environment, compute=LocalCompute(1), target=target)
    return Scores.concat(score(chosen.truth.trials(data), models, settings))


def scorer(data, name, *options):
    """Its lines, by their labels."""
    command = [sys.executable, "-B", data.parent / f"score_{name}.py", "--model", MODEL, *options]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    lines = (line.partition(" {") for line in printed.splitlines())
    return {label: json.loads("{" + figures) for label, _, figures in lines if figures}


def weather(data):
    return f"weather.path={data}/space-weather/SW-All.txt.xz"


def some_objects(source, destination, count):
    lines = lzma.decompress(source.read_bytes()).decode().splitlines(True)
    kept = sorted({line[2:7] for line in lines})[:: -1 if count < 0 else 1][: abs(count)]
    destination.write_text("".join(line for line in lines if line[2:7] in kept))
    return destination


def assert_agree(ours, theirs, **names):
    """To 1%, or to the scorer's last digit."""
    names |= {"cases": "rows"} | {f"interval_{n}": f"coverage_{n}" for n in (50, 90, 99)}
    found = {theirs_name: ours[name] for theirs_name, name in names.items()}
    assert found == pytest.approx({name: theirs[name] for name in names}, rel=0.01, abs=6e-4)


@pytest.mark.parametrize("days", [0, 10])
def test_a_cut_off_gives_what_predict_gives_from_the_records_known_then(history, trained, days):
    records, cutoff = intrack.read_records(history), at("2025-02-10")
    settings = "truth.cutoffs=[2025-02-10]", f"truth.history_days={days}"
    found = judged(*settings, models=[trained / "model"], records=records).corrected
    epoch = pl.col("epoch")
    past = records.filter(epoch <= cutoff)
    known = past.filter(epoch >= epoch.max().over("object_id") - days * DAY)
    later = records.join(
        found, left_on=["object_id", "epoch"], right_on=["object_id", "target_epoch"]
    )
    assert len(later) == len(found) > 100 and later["epoch"].min() > cutoff
    requests = later.select("object_id", time_utc=iso(column(later, "epoch")))
    table = intrack.predict(known, model=trained / "model", at=requests, target="elements")
    errors = column(later, "state") - states_of(table)
    np.testing.assert_allclose(column(later, "eme2000"), errors, atol=1e-6)
    distances = mahalanobis_squared(errors, covariances_of(table))
    np.testing.assert_allclose(column(later, "state_distance"), distances, rtol=1e-3)
    inside = np.abs(column(later, "along")) / 1000 < column(table, "along_track_50_km")
    assert inside.mean() > 0 and (inside == (column(later, "level") < 0.5)).all()


def test_each_case_goes_to_the_latest_model_that_ended_before_it(history, trained):
    early, late = intrack.load_model(trained / "model"), intrack.load_model(MODEL)
    cutoffs, records = "truth.cutoffs=[2025-01-20,2025-02-12]", intrack.read_records(history)
    both = judged(cutoffs, models=[early, late], records=records).corrected
    assert both.equals(judged(cutoffs, models=[early], records=records).corrected)
    samples = dict(both.group_by("month").agg(pl.col("sample").unique().sort()).iter_rows())
    assert samples == {"2025-01": ["the dates"], "2025-02": ["neither", "the satellite"]}


def test_precise_orbits_match_the_outside_scorer(data):
    pair = data / "tle-and-truth" / "topex-1997-12"
    theirs = scorer(data, "truth", "--command", f"{INTRACK} predict", "--pairs", pair)
    summary = Summary.of(judged("truth=precise", f"truth.path={pair}", weather(data)))
    names = {
        "ratio": "position_ratio",
        "radial_ratio": "radial_ratio",
        "cross_ratio": "cross_ratio",
    }
    assert_agree(summary.overall, theirs["all"], gate_99="position_gate_99", **names)
    first_day = summary.everything()["satellites/day_1/position_ratio_geometric_mean"]
    assert first_day == pytest.approx(theirs["day 1"]["ratio"], rel=0.01)


def test_later_sets_match_the_outside_scorer(data, tmp_path):
    files = [
        some_objects(data / "constellations/kuiper.tle.xz", tmp_path / "kuiper.tle", 30),
        some_objects(data / "tle-2026/visual.tle.xz", tmp_path / "visual.tle", -60),
    ]
    options = "--command", f"{INTRACK} predict --target elements", "--cutoffs", "2026-06-11"
    theirs = scorer(data, "catalogue", *options, "--archive", *files)
    scores = judged(f"truth.path={tmp_path}", "truth.cutoffs=[2026-06-11]", weather(data))
    ours = metrics_by(scores, "group")
    assert ours["group"].to_list() == list(theirs) == ["drifting", "kuiper", "manoeuvring"]
    for row in ours.iter_rows(named=True):
        names = {name: name for name in ("mean_ratio", "typical_ratio", "gate_50", "gate_99")}
        assert_agree(row, theirs[row["group"]], **names)


def test_an_operators_positions_match_the_outside_scorer(data, tmp_path):
    radar = some_objects(data / "constellations/starlink.tle.xz", tmp_path / "radar.tle", 40)
    own = some_objects(data / "operators/starlink-2026.tle.xz", tmp_path / "own.tle", 40)
    options = "--command", f"{INTRACK} predict", "--cutoffs", "2026-04-19"
    theirs = scorer(data, "operator", *options, "--archive", radar, "--operator", own)
    settings = f"truth.path={own}", f"truth.history={radar}", "truth.cutoffs=[2026-04-19]"
    ours = metrics(judged("truth=operator", *settings, weather(data)))
    assert_agree(ours, theirs["all"], mean_ratio="mean_ratio", typical_ratio="typical_ratio")


def test_velocities_from_positions_match_a_precise_orbits_own(data, environment):
    records = intrack.read_records(data / "precise/doris/ssas3*").gather_every(5)
    times, states = column(records, "epoch"), column(records, "state")
    times, states = np.delete(times, range(101, 120)), np.delete(states, range(101, 120), axis=0)
    rows = np.arange(20, 1000, 20)
    misses = norm(shot_velocities(times, states, rows, environment) - states[rows, 3:])
    assert rows[np.isnan(misses)].tolist() == [100]  # It stands before the gap.
    assert np.nanmax(misses) < 5e-4


def test_a_truth_ends_at_its_date_and_reaches_to_its_horizon(history):
    records, cutoff = intrack.read_records(history), "truth.cutoffs=[2025-02-01]"
    assert judged(cutoff, "truth.horizon_days=9", records=records).corrected["day"].max() == 9
    ends = judged(cutoff, "truth.until=2025-02-04", records=records).corrected["target_epoch"]
    assert at("2025-02-03") < ends.max() < at("2025-02-04")
