"""Finding every close approach: a sweep of interpolated orbits, then Newton's method on the forecast."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from intrack.close_approaches.orbits import time_to_closest
from intrack.compute import LocalCompute, progress, threaded
from intrack.exceptions import InputError
from intrack.inputs.requests import MAX_DAYS
from intrack.orbits.arrays import Bools, Floats, Ints, States, dot, norm
from intrack.orbits.time import DAY, iso_of, whole_microseconds
from intrack.records import column
from intrack.remarks.forecast import WEEK
from intrack.scheduling.scheduler import Scheduler

SLOW = 50.0  # m/s. Slower pairs share an orbit, and are listed once.
MOST_DISTANCE, MOST_APPROACHES = 500e3, 5_000_000  # m, and a count
# Pairs within the distance at once. Then pairs of neighbours times days: in all, or by object and day.
MOST_CLOSE_PAIRS, MOST_PAIR_DAYS, _MOST_PAIRS_EACH = 250_000, 1_000_000, 50
_NEIGHBOURS, _SAMPLES = 200e3, 13  # m beyond the distance, within which the sweep compares; times
_KNOT_STEP, _STATES_AT_ONCE, _MOST_KNOTS = 240.0, 600_000, 90
_NEWTON_STEPS, _SETTLED = 8, 1e-4  # a count, and s


@dataclass(frozen=True)
class Screening:
    """A search among `plan_spans`' objects, which all start at once. A pair needs one that `is_chosen`."""

    scheduler: Scheduler
    spans: pl.DataFrame
    is_chosen: Bools
    days: float
    distance: float  # m

    def __post_init__(self) -> None:
        if not 0 < self.days <= MAX_DAYS:
            raise InputError(f"days must be above 0 and at most {MAX_DAYS}, not {self.days}")
        if not 0 < self.distance <= MOST_DISTANCE:
            raise InputError(
                f"the distance must be 0 to {MOST_DISTANCE / 1000:g} km, not {self.distance / 1000}"
            )

    def scope(self) -> str:
        """What was screened against what, and over which window, as words for a sentence."""
        names = self.scheduler.records["name"].gather(self.spans["start"])
        derelict = names.str.contains(r"\b(DEB|R/B)\b").sum()  # as the catalogue names them
        chosen, others = self.is_chosen.sum(), len(self.spans) - 1
        which = f"object {self.spans['object_id'].filter(self.is_chosen)[0]}"
        which = which if chosen == 1 else f"each of {chosen:,} objects"
        begin, end = (
            iso_of(self.spans["time"][0] + days * DAY)[:16].replace("T", " ")
            for days in (0, self.days)
        )
        return (
            f"{which} against {others:,} other{'s' * (others > 1)}, from {begin} to {end} UTC. "
            f"Objects that are named as debris or rocket bodies: {derelict:,}"
        )

    def remarks(self) -> list[str]:
        """On the search as a whole. With old records it may find nothing, and so have no row to warn."""
        epochs = self.scheduler.records["epoch"].gather(self.spans["start"]).to_numpy()
        ages = (column(self.spans, "time") - epochs) / DAY
        age = max(
            np.median(np.nan_to_num(ages[side]))
            for side in (self.is_chosen, ~self.is_chosen)
            if side.any()
        )
        text = (
            f"the search starts from records that are {age:.0f} days old, and may miss approaches"
        )
        return [text] if age > WEEK else []

    def run(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The approaches, and the `one` and `time` at which each object's forecast first fails.

        An approach has its rows `one` and `two` among the spans, `time`, `miss` and `speed`. A slow pair
        has only its closest, with the count of its `minima`.
        """
        steps = int(np.ceil(self.days * DAY / _KNOT_STEP))
        times = self.spans["time"][0] + np.linspace(0, self.days * DAY, steps + 1)
        # A numerical orbit is carried through all its times at once, and a set block by block.
        is_set = self.scheduler.are_analytic(self.spans)
        whole = self._on_grid(self.scheduler, np.flatnonzero(~is_set), times)
        if self.is_chosen.sum() > _MOST_PAIRS_EACH:
            self._check_crowding(times, is_set, whole)
        self.scheduler.prepare(self.spans)
        size = int(np.clip(_STATES_AT_ONCE // len(self.spans), 4, _MOST_KNOTS))
        blocks = [slice(first, min(first + size, steps) + 1) for first in range(0, steps, size)]
        tasks = [partial(self._search, times[block], is_set, whole[:, block]) for block in blocks]
        found, lost = [], []
        compute = threaded(self.scheduler.settings.compute)
        for pairs, failures in progress(compute.run(tasks), len(tasks), "Screening"):
            found.append(pairs)
            lost.append(failures)
            _check_count(sum(map(len, found)))
        pieces, ends = _pieces(pl.concat(found)), times[[0, -1]]
        approaches = pl.concat(self._refined(some, ends) for some in pieces)
        first_failures = pl.concat(lost).unique("one", keep="first", maintain_order=True)
        return _once_each(approaches), first_failures

    def _check_crowding(self, times: Floats, is_set: Bools, others: States) -> None:
        """Refuse a stack or a cloud before any correction is prepared. Early times are sampled most."""
        knots = np.unique((np.linspace(0, 1, _SAMPLES) ** 2 * (len(times) - 1)).astype(int))
        plain = self.scheduler.uncorrected() if self.scheduler.settings.models else self.scheduler
        places, counts = np.empty((len(is_set), len(knots), 3)), np.empty((2, len(knots)))
        places[is_set] = self._on_grid(plain, np.flatnonzero(is_set), times[knots])[..., :3]
        places[~is_set], radii = others[:, knots, :3], self.distance + np.array([0, _NEIGHBOURS])
        for knot, known in enumerate(np.isfinite(places[..., 0]).T):
            own, rest = (KDTree(places[known & (self.is_chosen == side), knot]) for side in (1, 0))
            among = (own.count_neighbors(own, radii) - own.n) / 2
            counts[:, knot] = among + own.count_neighbors(rest, radii)
        together, near = counts[0].max(), np.trapezoid(counts[1], times[knots]) / DAY / self.days
        most_near = max(MOST_PAIR_DAYS / self.days, _MOST_PAIRS_EACH * len(places))
        for count, limit, radius, when, remedy in (
            (together, MOST_CLOSE_PAIRS, radii[0], "at once", "a smaller --max-distance-km"),
            (near, most_near, radii[1], "on average", "fewer --days"),
        ):
            if count > limit:
                raise InputError(
                    f"the objects are too crowded: {count:,.0f} pairs are within {radius / 1000:g} km "
                    f"{when}, and the limit is {limit:,.0f}. Give --object, {remedy} or a later --start"
                )

    def _on_grid(self, scheduler: Scheduler, rows: Ints, times: Floats) -> States:
        counts = np.full(len(rows), len(times))
        states = scheduler.states(self.spans[rows], counts, np.tile(times, len(rows)))
        return states.reshape(-1, len(times), 6)

    def _search(
        self, times: Floats, is_set: Bools, others: States
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        from intrack.close_approaches.sweep import sweep

        one_core = self.scheduler.using(compute=LocalCompute(1))
        states = self._on_grid(one_core, np.flatnonzero(is_set), times)
        rows = np.r_[np.flatnonzero(is_set), np.flatnonzero(~is_set)]
        states = np.concatenate([states, others]) if len(others) else states
        lost, knot = np.nonzero(np.isnan(states[..., 0]))
        failures = pl.DataFrame({"one": rows[lost], "time": times[knot]})
        failures = failures.unique("one", keep="first")
        if not self.is_chosen.all():
            near = _share_heights(states, self.is_chosen[rows], self.distance)
            states, rows = states[near], rows[near]
        found = np.empty((MOST_APPROACHES, 3))  # Only the rows that are filled take memory.
        count = sweep(states, times[1] - times[0], self.distance, self.is_chosen[rows], found)
        _check_count(count)
        pairs = np.sort(rows[found[:count, :2].astype(np.int64)], axis=1)
        table = {"one": pairs[:, 0], "two": pairs[:, 1], "time": times[0] + found[:count, 2]}
        return pl.DataFrame(table), failures

    def states_of(self, rows: Ints, times: Floats) -> States:
        order = np.argsort(rows, kind="stable")
        objects, counts = np.unique(rows, return_counts=True)
        states = np.empty((len(rows), 6))
        states[order] = self.scheduler.states(self.spans[objects], counts, times[order])
        return states

    def _refined(self, pairs: pl.DataFrame, ends: Floats) -> pl.DataFrame:
        """A fast pair must have its minimum within the span. A slow one need only be close."""
        both, times = pairs["one", "two"].to_numpy(), column(pairs, "time")
        apart, left, going = np.zeros((len(pairs), 6)), np.zeros(len(pairs)), np.arange(len(pairs))
        for _ in range(_NEWTON_STEPS):
            times[going] = whole_microseconds(np.clip(times[going] + left[going], *ends))
            states = self.states_of(both[going].ravel(), np.repeat(times[going], 2))
            states = states.reshape(-1, 2, 6)
            apart[going], left[going] = states[:, 1] - states[:, 0], time_to_closest(states)
            if not len(going := going[np.abs(left[going]) > _SETTLED]):
                break
        miss, speed = norm(apart[:, :3]), norm(apart[:, 3:])
        is_minimum = np.abs(left) < 100 * _SETTLED
        table = pairs.with_columns(time=times, miss=miss, speed=speed, is_minimum=is_minimum)
        return table.filter((miss <= self.distance) & (is_minimum | (speed < SLOW)))


def _check_count(approaches: int) -> None:
    if approaches > MOST_APPROACHES:
        raise InputError(
            f"there are over {MOST_APPROACHES:,} approaches: take fewer days, objects or kilometres"
        )


def _pieces(pairs: pl.DataFrame) -> Iterator[pl.DataFrame]:
    return pairs.iter_slices(_STATES_AT_ONCE // 2) if len(pairs) else iter([pairs])


def _share_heights(states: States, is_chosen: Bools, distance: float) -> Bools:
    """Which objects come near the heights of a chosen one. These are the forecast's, decay included.

    Between two knots, a height passes theirs by under half a step's worth of its fastest climb.
    """
    radius = norm(states[..., :3])
    rise = _KNOT_STEP / 2 * np.abs(dot(states[..., :3], states[..., 3:])) / radius
    beyond = rise + distance / 2 + 1000
    low = np.fmin.reduce(radius - beyond, axis=1)
    high = np.fmax.reduce(radius + beyond, axis=1)
    lows, highs = (np.sort(each[is_chosen & np.isfinite(each)]) for each in (low, high))
    return np.isfinite(low) & (np.searchsorted(lows, high) > np.searchsorted(highs, low))


def _once_each(approaches: pl.DataFrame) -> pl.DataFrame:
    """Two steps can find one minimum, and a pair that flies together has one on every revolution."""
    pair = pl.struct("one", "two")
    is_new = (pair != pair.shift()).fill_null(True) | (pl.col("time").diff() > 1)
    distinct = approaches.sort("one", "two", "time").filter(is_new)
    fast, slow = (distinct.filter((pl.col("speed") < SLOW) == side) for side in (False, True))
    by_pair = slow.sort("miss").group_by("one", "two", maintain_order=True)
    closest = by_pair.agg(
        pl.col("time", "miss", "speed").first(), minima=pl.col("is_minimum").sum()
    )
    return pl.concat([fast.drop("is_minimum"), closest], how="diagonal")
