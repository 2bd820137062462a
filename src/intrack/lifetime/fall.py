"""The ballistic coefficients that explain how an orbit has lately lost height."""

from dataclasses import dataclass

import numpy as np

from intrack.history.decay import ratio
from intrack.history.modelled_decay import DailyWeather
from intrack.history.starts import Starts
from intrack.lifetime.mean_orbits import MeanOrbits
from intrack.orbits.arrays import Bools, Floats, Ints
from intrack.orbits.mean_elements import sgp4_decay
from intrack.orbits.time import DAY
from intrack.records import TYPICAL_COEFFICIENTS, column

# Steps run between the last records that are at least so many days old.
_AGES = np.array([0, 0.2, 0.5, 0.9, 1.5, 2.3, 3.3, 4.5, 6, 8, 11, 14, 18, 23, 29])
REACH_DAYS, SHORTEST_DAYS = 36, _AGES[1] / 2
LEAST_BALLISTIC, MOST_BALLISTIC = 0.002, 50.0  # m^2/kg: a dense capsule, and a sheet of foil
_SURE_DAYS, _SURE_FALL, _BEYOND_WEATHER = 0.7, 300.0, 2.5  # days, m/day, and a ratio
_GAUSS = 0.5 - 0.5 / np.sqrt(3)


@dataclass(frozen=True)
class Falls:
    """By start and step, the latest first. A step that is not there lasts 0 `days`."""

    ages: Floats  # days from its end to the start
    days: Floats
    ballistic: Floats  # Cd A/m in m^2/kg. Thrust counts as drag, so a rise makes it negative.

    @classmethod
    def of(cls, starts: Starts, chosen: Ints, weather: DailyWeather) -> "Falls":
        timeline, rows = starts.timeline, starts.rows[chosen]
        epochs, own = timeline.epochs[rows, None], np.repeat(rows, len(_AGES))
        knots = timeline.after(own, (epochs - _AGES * DAY).ravel()).reshape(-1, len(_AGES)) - 1
        oldest = timeline.after(rows, epochs[:, 0] - REACH_DAYS * DAY)
        knots = np.maximum(knots, oldest[:, None])
        ages = (epochs - timeline.epochs[knots]) / DAY
        days = np.diff(ages)
        days[days < SHORTEST_DAYS] = 0
        owner, step = np.nonzero(days)
        earlier, later = (MeanOrbits.of(starts.records[knots[owner, step + k]]) for k in (1, 0))
        seconds, rise = later.times - earlier.times, later.axis - earlier.axis
        # Time is the integral of da / rate, which two Gauss points in height give.
        inverse_rate = np.zeros(len(owner))
        for end, share in ((earlier, _GAUSS), (later, -_GAUSS)):
            # Drag keeps an eccentric orbit's perigee, and leaves a round one round.
            kept = end.free_shape / (np.abs(end.free_shape) + 0.005) * (1 - np.abs(end.free_shape))
            inside = end.moved(share * seconds, share * rise, kept * share * rise / end.axis)
            inverse_rate += 0.5 / inside.drag(weather[owner], seconds / 2)[0]
        ballistic = np.zeros(days.shape)
        ballistic[owner, step] = rise * inverse_rate / seconds
        return cls(ages[:, :-1], days, ballistic)

    def over(self, newest: float, oldest: float) -> Floats:
        """The mean of the steps that end between two ages in days. NaN if there are none."""
        days = self.days * ((self.ages >= newest) & (self.ages < oldest))
        return ratio((days * self.ballistic).sum(axis=1), days.sum(axis=1))

    def show_thrust(self, unit_rates: Floats) -> Bools:
        """Whether one step lost so much more or less than the others that no storm explains it."""
        of_long_steps = np.where(self.days > _SURE_DAYS, self.ballistic, np.nan)
        least, most = np.fmin.reduce(of_long_steps, axis=1), np.fmax.reduce(of_long_steps, axis=1)
        return (most > _BEYOND_WEATHER * least) & ((least - most) * unit_rates * DAY > _SURE_FALL)


def stated_ballistic(starts: Starts, chosen: Ints, unit_rates: Floats) -> Floats:
    """What each record says by itself, given the m/s that a Cd A/m of 1 would gain there."""
    table = starts.table[chosen]
    if not starts.are_sets:
        return column(table, "ballistic")
    return -sgp4_decay(column(table, "elements")) / DAY / unit_rates


def plausible_ballistic(stated: Floats, are_sets: bool) -> Floats:
    """A stated Cd A/m in m^2/kg, or a typical one where the record states no drag.

    A B* too small for any real body is a placeholder or thrust, so it gives way by degrees.
    """
    typical = TYPICAL_COEFFICIENTS[0]
    small = np.interp(stated, (0, LEAST_BALLISTIC), (typical, LEAST_BALLISTIC)) if are_sets else 0
    return np.where(stated > 0, np.maximum(stated, small), typical)
