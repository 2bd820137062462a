"""Element sets, as three-line TLEs or as OMMs. Those fitted to a forecast carry our mark.

A fitted set keeps its object's name and designator, and its revolution number is counted on to the
new epoch.
"""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from sgp4.alpha5 import to_alpha5
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_omm, export_tle
from sgp4.io import fix_checksum

from intrack.files.atomic import write_text
from intrack.formats.element_sets.omm_writer import Message, omm_text
from intrack.formats.element_sets.tle import OWN_CLASS, OWN_SET_NUMBER, UNCOUNTED
from intrack.orbits.arrays import Floats
from intrack.orbits.mean_elements import FIELDS, INCLINATION, days_from_1950
from intrack.orbits.time import DAY, iso_of, start_of_day, utc_day, whole_microseconds

log = logging.getLogger(__name__)
SUFFIXES = (".tle", ".omm")
_TICK = 1e-8 * DAY  # the last digit of a TLE's epoch
_DEGREES, _REVOLUTIONS = 180 / np.pi, 1440 / (2 * np.pi)
_PER_LAST_DIGIT = np.array([1e7, *[1e4 * _DEGREES] * 3, 1e8 * _REVOLUTIONS, 1e4 * _DEGREES])
_LARGEST_NUMBER, _SPARE_NUMBER = 339_999, 99_999  # Alpha-5's last, and the analysts'
_ANGLES = [FIELDS.index(name) - 1 for name in ("perigee", "mean_anomaly", "node")]
_OLD_MARK = " [INTRACK]"  # Earlier releases ended each name with it.


def printable_epoch(time: float) -> float:
    """The last instant at or before `time` that a TLE can state."""
    [midnight] = start_of_day(utc_day(np.array([time])))
    ticks = min((time - midnight + 1e-6) // _TICK, 1e8 - 1)
    return float(whole_microseconds(midnight + ticks * _TICK))


def as_printed(elements: Floats) -> Floats:
    """Rounded to a TLE's digits, so that a residual is that of the file."""
    bstar = float(f"{elements[0]:.4e}") if abs(elements[0]) >= 1e-9 else 0.0
    digits = np.round(elements[1:] * _PER_LAST_DIGIT)
    digits[_ANGLES] %= 360e4
    printed = np.r_[bstar, digits / _PER_LAST_DIGIT]
    printed[INCLINATION] = min(printed[INCLINATION], np.pi)
    return printed


def write_sets(sets: pl.DataFrame, path: Path) -> None:
    """Each row has `key`, `name`, `designator`, `epoch`, `elements`, `revolution`, and of its fit
    the `end`, the residual's `rms` and `largest` in m, and the `status`.
    """
    is_tle, spare, numbered = path.suffix.lower() == ".tle", _spare_numbers(set(sets["key"])), []
    for row in sets.iter_rows(named=True):
        number = int(row["key"]) if row["key"].isdecimal() else -1
        if not 0 <= number <= (_LARGEST_NUMBER if is_tle else 999_999_999):
            number = next(spare)
            log.warning(
                "%s is no catalogue number that fits, so it is written as %d", row["key"], number
            )
        numbered.append((row, number))
    if is_tle:
        write_text(path, "".join(_tle(_name(row), _satellite(row), n) for row, n in numbered))
    else:
        write_text(path, omm_text([_omm(row, number) for row, number in numbered]))


def catalogue_tle(name: str, number: int, designator: str, epoch: float, elements: Floats) -> str:
    """Three lines as a public catalogue prints them: without our mark, so `predict` corrects them."""
    row = {"designator": designator, "epoch": epoch, "elements": elements, "revolution": 0}
    satellite = _satellite(row)
    satellite.classification, satellite.elnum = "U", UNCOUNTED
    return _tle(name, satellite, number)


def _spare_numbers(taken: set[str]) -> Iterator[int]:
    return (number for number in range(_SPARE_NUMBER, 0, -1) if str(number) not in taken)


def _satellite(row: dict[str, Any]) -> Satrec:
    satellite, (bstar, *others) = Satrec(), row["elements"]
    [day] = days_from_1950(np.array([row["epoch"]]))
    satellite.sgp4init(WGS72, "i", 0, day, bstar, 0.0, 0.0, *others)
    satellite.classification, satellite.elnum = OWN_CLASS, OWN_SET_NUMBER
    satellite.intldesg = row["designator"][2:].replace("-", "")
    satellite.revnum = row["revolution"] % 100_000  # A TLE has five digits for it.
    return satellite


def _name(row: dict[str, Any]) -> str:
    name = (row["name"] or row["key"]).removesuffix(_OLD_MARK)
    return "".join(letter if letter.isprintable() else " " for letter in name).strip()


def _tle(name: str, satellite: Satrec, number: int) -> str:
    # The package's compiled encoder of Alpha-5 gives I and O, which the scheme leaves out.
    lines = (
        fix_checksum(f"{line[:2]}{to_alpha5(number)}{line[7:]}") for line in export_tle(satellite)
    )
    title = (
        f"0 {name}" if re.match(r"[012] |[#%;!]|//|--|==", name) else name
    )  # or it is no name to a reader
    return "\n".join([title, *lines, ""])


def _omm(row: dict[str, Any], number: int) -> Message:
    satellite = _satellite(row)
    satellite.intldesg = "00000A"  # The exporter insists on one.
    fields = export_omm(satellite, "") | {
        "OBJECT_NAME": _name(row),
        "OBJECT_ID": row["designator"] or "UNKNOWN",
        "EPOCH": iso_of(row["epoch"]),
        "NORAD_CAT_ID": number,
        "REV_AT_EPOCH": row["revolution"],
    }
    remark = (
        f"Not tracking data: fitted by intrack to its forecast up to {iso_of(row['end'])[:19]}. "
        f"The residual is {row['rms'] / 1000:.3f} km rms, and {row['largest'] / 1000:.3f} km at most. "
        f"Status: {row['status']}"
    )
    return Message(remark, fields)
