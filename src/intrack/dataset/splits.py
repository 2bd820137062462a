"""Which rows train and which test."""

import logging
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.history.sampling import share_of
from intrack.orbits.arrays import Floats
from intrack.orbits.time import DAY, iso_of, time_setting

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Fold:
    """Conditions on the keys of a row: `object_id`, `start_epoch`, `target_epoch` and `window`."""

    train: pl.Expr
    test: pl.Expr | None  # None for a last fit to all the data
    description: str
    dates: tuple[float, float] = (-np.inf, np.inf)  # that it is tested on


class Split(Protocol):
    def folds(self, starts: pl.DataFrame) -> list[Fold]:
        """Folds, given each start's `object_id`, `start_epoch` and `window`. The last is kept."""


def _held_out(starts: pl.DataFrame, share: float, seed: int) -> tuple[pl.Expr, int]:
    if not 0 < share < 1:
        raise InputError(f"split.test_share must be between 0 and 1, not {share}")
    objects = starts["object_id"].unique().sort().to_list()
    count = min(max(round(share * len(objects)), 1), len(objects) - 1)
    chosen = np.random.default_rng(seed).permutation(objects)[:count].tolist()
    return pl.col("object_id").is_in(chosen), count


@dataclass(frozen=True)
class SatelliteSplit:
    """Held-out satellites in the training window. Both sides share each storm, which flatters."""

    test_share: float = 0.2
    seed: int = 0

    def folds(self, starts: pl.DataFrame) -> list[Fold]:
        if starts["object_id"].n_unique() < 2:
            raise InputError(
                "split=satellite tests on other satellites than it trains on, and this data has "
                "only one. Use split=time, which then splits by time alone."
            )
        held_out, count = _held_out(starts, self.test_share, self.seed)
        first = pl.col("window") == 0
        return [
            Fold(
                first & ~held_out,
                first & held_out,
                f"{count} held-out objects, in the training window",
            )
        ]


@dataclass(frozen=True)
class TimeSplit:
    """Held-out satellites at future epochs. No training target lies after the first test start.

    Without a `cutoff`, testing begins with the last window, or else after `train_share` of the span.
    """

    test_share: float = 0.2
    train_share: float = 0.75
    cutoff: str | None = None
    seed: int = 0

    def folds(self, starts: pl.DataFrame) -> list[Fold]:
        epochs, windows = starts["start_epoch"].to_numpy(), starts["window"].to_numpy()
        if self.cutoff is not None:
            cutoff = time_setting(self.cutoff, "split.cutoff")
        elif windows.max() > 0:
            cutoff = epochs[windows == windows.max()].min()
        else:
            cutoff = epochs.min() + self.train_share * np.ptp(epochs)
        past, future = pl.col("target_epoch") < cutoff, pl.col("start_epoch") >= cutoff
        since, dates = f"from {iso_of(cutoff)[:10]} on", (cutoff, np.inf)
        if starts["object_id"].n_unique() < 2:
            log.warning(
                "there is one satellite and none to hold out, so the split is by time alone"
            )
            return [Fold(past, future, f"the same object, split by time alone, {since}", dates)]
        held_out, count = _held_out(starts, self.test_share, self.seed)
        return [
            Fold(past & ~held_out, future & held_out, f"{count} held-out objects, {since}", dates)
        ]


@dataclass(frozen=True)
class WalkForward:
    """Train up to a date, test the `test_days` after it, and move on.

    All objects are on both sides, unless a `test_share` is held out and tested alone. Its id decides
    whether an object is among those, so it stays so as the data grows.

    Testing begins at `first_test`, or else half way. `train_days` limits how far back training
    looks. With `refit`, the run's model is then trained on everything. `cutoffs` names the dates
    in place of even steps.
    """

    first_test: str | None = None
    test_days: float = 28
    train_days: float | None = None
    refit: bool = False
    cutoffs: tuple[str, ...] | None = None
    test_share: float = 0.0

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
        folds = [
            Fold(
                (pl.col("target_epoch") < begin) & (start >= begin - reach) & ~apart,
                start.is_between(begin, end, "left") & (apart | (not self.test_share)),
                description,
                (begin, end),
            )
            for begin, end in pairwise([*begins, np.inf])
        ]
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
