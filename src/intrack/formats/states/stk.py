"""STK's ephemeris files (.e), as an OCM's blocks. They have no id and no date of issue.

Their states are computed, and may hold planned burns, so each is a plan that is dated by its first state.
"""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from intrack.files.documents import Document
from intrack.files.fields import to_floats
from intrack.formats import Contents
from intrack.formats.states.ocm.blocks import Block
from intrack.formats.states.ocm.segments import add_covariances, instants, trajectory
from intrack.formats.states.oem import read_segments

_FRAMES = {"FIXED": "ITRF", "J2000": "J2000", "ICRF": "ICRF", "INERTIAL": "ICRF", "B1950": "B1950"}
_FRAMES |= {"TRUEOFDATE": "TOD", "MEANOFDATE": "MOD", "TEMEOFDATE": "TEME"}
_FRAMES |= {"TRUEOFEPOCH": "TOE", "MEANOFEPOCH": "MOE", "TEMEOFEPOCH": "TEMEOFEPOCH"}
_KILOMETRES = {"METERS": 1e-3, "M": 1e-3, "KILOMETERS": 1.0, "KM": 1.0, "FEET": 0.3048e-3}
_GREGORIAN = {"UTCG": "UTC", "TAIG": "TAI", "TDTG": "TT", "GPSG": "GPS"}  # 1 Jun 2026 00:00:00
_CHOICES = {"CentralBody": ["EARTH"], "TimeScale": ["TAI"]}  # The first of each is STK's default.
_CHOICES |= {"CoordinateSystem": [*_FRAMES], "DistanceUnit": [*_KILOMETRES]}
_CHOICES["TimeFormat"] = ["EPSEC", *_GREGORIAN, "ISO-YMD", "JDATE"]
_CHOICES["CovarianceFormat"] = ["LOWERTRIANGULAR", "UPPERTRIANGULAR", "LT", "UT"]
_TYPES = {"POS": "CARTP", "POSVEL": "CARTPV", "POSVELACC": "CARTPVA"}
_TABLE = re.compile(r"(EPHEMERIS|COVARIANCE)TIME(POS|POSVEL|POSVELACC)")
_OTHER_KEYS = (  # that are used, or that say only how STK itself interpolates
    r"STK\.V.*|END|EPHEMERIS|(SCENARIO|COORDINATESYSTEM)EPOCH|COVARIANCECOORDINATESYSTEM|NUMBEROF.*"
    r"|.*(INTERPOL|BLENDING|TRENDING|BLOCKING|MESSAGE|BOUNDARY|COMPUTEVEL|SMOOTH|TRANSITION).*"
)


def recognises(document: Document) -> bool:
    return re.search(r"(?im)^[ \t]*BEGIN[ \t]+Ephemeris\b", document.text[:8192]) is not None


def read(document: Document) -> Contents:
    keys, tables = _split(document)
    for key, allowed in _CHOICES.items():
        if (value := keys.keys.setdefault(key.upper(), allowed[0])) not in allowed:
            raise document.error(None, f"{key} is {value[:40]!r}, not {' or '.join(allowed)}")
    _, _, frame, unit, clock, ordering = (keys[key.upper()] for key in _CHOICES)
    origin, system = keys["SCENARIOEPOCH"], _GREGORIAN.get(clock, "UTC")
    metadata = Block(keys={"EPOCH_TZERO": origin, "TIME_SYSTEM": system})
    if clock == "EPSEC" and np.isnan(instants(metadata, ["0"])[0]):
        raise document.error(None, "ScenarioEpoch is missing, or is not a date")
    frozen = keys["COORDINATESYSTEMEPOCH"] if "EPOCH" in frame else ""
    if "EPOCH" in frame and not frozen:
        raise document.error(None, f"CoordinateSystemEpoch is missing, but {frame} needs it")
    axes = {"TRAJ": frame, "COV": keys["COVARIANCECOORDINATESYSTEM"] or frame}
    for block in tables:
        block.keys |= {"COV_ORDERING": f"{ordering[0]}TM", f"{block.kind}_FRAME_EPOCH": frozen}
        block.keys[f"{block.kind}_REF_FRAME"] = _FRAMES.get(axes[block.kind], axes[block.kind])
        _convert(block, clock, _KILOMETRES[unit])
    if len(paths := [block for block in tables if block.kind == "TRAJ" and block.rows]) != 1:
        raise document.error(None, "it needs one table of EphemerisTimePos or EphemerisTimePosVel")
    whole = replace(trajectory(metadata, paths[0]), key_names={"REF_FRAME": "CoordinateSystem"})
    # A time comes twice where one segment ends and the next begins, as at a burn.
    states, count = whole.states, keys["NUMBEROFEPHEMERISPOINTS"]
    cuts = [n for n in range(1, len(states)) if states[n].epoch == states[n - 1].epoch]
    spans = pairwise([0, *cuts, len(states)])
    segments = [replace(whole, states=states[a:b], covariances=[]) for a, b in spans]
    for block in (block for block in tables if block.kind == "COV"):
        add_covariances(metadata, block, segments)
    records, skipped = read_segments(document, segments)
    records = records.with_columns(issued=pl.col("epoch").min())
    if count and count.lstrip("0") != str(len(states)):
        cause = f"NumberOfEphemerisPoints is {count[:20]}, but the table has {len(states)} rows"
        skipped.append(document.problem(paths[0].line, cause))
    return Contents("stk", records, skipped=skipped)


def _split(document: Document) -> tuple[Block, list[Block]]:
    """The keys, and the tables. An unknown key is refused, since it may be a misspelt one."""
    keys, tables, rows = Block(), list[Block](), list[tuple[int, list[str]]]()
    for number, line in enumerate(document.text.upper().split("\n"), start=1):
        words = re.sub(r'#.*|"|^\s*BEGIN\b', " ", line).split()
        if not words or not re.fullmatch(r"[A-Z][\w.]{2,}", key := words[0]):
            rows += [(number, words)] * bool(words)
        elif found := _TABLE.fullmatch(key):
            kind, rows = "TRAJ" if found[1] == "EPHEMERIS" else "COV", []
            tables.append(Block(kind, number, {f"{kind}_TYPE": _TYPES[found[2]]}, rows=rows))
        elif key not in map(str.upper, _CHOICES) and not re.fullmatch(_OTHER_KEYS, key):
            raise document.error(number, f"{key[:40]!r} is no key or table of STK's that is read")
        elif key in keys.keys and key != "END":
            raise document.error(number, f"{key[:40]} comes twice: keep one ephemeris to a file")
        else:
            keys.keys[key], rows = " ".join(words[1:]), []
    if keys["END"] != "EPHEMERIS":
        raise document.error(None, "the file lacks END Ephemeris: is it cut short?")
    return keys, tables


def _convert(block: Block, clock: str, kilometres: float) -> None:
    """Make each row one word of time and its values in km. A covariance may run over several lines."""
    width, rows = 4 if clock in _GREGORIAN else 1, list[tuple[int, list[str]]]()
    count = {"CARTP": 6, "CARTPV": 21}.get(block.keys.get("COV_TYPE", ""), 0)
    for line, words in block.rows:
        if rows and len(rows[-1][1]) <= count:
            rows[-1][1].extend(words)
        else:
            time = "JD" * (clock == "JDATE") + " ".join(words[:width])
            rows.append((line, [time, *words[width:]]))
    texts = pl.Series([word for _, words in rows for word in words[1:]], dtype=pl.String)
    numbers = pl.Series(to_floats(texts) * kilometres ** (2 if count else 1)).fill_nan(None)
    values = iter(numbers.cast(pl.String).fill_null(texts))
    block.rows = [(line, [time, *(next(values) for _ in rest)]) for line, (time, *rest) in rows]
