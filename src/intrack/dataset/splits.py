"""Which rows train, which validate and which test."""

import logging
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.history.sampling import share_of
from intrack.orbits.arrays import Floats
from intrack.orbits.time import DAY, iso_of, time_setting

log = logging.getLogger(__name__)
# By default validation takes the last quarter of the time before the test, up to eight weeks. Under
# two weeks leave no room for a week's errors on both sides, so it then takes objects instead.
_VALIDATION_SHARE, _LONGEST_VALIDATION, _SHORTEST_PAST = 0.25, 56 * DAY, 14 * DAY
_VALIDATION_OBJECTS = 0.1


@dataclass(frozen=True)
class Fold:
    """Conditions on the keys of a row: `object_id`, `start_epoch`, `target_epoch` and `window`.

    A model is fitted to `train`, everything is chosen on `validation`, and `test` is only reported.
    """

    train: pl.Expr
    test: pl.Expr | None  # None for a last fit to all the data
    description: str
    dates: tuple[float, float] = (-np.inf, np.inf)  # that it is validated and tested on
    validation: pl.Expr | None = None
    test_from: float = -np.inf
    locked_from: float | None = None  # Tests that end before this serve as validation.


class Split(Protocol):
    def folds(self, starts: pl.DataFrame) -> list[Fold]:
        """Folds, given each start's `object_id`, `start_epoch` and `window`. The last is kept."""


def _held_out(starts: pl.DataFrame, share: float, seed: int, key: str) -> tuple[pl.Expr, int]:
    if not 0 < share < 1:
        raise InputError(f"split.{key} must be between 0 and 1, not {share}")
    objects = starts["object_id"].unique().sort().to_list()
    count = min(max(round(share * len(objects)), 1), len(objects) - 1)
    chosen = np.random.default_rng(seed).permutation(objects)[:count].tolist()
    return pl.col("object_id").is_in(chosen), count


def _training_starts(fold: Fold, starts: pl.DataFrame) -> pl.DataFrame:
    return starts.with_columns(target_epoch="start_epoch").filter(fold.train)


def _validated_by_object(fold: Fold, starts: pl.DataFrame, share: float, seed: int) -> Fold:
    """With that `share` of its training objects set aside, unless there is only one."""
    starts = _training_starts(fold, starts)
    if share == 0 or starts["object_id"].n_unique() < 2:
        return fold
    apart, _ = _held_out(starts, share, seed, "validation_share")
    return replace(fold, train=fold.train & ~apart, validation=fold.train & apart)


def _validated_by_time(fold: Fold, starts: pl.DataFrame, days: float | None, seed: int) -> Fold:
    """With the last `days` of its training set aside. No target passes from one part into the next."""
    epochs = _training_starts(fold, starts)["start_epoch"].to_numpy()
    if days == 0 or not len(epochs):
        return fold
    if days is not None:
        begin = fold.test_from - days * DAY
    elif np.ptp(epochs) < _SHORTEST_PAST:
        return _validated_by_object(fold, starts, _VALIDATION_OBJECTS, seed)
    else:
        begin = epochs.max() - min(_VALIDATION_SHARE * np.ptp(epochs), _LONGEST_VALIDATION)
    return replace(
        fold,
        train=fold.train & (pl.col("target_epoch") < begin),
        validation=fold.train & (pl.col("start_epoch") >= begin),
        dates=(begin, fold.dates[1]),
    )


@dataclass(frozen=True)
class SatelliteSplit:
    """Held-out satellites in the training window. All parts share each storm, which flatters.

    `validation_share` is of the satellites that are not tested.
    """

    test_share: float = 0.2
    seed: int = 0
    validation_share: float = _VALIDATION_OBJECTS

    def folds(self, starts: pl.DataFrame) -> list[Fold]:
        if starts["object_id"].n_unique() < 2:
            raise InputError(
                "split=satellite tests on other satellites than it trains on, and this data has "
                "only one. Use split=time, which then splits by time alone."
            )
        held_out, count = _held_out(starts, self.test_share, self.seed, "test_share")
        first, description = pl.col("window") == 0, "held-out objects, in the training window"
        fold = Fold(first & ~held_out, first & held_out, f"{count} {description}")
        return [_validated_by_object(fold, starts, self.validation_share, self.seed)]


@dataclass(frozen=True)
class TimeSplit:
    """Held-out satellites at future epochs, or all of them if `test_share` is 0.

    Without a `cutoff`, testing begins with the last window, or else after `train_share` of the span.
    The `validation_days` before it validate, on the satellites that train.
    """

    test_share: float = 0.2
    train_share: float = 0.75
    cutoff: str | None = None
    seed: int = 0
    validation_days: float | None = None

    def folds(self, starts: pl.DataFrame) -> list[Fold]:
        epochs, windows = starts["start_epoch"].to_numpy(), starts["window"].to_numpy()
        if self.cutoff is not None:
            cutoff = time_setting(self.cutoff, "split.cutoff")
        elif windows.max() > 0:
            cutoff = epochs[windows == windows.max()].min()
        else:
            cutoff = epochs.min() + self.train_share * np.ptp(epochs)
        past, future = pl.col("target_epoch") < cutoff, pl.col("start_epoch") >= cutoff
        if self.test_share == 0:
            tested = "all objects"
        elif starts["object_id"].n_unique() < 2:
            log.warning(
                "there is one satellite and none to hold out, so the split is by time alone"
            )
            tested = "the same object, split by time alone"
        else:
            held_out, count = _held_out(starts, self.test_share, self.seed, "test_share")
            past, future, tested = past & ~held_out, future & held_out, f"{count} held-out objects"
        description = f"{tested}, from {iso_of(cutoff)[:10]} on"
        fold = Fold(past, future, description, (cutoff, np.inf), test_from=cutoff)
        return [_validated_by_time(fold, starts, self.validation_days, self.seed)]


@dataclass(frozen=True)
class WalkForward:
    """Train up to a date, test the `test_days` after it, and move on.

    All objects are on both sides, unless a `test_share` is held out and tested alone. Its id decides
    whether an object is among those, so it stays so as the data grows.

    Testing begins at `first_test`, or else half way. `train_days` limits how far back training
    looks. With `refit`, the run's model is then trained on everything. `cutoffs` names the dates
    in place of even steps.

    The `validation_days` before the first test validate. With `locked_from`, all the tests before
    that date validate instead, and those after it are reported apart.
    """

    first_test: str | None = None
    test_days: float = 28
    train_days: float | None = None
    refit: bool = False
    cutoffs: tuple[str, ...] | None = None
    test_share: float = 0.0
    validation_days: float | None = None
    locked_from: str | None = None

    def folds(self, starts: pl.DataFrame) -> list[Fold]:
        if not self.test_days >= 1:
            raise InputError(f"split.test_days must be at least 1, not {self.test_days}")
        epochs, start = starts["start_epoch"].to_numpy(), pl.col("start_epoch")
        begins = self._begins(epochs)
        reach = np.inf if self.train_days is None else self.train_days * DAY
        objects = starts["object_id"].unique()
        held_out = objects.filter(share_of(objects) < self.test_share)
        apart = pl.col("object_id").is_in(held_out.implode())
        tested = f"{len(held_out):,} held-out objects" if self.test_share else "all objects"
        when = f"on {len(begins)} dates" if self.cutoffs else f"every {self.test_days:g} days"
        description = f"{tested} from {iso_of(begins[0])[:10]} on, retraining {when}"
        locked = time_setting(self.locked_from, "split.locked_from") if self.locked_from else None
        folds = [
            Fold(
                (pl.col("target_epoch") < begin) & ~apart,
                start.is_between(begin, end, "left") & (apart | (not self.test_share)),
                description,
                (begin, end),
                test_from=begin,
                locked_from=locked,
            )
            for begin, end in pairwise([*begins, np.inf])
        ]
        if locked is None:
            folds[0] = _validated_by_time(folds[0], starts, self.validation_days, 0)
        elif locked <= begins[0]:
            raise InputError(
                f"split.locked_from must come after the first test, {iso_of(begins[0])[:10]}, "
                "since the tests before it are the validation part"
            )
        elif locked > epochs.max():
            log.warning("no start is as late as split.locked_from, so there is no test part")
        # Only now, so that how far training looks back changes no validation case.
        folds = [replace(f, train=f.train & (start >= f.dates[0] - reach)) for f in folds]
        return folds + [Fold(start >= epochs.max() - reach, None, description)] * self.refit

    def _begins(self, epochs: Floats) -> list[float]:
        if self.cutoffs:
            return sorted({time_setting(text, "split.cutoffs") for text in self.cutoffs})
        first = (
            epochs.min() + np.ptp(epochs) / 2
            if self.first_test is None
            else time_setting(self.first_test, "split.first_test")
        )
        # A last stretch that is less than half as long joins the one before.
        count = max(round((epochs.max() - first) / (self.test_days * DAY)), 1)
        return (first + self.test_days * DAY * np.arange(count)).tolist()
