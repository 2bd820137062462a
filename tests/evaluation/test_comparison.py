"""Made-up errors whose noise is known: by week, case, object and seed."""

from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest
from scipy import stats

from intrack import InputError
from intrack.evaluation.cases import Cases, part_by_date
from intrack.evaluation.comparison import compare_entries, entries_of
from intrack.evaluation.paired import paired_ratio
from intrack.orbits.time import DAY

WEEKS, EACH = 6, 40
WEEK = np.repeat(np.arange(WEEKS), EACH)
ISSUED = WEEK * 7 * DAY
OBJECTS = pl.Series(np.tile(np.arange(EACH), WEEKS)).cast(pl.String)


def errors(random, weather, seeds, by_week=0.1, by_seed=0.05, by_object=0):
    """One recipe's, which has its own luck in each week."""
    luck = np.exp(random.normal(0, by_week, WEEKS))[WEEK]
    luck *= np.tile(random.lognormal(0, by_object, EACH), WEEKS)
    noise = random.normal(0, by_seed, (seeds, 1)) + random.normal(0, 0.1, (seeds, len(WEEK)))
    return weather * luck * np.exp(noise)


def trials(gain, count=300, **noise):
    random = np.random.default_rng(1)
    for _ in range(count):
        weather = random.lognormal(0, 0.4, WEEKS)[WEEK] * random.exponential(1, len(WEEK))
        ours, theirs = (errors(random, weather, 3, **noise) for _ in range(2))
        yield paired_ratio((1 - gain) * ours, theirs, ISSUED, OBJECTS)


@pytest.mark.parametrize(
    "noise",
    [
        {},
        {"by_week": 0, "by_seed": 0.2},
        {"by_seed": 0},
        {"by_week": 0, "by_seed": 0, "by_object": 0.2},
    ],
)
def test_the_interval_holds_the_true_ratio_about_as_often_as_it_says(noise):
    held = np.mean([each.verdict == "within the noise" for each in trials(0, **noise)])
    assert 0.91 < held < 0.995


def test_a_gain_of_a_fifth_is_found_where_the_weather_moves_errors_far_more():
    found = list(trials(0.2, 100, by_week=0.04, by_seed=0.02))
    assert np.mean([each.verdict == "better" for each in found]) > 0.95
    assert np.mean([each.ratio for each in found]) == pytest.approx(0.8, abs=0.01)


def test_the_interval_of_a_geometric_mean_matches_the_paired_t_test_on_weeks():
    random = np.random.default_rng(2)
    ours, theirs = (errors(random, 1.0, 1, by_week=0.3) for _ in range(2))
    weekly = np.log(ours / theirs).reshape(WEEKS, EACH).mean(axis=1)
    expected = stats.ttest_1samp(weekly, 0).confidence_interval(0.95)
    found = paired_ratio(ours, theirs, ISSUED, OBJECTS, geometric=True)
    assert np.log([found.low, found.high]) == pytest.approx(expected, abs=0.03)


def test_too_few_weeks_are_said_and_so_are_too_few_objects():
    theirs = np.random.default_rng(3).exponential(1, len(WEEK))
    found = paired_ratio(theirs / 2, theirs, ISSUED * 0, OBJECTS)
    assert (found.resampled, found.count) == ("objects", EACH)
    assert found.verdict == "better in these few weeks"
    alone = paired_ratio(theirs / 2, theirs, ISSUED * 0, pl.Series(["1"] * len(WEEK)))
    assert (alone.verdict, alone.is_lower) == ("too few cases to tell", False)


def run(name, scale=1.0, recipe=None, seed=0, rows=slice(None), truth=7000.0):
    along = scale * np.random.default_rng(4).normal(0, 5, len(WEEK))
    issued = pl.lit(datetime(2025, 1, 1, tzinfo=UTC)) + pl.duration(seconds=pl.Series(ISSUED))
    table = pl.DataFrame({"object_id": OBJECTS, "along_km": along}).with_columns(
        **dict.fromkeys(("issued", "start_epoch", "target_epoch"), issued),
        **dict.fromkeys(("crps_km", "position_km"), pl.col("along_km").abs()),
        part=pl.lit("test"),
        seen_dates=False,
        in_90=True,
        true_x_km=truth,
    )
    return Cases(table[rows], name, recipe or name, seed)


def compared(*runs):
    return compare_entries(entries_of([[each] for each in runs]))


def test_only_shared_cases_count_in_whatever_order_they_come():
    found = compared(run("a"), run("b", 0.8, rows=slice(200, 9, -1)))
    assert found.table.filter(entry="b", figure="crps_km")["cases", "ratio"].row(0) == (
        191,
        pytest.approx(0.8),
    )
    assert "The runs share 191 test cases. One of them has 240." in found.notes


def test_cases_with_the_same_dates_and_another_truth_are_not_the_same():
    with pytest.raises(InputError, match="share no"):
        compared(run("a"), run("b", truth=7001.0))


def test_seeds_are_one_entry_and_a_repeated_run_is_no_further_seed():
    seeds = [run(f"b time seed={n}", scale, "b", n) for n, scale in ((0, 0.7), (1, 0.9), (1, 0.9))]
    [row] = compared(run("a time"), *seeds).table.filter(entry="b", figure="crps_km").to_dicts()
    assert (row["seeds"], row["ratio"]) == (2, pytest.approx(0.8))
    assert row["verdict"] == "within the noise"  # Each seed alone would be called better.


def test_a_case_that_reaches_into_the_locked_dates_is_in_neither_part():
    cases = pl.DataFrame({"issued": [1, 8, 10], "target": [5, 12, 14]})
    parts = cases.select(part_by_date(pl.col("issued"), pl.col("target"), 10)).to_series()
    assert parts.to_list() == ["validation", None, "test"]


def test_a_file_that_holds_no_cases_is_refused_by_name(tmp_path):
    pl.DataFrame({"a": [1]}).write_parquet(tmp_path / "other.parquet")
    (tmp_path / "text.parquet").write_text("no table")
    for name in ("other.parquet", "text.parquet"):
        with pytest.raises(InputError, match=name):
            Cases.read(tmp_path / name)
