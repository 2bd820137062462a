import itertools

import polars as pl
import pytest

from intrack import InputError
from intrack.dataset.splits import SatelliteSplit, TimeSplit, WalkForward
from intrack.orbits.time import DAY, iso_of

ROWS = pl.DataFrame(
    [
        (str(n), day * DAY, (day + lead) * DAY, 0)
        for n, day, lead in itertools.product(range(20), range(60), range(1, 8))
    ],
    ["object_id", "start_epoch", "target_epoch", "window"],
    orient="row",
)


def sides(split, rows=ROWS):
    [fold] = split.folds(rows)
    return rows.filter(fold.train), rows.filter(fold.test)


def test_satellite_split_is_80_20_by_object_and_seeded():
    train, test = sides(SatelliteSplit(validation_share=0))
    assert (
        train["object_id"].n_unique(),
        test["object_id"].n_unique(),
        len(train) + len(test),
    ) == (16, 4, len(ROWS))
    assert sides(SatelliteSplit())[1].equals(test)
    assert not sides(SatelliteSplit(seed=1))[1].equals(test)


@pytest.mark.parametrize("split", [TimeSplit(), TimeSplit(cutoff="2000-02-01")])
def test_time_split_holds_out_both_objects_and_the_future(split):
    train, test = sides(split)
    assert not set(train["object_id"]) & set(test["object_id"])
    assert train["target_epoch"].max() < test["start_epoch"].min()


def test_a_later_window_is_the_future_and_stays_out_of_the_satellite_split():
    rows = ROWS.with_columns(window=(pl.col("start_epoch") >= 30 * DAY).cast(pl.Int64))
    assert sides(TimeSplit(), rows)[1]["start_epoch"].min() == 30 * DAY
    assert all(side["window"].max() == 0 for side in sides(SatelliteSplit(), rows))


def test_one_satellite(caplog):
    alone = ROWS.filter(object_id="3")
    train, test = sides(TimeSplit(), alone)
    assert train["target_epoch"].max() < test["start_epoch"].min()
    assert "by time alone" in caplog.text
    with pytest.raises(InputError, match="only one"):
        sides(SatelliteSplit(), alone)


def test_walk_forward_never_trains_on_what_follows_its_test():
    *folds, last = WalkForward(test_days=10, train_days=15, refit=True, validation_days=0).folds(
        ROWS
    )
    tests = [ROWS.filter(fold.test) for fold in folds]
    assert sum(map(len, tests)) == len(ROWS.filter(pl.col("start_epoch") >= 30 * DAY))
    for fold, test in zip(folds, tests, strict=True):
        train = ROWS.filter(fold.train)
        assert (
            train["target_epoch"].max()
            < test["start_epoch"].min()
            <= train["start_epoch"].min() + 15 * DAY
        )
    assert (len(folds), last.test) == (3, None)


def test_walk_forward_can_hold_out_objects_and_take_its_dates():
    dates = iso_of(20 * DAY), iso_of(45 * DAY)
    *folds, last = WalkForward(refit=True, cutoffs=dates, test_share=0.4).folds(ROWS)
    for fold, day in zip(folds, (20, 45), strict=True):
        train, test = ROWS.filter(fold.train), ROWS.filter(fold.test)
        assert train["target_epoch"].max() < day * DAY == test["start_epoch"].min()
        assert set(train["object_id"]) ^ set(test["object_id"]) == set(ROWS["object_id"])
    assert ROWS.filter(last.train).equals(ROWS)


def parts(split, rows=ROWS):
    fold = split.folds(rows)[0]
    return [rows.filter(each) for each in (fold.train, fold.validation, fold.test)]


@pytest.mark.parametrize(
    "split", [TimeSplit(), TimeSplit(validation_days=20), TimeSplit(test_share=0), WalkForward()]
)
def test_validation_lies_between_training_and_the_test_with_no_target_across(split):
    for earlier, later in itertools.pairwise(parts(split)):
        assert earlier["target_epoch"].max() < later["start_epoch"].min()


@pytest.mark.parametrize(("split", "days"), [(SatelliteSplit(), 60), (TimeSplit(), 12)])
def test_without_time_to_spare_each_part_has_its_own_objects(split, days):
    found = parts(split, ROWS.filter(pl.col("start_epoch") < days * DAY))
    objects = [set(part["object_id"]) for part in found]
    assert (*map(len, objects), len(set.union(*objects))) == (14, 2, 4, 20)


def test_how_far_training_looks_back_changes_no_validation_case():
    short, whole = parts(WalkForward(train_days=10)), parts(WalkForward())
    assert short[1].equals(whole[1]) and 0 < len(short[0]) < len(whole[0])


def test_locked_dates_need_a_test_before_them():
    with pytest.raises(InputError, match="locked_from must come after the first test"):
        WalkForward(locked_from=iso_of(10 * DAY)).folds(ROWS)
