"""The time systems and frames that SP3 and OEM files name."""

import re

import erfa
import numpy as np

from intrack.environment.earth_orientation import EarthOrientation
from intrack.orbits.arrays import Floats, for_states
from intrack.orbits.frames import (
    EME2000_FROM_GCRF,
    cirs_from_eme2000,
    eme2000_from_teme,
    itrf_from_eme2000,
)
from intrack.orbits.time import (
    DAY,
    HOUR,
    JD_ORIGIN,
    TT_MINUS_TAI,
    Tabulated,
    from_utc,
    to_utc,
    tt_days,
    utc_seconds,
    whole_microseconds,
)

# TAI minus the system's own clock, in seconds.
_STEADY_SYSTEMS = {
    "TAI": 0,
    **dict.fromkeys(["TT", "TDT"], -TT_MINUS_TAI),
    **dict.fromkeys(["GPS", "GAL", "GALILEO", "QZS", "QZSS", "IRN", "NAVIC"], 19),
    **dict.fromkeys(["BDT", "BDS", "BEIDOU"], 33),
}
# RINEX's GLO has the hours of UTC. GLONASS's own clock keeps Moscow's.
TIME_SYSTEMS = ("UTC", "UT1", "TDB", "TCB", "TCG", "GLO", "GLONASS", *_STEADY_SYSTEMS)

# Each frame that we tell apart, and the labels that mean it. Realisations differ by centimetres.
_FRAMES = {
    "EME2000": r"EME_?(2000|00|2K)|J2000|J2K",
    "GCRF": r"[GI]CR[FS][-_]?\d?",
    "TEME": r"TEME(_?OF_?(DATE|EPOCH))?",
    "TOD": r"TO[DE](_EARTH)?",
    "MOD": r"MO[DE](_EARTH)?",
    "CIRS": r"CIR[SF]",
    "B1950": r"B1950|M50|EME_?(19)?50",
    "J2000_ECLIPTIC": r"J2000_ECLIPTIC|ECLIPJ2000",
    "ITRF": r"ITR.*|IG[SB].*|WGS.*|ECE?F|ECR|SLR.*|PZ-?90.*|FIXED_EARTH|[GC]TRF.*|CGC.*|BDCS|DPO.*",
    "GTOD": r"GTOD|TDR|GRC|EFG|PEF|TIR[SF]",  # Earth-fixed, but without polar motion
}
FRAMES = tuple(_FRAMES)
EARTH_FIXED = ("ITRF", "GTOD")


def from_time_system(as_if_utc: Floats, system: str) -> Floats:
    """True instants, from labels of one of `TIME_SYSTEMS` that were parsed as UTC."""
    if system in ("UTC", "GLO"):
        return as_if_utc
    times, known = as_if_utc.copy(), np.isfinite(as_if_utc)
    labels = to_utc(times[known])
    if system == "GLONASS":
        times[known] = from_utc(labels - np.timedelta64(3, "h"))
        return times
    # These clocks have no leap seconds, so their second 60 is the next minute's first.
    clock = utc_seconds(times[known]) + np.round(times[known] - from_utc(labels))
    times[known] = whole_microseconds(clock + _tai_minus_clock(clock, system))
    return times


def _tai_minus_clock(clock: Floats, system: str) -> Floats | float:
    if system in _STEADY_SYSTEMS:
        return _STEADY_SYSTEMS[system]
    if system == "UT1":
        return -EarthOrientation().at(clock)[0]
    days = clock / DAY
    convert = erfa.tcgtt if system == "TCG" else erfa.tcbtdb if system == "TCB" else None
    offset = np.zeros(len(days))
    if convert is not None:
        whole, part = convert(JD_ORIGIN, days)
        offset += (whole - JD_ORIGIN + part - days) * DAY
    if system != "TCG":
        offset -= Tabulated(lambda t: erfa.dtdb(JD_ORIGIN, t / DAY, 0, 0, 0, 0), HOUR)(clock)
    return offset - TT_MINUS_TAI


def frame_named(label: str) -> str | None:
    """Which of `FRAMES` a label in upper case means."""
    return next((name for name, labels in _FRAMES.items() if re.fullmatch(labels, label)), None)


def needs_epoch(label: str) -> bool:
    """Whether the label names axes that are frozen at an epoch."""
    return label.startswith(("TOE", "MOE")) or label.endswith("EPOCH")


def to_eme2000(frame: str, times: Floats) -> Floats:
    """6x6 matrices, from one of `FRAMES`."""
    if frame in EARTH_FIXED:
        ut1, pole = EarthOrientation().at(times)
        # A rotation and its rate are both inverted by transposing them.
        blocks = itrf_from_eme2000(times, ut1, pole * (frame == "ITRF")).reshape(-1, 2, 3, 2, 3)
        return blocks.swapaxes(2, 4).reshape(-1, 6, 6)
    if frame == "TEME":
        return for_states(eme2000_from_teme(times))
    if frame == "CIRS":
        return for_states(cirs_from_eme2000(times).mT)
    if frame in ("TOD", "MOD"):
        model = erfa.pnm80 if frame == "TOD" else erfa.pmat76
        return for_states(Tabulated(lambda nodes: model(JD_ORIGIN, tt_days(nodes)).mT)(times))
    rotation = {
        "EME2000": np.eye(3),
        "GCRF": EME2000_FROM_GCRF,
        # FK4's equinox lies 0.525 arcseconds from FK5's.
        "B1950": erfa.pmat76(*erfa.epb2jd(1950.0)).T @ erfa.rz(-0.525 * erfa.DAS2R, np.eye(3)),
        "J2000_ECLIPTIC": erfa.rx(-erfa.obl80(JD_ORIGIN, 0.0), np.eye(3)),
    }[frame]
    return np.tile(for_states(rotation), (len(times), 1, 1))
