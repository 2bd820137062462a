"""The EGM-96 gravity field."""

from functools import cache
from itertools import dropwhile

import numpy as np
from numpy.typing import NDArray

from intrack.environment.installed import gravity_file

REFERENCE_RADIUS = 6378136.3  # m


@cache
def stokes_coefficients(degree: int) -> NDArray[np.complex128]:
    """Fully normalised, tide-free C - iS, indexed by degree and order."""
    coefficients = np.zeros((degree + 1, degree + 1), complex)
    with gravity_file().open() as file:
        for line in dropwhile(lambda line: not line.startswith("gfc"), file):
            _, n, m, cosine, sine, *_ = line.split()
            if int(n) <= degree:
                coefficients[int(n), int(m)] = complex(float(cosine), -float(sine))
    return coefficients
