"""One satellite in a receiver's filter: finding its lead, weighing its forecast, and noticing a burn."""

from dataclasses import dataclass, field

import numpy as np

from intrack.navigation.paths import FARTHEST_LEAD, Path, range_rates
from intrack.orbits import site as geometry
from intrack.orbits.arrays import Floats, dot

# A satellite's states: its frequency offset in m/s, and the six errors of its own orbit.
WIDTH, OFFSET_SIGMA = 7, 1e4  # an oscillator 30 ppm off, or an unknown carrier
# s. The lead must be known so well before a straight line serves, or have been sought for so long.
LINEAR_LEAD, _SEARCH = 0.3, 40.0
SOUND_AFTER, _LOST_AFTER = 60.0, 90.0  # s in use, and s unheard
_BURNED = 5.0  # sigmas of its forecast
_FEWEST_ROWS, _MOST_MISSES = 4, 6
_WORST_BIAS, _BIAS_ROWS = 1.0, 20  # sigmas, as the mean of so many rows
# The lead, the axis, the shape and the plane each have Student's tails, and a far lead widens all.
_GROUPS, _DOF, _LEAD_DOF = np.array([0, 1, 2, 2, 3, 3]), 1.5, 6.0
_LEAST_KEPT = 0.3  # of a weight, at one step


@dataclass
class Satellite:
    """It gathers `rows` of time, rate, variance and the receiver's state, until it has `weights`.

    Those are the information that the filter has of its six errors from the forecast.
    """

    path: Path
    heard: float
    rows: list[Floats] = field(default_factory=list)
    weights: Floats = field(default_factory=lambda: np.zeros(0))
    used: int = 0  # of its measurements
    _spread: float = 1.0
    _is_proven: bool = False
    _misses: int = 0
    _bias: float = 0.0

    def acquire(
        self, at_transmission: bool, receiver_variance: float
    ) -> tuple[float, float] | None:
        """The satellite's lead and its variance, once the rows have shown roughly where it is.

        `receiver_variance` is the receiver's part of that variance.
        A filter that began kilometres off would take its own curvature for information.
        """
        lead, variance = 0.0, FARTHEST_LEAD**2
        if self.path.gate > LINEAR_LEAD:
            if len(self.rows) < _FEWEST_ROWS:
                return None
            lead, variance = self._lead(at_transmission)
            if variance > LINEAR_LEAD**2 and self.rows[-1][0] - self.rows[0][0] < _SEARCH:
                return None
        usual, variance = float(self.path.leads @ self.path.leads), variance + receiver_variance
        squared_score = lead**2 / (usual + variance)
        self._spread = max((_LEAD_DOF + squared_score) / (_LEAD_DOF + 1), 1)
        self.weights = np.full(len(_GROUPS), 1 / self._spread)
        if lead**2 > 9 * variance:
            self.weights[0] = min(self.weights[0], usual / lead**2)
        return lead, max(variance, LINEAR_LEAD**2)

    def _lead(self, at_transmission: bool) -> tuple[float, float]:
        rows, lead = np.array(self.rows), 0.0
        weights, prior = 1 / rows[:, 2], 1 / FARTHEST_LEAD**2
        for _ in range(8):
            states = np.array([self.path.at(time, lead)[0] for time in rows[:, 0]])
            rates, slopes, _ = range_rates(states, rows[:, 3:6], rows[:, 6:9], at_transmission)
            by_lead, misses = (
                each - weights @ each / (weights.sum() + OFFSET_SIGMA**-2)
                for each in (dot(slopes, geometry.rates(states)), rows[:, 1] - rates)
            )
            information = weights @ by_lead**2 + prior
            step = (weights @ (by_lead * misses) - prior * lead) / information
            lead = float(np.clip(lead + np.clip(step, -20, 20), -FARTHEST_LEAD, FARTHEST_LEAD))
            weights = 1 / (rows[:, 2] + (misses - by_lead * step) ** 2 / 25)  # An outlier fades.
            if abs(step) < 0.01:
                break
        return lead, float(1 / (weights @ by_lead**2 + prior))

    def reweighed(self, errors: Floats, variances: Floats) -> Floats:
        """The change of its weights, for what the filter now has of its errors (variational Bayes).

        An orbit that proves far from its forecast thus loses its say, also over the past.
        """
        squares = np.bincount(_GROUPS, errors**2 + variances) / self._spread
        wanted = ((_DOF + np.bincount(_GROUPS)) / (_DOF + squares))[_GROUPS] / self._spread
        change = np.clip(wanted, _LEAST_KEPT * self.weights, 1) - self.weights
        change[np.abs(change) < 0.02 * self.weights] = 0
        self.weights = self.weights + change
        return change

    def is_gone(self, time: float) -> bool:
        return time > min(self.heard + _LOST_AFTER, self.path.end)

    def proves_sound(self, time: float) -> bool:
        """True once, when it has agreed with the filter for long enough."""
        is_due = time - self.rows[-1][0] >= SOUND_AFTER and self.used >= _FEWEST_ROWS
        was_proven, self._is_proven = self._is_proven, self._is_proven or is_due
        return self._is_proven and not was_proven

    def has_failed(self, sigmas: float, is_used: bool, lead: float) -> bool:
        """Whether, by its latest innovation, it has stopped following any orbit near its forecast."""
        self.used += is_used
        self._misses = 0 if is_used else self._misses + 1
        self._bias += (min(max(sigmas, -4), 4) - self._bias) / _BIAS_ROWS
        farthest = min(_BURNED * self.path.gate + 1, 0.9 * FARTHEST_LEAD)
        return self._misses >= _MOST_MISSES or abs(self._bias) > _WORST_BIAS or abs(lead) > farthest
