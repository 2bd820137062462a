"""Solar flux and geomagnetic activity, as they were or as they could be known on a given day."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intrack.caching import cached_property
from intrack.environment import recurrence
from intrack.environment.recurrence import blend
from intrack.environment.spoiled_days import FLUX_RANGE, HIGHEST_AP, sound_ap, sound_flux
from intrack.exceptions import InputError
from intrack.files.versioned import digest
from intrack.orbits.arrays import Bools, Floats, Ints, groups
from intrack.orbits.time import HOUR, iso_of, start_of_day, utc_day

Knowledge = Literal["known", "observed"]
Density = Literal["nrlmsise00", "nrlmsis20", "nrlmsis21"]
MSIS_VERSIONS: dict[Density, str] = {"nrlmsise00": "0", "nrlmsis20": "2.0", "nrlmsis21": "2.1"}
STALE_DAYS = 3  # without observations, after which a forecast says so
FLUX_DAYS = 81
_FLUX_HOUR = 21  # UTC. Penticton measures the day's flux at 20:00.
_NEVER = np.iinfo(np.int32).max
_MOST_WINDOWS = 12_000
_NEIGHBOURS = 20  # days on either side that may bear on whether a day is spoiled
# Days of newer observations that an outlook survives.
_OUTLOOK_LIFE = 1
# Of a published forecast beside ours, in the logarithm. The study `weather` scores the blends.
FLUX_WEIGHT, AP_WEIGHT = 0.0, 0.5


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

    def sound(self) -> "Days":
        """These days with flares and fill values replaced, judged by no other days."""
        days = Days(self.first, sound_flux(self.flux), sound_ap(self.ap))
        if np.isnan(days.flux[:1]).any() or np.isnan(days.ap[:1]).any():
            first, last = np.array([self.first, self.end - 1], "datetime64[D]")
            raise InputError(f"the space weather from {first} to {last} holds only fill values")
        return days


@dataclass(frozen=True)
class Outlook:
    """A published daily forecast, the day on which it came out, and the time if that is stated."""

    issued: int
    days: Days
    time: float | None = None
    is_installed: bool = False  # Nobody chose that one, so leaving it out needs no word.

    @property
    def known_from(self) -> float:
        """Its time, or else the end of its day."""
        return self.time or float(start_of_day(np.array([self.issued + 1]))[0])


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

    Under `known`, an orbit sees the UTC days that ended before its start, then our own forecast,
    blended with the latest outlook issued before that day unless observations have overtaken it.
    Under `observed` it sees the whole record, which makes it a hindcast.

    A forecast knows more by its issue time: the `latest` outlook, whatever its day, and for orbits
    that start on the `elapsed` days, the observations to the end of those.

    `observed` and `outlooks` are as published, and the days in `missing` repeat the day before.
    What the methods give has those days, flares and fill values replaced.
    Whatever needs the density of the air gets it from this weather, by the model `density`.
    """

    observed: Days
    outlooks: tuple[Outlook, ...] = ()
    knowledge: Knowledge = "known"
    missing: tuple[int, ...] = ()
    density: Density = "nrlmsise00"
    latest: Outlook | None = None
    elapsed: range = range(0)

    def seen_as(self, knowledge: Knowledge) -> "SpaceWeather":
        if knowledge not in ("known", "observed"):
            raise InputError(f"weather must be 'known' or 'observed', not {knowledge!r}")
        return replace(self, knowledge=knowledge)

    def known_on(self, day: int) -> "SpaceWeather":
        """As it stood when that day began, for an orbit that starts later. A hindcast keeps all."""
        if self.knowledge == "observed" or day <= self.observed.first:
            return self
        day = self.elapsed.stop if day in self.elapsed else day
        outlooks = tuple(outlook for outlook in self.outlooks if outlook.issued < day)
        observed = self.observed.between(self.observed.first, day)
        return replace(self, observed=observed, outlooks=outlooks)

    def issued_by(self, time: float) -> "SpaceWeather":
        """With the `latest` outlook that had come out by that time."""
        known = [outlook for outlook in self.outlooks if outlook.known_from <= time]
        return replace(self, latest=max(known, key=lambda each: each.known_from, default=None))

    def left_out(self, issue: float, horizon: int, end: float) -> list[str]:
        """Why outlooks for the days from the `issue` time to `end` do not serve, in sentences."""
        first, last = utc_day(np.array([issue, end]))
        bearing = (o for o in self.outlooks if o.days.first <= last and o.days.end > first)
        outlooks = sorted(
            (o for o in bearing if not o.is_installed), key=lambda outlook: outlook.known_from
        )
        known = sum(outlook.known_from <= issue for outlook in outlooks)
        cause = f"it is not known to be older than the issue time, {iso_of(issue)[:16]} (--start)"
        causes = [(later, cause) for later in outlooks[known : known + 1]]
        if known and outlooks[known - 1].issued < min(horizon, self.observed.end) - _OUTLOOK_LIFE:
            causes.append((outlooks[known - 1], "newer observations have overtaken it"))
        dates = (iso_of(o.time)[:16] if o.time else np.datetime64(o.issued, "D") for o, _ in causes)
        text = "the space weather forecast of {} is left out: {}"
        return [text.format(date, cause) for date, (_, cause) in zip(dates, causes, strict=True)]

    @property
    def content_hash(self) -> str:
        tables = [(0, self.observed)] + [(each.issued, each.days) for each in self.outlooks]
        listed = [(day, t.first, t.flux.tolist(), t.ap.tolist()) for day, t in tables]
        density = [] if self.density == "nrlmsise00" else [self.density]  # Logged hashes hold.
        at_issue = [self.latest.known_from] if self.latest else []
        return digest(self.knowledge, listed, self.missing, *density, *at_issue, *self.elapsed)

    def horizon(self, starts: Floats) -> Ints:
        """For each start, the first day whose observations it may not see."""
        return utc_day(starts) if self.knowledge == "known" else np.full(len(starts), _NEVER)

    def covers(self, times: Floats) -> Bools:
        """Whether the record begins early enough to give drivers at each time."""
        return utc_day(times) - FLUX_DAYS - 1 >= self.observed.first

    def days_stale(self, starts: Floats) -> Ints:
        """How many whole days before each start have no observation."""
        return np.maximum(utc_day(starts) - self.observed.end, 0)

    def last_day_replaced(self, starts: Floats) -> Bools:
        """Whether the last day that each start sees was spoiled, so that its values are a guess.

        A hindcast sees the days after a spoiled one, so this is false for it within the record.
        """
        replaced = np.zeros(len(starts), bool)
        for day, rows in groups(np.minimum(utc_day(starts), self.observed.end)):
            sees_no_later_day = self.knowledge == "known" or day == self.observed.end
            if day > self.observed.first and sees_no_later_day:
                read, used = self._read.between(day - 1, day), self._seen(day, day - 1, day)
                replaced[rows] = (read.flux != used.flux).any() or (read.ap != used.ap).any()
        return replaced

    def days(self, horizon: int, first: int, end: int) -> Days:
        """Days `first` to `end`, observed before `horizon` and forecast from there on."""
        if (key := (horizon, first, end)) not in self._windows:
            if len(self._windows) >= _MOST_WINDOWS:
                self._windows.clear()
            self._windows[key] = self._days(*key)
        return self._windows[key]

    @cached_property
    def _windows(self) -> dict[tuple[int, int, int], Days]:
        """Every object that starts on a day asks for the same one."""
        return {}

    def _days(self, horizon: int, first: int, end: int) -> Days:
        horizon = self.elapsed.stop if horizon in self.elapsed else horizon
        seen_until = min(horizon, self.observed.end)
        if min(first, seen_until - 1) < self.observed.first:
            needed, begins = np.array([first, self.observed.first], "datetime64[D]")
            raise InputError(
                f"space weather is needed from {needed}, but it begins on {begins}. "
                "`intrack fetch space-weather` gets all there is, since 1957"
            )
        if end <= seen_until:
            return self._seen(seen_until, first, end)
        days = self._seen(seen_until, min(first, seen_until), seen_until)
        own, published = self.forecasts(horizon, end)
        flux, ap, given = own.flux.copy(), own.ap.copy(), slice(len(published.flux))
        flux[given] = blend("flux", flux[given], published.flux, FLUX_WEIGHT)
        ap[given] = blend("ap", ap[given], published.ap, AP_WEIGHT)
        return days.then(flux, ap).between(first, end)

    def forecasts(self, horizon: int, end: int) -> tuple[Days, Days]:
        """Ours and the published one, from the last observation to `end`. That may stop short."""
        seen_until = min(horizon, self.observed.end)
        seen = self._seen(seen_until, seen_until - FLUX_DAYS, seen_until)
        # The regression is fitted anew each year, to the years before.
        older_flux, older_ap = self._training_days(seen_until // 365 * 365)
        flux = recurrence.extend("flux", seen.flux, older_flux, end - seen.end)
        ap = recurrence.extend("ap", seen.ap.mean(axis=1), older_ap, end - seen.end)
        own = Days(seen.end, flux, np.repeat(ap[:, None], 8, axis=1))
        published = seen.between(seen.end, seen.end)
        for outlook in self._current_outlooks(seen.end, horizon):
            ahead = outlook.days.between(seen.end, outlook.days.end)
            if ahead.first < min(ahead.end, end):  # Our own forecast fills any days before it.
                rest = own.between(published.end, end)
                lead_in = published.then(rest.flux, rest.ap).between(seen.end, ahead.first)
                whole = seen.then(lead_in.flux, lead_in.ap).then(ahead.flux, ahead.ap)
                published = whole.sound().between(seen.end, end)
        return own, published

    @cached_property
    def _read(self) -> Days:
        """The observations, with NaN on the missing days."""
        days = self.observed
        absent = np.isin(np.arange(days.first, days.end), self.missing)
        flux, ap = np.where(absent, np.nan, days.flux), np.where(absent[:, None], np.nan, days.ap)
        return Days(days.first, flux, ap)

    def _seen(self, seen_until: int, first: int, end: int) -> Days:
        """Sound observations from `first` to `end`, judged by the days before `seen_until` only."""
        around = self._read.between(first - _NEIGHBOURS, min(end + _NEIGHBOURS, seen_until))
        return around.sound().between(first, end)

    def _current_outlooks(self, day: int, horizon: int) -> list[Outlook]:
        """The last outlook from before `horizon` that covers the first unseen day, then `latest`."""
        oldest = day - _OUTLOOK_LIFE
        covering = [o for o in self.outlooks if oldest <= o.days.first <= day < o.days.end]
        earlier = (outlook for outlook in covering if oldest <= outlook.issued < horizon)
        last = max(earlier, key=lambda outlook: outlook.known_from, default=None)
        return [outlook for outlook in (last, self.latest) if outlook and outlook.issued >= oldest]

    @cached_property
    def _years(self) -> dict[int, tuple[Floats, Floats]]:
        return {}

    def _training_days(self, until: int) -> tuple[Floats, Floats]:
        """Flux and daily Ap for the regression, which every start of a year shares."""
        if until not in self._years:
            days = self._seen(until, until - recurrence.TRAINING_DAYS, until)
            self._years[until] = days.flux, days.ap @ np.full(8, 0.125)
        return self._years[until]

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
        by_slot = [np.repeat(column[:count], 8) for column in daily]
        means = recent[:, 4:12].mean(axis=1), recent[:, 12:].mean(axis=1)
        values = np.column_stack([*by_slot, recent[:, :4], *means])
        times = start_of_day(np.arange(first, last))[:, None] + HOUR * (1.5 + 3 * np.arange(8))
        return Drivers(times.ravel(), values)

    def until(self, time: float) -> "SpaceWeather":
        """The record with NaN for all that was measured after that time. A hindcast keeps all."""
        if self.knowledge == "observed":
            return self
        times, flux, ap = np.array([time]), self.observed.flux.copy(), self.observed.ap.flatten()
        flux[max(self._fluxes_by(times)[0], 0) :] = ap[max(self._slots_by(times)[0], 0) :] = np.nan
        observed, day = Days(self.observed.first, flux, ap.reshape(-1, 8)), utc_day(times)[0]
        outlooks = tuple(outlook for outlook in self.outlooks if outlook.issued < day)
        return replace(self, observed=observed, outlooks=outlooks)

    def _slots_by(self, times: Floats) -> Ints:
        return 8 * (utc_day(times) - self.observed.first) + _hours_of_day(times) // 3

    def _fluxes_by(self, times: Floats) -> Ints:
        return utc_day(times) - self.observed.first + (_hours_of_day(times) >= _FLUX_HOUR)

    def ap_until(self, times: Floats, count: int) -> Floats:
        """The 3-hourly Ap of the last slots that ended before each time. NaN if not observed."""
        return _latest(self._read.ap.ravel(), self._slots_by(times), count, 0, HIGHEST_AP)

    def flux_until(self, times: Floats, count: int) -> Floats:
        """The last fluxes that were measured before each time. NaN if not observed."""
        return _latest(self._read.flux, self._fluxes_by(times), count, *FLUX_RANGE)

    def before(self, starts: Floats, count: int) -> tuple[Floats, Floats]:
        """Flux and daily Ap of the `count` days that ended before each start, the latest last."""
        flux, ap = np.empty((2, len(starts), count))
        for day, rows in groups(utc_day(starts)):
            days = self.days(day, day - count, day)
            flux[rows], ap[rows] = days.flux, days.ap.mean(axis=1)
        return flux, ap


def _hours_of_day(times: Floats) -> Ints:
    return ((times - start_of_day(utc_day(times))) // HOUR).astype(np.int64)


def _latest(values: Floats, ends: Ints, count: int, low: float, high: float) -> Floats:
    places = ends[:, None] - np.arange(count, 0, -1)
    found = values[np.clip(places, 0, len(values) - 1)]
    is_observed = (places >= 0) & (places < len(values))
    return np.where(is_observed & (found >= low) & (found <= high), found, np.nan)
