"""One object's positions as the steps of a filter, and a first guess of their orbit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from intrack.orbits import earth
from intrack.orbits.arrays import Bools, Floats, States, dot, norm
from intrack.orbits.elements import equinoctial_from_states, mean_motion_at, states_from_equinoctial

_LONGEST_STEP = 301.0  # s. A gap is filled with empty steps, in which noise and burns can act.
_WIDEST_SPACING = 600.0  # s, to which positions are thinned


@dataclass(frozen=True)
class Arc:
    """Rising times, the states given for them, and the variance of each one's noise in m^2.

    A velocity may be NaN. A step with no position has a NaN state, and one that is not to be
    fitted has an infinite variance. `burns` are those declared, as in `records.BURN`.
    """

    times: Floats
    states: States
    variances: Floats
    burns: tuple[dict[str, Any], ...] = ()

    @property
    def measured(self) -> Bools:
        return np.isfinite(self.variances)

    def take(self, steps: Bools | slice) -> "Arc":
        return Arc(self.times[steps], self.states[steps], self.variances[steps], self.burns)

    def thinned(self, most: int) -> "Arc":
        """With about `most` positions, evenly spread but for a few more at the end."""
        if len(self.times) <= most:
            return self
        ages = self.times[-1] - self.times[::-1]
        spacing = min(len(ages) * float(np.median(np.diff(ages))) / most, _WIDEST_SPACING)
        bins = ages / spacing
        bins = np.floor(np.where(bins < 1, np.log2(np.maximum(bins, 1e-9)), bins))
        return self.take(np.r_[True, np.diff(bins[:-1]) > 0, True][::-1])

    def joined(self, fitted: "Arc") -> "Arc":
        """All the steps of both, of which only the positions of the second are to be fitted."""
        own = self.take(self.times >= fitted.times[0])
        times = np.union1d(own.times, fitted.times)
        states, variances = np.full((len(times), 6), np.nan), np.full(len(times), np.inf)
        states[np.searchsorted(times, own.times)] = own.states
        variances[np.searchsorted(times, fitted.times)] = fitted.variances
        return Arc(times, states, variances, self.burns)

    def with_gaps_filled(self) -> "Arc":
        places = np.r_[0, np.cumsum(np.ceil(np.diff(self.times) / _LONGEST_STEP))].astype(np.int64)
        count = places[-1] + 1
        states, variances = np.full((count, 6), np.nan), np.full(count, np.inf)
        states[places], variances[places] = self.states, self.variances
        return Arc(np.interp(np.arange(count), places, self.times), states, variances, self.burns)

    def latest(self, seconds: float, fewest: int) -> "Arc":
        """The last `seconds`, or as much more as holds the `fewest` positions."""
        times = self.times[self.measured]
        return self.take(self.times >= min(times[-fewest:][0], times[-1] - seconds))

    def first_guess(self) -> Floats:
        """The last state, unless its position is an outlier, which shows as an odd orbit size."""
        times, states = self.times[self.measured][-9:], self.states[self.measured][-9:]
        position = states[:, :3]
        rate = mean_motion_at(0.5 * (norm(position[1:]) + norm(position[:-1])))
        angle = rate * np.diff(times)
        chord = position[1:] * np.cos(angle)[:, None] - position[:-1]
        derived = chord * (rate / np.sin(angle))[:, None]
        derived[angle > 2.5] = np.nan  # Half a revolution apart, two positions fix no plane.
        np.copyto(states[1:, 3:], derived, where=np.isnan(states[1:, 3:]))
        usable = np.flatnonzero(np.isfinite(states).all(axis=1))
        if len(times) < 2 or not len(usable):
            return np.full(6, np.nan)
        velocity = states[usable, 3:]
        energy = dot(velocity, velocity) / 2 - earth.MU / norm(position[usable])
        typical = np.sort(energy)[len(energy) // 2]
        best = usable[np.abs(energy / typical - 1) < 0.003][-1]
        with np.errstate(all="ignore"):
            elements = equinoctial_from_states(states[best : best + 1])
            elements[:, 2] += elements[:, 3] * (self.times[-1] - times[best])
            return states_from_equinoctial(elements)[0]
