"""The columns of a table of positions, under the names and in the units that people give them."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

import erfa
import numpy as np
import polars as pl

from intrack.environment.reference_systems import TIME_SYSTEMS, frame_named, from_time_system
from intrack.exceptions import InputError
from intrack.files.fields import ParsedRows, text_column, to_floats
from intrack.orbits import earth
from intrack.orbits.arrays import Bools, Floats, States, norm
from intrack.orbits.time import DAY, from_utc, whole_microseconds
from intrack.records import UNCOVERED, canonical_ids

POSITION, VELOCITY, GEODETIC = ("x", "y", "z"), ("vx", "vy", "vz"), ("lat", "lon", "height")
_NAMES = {  # Each quantity's spellings, less any unit, frame and underscore.
    **{a.lower(): rf"(POS(ITION)?|R|P)?{a}|{a}POS(ITION)?" for a in "XYZ"},
    **{f"v{a.lower()}": rf"(V|VEL(OCITY)?){a}|{a}(DOT|V|VEL(OCITY)?)" for a in "XYZ"},
    "lat": r"(GEODETIC)?LAT(ITUDE)?",
    "lon": r"(GEODETIC)?(LON|LONG|LONGITUDE|LNG)",
    "height": r"(GEODETIC|ELLIPSOID(AL)?)?(H|HAE|HEIGHT|ALT|ALTITUDE)(ELLIPSOID)?",
    "time": r"(UTC|TAI|GPST|UNIX|POSIX)?(T|TIME|TIMESTAMP|DATETIME|EPOCH)?(UTC|TAI|GPST?|UNIX)?",
    "date": r"(UTC)?DATE(UTC)?|M?JD(UTC)?",
    "week": r"WN|WEEK(N|NO|NUM|NUMBER)?",
    "seconds": r"I?TOW|SOW|(WEEK)?SEC(S|ONDS?)?|(TIME|SEC(S|ONDS?)?)OFWEEK",
    "scale": r"TIME(SYSTEM|SCALE)",
    "frame": r"(REF(ERENCE)?|COORD(INATE)?)?FRAME",
    "id": r"(OBJECT|NORAD(CAT)?|SATELLITE|SPACECRAFT)(ID)?|SATID",
    "sigma": r"(POS(ITION)?)?(SIGMA|ACC(URACY)?)|SIGMAPOS(ITION)?|PACC",
    "valid": r"(FIX|NAV|POS)?VALID(ITY)?|(HAS)?FIX(OK|TYPE|MODE|QUALITY|STATUS)?",
    "status": r"STATUS|FLAG|MODE|QUALITY|SOL(UTION)?(STATUS|TYPE)?",
}
_FRAME = re.compile(r"ECE?F|ITRF\d*|WGS_?84|ECI|J2000|EME2000|GCRF|TEME")
_UNIT = re.compile(r"(.+?)_(KM|CM|MM|MS|M|S|DEG|RAD)(?:ET[ER]+S?|REES|IANS)?(?:_?P?S(?:EC)?)?")
METRES_PER_UNIT = {"KM": 1e3, "M": 1.0, "CM": 1e-2, "MM": 1e-3}
_SAME_CLOCK = 1e-3  # s, in which a low orbit moves by 8 m
_WEEK, _ROLLOVER = 7 * DAY, 1024
_GPS_ORIGIN = float(from_utc(np.array(["1980-01-06"], "datetime64[D]"))[0])


@dataclass(frozen=True)
class Column:
    """A header's name, and the unit and frame that it states, if it does."""

    name: str
    unit: str
    frame: str


@dataclass(frozen=True)
class Positions:
    """A table's rows in SI, each in its own frame. `notes` say what had to be worked out."""

    ids: pl.Series
    epochs: Floats
    states: States  # NaN where a cell is blank
    frames: pl.Series  # one of reference_systems.FRAMES, "ECI", or empty
    notes: list[str]


@lru_cache(1024)
def _meaning(name: str) -> tuple[str, Column] | None:
    frame = _FRAME.search(name)
    core, unit = _FRAME.sub("", name).strip("_."), ""
    if found := _UNIT.fullmatch(core):
        core, unit = found.groups()
    core = re.sub(r"^(GPS|GNSS|SC)(?=.{3}|_|V?[XYZ]$)|[\W_]", "", core)
    quantity = next((key for key, names in _NAMES.items() if re.fullmatch(names, core)), None)
    return (quantity, Column(name, unit, frame[0] if frame else "")) if core and quantity else None


def columns_of(names: list[str]) -> dict[str, Column]:
    """The column that holds each quantity. Of several, one in UTC comes first, and a bare letter last."""
    ordered = sorted(
        names, key=lambda name: (name != "OBJECT_ID" and "UTC" not in name, len(name) < 2)
    )
    return dict(filter(None, map(_meaning, reversed(ordered))))


def numbers_in(cells: pl.DataFrame, rows: ParsedRows, name: str) -> Floats:
    """NaN where the cell is blank or says so, or the table lacks the column."""
    texts = text_column(cells, name.upper())
    if np.isnan(to_floats(texts)).any():
        texts = texts.str.replace(r"(?i)^(nan|n/?a|null|none)$|^'", "")
    return rows.numbers(texts, name.lower(), default=np.nan)


def parse_positions(cells: pl.DataFrame, rows: ParsedRows) -> Positions:
    """Rows that are damaged, or that the receiver marks as having no fix, are rejected."""
    found, notes = columns_of(cells.columns), list[str]()
    geodetic = not found.keys() >= {*POSITION} and found.keys() >= {*GEODETIC[:2]}
    missing = [] if geodetic else [f"{axis}_km" for axis in POSITION if axis not in found]
    if geodetic and "height" not in found:
        missing.append("height_m, above the WGS 84 ellipsoid")
    if found.keys() & {*VELOCITY}:
        missing += [f"{axis}_km_s" for axis in VELOCITY if axis not in found]
    if missing := ["time_utc"] * (not found.keys() & {"time", "date", "seconds"}) + missing:
        raise rows.document.error(None, f"the table lacks the column {', '.join(missing)}")

    def text(key: str) -> pl.Series:
        return text_column(cells, found[key].name if key in found else "").fill_null("")

    def numbers(keys: tuple[str, ...]) -> Floats:
        return np.column_stack([numbers_in(cells, rows, found[key].name) for key in keys])

    def in_metres(keys: tuple[str, ...], what: str, most_km: float, per: str = "") -> Floats:
        """An Earth orbit's size and speed leave no doubt between metres and kilometres."""
        values, units = numbers(keys), [found[key].unit for key in keys]
        usual = next((unit for unit in units if unit in METRES_PER_UNIT), "")
        if not usual and len(sizes := norm(values)[rows.good & (norm(values) > 0)]):
            usual = "KM" if np.median(sizes) < most_km else "M"
            notes.append(f"the {what} are taken to be in {usual.lower()}{per}, by their size")
        return values * [
            METRES_PER_UNIT.get(unit, METRES_PER_UNIT.get(usual, 1.0)) for unit in units
        ]

    # A status of 0 is as often good as bad, so only words count there.
    for key, marks in (("valid", "0|0.0|F|N|V|NO|FALSE|"), ("status", "")):
        no_fix = text(key).str.contains(rf"(?i)^({marks}NO[-_ ]?FIX|INVALID|BAD)$")
        rows.reject(no_fix, "the receiver marks the row as having no fix", text(key))
    if geodetic:
        angles = numbers(GEODETIC[:2])
        if not (unit := found["lat"].unit or found["lon"].unit):
            beyond = np.count_nonzero(np.abs(angles) > [1.6, 6.3])
            unit = "DEG" if beyond > 0.1 * np.count_nonzero(np.nan_to_num(angles)) else "RAD"
            notes.append(f"the angles are taken to be in {unit.lower()}, by their size")
        lat, lon = (angles if unit == "RAD" else np.radians(angles)).T
        height = in_metres(GEODETIC[2:], "heights", 1e5)[:, 0]
        rows.reject(np.abs(lat) > np.pi / 2, "the latitude is beyond a pole")
        with np.errstate(invalid="ignore"):
            positions = erfa.gd2gc(erfa.WGS84, lon, lat, height)
        positions[(lat == 0) & (lon == 0) & (height == 0)] = 0
    else:
        positions = in_metres(POSITION, "positions", 1e6)
    rows.reject((positions == 0).all(axis=1), "the position is all zeros, as with no fix")
    radii, unit = norm(positions) / earth.RADIUS, found["height" if geodetic else "x"].unit
    cause = "the position is no Earth orbit's" + f", in {unit.lower()}" * bool(unit)
    rows.reject((radii < 0.5) | (radii > 100), cause)
    velocities = np.full_like(positions, np.nan)
    if "vx" in found:
        velocities = in_metres(VELOCITY, "velocities", 20, "/s")

    epochs = _epochs(cells, rows, found, notes)
    ids = canonical_ids(text("id").str.strip_prefix("'"))
    rows.reject((ids == "") & (ids != "").any(), "object_id is missing")
    stated = "ITRF" if geodetic else found["x"].frame
    labels = text("frame").str.to_uppercase().replace("", stated)
    known = {label: frame_named(label) or "" for label in labels.unique()}
    frames = labels.replace(known | {"ECI": "ECI", "INERTIAL": "ECI"})
    rows.reject((frames == "") & (labels != ""), "the frame is not known", labels)
    return Positions(
        ids.replace("", "UNKNOWN"), epochs, np.c_[positions, velocities], frames, notes
    )


def _epochs(
    cells: pl.DataFrame, rows: ParsedRows, found: dict[str, Column], notes: list[str]
) -> Floats:
    """The rows' times. Of several clocks, the receiver's own is taken, and the others check it."""

    def text(key: str) -> pl.Series:
        return text_column(cells, found[key].name if key in found else "").fill_null("")

    def read(name: str, rows: ParsedRows, notes: list[str]) -> Floats:
        texts = text_column(cells, name).fill_null("")
        if name != text("week").name or "week" not in found:
            return _from_labels(rows, texts, text("date"), text("scale"), notes)
        if not text("scale").str.contains(r"(?i)^(GPST?)?$").all():
            cause = (
                f"{name.lower()} counts GPS time, but {text('scale').name.lower()} says otherwise"
            )
            raise rows.document.error(None, cause)
        return _from_weeks(rows, texts, text("seconds"), found["seconds"].unit, notes)

    clocks = [name for name in cells.columns if (_meaning(name) or [""])[0] == "time"]
    if "week" in found and "seconds" not in found and _mostly(to_floats(text("time")) < _WEEK):
        found["seconds"] = found["time"]
        clocks.remove(found["time"].name)
    clocks.sort(key=lambda name: ("GPS" not in name, "UTC" not in name, len(name) < 2))
    if found.keys() >= {"week", "seconds"}:
        clocks.insert(0, found["week"].name)
    first, *others = clocks or [found["date" if "date" in found else "seconds"].name]
    epochs = read(first, rows, notes)
    for name in others:
        with suppress(InputError):
            trial = ParsedRows(rows.document, rows.lines)
            gaps = np.abs(read(name, trial, []) - epochs)[trial.good & rows.good]
            if len(gaps) and _SAME_CLOCK < (gap := np.median(gaps)) < DAY:
                both = f"{first.lower()} gives the time, but {name.lower()} is {gap:.3g} s from it"
                notes.append(f"{both}, an error {UNCOVERED}")
    return epochs


def _mostly(flags: Bools) -> bool:
    return bool(2 * flags.sum() > len(flags))


def _from_weeks(
    rows: ParsedRows, week: pl.Series, second: pl.Series, unit: str, notes: list[str]
) -> Floats:
    weeks, seconds = (rows.numbers(each, each.name.lower()) for each in (week, second))
    if unit == "MS" or (not unit and _mostly(seconds[rows.good] > 2 * _WEEK)):
        seconds = seconds / 1000
        notes += ["the time of week is taken to be in ms, by its size"] * (not unit)
    rows.reject((weeks < 0) | (weeks > 9999) | (weeks % 1 != 0), "that is no GPS week", week)
    rows.reject((seconds < 0) | (seconds > 2 * _WEEK), "that is no time of week", second)
    if _mostly(weeks[rows.good] < _ROLLOVER):
        now = from_utc(np.array([datetime.now(UTC).replace(tzinfo=None)], "datetime64[us]"))[0]
        weeks = weeks + _ROLLOVER * (((now - _GPS_ORIGIN) // _WEEK + 1 - weeks) // _ROLLOVER)
        last = weeks[rows.good].max()
        notes.append(f"the GPS week is taken to have rolled over, so that the last is {last:.0f}")
    return whole_microseconds(_GPS_ORIGIN + _WEEK * weeks + seconds)


def _from_labels(
    rows: ParsedRows, texts: pl.Series, dates: pl.Series, scales: pl.Series, notes: list[str]
) -> Floats:
    """Dates or counts, on the time scale that their column's name or another column states."""
    name, label = texts.name, texts.name.lower()
    # Not the first in the name, since `gps_utc_time` is the UTC that a GPS receiver gives.
    words = ("UTC", "UNIX", "POSIX", "TAI", "GPS")
    named = [word for each in (name, dates.name) for word in words if word in each][:1]
    stated = set(scales.str.to_uppercase().replace("GPST", "GPS").unique()) - {""} or {*named}
    if len(stated) > 1 or not stated <= {*TIME_SYSTEMS, "UNIX", "POSIX"}:
        raise rows.document.error(None, f"{scales.name.lower()} must be one scale, as UTC or GPS")
    scale = max(stated, default="")
    counts, is_utc = (
        to_floats(texts),
        texts.str.contains(r"(?i)(Z|UTC|GMT|:[\d.]+ ?[-+]\d\d:?\d\d)$"),
    )
    if scale in ("GPS", "TAI") and is_utc.any() and (scales == "").all():
        cause = (
            f"{label} is named for {scale} time, but is written as UTC: add a column time_system"
        )
        raise rows.document.error(None, cause)
    if scale == "GPS" and _mostly(np.isfinite(counts)):
        rows.reject(~((counts > 1e8) & (counts < 4e9)), f"{label} needs a gps_week", texts)
        notes.append(f"{label} is taken to count seconds of GPS time since 1980")
        return whole_microseconds(_GPS_ORIGIN + counts)
    if dates.name != name and texts.str.contains(r"^\d\d?:").any():
        texts = dates + " " + texts
    if not scale and not is_utc.all():
        notes.append(f"{label} names no time scale, and is taken for UTC")
    return from_time_system(rows.times(texts, label), scale if scale in TIME_SYSTEMS else "UTC")
