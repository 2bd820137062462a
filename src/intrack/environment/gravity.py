"""What pulls on an orbit: the EGM-96 field, the Sun and the Moon."""

from functools import cache
from itertools import dropwhile

import erfa
import numpy as np
from numpy.typing import NDArray

from intrack.environment.installed import gravity_file
from intrack.orbits.arrays import Floats
from intrack.orbits.time import JD_ORIGIN

REFERENCE_RADIUS = 6378136.3  # m
_SUN_MU, _MOON_MU = 1.32712440e20, 4.9028e12  # m^3/s^2


@cache
def stokes_coefficients(degree: int) -> NDArray[np.complex128]:
    """Fully normalised, tide-free C - iS, indexed by degree and order."""
    coefficients = np.zeros((degree + 1, degree + 1), complex)
    with gravity_file().open() as file:
        for line in dropwhile(lambda line: not line.startswith("gfc"), file):
            _, n, m, cosine, sine, *_ = line.split()
            if int(n) > degree:  # The file is in order of degree.
                break
            coefficients[int(n), int(m)] = complex(float(cosine), -float(sine))
    return coefficients


def tide_raising_bodies(days: Floats) -> list[tuple[float, Floats]]:
    """The Sun's and the Moon's mu, and their rough positions in au and EME2000 at those `tt_days`.

    The Sun's has the opposite sign, which a tide of degree 2 cannot tell.
    """
    sun, moon = erfa.plan94(JD_ORIGIN, days, 3)["p"], erfa.moon98(JD_ORIGIN, days)["p"]
    return [(_SUN_MU, sun), (_MOON_MU, moon)]
