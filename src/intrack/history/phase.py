"""Where an object's element sets put it along its track, against a start that feels gravity alone.

What is left is the work of drag and of thrust. Phases are in metres, ahead being positive, and
times in days from the start.
"""

import numpy as np
import polars as pl

from intrack.caching import cached_property
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import Bools, Floats, Ints, spans, sums, sums_to_last
from intrack.orbits.elements import wrapped
from intrack.orbits.mean_elements import BSTAR, sgp4_teme_states
from intrack.orbits.time import DAY
from intrack.perturbations.absorption import SlowDrift
from intrack.perturbations.elements import PHASE, SEMI_MAJOR_AXIS
from intrack.perturbations.long_period import EPOCH_NODE, interpolate
from intrack.perturbations.mean_orbit import MeanOrbits
from intrack.records import Timeline

REACH_DAYS = 29
_ROUNDING = 1e-5  # m. A set that is repeated a millisecond later has not fallen.
_SHORTEST_STEP = 0.3  # days. Over less, a rate is mostly noise.


class PhaseHistory:
    """Each start's own copy of its last four weeks: `owner`, `days`, `phase`, and `rise` of the axis."""

    def __init__(self, records: pl.DataFrame, rows: Ints, slow: SlowDrift) -> None:
        self._slow, self.count, timeline = slow, len(rows), Timeline(records)
        self._fits: dict[tuple[str, float, int], tuple[Floats, Floats]] = {}
        oldest = timeline.after(rows, timeline.epochs[rows] - REACH_DAYS * DAY)
        self.owner, members = spans(oldest, rows + 1)
        sources, copy_of = np.unique(members, return_inverse=True)
        elements = records["elements"].gather(sources).to_numpy()
        self.sets = MeanOrbits.of(elements, timeline.epochs[sources])[copy_of]
        self.last = np.flatnonzero(members == rows[self.owner])
        self.first = np.searchsorted(self.owner, np.arange(self.count))
        own, self._elements = self.last[self.owner], elements[copy_of[self.last]]
        self.axis = slow.orbits.semi_major_axis
        # m/day of phase that is gained for each metre by which the orbit is lower
        self.gain = 1.5 * slow.orbits.anomaly_rate * DAY
        self.false_decay = slow.decay[:, EPOCH_NODE].astype(np.float64)  # m/day, from resonances

        elapsed = self.sets.epoch - self.sets.epoch[own]
        self.days = elapsed / DAY
        stated = interpolate(slow.stated[[PHASE, SEMI_MAJOR_AXIS]], self.owner, elapsed)
        bend = (self.gain * self.false_decay)[self.owner] * self.days**2 / 2
        self.phase = (self._unwrapped() - stated[0]) * self.axis[self.owner] - bend
        self.rise = self.sets.semi_major_axis - self.axis[self.owner] * (1 + stated[1])
        self.rise += self.false_decay[self.owner] * self.days

    def _unwrapped(self) -> Floats:
        """In radians, less the start's own steady advance. The node counts as far as it is in-plane."""
        sets, own = self.sets, self.last[self.owner]
        cosine, elapsed = np.cos(sets.inclination[own]), np.diff(sets.epoch, append=0)

        def gained(angle: Floats, rate: Floats) -> Floats:
            expected = (rate + np.roll(rate, -1)) / 2 * elapsed
            slip = wrapped(np.diff(angle, append=0) - expected)
            return expected + slip - rate[own] * elapsed

        steps = gained(sets.anomaly + sets.perigee, sets.anomaly_rate + sets.perigee_rate)
        steps += cosine * gained(sets.node, sets.node_rate)
        return sums_to_last(self.owner, own, -steps)

    def total(self, values: Floats | Bools) -> Floats:
        return sums(self.owner, values, self.count)

    def at(self, values: Floats, days_ago: float) -> Floats:
        """By start, joined linearly between sets. NaN before the first."""
        after = self.first + self.total(self.days <= -days_ago).astype(np.int64)
        known = after > self.first
        after = np.minimum(after, self.last)
        before = np.maximum(after - 1, self.first)
        span = np.maximum(self.days[after] - self.days[before], 1e-9)
        share = (-days_ago - self.days[before]) / span
        return np.where(known, values[before] + share * (values[after] - values[before]), np.nan)

    @cached_property
    def daily_phase(self) -> Floats:
        """The phase by [start, days ago]. Only the days that features use are filled in."""
        table = np.full((self.count, REACH_DAYS), np.nan)
        for ago in (*range(8), 14, 27):
            table[:, ago] = self.at(self.phase, ago)
        return table

    def step_rate(self, back: int) -> Floats:
        """By start, in m/day: the rise over its last step if `back` is 1, and so on."""
        before = np.maximum(self.last - back, 0)
        after = np.minimum(before + 1, self.last)
        days = np.maximum(self.days[after] - self.days[before], _SHORTEST_STEP)
        rate = (self.rise[after] - self.rise[before]) / days
        return np.where(self.last - back >= self.first, rate, np.nan)

    @cached_property
    def latest_rate(self) -> Floats:
        """By start: how fast the orbit has lately risen, in m/day."""
        rate = self.fit("rise", 2, 1)[0][:, 1]
        return np.where(np.isnan(rate), self.step_rate(1), rate)

    @cached_property
    def coasting_rate(self) -> Floats:
        """The median rate of the last two weeks' steps that fell, as drag would have them."""
        days, rise = np.diff(self.days, prepend=0), np.diff(self.rise, prepend=0)
        fell = (np.diff(self.owner, prepend=-1) == 0) & (self.days > -14) & (rise < -_ROUNDING)
        rates = rise[fell] / np.maximum(days[fell], _SHORTEST_STEP)
        ranked = np.r_[rates[np.lexsort((rates, self.owner[fell]))], np.nan]
        counts = np.bincount(self.owner[fell], minlength=self.count)
        return ranked[np.where(counts > 0, np.cumsum(counts) - counts + counts // 2, -1)]

    @cached_property
    def extremes(self) -> tuple[Floats, Floats]:
        """The highest and the lowest `rise`."""
        highest = np.maximum.reduceat(self.rise, self.first)
        return highest, np.minimum.reduceat(self.rise, self.first)

    def fit(self, name: str, window: float, degree: int) -> tuple[Floats, Floats]:
        """A polynomial in days through the last `phase` or `rise`, by [start, power], and its rms miss.

        NaN where the sets are too few, or cover under a third of the window.
        """
        if (key := (name, window, degree)) not in self._fits:
            self._fits[key] = self._fit(getattr(self, name), window, degree)
        return self._fits[key]

    def _fit(self, values: Floats, window: float, degree: int) -> tuple[Floats, Floats]:
        inside = self.days >= -window - 0.5
        owner, time, values = self.owner[inside], self.days[inside] / window, values[inside]
        powers = np.vander(time, 2 * degree + 1, increasing=True).T
        moments = np.array([sums(owner, power, self.count) for power in powers])
        order = np.arange(degree + 1)
        normal = moments[order[:, None] + order].T + 1e-9 * np.eye(degree + 1)
        right = np.array([sums(owner, power * values, self.count) for power in powers[order]])
        terms = np.linalg.solve(normal, right.T[..., None])[..., 0]
        misses = values - (terms[owner].T * powers[order]).sum(axis=0)
        rms = np.sqrt(sums(owner, misses**2, self.count) / np.maximum(moments[0] - degree - 1, 1))
        known = (moments[0] > degree) & (sums(owner, time < -1 / 3, self.count) > 0)
        return np.where(known[:, None], terms / window**order, np.nan), np.where(known, rms, np.nan)

    def coasting_error(self, index: Ints, lead: Floats) -> Floats:
        """The AOL error if there were neither drag nor thrust, but for theory's own part."""
        starts, elements = self._slow.orbits, self._elements.copy()
        dragged = sgp4_teme_states(elements, starts.epoch, index, lead)[0]
        elements[:, BSTAR] = 0
        free = sgp4_teme_states(elements, starts.epoch, index, lead)[0]
        roughly = -starts.anomaly_acceleration[index] * lead**2 / 2
        exactly = roughly + wrapped(aol_error(dragged, free) - roughly)
        return exactly + (self.gain * self.false_decay / self.axis)[index] * (lead / DAY) ** 2 / 2
