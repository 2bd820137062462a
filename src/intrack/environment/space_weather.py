"""Solar flux and geomagnetic activity, as they were or as they could be known on a given day."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intrack.environment import recurrence
from intrack.exceptions import InputError
from intrack.files.versioned import digest
from intrack.orbits.arrays import Bools, Floats, Ints, groups
from intrack.orbits.time import HOUR, start_of_day, utc_day

Knowledge = Literal["known", "observed"]
FLUX_DAYS = 81
_NEVER = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Days:
    """Consecutive UTC days from `first` (days since 1970): observed F10.7, and eight 3-hourly Ap."""

    first: int
    flux: Floats
    ap: Floats

    @property
    def end(self) -> int:
        return self.first + len(self.flux)

    def between(self, first: int, end: int) -> "Days":
        first = max(first, self.first)
        rows = slice(first - self.first, max(end, first) - self.first)
        return Days(first, self.flux[rows], self.ap[rows])

    def then(self, flux: Floats, ap: Floats) -> "Days":
        return Days(self.first, np.concatenate([self.flux, flux]), np.concatenate([self.ap, ap]))


@dataclass(frozen=True)
class Outlook:
    """A published daily forecast, and the day on which it came out."""

    issued: int
    days: Days


@dataclass(frozen=True)
class Drivers:
    """NRLMSISE-00's inputs every three hours, joined linearly so that drag has no jumps.

    Columns: the previous day's flux, its 81-day mean, the daily Ap, the 3-hourly Ap now and 3, 6
    and 9 hours ago, and its means over 12 to 33 and 36 to 57 hours ago.
    """

    times: Floats
    values: Floats

    def at(self, times: Floats) -> Floats:
        return np.stack([np.interp(times, self.times, column) for column in self.values.T], axis=-1)


@dataclass(frozen=True)
class SpaceWeather:
    """The record, and how much of it a propagation may see.

    Under `known`, an orbit sees the UTC days that ended before its start, then the latest outlook
    issued before that day, then our own forecast. Under `observed` it sees the whole
    record, which makes it a hindcast.
    """

    observed: Days
    outlooks: tuple[Outlook, ...] = ()
    knowledge: Knowledge = "known"

    def seen_as(self, knowledge: Knowledge) -> "SpaceWeather":
        if knowledge not in ("known", "observed"):
            raise InputError(f"weather must be 'known' or 'observed', not {knowledge!r}")
        return replace(self, knowledge=knowledge)

    @property
    def content_hash(self) -> str:
        tables = [
            (0, self.observed),
            *((outlook.issued, outlook.days) for outlook in self.outlooks),
        ]
        return digest(
            self.knowledge, [(day, t.first, t.flux.tolist(), t.ap.tolist()) for day, t in tables]
        )

    def horizon(self, starts: Floats) -> Ints:
        """For each start, the first day whose observations it may not see."""
        return utc_day(starts) if self.knowledge == "known" else np.full(len(starts), _NEVER)

    def covers(self, times: Floats) -> Bools:
        """Whether the record begins early enough to give drivers at each time."""
        return utc_day(times) - FLUX_DAYS - 1 >= self.observed.first

    def days_stale(self, starts: Floats) -> Ints:
        """How many whole days before each start have no observation."""
        return np.maximum(utc_day(starts) - self.observed.end, 0)

    def days(self, horizon: int, first: int, end: int) -> Days:
        """Days `first` to `end`, observed before `horizon` and forecast from there on."""
        seen_until = min(horizon, self.observed.end)
        if min(first, seen_until - 1) < self.observed.first:
            needed, begins = np.array([first, self.observed.first], "datetime64[D]")
            raise InputError(f"space weather is needed from {needed}, but it begins on {begins}")
        days = self.observed.between(min(first, seen_until - FLUX_DAYS), seen_until)
        issued = [o for o in self.outlooks if o.issued < horizon and o.days.first <= days.end]
        if issued:
            outlook = max(issued, key=lambda o: o.issued).days.between(days.end, end)
            days = days.then(outlook.flux, outlook.ap)
        # The regression is fitted anew each year, to the years before.
        fitted_until = seen_until // 365 * 365
        older = self.observed.between(fitted_until - recurrence.TRAINING_DAYS, fitted_until)
        flux = recurrence.extend("flux", days.flux, older.flux, end - days.end)
        ap = recurrence.extend(
            "ap", days.ap.mean(axis=1), older.ap @ np.full(8, 0.125), end - days.end
        )
        return days.then(flux, np.repeat(ap[:, None], 8, axis=1)).between(first, end)

    def drivers(self, horizon: int, begin: float, end: float) -> Drivers:
        """Inputs that cover the times `begin` to `end`, for an orbit with this `horizon`."""
        first, last = (utc_day(np.array([begin, end])) + np.array([-1, 2])).tolist()
        # The model wants a centred mean, which looks 40 days ahead: only a hindcast may use it.
        lag = FLUX_DAYS // 2 if self.knowledge == "observed" else 0
        days = self.days(horizon, first - FLUX_DAYS, last + lag)
        count = last - first
        average = sliding_window_view(days.flux, FLUX_DAYS).mean(axis=1)[1 + lag :]
        daily = [days.flux[FLUX_DAYS - 1 :], average, days.ap.mean(axis=1)[FLUX_DAYS:]]
        recent = sliding_window_view(days.ap.ravel(), 20)[8 * FLUX_DAYS - 19 :, ::-1][: 8 * count]
        values = np.column_stack(
            [
                *(np.repeat(column[:count], 8) for column in daily),
                recent[:, :4],
                recent[:, 4:12].mean(axis=1),
                recent[:, 12:].mean(axis=1),
            ]
        )
        times = start_of_day(np.arange(first, last))[:, None] + HOUR * (1.5 + 3 * np.arange(8))
        return Drivers(times.ravel(), values)

    def before(self, starts: Floats, count: int) -> tuple[Floats, Floats]:
        """Flux and daily Ap of the `count` days that ended before each start, the latest last."""
        flux, ap = np.empty((2, len(starts), count))
        for day, rows in groups(utc_day(starts)):
            days = self.days(day, day - count, day)
            flux[rows], ap[rows] = days.flux, days.ap.mean(axis=1)
        return flux, ap
