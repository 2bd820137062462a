"""Running mean orbits down through the modelled atmosphere."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace

import erfa
import numpy as np

from intrack.environment.scenario import AP_INTERVAL
from intrack.history.modelled_decay import DailyWeather
from intrack.lifetime.mean_orbits import ECCENTRIC, REENTRY_HEIGHT, MeanOrbits, scale_height
from intrack.orbits import earth
from intrack.orbits.arrays import Bools, Floats, Ints
from intrack.orbits.time import DAY, JD_ORIGIN, utc_seconds

LONGEST = 1100 * DAY
# Averaging ends at this mean height or perigee, in metres. Numerical orbits take so many seconds more.
_LAST_HEIGHT, _LAST_PERIGEE, PLUNGE = 112e3, 70e3, 2450.0
_LAST_AXIS = earth.RADIUS + REENTRY_HEIGHT
_STEP = 0.3  # scale heights. The midpoint rule then errs by 0.4%.
_STRIDE = 0.2  # of the time gone, since a forecast of the weather soon settles
_LUNAR_STEP = 3 * DAY


def descend(
    orbits: MeanOrbits, ballistic: Floats, weather: DailyWeather
) -> Iterator[tuple[Ints, MeanOrbits]]:
    """After each step: the rows that were still up, and their orbits. Cd A/m is in m^2/kg.

    A step loses the height that the last one's rates foresee, in the time that its own give. So it
    takes one evaluation of the air, and cannot jump past the end.
    """
    rows = np.flatnonzero(~is_down(orbits))
    begins, orbits = orbits.times, orbits[rows]
    rise, reshaping = (ballistic[rows] * each for each in orbits.drag(weather[rows], 0.0 * rows))
    while len(rows):
        e, depth = np.abs(orbits.shape), _STEP * scale_height(orbits.perigee)
        lowering = (
            rise * (1 - e) - orbits.axis * (reshaping / np.exp(1j * np.angle(orbits.shape))).real
        )
        pace = np.maximum(np.abs(lowering) / depth, -rise / (depth + 0.1 * orbits.axis * e))
        longest = np.maximum(DAY, _STRIDE * (orbits.times - begins[rows]))
        longest = np.where(e > ECCENTRIC, np.minimum(longest, _LUNAR_STEP), longest)
        if scenario := weather.scenario:  # No step may pass over a storm.
            until_storm = np.maximum(scenario.begin - orbits.times, AP_INTERVAL)
            longest = np.where(orbits.times < scenario.end, np.fmin(longest, until_storm), longest)
        seconds = 1 / np.maximum(pace, 1 / longest)
        middle = orbits.moved(seconds / 2, rise * seconds / 2, reshaping * seconds / 2)
        foreseen = rise
        rise, reshaping = (ballistic[rows] * each for each in middle.drag(weather[rows], seconds))
        reshaping = reshaping + middle.third_bodies()
        seconds = seconds * np.clip(foreseen / rise, 0.1, np.where(e > ECCENTRIC, 1.2, 2))
        orbits = orbits.moved(seconds, rise * seconds, reshaping * seconds)
        yield rows, orbits
        left = np.flatnonzero(~is_down(orbits) & (orbits.times - begins[rows] < LONGEST))
        rows, orbits, rise, reshaping = rows[left], orbits[left], rise[left], reshaping[left]


def is_down(orbits: MeanOrbits) -> Bools:
    return ~((orbits.height > _LAST_HEIGHT) & (orbits.perigee > _LAST_PERIGEE))


def seconds_left(
    orbits: MeanOrbits, ballistic: Floats, weather: DailyWeather, height: float
) -> tuple[Floats, Floats]:
    """The seconds until 80 km, at most `LONGEST`, and those of them spent above the mean `height`."""
    ends, heights, above = orbits.times.copy(), orbits.height, np.zeros(len(ballistic))
    for rows, later in descend(orbits, ballistic, weather):
        share = (heights[rows] - height) / (heights[rows] - later.height + 1e-9)
        above[rows] += np.clip(share, 0, 1) * (later.times - ends[rows])
        ends[rows], heights[rows] = later.times, later.height
    return np.minimum(ends - orbits.times + PLUNGE, LONGEST), above


@dataclass(frozen=True)
class Descent:
    """One orbit at each step of its way down. Another time of re-entry stretches the whole way."""

    steps: MeanOrbits

    @classmethod
    def of(cls, orbit: MeanOrbits, ballistic: Floats, weather: DailyWeather) -> "Descent":
        steps = [orbit, *(later for _, later in descend(orbit, ballistic, weather))]
        steps.append(replace(steps[-1].moved(np.array([PLUNGE])), axis=np.array([_LAST_AXIS])))
        return cls(MeanOrbits(*map(np.concatenate, zip(*map(astuple, steps), strict=True))))

    def times(self, reentry: float) -> Floats:
        """The time of each step, if the object comes down at `reentry`."""
        gone = self.steps.times - self.steps.times[0]
        return self.steps.times[0] + gone * (reentry - self.steps.times[0]) / gone[-1]

    def places(self, reentries: Floats) -> Floats:
        """The Earth-fixed position at which it passes 80 km, if it does so at each of these times."""
        steps = self.steps
        stretch = (reentries - steps.times[0]) / (steps.times[-1] - steps.times[0])
        phase = steps.phase[0] + stretch * (steps.phase[-1] - steps.phase[0])
        node = steps.node[0] + stretch * (steps.node[-1] - steps.node[0])
        sidereal = erfa.gmst82(JD_ORIGIN, utc_seconds(reentries) / DAY)
        turned = erfa.rz(phase, erfa.rx(steps.inclination[0], erfa.rz(node - sidereal, np.eye(3))))
        up = turned[:, 0]
        return up * (earth.RADIUS * (1 - earth.FLATTENING * up[:, 2:] ** 2) + REENTRY_HEIGHT)
