"""How far a scenario of the weather moves an orbit from its usual forecast."""

import numpy as np

from intrack.environment.scenario import AP_INTERVAL, Scenario
from intrack.history.decay import ratio
from intrack.history.modelled_decay import DailyWeather
from intrack.history.regimes import Regime
from intrack.history.starts import Starts
from intrack.lifetime.evidence import LOWEST_REGIME_PERIGEE, weather_at_issue
from intrack.lifetime.fall import stated_ballistic
from intrack.lifetime.mean_orbits import MeanOrbits
from intrack.orbits.arrays import Bools, Floats, Ints
from intrack.orbits.elements import mean_motion_at
from intrack.orbits.time import DAY
from intrack.propagation.protocol import REENTRY_ALTITUDE
from intrack.records import TYPICAL_COEFFICIENTS, column
from intrack.remarks.status import Status

# The shortest of these spans of days serves in which an orbit sinks so many metres. A smaller
# fall is lost in the sets' noise, unless it was seen for so many days.
_WINDOWS, _CLEAR_FALL, _LONG_DAYS = (14, 7, 3), 50.0, 10


def remark_on_scenario(status: Status, scenario: Scenario, times: Floats) -> None:
    status.note(times >= scenario.begin - 1e-3, scenario.remark)
    status.note(
        times < scenario.begin - 1e-3, "the scenario does nothing here, since it begins later"
    )


class ScenarioDrift:
    """Each start's mean orbit is run down under both weathers, whatever its kind of record.

    One whose records show no drag `is_typical`: it gets a typical Cd A/m. One `is_unclear` if
    its Cd A/m comes from a B* alone, and that is too small to be trusted.
    """

    def __init__(self, starts: Starts, scenario: Scenario) -> None:
        self._scenario, self._orbits = scenario, MeanOrbits.of(starts.table)
        weather, epochs = starts.context.environment.weather, self._orbits.times
        usual = weather_at_issue(weather, epochs, np.full(len(epochs), scenario.begin))
        self._weathers = usual.under(scenario, weather), usual
        ballistic, self.is_unclear = _ballistic(starts, self._orbits, usual)
        self.is_typical = ~(ballistic > 0)
        self._ballistic = np.where(self.is_typical, TYPICAL_COEFFICIENTS[0], ballistic)
        self._found = np.array([-np.inf]), np.zeros(0)

    def at(self, index: Ints, times: Floats) -> tuple[Floats, Floats]:
        """The mean anomaly gained, in radians, and the change of the semi-major axis, in metres.

        Both are NaN once the orbit is too low under either weather.
        """
        edges, changes = self._found
        if times.max() >= edges[-1]:
            edges = self._edges(times.max())
            assumed, usual = (self._flown(edges, weather) for weather in self._weathers)
            self._found = edges, (changes := assumed - usual)
        epochs = self._orbits.times[index]
        step = np.maximum(np.searchsorted(edges, times) - 1, 0)
        begin, end = (np.maximum(edges[step + k], epochs) for k in (0, 1))
        before, change = (
            changes[step, :, index],
            changes[step + 1, :, index] - changes[step, :, index],
        )
        share, axis = ratio(times - begin, end - begin), self._orbits.axis[index]
        phase, rise = before.T + share * change.T
        # Within a step the axis sinks steadily, so the phase is a parabola.
        phase += 0.75 * mean_motion_at(axis) / axis * change[:, 1] * share * (end - times)
        is_moved = times > np.maximum(epochs, self._scenario.begin)
        return np.where(is_moved, phase, 0), np.where(is_moved, rise, 0)

    def _edges(self, last: float) -> Floats:
        """The times between steps. They count from the scenario's, so no row depends on another."""
        begin, end = self._scenario.begin, self._scenario.end
        earlier = np.arange(begin - DAY, self._orbits.times.min() - DAY, -DAY)[::-1]
        edges = np.r_[
            earlier,
            np.arange(begin, end, AP_INTERVAL),
            np.arange(end, last + 2 * DAY, 4 * AP_INTERVAL),
        ]
        return edges[edges < max(last, begin) + DAY]

    def _flown(self, edges: Floats, weather: DailyWeather) -> Floats:
        """By [edge, phase or axis, start]. An orbit waits at its epoch for the edges before it."""
        found = np.full((len(edges), 2, len(self._ballistic)), np.nan)
        rows, orbits = np.arange(len(self._ballistic)), self._orbits
        rise: np.ndarray = np.zeros(len(rows))
        for step, edge in enumerate(edges):
            seconds = np.maximum(edge - orbits.times, 0)
            middle = orbits.moved(seconds / 2, rise * seconds / 2)
            rise, reshaping = (
                self._ballistic[rows] * r for r in middle.drag(weather[rows], seconds)
            )
            with np.errstate(invalid="ignore"):  # The last step may end below the ground.
                orbits = orbits.moved(seconds, rise * seconds, reshaping * seconds)
                up = np.flatnonzero((orbits.perigee > REENTRY_ALTITUDE) & (orbits.height > 0))
            rows, orbits, rise = rows[up], orbits[up], rise[up]
            found[step][:, rows] = orbits.phase, orbits.axis
        return found


def _ballistic(starts: Starts, orbits: MeanOrbits, weather: DailyWeather) -> tuple[Floats, Bools]:
    """Cd A/m in m^2/kg, and whether it rests on a small B* alone.

    It is a state vector's own, or what explains how element sets sank between burns.
    """
    if not starts.are_sets:
        return column(starts.table, "ballistic"), np.zeros(len(starts.rows), bool)
    decay, everyone = starts.steady_decay, np.arange(len(starts.rows))
    unit_rates = orbits.drag(weather, np.full(len(everyone), DAY))[0]
    best = stated_ballistic(starts, everyone, unit_rates)
    is_unclear = -best * unit_rates * DAY * min(_WINDOWS) < _CLEAR_FALL
    owner, steps = decay.steps_within(_WINDOWS[0])
    seconds, modelled = DAY * decay.days[steps], np.zeros(len(decay.days))
    middles = MeanOrbits.of(starts.records[decay.source[steps]]).moved(-seconds / 2)
    modelled[steps] = -seconds * middles.drag(weather[owner], seconds)[0]
    for days in _WINDOWS:
        lost, seen = decay.total(decay.lost, days), decay.total(decay.days, days)
        serves = (lost > _CLEAR_FALL) & (seen > 1) | (lost > 0) & (seen > _LONG_DAYS)
        best = np.where(serves, ratio(lost, decay.total(modelled, days)), best)
        is_unclear &= ~serves
    regime = starts.manoeuvres.regime
    is_falling = (regime == Regime.DESCENDING) & (orbits.perigee < LOWEST_REGIME_PERIGEE)
    best = np.where((regime > Regime.BURNING) & ~is_falling, np.nan, best)  # Thrust hides drag.
    return best, is_unclear & (best > 0)
