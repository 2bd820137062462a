"""SGP4 mean elements: what they mean, and the states that they give."""

import numpy as np
from sgp4.api import WGS72, Satrec

from intrack.orbits.arrays import Floats, Ints, States, groups
from intrack.orbits.frames import eme2000_from_teme, rotate
from intrack.orbits.time import DAY, utc_seconds

FIELDS = ("bstar", "eccentricity", "perigee", "inclination", "mean_anomaly", "mean_motion", "node")
"""Columns of an element array: B* per Earth radius, angles in radians, Kozai's n in rad/min."""
BSTAR, ECCENTRICITY, INCLINATION, MEAN_MOTION = map(
    FIELDS.index, ("bstar", "eccentricity", "inclination", "mean_motion")
)
BALLISTIC_PER_BSTAR = 12.741621  # m^2/kg of Cd A/m, from SGP4's reference density
WGS72_RADIUS, WGS72_MU = 6378135.0, 3.986008e14  # m and m^3/s^2
WGS72_ZONALS = {2: 0.001082616, 3: -0.00000253881, 4: -0.00000165597}


def sgp4_states(
    elements: Floats, epochs: Floats, index: Ints, times: Floats
) -> tuple[States, Ints]:
    """EME2000 state of element set `index[i]` at `times[i]`, and SGP4's error code (0 for none)."""
    states, codes = sgp4_teme_states(elements, epochs, index, times - epochs[index])
    return rotate(eme2000_from_teme(times), states), codes


def sgp4_teme_states(
    elements: Floats, epochs: Floats, index: Ints, elapsed: Floats
) -> tuple[States, Ints]:
    """As `sgp4_states`, in SGP4's own frame, and `elapsed[i]` seconds after the set's epoch."""
    days, minutes = days_from_1950(epochs), elapsed / 60
    states = np.empty((len(index), 6))
    codes = np.empty(len(index), np.int64)
    satellite = Satrec()
    for which, rows in groups(index):
        bstar, *others = elements[which].tolist()
        satellite.sgp4init(WGS72, "i", 0, days[which], bstar, 0.0, 0.0, *others)
        if len(rows) == 1:  # The array call costs several times more to set up.
            row = rows[0]
            codes[row], position, velocity = satellite.sgp4_tsince(minutes[row])
            states[row] = position + velocity
        else:
            codes[rows], states[rows, :3], states[rows, 3:] = satellite.sgp4_array(
                np.full(len(rows), satellite.jdsatepoch),
                satellite.jdsatepochF + minutes[rows] / 1440,
            )
    return 1000 * states, codes


def mean_semi_major_axis(elements: Floats) -> Floats:
    """Brouwer's mean semi-major axis in metres, from Kozai's mean motion on WGS 72."""
    radius, mu, j2 = WGS72_RADIUS, WGS72_MU, WGS72_ZONALS[2]
    axis = np.cbrt(mu / (elements[:, MEAN_MOTION] / 60) ** 2)
    tilt = 3 * np.cos(elements[:, INCLINATION]) ** 2 - 1
    strength = 0.75 * j2 * radius**2 * tilt / (1 - elements[:, ECCENTRICITY] ** 2) ** 1.5
    first = strength / axis**2
    second = strength / (axis * (1 - first / 3 - first**2 - 134 / 81 * first**3)) ** 2
    return axis * (1 + second) ** (2 / 3)


def sgp4_decay(elements: Floats, epochs: Floats) -> Floats:
    """Metres of semi-major axis that SGP4's drag takes in a day, at each set's epoch."""
    satellite, lost = Satrec(), []
    for day, (bstar, *others) in zip(
        days_from_1950(epochs).tolist(), elements.tolist(), strict=True
    ):
        satellite.sgp4init(WGS72, "i", 0, day, bstar, 0.0, 0.0, *others)
        before = satellite.am
        failed = satellite.sgp4_tsince(144.0)[0]
        lost.append(np.nan if failed else 10 * (before - satellite.am))
    return WGS72_RADIUS * np.array(lost)


def days_from_1950(epochs: Floats) -> Floats:
    return utc_seconds(epochs) / DAY + 18263.5  # SGP4 counts from 1949-12-31T00:00.
