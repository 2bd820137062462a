"""SGP4 mean elements: what they mean, and the states that they give."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from intrack.caching import cached_property
from intrack.compiling import compiled
from intrack.orbits.arrays import Bools, Floats, Ints, States, groups
from intrack.orbits.frames import eme2000_from_teme, rotate
from intrack.orbits.near_earth import (
    WGS72_MU,
    WGS72_RADIUS,
    Terms,
    brouwer_factor,
    mean_orbit,
    teme_states,
    terms_of,
)
from intrack.orbits.time import DAY, between, utc_seconds

FIELDS = ("bstar", "eccentricity", "perigee", "inclination", "mean_anomaly", "mean_motion", "node")
"""Columns of an element array: B* per Earth radius, angles in radians, Kozai's n in rad/min."""
BSTAR, ECCENTRICITY, INCLINATION, MEAN_MOTION = map(
    FIELDS.index, ("bstar", "eccentricity", "inclination", "mean_motion")
)
BALLISTIC_PER_BSTAR = 12.741621  # m^2/kg of Cd A/m, from SGP4's reference density
_DEEP_MOTION = 2 * np.pi / 225  # rad/min. Slower orbits go to the `sgp4` package.
_DECAY_MINUTES = 144.0


@dataclass(frozen=True)
class Sgp4Sets:
    """Element sets, ready to be propagated any number of times."""

    elements: Floats
    epochs: Floats

    @cached_property
    def terms(self) -> Floats:
        return terms_of(self.elements)

    @cached_property
    def _is_deep(self) -> Bools:
        return Terms(*self.terms.T).motion <= _DEEP_MOTION

    def states(self, index: Ints, times: Floats) -> tuple[States, Ints]:
        """EME2000 state of set `index[i]` at `times[i]`, and SGP4's error code (0 for none)."""
        states, codes = self.teme_states(index, times - self.epochs[index])
        return _turned(states, *eme2000_from_teme.table(times)), codes

    def teme_states(self, index: Ints, elapsed: Floats) -> tuple[States, Ints]:
        """TEME state of set `index[i]`, `elapsed[i]` seconds after its epoch, and the error code."""
        states, codes = _teme_states(index, elapsed, self.terms)
        if self._is_deep.any():
            deep = np.flatnonzero(self._is_deep[index])
            for which, places in groups(index[deep]):
                rows = deep[places]
                [satellite] = satrecs(self.elements[[which]], self.epochs[[which]])
                days = np.full(len(rows), satellite.jdsatepoch)
                found = satellite.sgp4_array(days, satellite.jdsatepochF + elapsed[rows] / DAY)
                codes[rows], states[rows] = found[0], 1000 * np.hstack(found[1:])
        return states, codes.astype(np.int64)


def sgp4_states(
    elements: Floats, epochs: Floats, index: Ints, times: Floats
) -> tuple[States, Ints]:
    return Sgp4Sets(elements, epochs).states(index, times)


def sgp4_teme_states(
    elements: Floats, epochs: Floats, index: Ints, elapsed: Floats
) -> tuple[States, Ints]:
    return Sgp4Sets(elements, epochs).teme_states(index, elapsed)


@compiled("index", "elapsed")
def _teme_states(index: Ints, elapsed: Floats, terms: Floats) -> tuple[States, Floats]:
    return teme_states(Terms(*terms[index].T), elapsed / 60)


@compiled("states", "places")
def _turned(states: States, rotations: Floats, places: Floats) -> States:
    return rotate(between(rotations, places), states)


def satrecs(elements: Floats, epochs: Floats) -> Iterator[Any]:
    """Each set as the `sgp4` package's own object."""
    from sgp4.api import WGS72, Satrec

    for day, (bstar, *others) in zip(days_from_1950(epochs), elements.tolist(), strict=True):
        satellite = Satrec()
        satellite.sgp4init(WGS72, "i", 0, day, bstar, 0.0, 0.0, *others)
        yield satellite


@compiled("elements")
def mean_semi_major_axis(elements: Floats) -> Floats:
    """Brouwer's mean semi-major axis in metres, from Kozai's mean motion on WGS 72."""
    motion = elements[:, MEAN_MOTION]
    factor = brouwer_factor(motion, elements[:, ECCENTRICITY], elements[:, INCLINATION])
    return np.cbrt(WGS72_MU * (60 * factor / motion) ** 2)


def secular_drift(elements: Floats, epochs: Floats) -> Floats:
    """SGP4's mean orbit, in columns: the axis in Earth radii, the rates of node, perigee and anomaly,
    and the change of axis and of eccentricity over the next revolution.

    Rates are by the minute. The last two are NaN where SGP4 fails by then.
    """
    drift, is_deep = _secular_drift(elements, 0.0)
    deep = np.flatnonzero(is_deep)
    for row, orbit in zip(deep, satrecs(elements[deep], epochs[deep]), strict=False):
        axis, shape, span = orbit.am, orbit.em, 2 * np.pi / orbit.mdot
        span = np.nan if orbit.sgp4_tsince(span)[0] else span
        changes = (orbit.am - axis) / span, (orbit.em - shape) / span
        drift[row] = axis, orbit.nodedot, orbit.argpdot, orbit.mdot, *changes
    return drift


@compiled("elements")
def _secular_drift(elements: Floats, minutes: float) -> tuple[Floats, Bools]:
    """By the near-Earth terms, over `minutes` or if 0 a revolution, and which orbits are deep."""
    at = Terms(*terms_of(elements).T)
    span = np.where(minutes == 0, 2 * np.pi / at.anomaly_rate, minutes)
    axis, shape, *_ = mean_orbit(at, span)
    span = np.where(teme_states(at, span)[1] == 0, span, np.nan)
    rounding = np.maximum(shape, 1e-6) - np.maximum(at.eccentricity, 1e-6)
    rates = at.node_rate, at.perigee_rate, at.anomaly_rate, (axis - at.axis) / span, rounding / span
    return np.stack([at.axis, *rates], axis=1), at.motion <= _DEEP_MOTION


def sgp4_decay(elements: Floats) -> Floats:
    """Metres of semi-major axis that SGP4's drag takes in a day, at each set's epoch.

    The near-Earth terms serve every orbit, since those of deep space add resonance and no drag.
    """
    return -1440 * WGS72_RADIUS * _secular_drift(elements, _DECAY_MINUTES)[0][:, 4]


def days_from_1950(epochs: Floats) -> Floats:
    return utc_seconds(epochs) / DAY + 18263.5  # SGP4 counts from 1949-12-31T00:00.
