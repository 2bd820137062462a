"""How fast each start's orbit has been decaying, in metres of semi-major axis a day."""

from itertools import pairwise

import numpy as np
import polars as pl

from intrack.caching import cached_property
from intrack.environment.space_weather import SpaceWeather
from intrack.history.modelled_decay import EVERY_POINT, DailyWeather, modelled_decay
from intrack.orbits.arrays import Floats, Ints, spans, sums
from intrack.orbits.elements import Conic
from intrack.orbits.mean_elements import sgp4_decay
from intrack.orbits.secular import angle_per_decay
from intrack.orbits.time import DAY, utc_day
from intrack.perturbations.absorption import SlowDrift
from intrack.perturbations.long_period import interpolate
from intrack.records import Timeline, are_sets, column

WINDOWS = (1, 3, 7, 14, 28)  # days
_LONGEST_STEP = 5 * DAY
_REACH = (WINDOWS[-1] + 4) * DAY + _LONGEST_STEP
_CHECK_SPAN = 3 * DAY  # Past forecasts are judged over this long.
OUTLOOK_EDGES = np.array([0.0, 1, 2, 3.5, 5, 7])  # days
_RATE_FLOOR = 0.03  # m/day: the noise of the quietest orbits


class FittedDecay:
    """Sums over the days before each start, of values that belong to the step into each record.

    Each start has its own copy of the records that it can see, and `rows` are the starts among
    those copies. Element sets are first cleared of the `slow` drift, if that is given.
    """

    def __init__(
        self, records: pl.DataFrame, rows: Ints, weather: SpaceWeather, slow: SlowDrift | None
    ) -> None:
        self._records, self._weather, self.slow, whole = records, weather, slow, Timeline(records)
        oldest = whole.after(rows, whole.epochs[rows] - _REACH) - 1
        self.owner, self.source = spans(np.maximum(oldest, whole.first(rows)), rows + 1)
        self.epochs = whole.epochs[self.source]
        self.timeline = Timeline(pl.DataFrame({"object_id": self.owner, "epoch": self.epochs}))
        self.rows = np.flatnonzero(self.source == rows[self.owner])
        self.elapsed = self.epochs - self.epochs[self.rows][self.owner]
        self.start_states = records["state"].gather(rows).to_numpy()

        gap = np.diff(whole.epochs, prepend=np.nan)[self.source]
        step = column(records, "size_step")[self.source]
        if slow:
            stated = slow.stated_axis(self.owner, self.elapsed)
            step -= np.diff(stated, prepend=0)
        self.manoeuvres = column(records, "manoeuvre")[self.source]
        self.valid = np.isfinite(step) & ~self.manoeuvres & (gap < _LONGEST_STEP)
        self.days = np.where(self.valid, gap / DAY, 0)
        self.lost = np.where(self.valid, -step, 0)

    def _since(self, rows: Ints, seconds: float) -> Ints:
        return self.timeline.after(rows, self.epochs[rows] - seconds)

    def steps_within(self, days: float) -> tuple[Ints, Ints]:
        """The records of each start's last `days`, as (the start, the record)."""
        return spans(self._since(self.rows, days * DAY), self.rows + 1)

    def total(self, values: Floats, days: float) -> Floats:
        """Per start. It is added up afresh for each, so that no rounding ties it to other records."""
        owner, members = self.steps_within(days)
        return sums(owner, values[members], len(self.rows))

    def mean(self, values: Floats, days: float) -> Floats:
        """Weighted by time, over the valid steps with a value. NaN where there is none."""
        weights = np.where(np.isfinite(values), self.days, 0)
        return ratio(self.total(np.nan_to_num(values) * weights, days), self.total(weights, days))

    def rate(self, days: float) -> Floats:
        return ratio(self.total(self.lost, days), self.total(self.days, days))

    @cached_property
    def assumed(self) -> Floats:
        """By record: the rate that the propagator gives it."""
        sources, copies, copy_of = np.unique(self.source, return_index=True, return_inverse=True)
        records = self._records.select("kind", "elements", "ballistic")[sources]
        if not are_sets(records):
            return (column(records, "ballistic") * self.modelled(copies, 0, -0.5, 0.5))[copy_of]
        rates = sgp4_decay(column(records, "elements"))[copy_of]
        if self.slow:
            rates -= interpolate(self.slow.decay, self.owner, self.elapsed)
        return rates

    @property
    def assumed_at_start(self) -> Floats:
        return self.assumed[self.rows]

    def modelled(
        self,
        rows: Ints,
        days_later: int,
        begin: Floats | float,
        end: Floats | float,
        quiet: bool = False,
        points: slice = EVERY_POINT,
    ) -> Floats:
        """The model's rate between two offsets in days, as known `days_later` than each row's day."""
        asked = self.source[rows]
        sources, first, copy_of = np.unique(asked, return_index=True, return_inverse=True)
        epochs = self.epochs[rows[first]]
        begins = epochs + np.broadcast_to(begin, len(rows))[first] * DAY
        ends = epochs + np.broadcast_to(end, len(rows))[first] * DAY
        weather = DailyWeather(self._weather, utc_day(epochs) + days_later, quiet)
        states = self._records["state"].gather(sources).to_numpy()
        return modelled_decay(states, epochs, begins, ends, weather, points)[copy_of]

    @cached_property
    def outlook(self) -> Floats:
        """By start: the model's rate between each two of `OUTLOOK_EDGES`."""
        rates = [self.modelled(self.rows, 0, begin, end) for begin, end in pairwise(OUTLOOK_EDGES)]
        return np.column_stack(rates)

    @cached_property
    def misses(self) -> Floats:
        """By record: the rate over the days before it, minus what was assumed when those began."""
        rows = np.arange(len(self.epochs))
        begin = np.maximum(self._since(rows, _CHECK_SPAN) - 1, self.timeline.first(rows))
        owner, members = spans(begin + 1, rows + 1)
        lost, days, breaks = (
            sums(owner, v[members], len(begin)) for v in (self.lost, self.days, ~self.valid)
        )
        return np.where((breaks == 0) & (days > 1), ratio(lost, days) - self.assumed[begin], np.nan)

    @cached_property
    def rate_scale(self) -> Floats:
        """By start: roughly how wrong its rate will be."""
        rate = np.fmax(np.abs(self.assumed_at_start), np.abs(self.rate(7)))
        usual_miss = np.nan_to_num(self.mean(np.abs(self.misses), WINDOWS[-1]))
        return np.sqrt((0.15 * np.nan_to_num(rate)) ** 2 + (0.5 * usual_miss) ** 2 + _RATE_FLOOR**2)

    @cached_property
    def angle_per_rate(self) -> Floats:
        """By start: the radians that a decay of 1 m/day gains in a lead of one day."""
        conic = Conic.of(self.start_states)
        return angle_per_decay(conic.mean_motion, conic.semi_major_axis)


def ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)
