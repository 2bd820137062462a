"""The density of the air, from pymsis."""

import os

import numpy as np
import pymsis
from numpy.typing import NDArray

from intrack.orbits.arrays import Floats

# pymsis hands its own folder to Fortran as ASCII text, which fails under a path with an accent.
# It offers no setting for that, so only there do we reach inside it.
if not pymsis.__file__.isascii():
    pymsis.msis._MSIS_PARAMETER_PATH = os.fsencode(pymsis.msis._MSIS_PARAMETER_PATH)
_ORIGIN = np.datetime64("2000-01-01T12:00:00", "s")


def msis_density(
    seconds: Floats,
    longitude: Floats,
    latitude: Floats,
    height: Floats,
    drivers: Floats,
    version: str,
    **switches: float,
) -> NDArray[np.float32]:
    """kg/m^3 at points of any shape. Angles are geodetic, in radians, and heights in metres.

    `seconds` are on a UTC clock, and the last axis of `drivers` has the columns of `Drivers`.
    """
    inputs = drivers.reshape(-1, 9)
    return pymsis.calculate(
        _ORIGIN + np.round(seconds).ravel().astype("timedelta64[s]"),
        np.degrees(longitude).ravel(),
        np.degrees(latitude).ravel(),
        height.ravel() / 1000,
        inputs[:, 0],
        inputs[:, 1],
        inputs[:, 2:],
        version=version,
        **switches,
    )[..., 0].reshape(height.shape)
