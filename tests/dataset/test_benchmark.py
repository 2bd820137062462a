"""The benchmark that ships, and a small one of simulated element sets that is chosen by its script."""

import json
from datetime import datetime

import polars as pl
import pytest
from sgp4.io import fix_checksum
from support import experiment, write_simulated_tles
from training import CACHE, train

import intrack
from intrack.dataset import benchmark
from intrack.dataset.benchmark import EPOCHS, FOLDER, HEADER, Benchmark
from intrack.history.sampling import Sampling
from intrack.orbits.time import DAY, parse_instant
from intrack.pipeline.error_tables import ErrorTables
from intrack.pipeline.run import data_sets
from release.choose_benchmark import Plan, choose_objects, write_benchmark

PLAN = Plan("2025-01-01", "2025-02-08", "2025-02-19", 12, {"drifting": 10})
SAMPLING = Sampling(spacing_hours=168, staggered=True)


@pytest.fixture
def small(history, environment, tmp_path, monkeypatch):
    """The benchmark lists two in three of the sets in `history`, as ours does of Space-Track's."""
    records = intrack.read_records(history).filter(pl.int_range(pl.len()) % 3 > 0)
    write_benchmark(tmp_path / "definition", records, PLAN, SAMPLING, environment)
    monkeypatch.setattr(benchmark, "FOLDER", tmp_path / "definition")
    return Benchmark()


def parts_of(path):
    """Each part's rows, as the pipeline's own propagation finds them."""
    chosen = experiment("experiment=benchmark", f"data.path={path}", CACHE, "compute.workers=1")
    rows = ErrorTables(data_sets(chosen, None, ("ingest", "propagate"))["errors"])
    [fold] = chosen.split.folds(rows.starts())
    names = "train", "validation", "test"
    return {name: rows.draw(getattr(fold, name), (), 10**6, 0) for name in names}


def test_it_has_only_numbers_and_dates_of_every_regime_and_ends_before_june():
    header, epochs = Benchmark().header, pl.read_parquet(FOLDER / EPOCHS)
    assert epochs.columns == ["object_id", "epoch_utc", "is_issue_time"]
    assert set(header["objects"]) == {"drifting", "burning", "holding", "climbing", "descending"}
    assert min(map(len, header["objects"].values())) >= 20
    listed = [str(number) for numbers in header["objects"].values() for number in numbers]
    assert sorted(listed) == epochs["object_id"].unique().sort().to_list()
    assert epochs["epoch_utc"].max() <= datetime(2026, 6, 1)
    assert parse_instant(header["until"]) - parse_instant(header["test_since"]) >= 8 * 7 * DAY


def test_a_newer_format_is_refused(small):
    (small.folder / HEADER).write_text(json.dumps(small.header | {"version": 2}))
    with pytest.raises(intrack.InputError, match="newer intrack"):
        Benchmark().report(small.epochs)


def test_what_an_object_does_once_validation_begins_has_no_bearing_on_its_choice(
    history, environment
):
    records, plan = intrack.read_records(history), Plan(**vars(PLAN) | {"quotas": {"drifting": 99}})
    past = records.filter(pl.col("epoch") < parse_instant("2025-01-27"))
    chosen = choose_objects(records, plan, SAMPLING, environment)
    assert choose_objects(past, plan, SAMPLING, environment) == chosen
    silent = (pl.col("object_id") == "7") & (pl.col("epoch") > parse_instant("2025-01-22"))
    assert 7 in chosen["drifting"]
    assert 7 not in choose_objects(past.filter(~silent), plan, SAMPLING, environment)["drifting"]


def test_a_fuller_archive_gives_the_listed_cases_and_a_thinner_one_no_others(
    small, history, tmp_path, caplog
):
    caplog.set_level("INFO", "intrack")
    lines = history.read_text().splitlines(True)
    pairs = [a + b for a, b in zip(lines[::2], lines[1::2], strict=True)]
    # Another mirror's copies of some sets, whose epochs differ in the last digit.
    copies = [fix_checksum(p[:31] + str(int(p[31]) ^ 1) + p[32:69]) + p[69:] for p in pairs[::7]]
    (tmp_path / "full.tle").write_text("".join(pairs + copies))
    whole = parts_of(tmp_path / "full.tle")
    assert whole["train"]["target_epoch"].max() < whole["validation"]["start_epoch"].min()
    assert whole["validation"]["target_epoch"].max() < whole["test"]["start_epoch"].min()
    assert whole["test"]["object_id"].n_unique() == 10
    counts = ", ".join(f"{name} {len(rows):,} of {len(rows):,}" for name, rows in whole.items())
    assert counts in caplog.text and "holds only" not in caplog.text

    (tmp_path / "thin.tle").write_text("".join(p for n, p in enumerate(pairs) if n % 7))
    thin = parts_of(tmp_path / "thin.tle")
    for name, rows in thin.items():
        assert 0 < len(rows) < len(whole[name])
        assert rows.join(whole[name], on=rows.columns, how="anti").is_empty()
        assert f"{name} {len(rows):,} of {len(whole[name]):,}" in caplog.text
    assert "holds only" in caplog.text


def test_a_run_judges_the_test_cases_and_says_how_many_there_are(small, history, tmp_path):
    given = "experiment=benchmark", f"data.path={history}", "report=false", "register=false"
    result = train(tmp_path, CACHE, *given, "model=no_correction")
    cases, words = len(parts_of(history)["test"]), " ".join(result.stdout.split())
    assert f"{cases:,} forecasts are judged" in words
    assert f"the benchmark's {cases:,} test cases" in words


def test_an_archive_without_any_of_its_sets_is_refused(tmp_path):
    few = write_simulated_tles(tmp_path / "few.tle", objects=2, days=3)
    result = train(tmp_path, CACHE, "experiment=benchmark", f"data.path={few}", code=2)
    assert "that the benchmark does not list" in " ".join(result.stderr.split())
