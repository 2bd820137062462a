"""Whether one forecast's errors are smaller than another's on the same cases, beyond the noise."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import stdtrit

from intrack.orbits.arrays import Floats, Ints
from intrack.orbits.time import DAY

CONFIDENCE, RESAMPLES, FEWEST_WEEKS = 0.95, 1000, 3


@dataclass(frozen=True)
class PairedRatio:
    """One mean error over another, with its 95% interval, which is NaN where there is none.

    `resampled` is "weeks", or "objects" where the weeks are too few, and `count` is their number.
    """

    ratio: float
    low: float
    high: float
    resampled: str
    count: int

    @property
    def is_lower(self) -> bool:
        return self.high < 1

    @property
    def is_over_objects(self) -> bool:
        return self.resampled == "objects" and not np.isnan(self.low)

    @property
    def verdict(self) -> str:
        if np.isnan(self.low):
            return "too few cases to tell"
        if self.low <= 1 <= self.high:
            return "within the noise"
        doubt = " in these few weeks" * self.is_over_objects
        return ("better" if self.is_lower else "worse") + doubt

    @property
    def interval(self) -> str:
        """In words, with what was resampled."""
        if np.isnan(self.low):
            return "too few weeks and objects for an interval"
        bounds = f"ratio {self.low:.3f} to {self.high:.3f} over {self.count:,} resampled"
        doubt = "; too few weeks to speak for other weather" * self.is_over_objects
        return f"{bounds} {self.resampled}{doubt}"


def weeks_of(times: Floats) -> Ints:
    """Each time's week, counted from 0 over the weeks that hold any."""
    return np.unique((times - times.min()) // (7 * DAY), return_inverse=True)[1]


def resampled_counts(count: int) -> Ints:
    """How often each resample holds each of `count` blocks. They are the same at every call."""
    return np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), RESAMPLES)


def paired_ratio(
    ours: Floats, theirs: Floats, issued: Floats, objects: pl.Series, *, geometric: bool = False
) -> PairedRatio:
    """Each side has the error of every case, in one row for each seed. `issued` is in seconds.

    The variance of the ratio's logarithm is that over resampled weeks, plus what lasts in an object
    from week to week, plus that of each side's mean over its seeds. They are known from few values,
    so the interval is Student's, with the degrees of freedom of Welch and Satterthwaite.
    """
    ours, theirs = np.atleast_2d(ours, theirs)
    resampled, block = "weeks", weeks_of(issued)
    owner = objects.rank("dense").to_numpy().astype(np.int64) - 1
    if block.max() + 1 < FEWEST_WEEKS:
        resampled, block = "objects", owner
    count = int(block.max()) + 1
    draws = np.vstack([np.ones(count), resampled_counts(count)])  # The first is the sample itself.
    means = [_means(side, block, draws, geometric) for side in (ours, theirs)]
    with np.errstate(all="ignore"):
        above, below = (each.mean(axis=0) for each in means)
        logs = np.where(above == below, 0, np.log(above / below))
        ratio = float(np.exp(logs[0]))
        if count < FEWEST_WEEKS or not np.isfinite(logs).all():
            return PairedRatio(ratio, np.nan, np.nan, resampled, count)
        terms = [(logs[1:].var() * count / (count - 1), count - 1)]
        if resampled == "weeks" and owner.max() + 1 >= FEWEST_WEEKS:
            pulls = _influences(ours, geometric) - _influences(theirs, geometric)
            terms.append((_lasting_variance(pulls, owner, block), owner.max()))
        for seeds in (each[:, 0] for each in means if len(each) > 1):
            terms.append((seeds.var(ddof=1) / seeds.mean() ** 2 / len(seeds), len(seeds) - 1))
    variances, degrees = np.array(terms).T
    half = 0.0
    if (total := variances.sum()) > 0:
        freedom = 1 / ((variances / total) ** 2 / degrees).sum()
        half = stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(total)
    low, high = (ratio * np.exp([-half, half])).tolist()
    return PairedRatio(ratio, low, high, resampled, count)


def _means(errors: Floats, block: Ints, draws: Floats, geometric: bool) -> Floats:
    """Each seed's mean in each resample. `draws` says how often a resample holds each block."""
    sums = np.array([np.bincount(block, np.log(row) if geometric else row) for row in errors])
    means = sums @ draws.T / (draws @ np.bincount(block))
    return np.exp(means) if geometric else means


def _influences(errors: Floats, geometric: bool) -> Floats:
    """How far each case pulls the logarithm of the mean."""
    if geometric:
        logs = np.log(errors).mean(axis=0)
        return (logs - logs.mean()) / len(logs)
    return np.nan_to_num(errors.sum(axis=0) / errors.sum() - 1 / errors.shape[1])


def _lasting_variance(influences: Floats, owner: Ints, week: Ints) -> float:
    """The variance clustered by object, less that by object and week, which the weeks hold already."""
    cells = np.unique(owner * (week.max() + 1) + week, return_inverse=True)[1]
    sums = (np.bincount(each, influences) for each in (owner, cells))
    by_object, by_cell = (len(each) * each.var(ddof=1) for each in sums)
    return float(max(by_object - by_cell, 0))
