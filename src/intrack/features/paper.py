"""The paper's features: 31 for the network, and five for the Gaussian process."""

from dataclasses import dataclass

import numpy as np

from intrack.environment.space_weather import FLUX_DAYS
from intrack.features import Arcs, Columns
from intrack.files.registry import Storable
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY
from intrack.records import column


@dataclass(frozen=True)
class ReverseErrors(Storable):
    """Times and along-track errors of the nearest earlier records, padded with zeros."""

    count: int = 11

    def __call__(self, arcs: Arcs) -> Columns:
        times, errors = arcs.recent_reverse(self.count)
        places = range(self.count)
        days = {f"reverse_days_{k + 1}": times[arcs.index, k] / DAY for k in places}
        return days | {f"reverse_error_km_{k + 1}": errors[arcs.index, k] / 1000 for k in places}


@dataclass(frozen=True)
class LongestReverse(Storable):
    """The furthest of the `count` nearest reverse errors, and its time."""

    count: int = 11

    def __call__(self, arcs: Arcs) -> Columns:
        times, errors = arcs.recent_reverse(self.count)
        cell = arcs.index, times.argmin(axis=1)[arcs.index]
        return {
            "longest_reverse_days": times[cell] / DAY,
            "longest_reverse_error_km": errors[cell] / 1000,
        }


@dataclass(frozen=True)
class Perigee(Storable):
    def __call__(self, arcs: Arcs) -> Columns:
        return {"perigee_km": Conic.of(arcs.of_start("state")).perigee_altitude / 1000}


@dataclass(frozen=True)
class Geometry(Storable):
    """The start's eccentricity, and the propagated true anomaly and inclination."""

    def __call__(self, arcs: Arcs) -> Columns:
        propagated = Conic.of(arcs.states)
        return {
            "eccentricity": Conic.of(arcs.of_start("state")).eccentricity,
            "cos_true_anomaly": np.cos(propagated.true_anomaly),
            "cos_inclination": propagated.cos_inclination,
        }


@dataclass(frozen=True)
class Ballistic(Storable):
    def __call__(self, arcs: Arcs) -> Columns:
        return {"ballistic_m2_kg": arcs.of_start("ballistic")}


@dataclass(frozen=True)
class SolarFlux(Storable):
    """The 81-day F10.7 that a VCM states, or else the mean of the 81 days before the start."""

    def __call__(self, arcs: Arcs) -> Columns:
        average = column(arcs.starts, "flux_average")
        unstated = np.isnan(average)
        flux, _ = arcs.weather.before(column(arcs.starts, "epoch")[unstated], FLUX_DAYS)
        average[unstated] = flux.mean(axis=1)
        return {"flux_average": average[arcs.index]}


@dataclass(frozen=True)
class ObjectType(Storable):
    def __call__(self, arcs: Arcs) -> Columns:
        types = arcs.starts["type"].replace("sphere", "payload")
        unknown = np.where((types == "unknown").to_numpy(), np.nan, 0.0)
        return {
            f"is_{name.replace(' ', '_')}": ((types == name).to_numpy() + unknown)[arcs.index]
            for name in ("payload", "rocket body")
        }


@dataclass(frozen=True)
class Lead(Storable):
    def __call__(self, arcs: Arcs) -> Columns:
        return {"lead_days": arcs.lead / DAY}
