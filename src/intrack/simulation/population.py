"""Objects drawn like those that the paper's filter leaves in Space-Track's catalogue of March 2025."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.orbits import earth
from intrack.orbits.arrays import Floats
from intrack.orbits.elements import states_from_equinoctial

_LEVELS = np.array([1, 5, 10, 25, 50, 75, 90, 95, 99]) / 100
_ROCKET_BODY_SHARE = 0.34
RADIATION_PER_BALLISTIC = 0.6  # Cr is about 1.3 where Cd is 2.2.


@dataclass(frozen=True)
class _Kind:
    """Values at `_LEVELS`, and a typical Cd A/m in m^2/kg."""

    perigee_km: tuple[float, ...]
    apogee_minus_perigee_km: tuple[float, ...]
    inclination_deg: tuple[float, ...]
    ballistic: float


_KINDS = {
    "PAYLOAD": _Kind(
        (342, 405, 472, 543, 762, 901, 970, 1031, 1172),
        (1, 2, 2, 5, 17, 38, 108, 578, 1331),
        (24, 35, 44, 71, 86, 97.6, 98.5, 98.8, 99.9),
        0.016,
    ),
    "ROCKET BODY": _Kind(
        (342, 392, 447, 582, 750, 941, 964, 1030, 1182),  # The lowest is raised: it would re-enter.
        (6, 11, 18, 28, 50, 126, 447, 869, 1966),
        (20, 31, 50, 74, 83, 97.7, 98.7, 99, 100.5),
        0.016,
    ),
}


@dataclass(frozen=True)
class SimulatedObject:
    number: int
    type: str
    perigee: float  # altitude, m
    apogee: float
    inclination: float  # rad
    state: Floats
    ballistic: float
    radiation: float

    @property
    def name(self) -> str:
        return f"SIMULATED {self.number}" + (" R/B" if self.type == "ROCKET BODY" else "")


def draw_object(seed: int, number: int) -> SimulatedObject:
    random = np.random.default_rng([seed, number, 0])
    name = "ROCKET BODY" if random.random() < _ROCKET_BODY_SHARE else "PAYLOAD"
    kind = _KINDS[name]
    perigee_km, rise_km, degrees = (
        float(np.interp(random.random(), _LEVELS, values))
        for values in (kind.perigee_km, kind.apogee_minus_perigee_km, kind.inclination_deg)
    )
    axis = earth.RADIUS + 1000 * (perigee_km + rise_km / 2)
    towards_perigee, node, longitude = random.uniform(0, 2 * np.pi, 3)
    shape = 500 * rise_km / axis * np.exp(1j * towards_perigee)
    plane = np.tan(np.radians(degrees) / 2) * np.exp(1j * node)
    motion = np.sqrt(earth.MU / axis**3)
    elements = [shape.real, shape.imag, longitude, motion, plane.imag, plane.real]
    ballistic = kind.ballistic * random.lognormal(0, 0.5)
    return SimulatedObject(
        number,
        name,
        1000 * perigee_km,
        1000 * (perigee_km + rise_km),
        np.radians(degrees),
        states_from_equinoctial(np.array([elements]))[0],
        ballistic,
        RADIATION_PER_BALLISTIC * ballistic * random.lognormal(0, 0.2),
    )


def catalogue(objects: list[SimulatedObject]) -> pl.DataFrame:
    """The objects in Space-Track's layout."""

    def minutes(item: SimulatedObject) -> float:
        axis = earth.RADIUS + (item.perigee + item.apogee) / 2
        return round(2 * np.pi * np.sqrt(axis**3 / earth.MU) / 60, 2)

    return pl.DataFrame(
        {
            "NORAD_CAT_ID": item.number,
            "OBJECT_TYPE": item.type,
            "OBJECT_NAME": item.name,
            "PERIOD": minutes(item),
            "INCLINATION": round(np.degrees(item.inclination), 2),
            "APOGEE": round(item.apogee / 1000),
            "PERIGEE": round(item.perigee / 1000),
            "RCS_SIZE": "LARGE",
        }
        for item in objects
    )
