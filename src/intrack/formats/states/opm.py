"""CCSDS Orbit Parameter Messages, as KVN or XML. Each is a state vector, as a VCM is."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from intrack.environment import reference_systems
from intrack.exceptions import InputError, Problem
from intrack.files import markup
from intrack.files.documents import Document
from intrack.files.markup import Element
from intrack.formats import Contents
from intrack.formats.ccsds import Message, message_elements, number_in
from intrack.formats.states.oem import read_segment
from intrack.formats.states.oem.covariances import with_covariances
from intrack.formats.states.oem.segments import COVARIANCE_KEYS, STATE_KEYS, Entry, Segment
from intrack.formats.states.vcm import SIGMA_RESOLUTION, TYPICAL_SIGMAS
from intrack.orbits import earth
from intrack.orbits.arrays import for_states, is_positive_definite, pack, transform, unpack
from intrack.orbits.elements import Conic
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.local_frames import is_local_frame
from intrack.orbits.time import DAY, parse_utc
from intrack.records import RECORDS, TYPICAL_COEFFICIENTS, UNCOVERED, column

LARGEST_BURN, LONGEST_BURN = 5e3, 366 * DAY  # m/s and s
_HEADER_KEYS = ("CCSDS_OPM_VERS", "CREATION_DATE")


def recognises(document: Document) -> bool:
    return re.search(r"(?i)CCSDS_OPM_VERS|<(\w+:)?opm\b", document.text[:8192]) is not None


def read(document: Document) -> Contents:
    is_xml = markup.is_xml(document)
    frames, skipped = [RECORDS.to_frame()], []
    for message, burns in _messages(message_elements(document)):
        try:
            record, problems = _record(document, message, burns)
        except InputError as error:
            skipped.append(document.problem_of(error))
        else:
            frames.append(record)
            skipped += problems
    return Contents("opm-xml" if is_xml else "opm-kvn", pl.concat(frames), skipped=skipped)


def _messages(fields: list[Element]) -> Iterator[tuple[Message, list[Message]]]:
    """Each message and its burns. It ends where a key of its header, name or state comes again."""
    message: Message = {}
    burns: list[Message] = []
    for field in fields:
        if (key := field.name.upper()) == "COMMENT":
            continue
        if key in message and key in (*_HEADER_KEYS, "OBJECT_NAME", "EPOCH", *STATE_KEYS):
            yield message, burns
            message, burns = {}, []
        if not key.startswith("MAN_"):
            message[key] = field
        elif burns and key not in burns[-1]:
            burns[-1][key] = field
        else:
            burns.append({key: field})
    if message:
        yield message, burns


def _burn(document: Document, fields: Message, system: str) -> dict[str, Any]:
    """A `BURN`. Its `delta_v` is null where it cannot be applied, and then `frame` says why."""
    texts = {key: field.text for key, field in fields.items()}
    stated = parse_utc(pl.Series([texts.get("MAN_EPOCH_IGNITION", "")]), overrun=True)
    ignition = stated
    if np.isfinite(stated[0]):
        ignition = reference_systems.from_time_system(stated, system)
    burn: dict[str, Any] = {"ignition": float(ignition[0]), "duration": np.nan, "delta_v": None}
    frame = texts.get("MAN_REF_FRAME", "").upper()
    try:
        burn["duration"] = number_in(document, fields, "MAN_DURATION", {"s": 1})
        speeds = {"km/s": 1e3, "m/s": 1.0}
        delta_v = np.array(
            [number_in(document, fields, f"MAN_DV_{axis}", speeds) for axis in "123"]
        )
    except InputError as error:
        return burn | {"frame": error.problem.cause if error.problem else str(error)}
    named = reference_systems.frame_named(frame)
    faults = {
        "MAN_EPOCH_IGNITION is not a time": np.isnan(stated[0]),
        "MAN_DURATION is negative or over a year": not 0 <= burn["duration"] < LONGEST_BURN,
        "its size is beyond any engine": np.abs(delta_v).max() > LARGEST_BURN,
        "its frame is not known": not (named or is_local_frame(frame)),
    }
    if any(faults.values()):
        return burn | {"frame": next(cause for cause in faults if faults[cause])}
    if named:
        middle = ignition + burn["duration"] / 2
        delta_v, frame = reference_systems.to_eme2000(named, middle)[0, :3, :3] @ delta_v, "EME2000"
    return burn | {"delta_v": delta_v.tolist(), "frame": frame}


def _record(
    document: Document, message: Message, listed: list[Message]
) -> tuple[pl.DataFrame, list[Problem]]:
    first_line = min(field.line for field in message.values())

    def text(key: str) -> str:
        return message[key].text if key in message else ""

    def kilometres(keys: tuple[str, ...], power: int) -> list[str]:
        length, per = ("m", "m2")[power - 1], ("", "/s", "/s2")
        units = (length + per[key.count("DOT")] for key in keys)
        return [
            repr(number_in(document, message, key, {f"k{unit}": 1, unit: 1e-3**power}))
            for key, unit in zip(keys, units, strict=True)
        ]

    metadata = {key: (field.text, field.line) for key, field in message.items()}
    segment = Segment(first_line, text("CREATION_DATE"), metadata)
    if own_id := text("USER_DEFINED_OBJECT_ID"):
        segment.aliases[text("OBJECT_ID")] = own_id
    line = message["EPOCH"].line if "EPOCH" in message else first_line
    segment.states.append(Entry(line, text("EPOCH"), kilometres(STATE_KEYS, 1)))
    if given := [message[key].line for key in COVARIANCE_KEYS if key in message]:
        values = kilometres(COVARIANCE_KEYS, 2)
        segment.covariances.append(Entry(given[0], text("EPOCH"), values, text("COV_REF_FRAME")))
    record, blocks, problems = read_segment(document, segment)
    if record.is_empty():
        raise problems[0].error()
    if blocks is not None and len(blocks.times):
        record = with_covariances(record, [blocks])
    record = as_state_vector(document, record, message, line, "OPM")
    notes = [*(text(k) for k in message if k.startswith("USER_DEFINED_NOTE_")), record["note"][0]]
    burns = [_burn(document, fields, text("TIME_SYSTEM").upper()) for fields in listed]
    kept = [burn for burn in burns if any(burn["delta_v"] or ())]
    for burn in burns:
        is_over = burn["ignition"] + np.nan_to_num(burn["duration"]) < record["epoch"][0]
        if burn["delta_v"] is None and not is_over:
            cause = burn["frame"].replace(";", ",")
            notes.append(f"the OPM plans a manoeuvre that cannot be applied ({cause}), {UNCOVERED}")
            kept.append(burn)  # A forecast from a later record must warn of it too.
    replaces_plans = kept or text("ORIGINATOR") != "INTRACK"  # Our own fit calls off no burn.
    return record.with_columns(
        pl.Series("burns", [kept if replaces_plans else None], RECORDS["burns"]),
        note=pl.lit("; ".join(dict.fromkeys(filter(None, notes)))),
        source=pl.lit(document.name),
        simulated=text("USER_DEFINED_SIMULATED") == "YES",
    ), problems


def as_state_vector(
    document: Document, record: pl.DataFrame, fields: Message, line: int, kind: str
) -> pl.DataFrame:
    """A lone state of that `kind` of message, with a covariance and the coefficients of its forces.

    The `fields` have an OPM's keys. What they or the record lack is assumed, with a remark.
    """
    states, stated = column(record, "state"), unpack(column(record, "covariance"))
    with np.errstate(all="ignore"):
        conic = Conic.of(states)
        if not (conic.eccentricity[0] < 1 and conic.perigee_altitude[0] > -earth.RADIUS / 2):
            raise document.error(line, "the state is not an Earth orbit")
    notes = [record["note"][0]]
    typical = np.diag(np.maximum(TYPICAL_SIGMAS, SIGMA_RESOLUTION / 2) ** 2)
    covariances = transform(for_states(rsw_from_eme2000(states)).mT, typical)
    if np.isnan(stated).any():
        notes.append(f"the {kind} has no usable covariance, so a typical VCM's is assumed")
    elif is_positive_definite(stated)[0]:
        covariances = stated
    else:
        covariances += stated
        notes.append(f"the {kind}'s covariance is singular, so a typical VCM's is added")
    ballistic, radiation = (_area_to_mass(document, fields, x) for x in ("DRAG", "SOLAR_RAD"))
    if ballistic is None:
        notes.append(
            f"the {kind} lacks a mass, drag area or drag coefficient, so Cd A/m is taken as "
            f"{TYPICAL_COEFFICIENTS[0]}, an error {UNCOVERED}"
        )
    return record.with_columns(
        pl.Series("covariance", pack(covariances), RECORDS["covariance"]),
        kind=pl.lit("vcm"),
        ballistic=TYPICAL_COEFFICIENTS[0] if ballistic is None else ballistic,
        radiation=TYPICAL_COEFFICIENTS[1] if radiation is None else radiation,
        note=pl.lit("; ".join(filter(None, notes))),
    )


def _area_to_mass(document: Document, fields: Message, force: str) -> float | None:
    """The force's coefficient times its area over the mass, in m^2/kg. None if one is missing."""
    units = {"MASS": {"kg": 1.0}, f"{force}_AREA": {"m2": 1.0}, f"{force}_COEFF": {"n/a": 1.0}}
    given = [key for key in units if key in fields and fields[key].text]
    if (key := f"{force}_COEFF") in given and number_in(document, fields, key, units[key]) == 0:
        return 0.0  # The standard then leaves the force out, whatever else is given.
    if len(given) < len(units):
        return None
    mass, area, coefficient = (number_in(document, fields, key, units[key]) for key in units)
    return coefficient * area / mass if mass > 0 and min(area, coefficient) >= 0 else None
