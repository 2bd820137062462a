"""The two steady rates that rule a low orbit's future: that of J2, and that of drag."""

from intrack.orbits import earth
from intrack.orbits.arrays import Floats
from intrack.orbits.time import DAY


def oblateness_rate(mean_motion: Floats, axis: Floats, eccentricity: Floats | float) -> Floats:
    """(3/4) n J2 (R/p)^2 in rad/s, of which J2's secular rates are multiples.

    The node turns at -2 cos i times this, and the perigee at 5 cos^2 i - 1 times.
    """
    return 0.75 * mean_motion * earth.J2 * (earth.RADIUS / (axis * (1 - eccentricity**2))) ** 2


def angle_per_decay(mean_motion: Floats, axis: Floats | float) -> Floats:
    """Radians by which a decay of 1 m/day puts an orbit ahead in a day: du = (3/4)(n/a) rate t^2."""
    return 0.75 * mean_motion * DAY / axis
