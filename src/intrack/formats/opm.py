"""CCSDS Orbit Parameter Messages, as KVN or XML. Each is a state vector, as a VCM is."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from intrack.exceptions import InputError, Problem
from intrack.files import markup
from intrack.files.documents import Document
from intrack.files.fields import to_floats
from intrack.files.markup import Element
from intrack.formats import Contents
from intrack.formats.oem import read_segment
from intrack.formats.oem.segments import COVARIANCE_KEYS, STATE_KEYS, Entry, Segment
from intrack.formats.vcm import SIGMA_RESOLUTION, TYPICAL_SIGMAS
from intrack.orbits import earth
from intrack.orbits.arrays import for_states, is_positive_definite, pack, transform
from intrack.orbits.elements import Conic
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import parse_utc
from intrack.records import RECORDS, TYPICAL_COEFFICIENTS, UNCOVERED, column

_IGNITION = "MAN_EPOCH_IGNITION"
_UNIT = re.compile(r"\s*\[([^\]]*)\]\s*$")
_HEADER_KEYS = ("CCSDS_OPM_VERS", "CREATION_DATE")
Message = dict[str, Element]


def recognises(document: Document) -> bool:
    return re.search(r"(?i)CCSDS_OPM_VERS|<(\w+:)?opm\b", document.text[:8192]) is not None


def read(document: Document) -> Contents:
    is_xml = markup.is_xml(document)
    frames, skipped = [RECORDS.to_frame()], []
    for message in _messages(markup.xml_elements(document) if is_xml else _kvn_fields(document)):
        try:
            record, problems = _record(document, message)
        except InputError as error:
            skipped.append(error.problem or document.problem(None, str(error)))
        else:
            frames.append(record)
            skipped += problems
    return Contents("opm-xml" if is_xml else "opm-kvn", pl.concat(frames), skipped=skipped)


def _kvn_fields(document: Document) -> list[Element]:
    fields = []
    for number, line in enumerate(document.text.split("\n"), start=1):
        key, equals, value = (part.strip() for part in line.partition("="))
        if equals and not key.upper().startswith("COMMENT"):
            unit = None if key.upper().startswith("OBJECT") else _UNIT.search(value)
            text = value[: unit.start()] if unit else value
            fields.append(Element(key, text, number, unit[1].strip() if unit else ""))
    return fields


def _messages(fields: list[Element]) -> Iterator[Message]:
    """A message ends where a key of its header, its name or its state comes again."""
    message: Message = {}
    for field in fields:
        key = field.name.upper()
        if key in message and key in (*_HEADER_KEYS, "OBJECT_NAME", "EPOCH", *STATE_KEYS):
            yield message
            message = {}
        message[key] = field  # Of several manoeuvres, the last stands.
    if message:
        yield message


def _record(document: Document, message: Message) -> tuple[pl.DataFrame, list[Problem]]:
    first_line = min(field.line for field in message.values())

    def text(key: str) -> str:
        return message[key].text if key in message else ""

    def number(key: str, units: dict[str, float]) -> float:
        if not text(key):
            raise document.problem(first_line, f"{key} is missing").error()
        field = message[key]
        [value] = to_floats(pl.Series([field.text]))
        if not np.isfinite(value):
            raise document.problem(
                field.line, f"{key} is not a number: {field.text[:60]!r}"
            ).error()
        unit = field.unit.lower().replace("**", "").replace("^", "") or next(iter(units))
        if unit not in units:
            cause = f"{key} must be in {' or '.join(units)}, not {field.unit[:20]!r}"
            raise document.problem(field.line, cause).error()
        return float(value * units[unit])

    def kilometres(keys: tuple[str, ...], power: int) -> list[str]:
        length, per = ("m", "m2")[power - 1], ("", "/s", "/s2")
        units = (length + per[key.count("DOT")] for key in keys)
        return [
            repr(number(key, {f"k{unit}": 1, unit: 1e-3**power}))
            for key, unit in zip(keys, units, strict=True)
        ]

    def area_to_mass(force: str) -> float | None:
        units = {"MASS": {"kg": 1.0}, f"{force}_AREA": {"m2": 1.0}, f"{force}_COEFF": {"n/a": 1.0}}
        if not all(map(text, units)):
            return None
        mass, area, coefficient = (number(key, units[key]) for key in units)
        return coefficient * area / mass if mass > 0 and min(area, coefficient) >= 0 else None

    metadata = {key: (field.text, field.line) for key, field in message.items()}
    segment = Segment(first_line, text("CREATION_DATE"), metadata)
    line = message["EPOCH"].line if "EPOCH" in message else first_line
    segment.states.append(Entry(line, text("EPOCH"), kilometres(STATE_KEYS, 1)))
    if given := [message[key].line for key in COVARIANCE_KEYS if key in message]:
        values = kilometres(COVARIANCE_KEYS, 2)
        segment.covariances.append(Entry(given[0], text("EPOCH"), values, text("COV_REF_FRAME")))
    record, blocks, problems = read_segment(document, segment)
    if record.is_empty():
        raise problems[0].error()
    states = column(record, "state")
    with np.errstate(all="ignore"):
        conic = Conic.of(states)
        if not (conic.eccentricity[0] < 1 and conic.perigee_altitude[0] > -earth.RADIUS / 2):
            raise document.problem(line, "the state is not an Earth orbit").error()

    notes = [record["note"][0]]
    typical = np.diag(np.maximum(TYPICAL_SIGMAS, SIGMA_RESOLUTION / 2) ** 2)
    covariances = transform(for_states(rsw_from_eme2000(states)).mT, typical)
    if blocks is None or not len(blocks.times):
        notes.append("the OPM has no usable covariance, so a typical VCM's is assumed")
    elif is_positive_definite(blocks.covariances)[0]:
        covariances = blocks.covariances
    else:
        covariances += blocks.covariances
        notes.append("the OPM's covariance is singular, so a typical VCM's is added")
    ballistic, radiation = area_to_mass("DRAG"), area_to_mass("SOLAR_RAD")
    if ballistic is None:
        notes.append(
            f"the OPM lacks a mass, drag area or drag coefficient, so Cd A/m is taken as "
            f"{TYPICAL_COEFFICIENTS[0]}, an error {UNCOVERED}"
        )
    ignition, epoch = parse_utc(pl.Series([text(_IGNITION), text("EPOCH")]), overrun=True)
    if _IGNITION in message and not ignition < epoch:
        notes.append(f"the OPM plans a manoeuvre, {UNCOVERED}")
    return record.with_columns(
        pl.Series("covariance", pack(covariances), RECORDS["covariance"]),
        kind=pl.lit("vcm"),
        ballistic=TYPICAL_COEFFICIENTS[0] if ballistic is None else ballistic,
        radiation=TYPICAL_COEFFICIENTS[1] if radiation is None else radiation,
        note=pl.lit("; ".join(filter(None, notes))),
        source=pl.lit(document.name),
    ), problems
