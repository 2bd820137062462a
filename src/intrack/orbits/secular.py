"""The steady effects that rule a low orbit's future: those of J2, of J3 and of drag."""

from intrack.orbits import earth
from intrack.orbits.arrays import Floats
from intrack.orbits.time import DAY


def oblateness_rate(mean_motion: Floats, axis: Floats, eccentricity: Floats | float) -> Floats:
    """(3/4) n J2 (R/p)^2 in rad/s, of which J2's secular rates are multiples.

    The node turns at -2 cos i times this, and the perigee at 5 cos^2 i - 1 times.
    """
    return 0.75 * mean_motion * earth.J2 * (earth.RADIUS / (axis * (1 - eccentricity**2))) ** 2


def j3_ratio(axis: Floats, eccentricity: Floats) -> Floats:
    """J3 R / (2 J2 p), of which J3's long-period terms are multiples.

    The frozen eccentricity is -sin i times this, towards a perigee of 90 degrees.
    """
    return earth.J3 / (2 * earth.J2) * earth.RADIUS / (axis * (1 - eccentricity**2))


def angle_per_decay(mean_motion: Floats, axis: Floats | float) -> Floats:
    """Radians by which a decay of 1 m/day puts an orbit ahead in a day: du = (3/4)(n/a) rate t^2."""
    return 0.75 * mean_motion * DAY / axis
