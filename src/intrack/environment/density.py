"""The density of the air, from pymsis.

Every default is NRLMSISE-00. NRLMSIS 2.0 and 2.1 are licensed for academic, non-commercial use only.
"""

import logging
import os
from functools import cache

import numpy as np
import pymsis
from numpy.typing import NDArray

from intrack.exceptions import InputError
from intrack.orbits.arrays import Floats

log = logging.getLogger(__name__)

# pymsis hands its own folder to Fortran as ASCII text, which fails under a path with an accent.
# It offers no setting for that, so only there do we reach inside it.
if not pymsis.__file__.isascii():
    pymsis.msis._MSIS_PARAMETER_PATH = os.fsencode(pymsis.msis._MSIS_PARAMETER_PATH)
_ORIGIN = np.datetime64("2000-01-01T12:00:00", "s")


@cache
def _check_version(version: str) -> None:
    if version in ("2", "2.0", "2.1"):
        log.warning("NRLMSIS %s is licensed for academic, non-commercial use only", version)
    elif version not in ("0", "00"):
        raise InputError(
            f"msis_version must be 0, or for non-commercial use 2.0 or 2.1, not {version!r}"
        )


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
    _check_version(version)
    if not height.size:
        return np.zeros(height.shape, np.float32)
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
