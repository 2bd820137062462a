"""Element sets, as three-line TLEs or as OMMs in KVN. Those fitted to a forecast carry our mark."""

import logging
import textwrap
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_omm, export_tle

from intrack.files.atomic import write_text
from intrack.formats.oem.writer import ccsds_text
from intrack.formats.tle import OWN_CLASS, OWN_SET_NUMBER, UNCOUNTED
from intrack.orbits.arrays import Floats
from intrack.orbits.mean_elements import days_from_1950
from intrack.orbits.time import DAY, iso_of, start_of_day, utc_day, whole_microseconds

log = logging.getLogger(__name__)
SUFFIXES = (".tle", ".omm")
_TICK = 1e-8 * DAY  # the last digit of a TLE's epoch
_DEGREES, _REVOLUTIONS = 180 / np.pi, 1440 / (2 * np.pi)
_PER_LAST_DIGIT = np.array([1e7, *[1e4 * _DEGREES] * 3, 1e8 * _REVOLUTIONS, 1e4 * _DEGREES])
_LARGEST_NUMBER, _SPARE_NUMBER = 339_999, 99_999  # Alpha-5's last, and the analysts'
_NAME_MARK, _NAME_WIDTH = " [INTRACK]", 24


def printable_epoch(time: float) -> float:
    """The last instant at or before `time` that a TLE can state."""
    [midnight] = start_of_day(utc_day(np.array([time])))
    ticks = min((time - midnight + 1e-6) // _TICK, 1e8 - 1)
    return float(whole_microseconds(midnight + ticks * _TICK))


def as_printed(elements: Floats) -> Floats:
    """Rounded to a TLE's digits, so that a residual is that of the file."""
    bstar = float(f"{elements[0]:.4e}") if abs(elements[0]) >= 1e-9 else 0.0
    return np.r_[bstar, np.round(elements[1:] * _PER_LAST_DIGIT) / _PER_LAST_DIGIT]


def write_sets(sets: pl.DataFrame, path: Path) -> None:
    """Each row has `key`, `name`, `designator`, `epoch`, `elements`, and of its fit the `end`,
    the residual's `rms` and `largest` in m, and the `status`.
    """
    is_tle, spare, lines = path.suffix.lower() == ".tle", _spare_numbers(set(sets["key"])), []
    for row in sets.iter_rows(named=True):
        number = int(row["key"]) if row["key"].isdecimal() else -1
        if not 0 <= number <= (_LARGEST_NUMBER if is_tle else 999_999_999):
            number = next(spare)
            log.warning(
                "%s is no catalogue number that fits, so it is written as %d", row["key"], number
            )
        lines += (_tle if is_tle else _omm)(row, number)
    write_text(path, "\n".join(lines) + "\n")


def catalogue_tle(name: str, number: int, designator: str, epoch: float, elements: Floats) -> str:
    """Three lines as a public catalogue prints them: without our mark, so `predict` corrects them."""
    row = {"designator": designator, "epoch": epoch, "elements": elements}
    satellite = _satellite(row, number)
    satellite.classification, satellite.elnum = "U", UNCOUNTED
    return "\n".join([name, *export_tle(satellite), ""])


def _spare_numbers(taken: set[str]) -> Iterator[int]:
    return (number for number in range(_SPARE_NUMBER, 0, -1) if str(number) not in taken)


def _satellite(row: dict[str, Any], number: int) -> Satrec:
    satellite, (bstar, *others) = Satrec(), row["elements"]
    [day] = days_from_1950(np.array([row["epoch"]]))
    satellite.sgp4init(WGS72, "i", number, day, bstar, 0.0, 0.0, *others)
    satellite.classification, satellite.elnum = OWN_CLASS, OWN_SET_NUMBER
    satellite.intldesg = row["designator"][2:].replace("-", "")
    return satellite


def _name(row: dict[str, Any], width: int) -> str:
    name = ccsds_text((row["name"] or row["key"]).removesuffix(_NAME_MARK))
    return name[: width - len(_NAME_MARK)].strip() + _NAME_MARK


def _tle(row: dict[str, Any], number: int) -> list[str]:
    return [_name(row, _NAME_WIDTH), *export_tle(_satellite(row, number))]


def _omm(row: dict[str, Any], number: int) -> list[str]:
    satellite = _satellite(row, 0)
    satellite.intldesg = "00000A"  # The exporter insists on one.
    fields = export_omm(satellite, "") | {
        "OBJECT_NAME": ccsds_text(row["name"] or row["key"]),
        "OBJECT_ID": row["designator"] or "UNKNOWN",
        "EPOCH": iso_of(row["epoch"]),
        "NORAD_CAT_ID": number,
    }
    remark = (
        f"Not tracking data: fitted by intrack to its forecast up to {iso_of(row['end'])[:19]}. "
        f"The residual is {row['rms'] / 1000:.3f} km rms, and {row['largest'] / 1000:.3f} km at most. "
        f"Status: {row['status']}"
    )
    return [
        "CCSDS_OMM_VERS = 2.0",
        *(f"COMMENT {line}" for line in textwrap.wrap(remark, 200)),
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = INTRACK",
        *(f"{key} = {_value(value)}" for key, value in fields.items()),
        "",
    ]


def _value(value: object) -> str:
    return (
        np.format_float_positional(value, 12, trim="0") if isinstance(value, float) else str(value)
    )
