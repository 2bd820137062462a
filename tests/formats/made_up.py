"""Small ephemerides of made-up orbits, as the text of a file."""

import numpy as np
from support import at, element_set, parse, tle_text

from intrack.environment.reference_systems import to_eme2000
from intrack.orbits.arrays import apply
from intrack.orbits.mean_elements import sgp4_states
from intrack.orbits.time import iso, to_utc
from intrack.records import column

START = at("2025-01-01")


def path(hours=(0, 3), step=300, frame="EME2000", **elements):
    """Times and states."""
    record = parse(tle_text(element_set(**elements))).records
    times = START + np.arange(3600 * hours[0], 3600 * hours[1] + 1, step)
    first = np.zeros(len(times), np.int64)
    states, _ = sgp4_states(column(record, "elements"), column(record, "epoch"), first, times)
    return times, apply(np.linalg.inv(to_eme2000(frame, times)), states)


def oem(times, states, created="2025-01-02T00:00:00", blocks=(), **metadata):
    """`blocks` has each covariance's time, frame and matrix in km."""
    metadata = {
        "OBJECT_NAME": "TEST",
        "OBJECT_ID": "2020-001A",
        "CENTER_NAME": "EARTH",
        "REF_FRAME": "EME2000",
        "TIME_SYSTEM": "UTC",
    } | metadata
    lines = ["CCSDS_OEM_VERS = 2.0", f"CREATION_DATE = {created}", "META_START"]
    lines += [*(f"{key} = {value}" for key, value in metadata.items()), "META_STOP"]
    for label, state in zip(iso(times), states / 1000, strict=True):
        lines.append(" ".join([label, *(f"{value:.12E}" for value in state)]))
    for time, frame, matrix in blocks:
        lines += ["COVARIANCE_START", f"EPOCH = {iso(np.array([time]))[0]}"]
        lines.append(f"COV_REF_FRAME = {frame}")
        lines += [" ".join(map(str, matrix[row, : row + 1])) for row in range(6)]
        lines.append("COVARIANCE_STOP")
    return "\n".join(lines) + "\n"


def sp3(times, states, frame="J2000", per_metre=10):
    """With `per_metre` units of velocity to a m/s, or with no velocities."""
    lines = [f"#cV2025  1  1  0  0  0.00000000 {len(times):7} ORBIT {frame:5} FIT TEST"]
    lines.append("%c L  cc UTC ccc cccc")
    for label, state in zip(to_utc(times).tolist(), states, strict=True):
        lines.append(f"*  {label:%Y %m %d %H %M %S}.00000000")
        lines.append("PL01" + "".join(f"{value / 1000:14.6f}" for value in state[:3]))
        if per_metre:
            lines.append("VL01" + "".join(f"{value * per_metre:14.6f}" for value in state[3:]))
    return "\n".join([*lines, "EOF\n"])
