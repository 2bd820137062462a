"""Hypotheses of what an object will do: to coast, to keep its pace, to burn on time, to go on climbing.

Each feature is the AOL error, in radians, that follows if that hypothesis is the true one. They are
only for element sets.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from intrack.features import Arcs, Columns
from intrack.features.roles import Role
from intrack.files.registry import Storable
from intrack.history.starts import Starts
from intrack.orbits.arrays import Floats, Ints
from intrack.orbits.time import DAY

_MOST_BURNS = 8
_SHORTEST_INTERVAL = 1.0  # days


@dataclass(frozen=True)
class HypothesisGroup(Storable):
    role, smooth = Role.HYPOTHESIS, True

    def __call__(self, arcs: Arcs) -> Columns:
        if not arcs.known.are_sets:
            return {}
        return as_errors(self.phases(arcs.known, arcs.index, arcs.lead / DAY), arcs)

    def phases(self, known: Starts, index: Ints, days: Floats) -> Columns:
        """By arc, in metres ahead of a start that feels gravity alone."""
        raise NotImplementedError


@dataclass(frozen=True)
class SlotHypotheses(HypothesisGroup):
    """A satellite that holds a slot keeps its average pace, whatever its last set says of drag."""

    def phases(self, known: Starts, index: Ints, days: Floats) -> Columns:
        history = known.phase
        phases: Columns = {"coast": np.zeros(len(days))}
        for ago in (1, 2, 4, 7, 14, 27):
            phases[f"pace_{ago}d"] = -history.daily_phase[index, ago] / ago * days
        for degree, shape in ((1, "line"), (2, "parabola")):
            for window in (4, 7, 14, 28):
                terms = history.fit("phase", window, degree)[0]
                phases[f"{shape}_{window}d"] = polyval(days, terms[index].T, tensor=False)
        # Operators work by the week, so the last one may come again.
        week = history.daily_phase[index, 7::-1] - history.daily_phase[index, 7:8]
        day = np.minimum(days.astype(np.int64), 6)
        before, after = (week[np.arange(len(day)), place] for place in (day, day + 1))
        return phases | {"last_week": before + (days - day) * (after - before)}


@dataclass(frozen=True)
class ThrustHypotheses(HypothesisGroup):
    """The orbit goes on rising or falling as it lately has, or stops: soon, or where it was before."""

    def phases(self, known: Starts, index: Ints, days: Floats) -> Columns:
        history, gain, phases = known.phase, known.phase.gain[index], {}
        for window in (1, 2, 4, 7, 14):
            offset, rate = history.fit("rise", window, 1)[0][index].T
            phases[f"trend_{window}d"] = -gain * (offset * days + rate * days**2 / 2)
        rate = history.latest_rate[index]
        furthest = np.where(rate > 0, *(extreme[index] for extreme in history.extremes))
        with np.errstate(all="ignore"):
            as_before = furthest / rate
        for name, stop in (("1d", 1.0), ("3d", 3.0), ("as_before", as_before)):
            phases[f"stop_{name}"] = ramp(gain, rate, stop, days)
        return phases


@dataclass(frozen=True)
class BurnHypotheses(HypothesisGroup):
    """The orbit decays, and burns as it did: on the calendar, or on sinking to the same height."""

    def phases(self, known: Starts, index: Ints, days: Floats) -> Columns:
        history, burns, gain = known.phase, known.manoeuvres, known.phase.gain[index]
        rate, size = history.coasting_rate[index], burns.burn_size[index]
        coasting = -gain * rate * days**2 / 2
        with np.errstate(all="ignore"):
            by_height = burns.axis_before_burns[index] / rate, np.abs(size / rate)
        by_date = burns.days_to_burn[index], burns.interval_days[index]
        phases: Columns = {"no_burn": coasting}
        for name, (first, interval) in (("burn_by_date", by_date), ("burn_by_height", by_height)):
            gaps = np.maximum(interval, _SHORTEST_INTERVAL)[:, None] * np.arange(_MOST_BURNS)
            with np.errstate(all="ignore"):
                since = np.maximum(days[:, None] - np.maximum(first, 0.3)[:, None] - gaps, 0)
            phases[name] = coasting - gain * size * since.sum(axis=1)
        return phases


def as_errors(phases: Columns, arcs: Arcs) -> Columns:
    """The AOL error that follows if the object's phase is each of these at the lead."""
    axis = arcs.known.phase.axis[arcs.index]
    return {name: arcs.coasting_error + phase / axis for name, phase in phases.items()}


def ramp(gain: Floats, rate: Floats, stop: Floats | float, days: Floats) -> Floats:
    """The phase of an orbit that rises at `rate` until `stop`, and then keeps its height."""
    rising = np.minimum(days, stop)
    return -gain * rate * rising * (days - rising / 2)
