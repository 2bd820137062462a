"""Where the kernels keep things. A block is sixteen orbits, and each row has one value for each."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from intrack.orbits.arrays import Floats, Ints

# Columns of the hourly almanac table. Vectors and matrices are in EME2000.
TO_EQUATOR = 0  # 9: precession and nutation, row by row
POLE_AXIS = TO_EQUATOR + 6
POLAR_MOTION = 9  # 2: rad
SUN = 11  # 3: m
MOON = 14  # 3: m
TIDE = 17  # 9: the tidal potential is x'Tx / r^5
SEASON = 26  # cosine of the time of year, from 22 December
UT1 = 27  # UT1 - TAI, s
SUNDIAL = 28  # apparent minus mean solar time, s
ALMANAC = 29

# Rows of a block.
STEP = 0  # s, negative when going back
EPOCH = 1
UTC = 2  # UTC - TAI at the epoch, s
BALLISTIC, RADIATION, ALBEDO = 3, 4, 5  # m^2/kg, and 0 for a force that is off
DENSITY_SLOPE = 6  # the true fall of density with height, over that of the reference profile
START = 7  # 6: the initial state
SPIN_COS, SPIN_SIN = 13, 14  # the Earth's rotation angle when the chunk begins
HEIGHT = 15  # m, at the latest step
LAST_FORCE = 16  # 6: the small forces but drag, at the last step and at the one before
LAST_DRAG = 22  # 6: the same for drag
ALMANAC_BEGIN = 28  # the almanac when the chunk begins
ALMANAC_RATE = ALMANAC_BEGIN + ALMANAC  # and its change in each step
# A track is a position, or one column of its derivative by the initial state. For each, the
# integrator keeps two sums and the accelerations at nine steps, all times the squared step.
TRACK = ALMANAC_RATE + ALMANAC
SECOND_SUM, FIRST_SUM, HISTORY = 0, 3, 6
WINDOW = 9
TRACK_ROWS = HISTORY + 3 * WINDOW  # As many again follow the last track, for the start-up's use.

NEWEST = 4  # The start-up fills steps -4 to 4.
LONG_WAVES = 6
CHUNK = 240  # steps between two visits to the density model
CARRIED_NODES = 5  # density nodes that one chunk hands to the next, the first being node -3


class Physics(NamedTuple):
    """Strengths that all orbits share. Each is 0 for a force that is off."""

    j2: float
    j4: float
    sun_mu: float
    moon_mu: float
    relativity: float
    degree: int
    harmonics: NDArray[np.float32]
    long_waves: NDArray[np.float32]  # the same, up to the degree LONG_WAVES
    lone: NDArray[np.float32]  # `harmonics` laid out for a single orbit; else empty
    spare: NDArray[np.float32]  # rows for the field's sums
    stride: int  # steps between density nodes


class Workspace(NamedTuple):
    """All blocks of one class. Arrays by orbit have the shape (blocks, 16)."""

    blocks: Floats
    density: Floats  # by block, node and lane: see `atmosphere`
    almanac: Floats
    almanac_offset: Ints  # by orbit: add the hour's number to get its row of `almanac`
    next_request: Ints  # by orbit
    end_request: Ints  # by orbit. A re-entry moves `next_request` here.
    request_steps: Floats  # by request: steps from the epoch, rising within each orbit
    results: Floats  # by request and track: position and velocity


Block = Any
"""One block's rows, inside a kernel."""
