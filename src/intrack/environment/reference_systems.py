"""What SP3 and OEM share: time systems and frames, and positions as rows of the records table.

Such a row has no coefficients, and perhaps no velocity. `propagation.fitting` makes true records.
"""

import re

import erfa
import numpy as np

from intrack.environment.earth_orientation import EarthOrientation
from intrack.orbits.arrays import Floats, for_states
from intrack.orbits.frames import EME2000_FROM_GCRF, eme2000_from_teme
from intrack.orbits.time import (
    HOUR,
    JD_ORIGIN,
    TT_MINUS_TAI,
    tabulated,
    tt_days,
    utc_seconds,
    whole_microseconds,
)

# TAI minus the system's own clock, in seconds.
_STEADY_SYSTEMS = {
    "TAI": 0,
    "TT": -TT_MINUS_TAI,
    "GPS": 19,
    "GAL": 19,
    "QZS": 19,
    "IRN": 19,
    "BDT": 33,
}
TIME_SYSTEMS = ("UTC", "GLO", *_STEADY_SYSTEMS)
INERTIAL_FRAMES = ("EME2000", "J2000", "GCRF", "ICRF", "TEME", "TOD", "MOD")
_EARTH_FIXED = r"ITR.*|IG[SB].*|WGS.*|ECE?F|SLR.*|PZ-?90"


def from_time_system(as_if_utc: Floats, system: str) -> Floats:
    """True instants, from labels of one of `TIME_SYSTEMS` that were parsed as UTC."""
    if system in _STEADY_SYSTEMS:
        return whole_microseconds(utc_seconds(as_if_utc) + _STEADY_SYSTEMS[system])
    return as_if_utc - (3 * HOUR if system == "GLO" else 0)


def is_known_frame(frame: str) -> bool:
    return frame in INERTIAL_FRAMES or re.fullmatch(_EARTH_FIXED, frame) is not None


def to_eme2000(frame: str, times: Floats) -> Floats:
    """6x6 matrices. The Earth-fixed realisations differ by centimetres, and count as one."""
    if frame not in INERTIAL_FRAMES:
        return np.linalg.inv(EarthOrientation().itrf_from_eme2000(times))
    if frame == "TEME":
        return for_states(eme2000_from_teme(times))
    if frame in ("TOD", "MOD"):
        model = erfa.pnm80 if frame == "TOD" else erfa.pmat76
        return for_states(tabulated(lambda nodes: model(JD_ORIGIN, tt_days(nodes)).mT, times))
    rotation = EME2000_FROM_GCRF if frame in ("GCRF", "ICRF") else np.eye(3)
    return np.tile(for_states(rotation), (len(times), 1, 1))
