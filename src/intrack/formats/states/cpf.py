"""Laser ranging's Consolidated Prediction Format, versions 1 and 2."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.exceptions import InputError, Problem
from intrack.files.documents import Document
from intrack.files.fields import ParsedRows, to_floats
from intrack.formats import Contents
from intrack.formats.states.oem import read_ephemeris
from intrack.formats.states.oem.segments import Entry, Segment, earth_metadata
from intrack.orbits.arrays import Floats
from intrack.orbits.time import DAY, iso, parse_instant, start_of_day
from intrack.orbits.time_spellings import MJD_OF_1970
from intrack.records import LETTERS, RECORDS, canonical_designators

_FRAMES = {"0": "ITRF", "1": "TOD", "2": "EME2000"}
_NAME_FIELD = {"1": 9, "2": 10}  # of H1, by version
_FRAME_FIELD, _LOCATION_FIELD = 19, 22  # of H2
_UNUSED = ("00", "H3", "H4", "H5", "H9", "20", "30", "40", "50", "60", "70")
_DAYS = (36_116, 88_069)  # MJD: 1957 to 2100


@dataclass(frozen=True)
class _Record:
    line: int
    fields: list[str]

    @property
    def type(self) -> str:
        return self.fields[0].upper()


def recognises(document: Document) -> bool:
    return re.search(r"(?im)^[ \t]*H1[ \t]+CPF\b", document.text[:4096]) is not None


def read(document: Document) -> Contents:
    predictions: list[list[_Record]] = []
    for number, line in enumerate(document.text.split("\n"), start=1):
        if fields := line.split():
            if fields[0].upper() == "H1":
                predictions.append([])
            if predictions:
                predictions[-1].append(_Record(number, fields))
    frames, skipped = [RECORDS.to_frame()], []
    for prediction in predictions:
        try:
            records, problems = _read_prediction(document, prediction)
        except InputError as error:
            skipped.append(document.problem_of(error, prediction[0].line))
            continue
        if len(frames) > 1:  # Each issue is a source of its own.
            source = f"{document.name}, line {prediction[0].line}"
            records = records.with_columns(source=pl.lit(source))
        frames.append(records)
        skipped += problems
    return Contents("cpf", pl.concat(frames), skipped=sorted(skipped, key=lambda p: p.line or 0))


def _read_prediction(
    document: Document, records: list[_Record]
) -> tuple[pl.DataFrame, list[Problem]]:
    segment, designator = _header(document, records)
    skipped = [
        document.problem(record.line, f"{record.type[:20]!r} is not a type of CPF record")
        for record in records
        if record.type not in ("H1", "H2", "10", "99", *_UNUSED)
    ]
    if not any(record.type == "99" for record in records):
        cause = "the file lacks its closing 99, so this line may be cut short and is left out"
        skipped.append(document.problem(records[-1].line, cause))
        records = records[:-1]
    segment.states, problems = _positions(document, [r for r in records if r.type == "10"])
    table, others = read_ephemeris(document, segment)
    return table.with_columns(designator=pl.lit(designator)), skipped + problems + others


def _header(document: Document, records: list[_Record]) -> tuple[Segment, str]:
    first, second = records[0], next((record for record in records if record.type == "H2"), None)
    if len(first.fields) < 8 or first.fields[2].lstrip("0") not in _NAME_FIELD:
        cause = "H1 must give the version, 1 or 2, the source, and the date and hour of production"
        raise document.error(first.line, cause)
    created = "{}-{}-{}T{}:00".format(*first.fields[4:8])
    if np.isnan(parse_instant(created)):
        cause = f"the date of production is not a time: {created[:40]!r}"
        raise document.error(first.line, cause)
    if second is None or len(second.fields) <= _FRAME_FIELD:
        line = (second or first).line
        raise document.error(line, "the header's record H2 is missing or cut short")
    if (frame := second.fields[_FRAME_FIELD]) not in _FRAMES:
        cause = f"the reference frame must be 0, 1 or 2, not {frame[:20]!r}"
        raise document.error(second.line, cause)
    if second.fields[_LOCATION_FIELD:][:1] not in ([], ["0"], ["1"]):
        raise document.error(second.line, "the target is not in an Earth orbit")
    name = "".join(first.fields[_NAME_FIELD[first.fields[2].lstrip("0")] :][:1])
    designator, number = _designator(second.fields[1]), second.fields[3]
    is_catalogued = re.fullmatch(r"0*[1-9][0-9]*", number) is not None
    object_id = number if is_catalogued else designator
    metadata = earth_metadata(second.line, object_id, name, _FRAMES[frame])
    return Segment(first.line, created, metadata), designator


def _designator(ilrs_id: str) -> str:
    """The ILRS numbers a launch's pieces: 7603901 is 1976-039A."""
    parts = re.fullmatch(r"([0-9]{5})([0-9]{2})", ilrs_id.zfill(7))
    if parts is None or not 1 <= int(parts[2]) <= len(LETTERS):
        return ""
    return canonical_designators(pl.Series([parts[1] + LETTERS[int(parts[2]) - 1]]))[0]


def _positions(document: Document, records: list[_Record]) -> tuple[list[Entry], list[Problem]]:
    """In km. The format is made to be interpolated from positions, so velocities are left as 0."""
    rows = ParsedRows(document, [record.line for record in records])
    counts = pl.Series([len(record.fields) for record in records], dtype=pl.Int64)
    rows.reject(counts != 8, "expected 8 fields, but found", counts)

    def texts(place: int) -> pl.Series:
        return pl.Series(["".join(r.fields[place : place + 1]) for r in records], dtype=pl.String)

    def numbers(place: int, label: str) -> Floats:
        return rows.numbers(texts(place), label)

    rows.reject(
        to_floats(texts(1)) != 0,
        "the position is of one leg of a light path, as for the Moon: its direction flag is not 0",
    )
    days, seconds = numbers(2, "the day"), numbers(3, "the second of the day")
    is_day = (days >= _DAYS[0]) & (days <= _DAYS[1]) & (days % 1 == 0)
    rows.reject(~is_day, "the day is not a modified Julian date", texts(2))
    rows.reject((seconds < 0) | (seconds >= DAY + 1), "no day has such a second", texts(3))
    metres = np.column_stack([numbers(place, "the position") for place in (5, 6, 7)])
    good = rows.good
    epochs = iso(start_of_day(days[good].astype(np.int64) - MJD_OF_1970) + seconds[good])
    lines, positions = rows.lines[good].tolist(), (metres[good] / 1000).tolist()
    entries = [
        Entry(line, epoch, [*map(repr, position), "0", "0", "0"])
        for line, epoch, position in zip(lines, epochs, positions, strict=True)
    ]
    return entries, rows.problems
