"""How the air that a simulated object meets differs from NRLMSISE-00."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from intrack.environment import Environment
from intrack.orbits.arrays import Floats
from intrack.orbits.time import DAY, HOUR
from intrack.records import ARC_DAYS

LogRatio = Callable[[Floats], Floats]  # of the true density over the model's, at any times
FLUXES = (70.0, 100.0, 150.0, 200.0)  # 81-day means of F10.7, between which the bias is linear
_USUAL_AP = 10.0


@dataclass(frozen=True)
class AirErrors:
    """Sizes in the logarithm of the density, as the release's `study@air` measures them.

    They come from the data alone, and are never changed to suit a model.
    """

    # What all objects share, where no measured series gives it: a bias, as the weights of
    # `weather_terms`, and two wanders.
    weather_responses: tuple[float, ...] = (-0.49, -0.14, -0.18, -0.24, 0.20, 0.02)
    shared_sigmas: tuple[float, ...] = (0.067, 0.144)
    shared_memories_days: tuple[float, ...] = (0.25, 6.6)
    # How strongly each height follows the shared error's departures from the usual ratio.
    usual_ratio: float = 0.73  # itself no logarithm
    heights_km: tuple[float, ...] = (394, 438, 642, 809)
    responses: tuple[float, ...] = (0.77, 1.04, 1.06, 0.78)
    # An object's own: a wander by height, and a constant.
    own_sigmas: tuple[float, ...] = (0.103, 0.103, 0.074, 0.081)
    own_memory_days: float = 7.8
    constant_sigma: float = 0.043
    # Of a VCM's Cd A/m. No data at hand shows either: the size is that which is claimed for the
    # catalogue's own density model, and the memory is the span of a fit.
    stated_sigma: float = 0.08
    stated_memory_days: float = ARC_DAYS

    def shared(self, hours: Floats, seed: int, hindsight: Environment) -> LogRatio:
        """A random stand-in for a measured series, over those hours."""
        logs = weather_terms(hours, hindsight) @ self.weather_responses
        for k, memory in enumerate(self.shared_memories_days):
            random = np.random.default_rng([seed, 0, k])
            logs += self.shared_sigmas[k] * gauss_markov(random, len(hours), memory * DAY)
        return lambda times: np.interp(times, hours, logs)

    def met_by(
        self, shared: LogRatio, height: float, hours: Floats, random: np.random.Generator
    ) -> LogRatio:
        """The shared error as an object meets it at that height in metres, with one of its own."""
        response = np.interp(height / 1000, self.heights_km, self.responses)
        sigma = np.interp(height / 1000, self.heights_km, self.own_sigmas)
        level = (1 - response) * np.log(self.usual_ratio) + random.normal(0, self.constant_sigma)
        own = level + sigma * gauss_markov(random, len(hours), self.own_memory_days * DAY)
        return lambda times: response * shared(times) + np.interp(times, hours, own)


def weather_terms(times: Floats, hindsight: Environment) -> Floats:
    """By time: a weight for each of `FLUXES`, the log of the flux over its mean, and one of Ap."""
    horizon = int(hindsight.weather.horizon(times[:1])[0])
    flux, mean, ap = hindsight.weather.drivers(horizon, times.min(), times.max()).at(times)[:, :3].T
    weights = [np.interp(mean, FLUXES, unit) for unit in np.eye(len(FLUXES))]
    return np.column_stack([*weights, np.log(flux / mean), np.log1p(ap / _USUAL_AP)])


def gauss_markov(random: np.random.Generator, hours: int, memory: float) -> Floats:
    """An hourly first-order Gauss-Markov process of unit variance, whose `memory` is in seconds."""
    keep = np.exp(-HOUR / memory)
    shocks = random.standard_normal(hours)
    shocks[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], shocks)
