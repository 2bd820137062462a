"""Reading CCSDS Conjunction Data Messages (508.0), as KVN, XML, JSON or CSV. They hold no records."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from intrack.environment import reference_systems
from intrack.exceptions import InputError, Problem
from intrack.files.documents import Document, find_files, open_documents
from intrack.files.markup import Element, is_json
from intrack.formats.ccsds import Message, message_elements, number_in
from intrack.formats.conjunctions.flat import flat_messages
from intrack.formats.conjunctions.hard_body import hard_body
from intrack.formats.conjunctions.stated import CONTRADICTS, contradictions, optional_number
from intrack.formats.reading import nothing_usable, report_skipped
from intrack.formats.states.oem.segments import STATE_KEYS
from intrack.orbits import earth
from intrack.orbits.arrays import LOWER, Covariances, States, apply, for_states, transform, unpack
from intrack.orbits.elements import Conic
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import parse_instant, why_ambiguous
from intrack.records import canonical_ids

_AXES = ("R", "T", "N", "RDOT", "TDOT", "NDOT")
# Each key of the covariance, with how many of its two axes are velocities.
COVARIANCE_KEYS = {
    f"C{_AXES[i]}_{_AXES[j]}": int(i > 2) + int(j > 2) for i, j in zip(*LOWER, strict=True)
}
_BEGINNING = re.compile(r"(?i)_CDM_VERS\s*=|<(\w+:)?cdm\b")
# In XML, a user's parameter has as an attribute the name that is part of its key in KVN.
_PARAMETER = re.compile(r"""<(?:\w+:)?USER_DEFINED +parameter=["'](\w+)["']>([^<]*)</[\w:]+>""")
_SCALE = re.compile(r"(?i)COV(?:ARIANCE)?[ _]SCALE[ _]FACTOR\s*=?\s*(\d+\.?\d*(?:e[-+]?\d+)?)")
# These do not give Foster's probability. Nor does our screening, whose errors are a mixture.
_OTHER_METHODS = re.compile(r"(?i)HALL|COPPOLA|MCKINLEY|MONTE|MAX|3D|^INTRACK ")


@dataclass(frozen=True)
class Encounter:
    """Two objects at one time, in EME2000. An object with no covariance has one of zeros."""

    source: str
    created: float  # NaN if the message does not say
    tca: float
    ids: tuple[str, ...]
    names: tuple[str, ...]
    designators: tuple[str, ...]
    states: States
    covariances: Covariances
    hard_body: float = np.nan  # m, of both together
    remarks: tuple[str, ...] = ()
    coefficients: tuple[float, ...] = (np.nan, np.nan)  # object 1's Cd A/m and Cr A/m, m^2/kg
    doubts: tuple[str, ...] = ()  # the reader's remarks that hold whatever the radius
    probability: float = np.nan  # as stated, where it should be near Foster's
    stated: tuple[Message, ...] = ({}, {}, {})  # the fields of the header, and of each object


def read_encounters(
    paths: Iterable[str | Path], *, needs_radius: bool = True
) -> tuple[list[Encounter], list[Problem]]:
    """Every message, and the fault of each that is unusable. A radius can be one if `needs_radius`."""
    files = find_files(given := list(paths))
    documents = (item for file in files for item in open_documents(file))
    items = [each for document in documents for each in _read(document, needs_radius)]
    problems = [each for each in items if isinstance(each, Problem)]
    if given and len(problems) == len(items):
        raise nothing_usable(", ".join(map(str, given)), problems)
    report_skipped(problems, len(problems))
    return [each for each in items if isinstance(each, Encounter)], problems


def _read(document: Document | Problem, needs_radius: bool) -> Iterator[Encounter | Problem]:
    if isinstance(document, Problem):
        yield document
        return
    messages: list[list[Element] | Problem] = []
    try:
        if _BEGINNING.search(document.text[:8192]) and not is_json(document):
            text = _PARAMETER.sub(r"<USER_DEFINED_\1>\2</USER_DEFINED_\1>", document.text)
            messages += _messages(message_elements(replace(document, text=text)))
        else:
            messages += flat_messages(document)
    except InputError as error:
        messages.append(document.problem_of(error))
    if not messages:
        cause = "not a conjunction data message, which has CCSDS_CDM_VERS, a TCA and two states"
        yield document.problem(None, cause)
    for each in messages:
        try:
            yield each if isinstance(each, Problem) else _encounter(document, each, needs_radius)
        except InputError as error:
            yield document.problem_of(error)


def _messages(fields: list[Element]) -> Iterator[list[Element]]:
    """A message ends where its version stands again in KVN, or where its element closes in XML."""
    message: list[Element] = []
    for field in fields:
        if field.name.upper() in ("CCSDS_CDM_VERS", "TRACSS_CDM_VERS", "CDM"):
            if any(each.name.upper() != "COMMENT" for each in message):
                yield message
                message = []
        elif field.name.upper() != "NDM":
            message.append(field)
    if message:
        yield message


def _encounter(document: Document, given: list[Element], needs_radius: bool) -> Encounter:
    blocks: list[Message] = [{}]
    fields = [replace(each, name=each.name.upper()) for each in given if each.text] or given
    for field in fields:
        if (key := field.name) == "OBJECT":
            blocks.append({})
        may_repeat = key.startswith(("COMMENT", "USER_DEFINED"))
        if not may_repeat and blocks[-1].setdefault(key, field).text != field.text:
            raise document.error(field.line, f"{key} is given twice, with two values")
    head, *objects = blocks
    if len(objects) != 2:
        cause = f"a message needs OBJECT1 and OBJECT2, and this has {len(objects)} object(s)"
        raise document.error(fields[0].line, cause)
    if "TCA" not in head:
        raise document.error(fields[0].line, "TCA is missing")
    if np.isnan(tca := parse_instant(text := head["TCA"].text)):
        cause = f"TCA is not a time: {text[:60]!r}{why_ambiguous(text)}"
        raise document.error(head["TCA"].line, cause)
    for field in fields:
        if field.name == "TIME_SYSTEM" and field.text.upper() != "UTC":
            raise document.error(field.line, f"the times must be UTC, not {field.text[:60]!r}")
        if field.name == "COV_REF_FRAME" and not re.match("(?i)RTN|RSW|RIC|UVW|QSW", field.text):
            cause = f"the covariance must be on RTN axes, not {field.text[:60]!r}"
            raise document.error(field.line, cause)
    try:
        radius, remarks = hard_body(document, fields, objects)
    except InputError:
        if needs_radius:
            raise
        radius, remarks = np.nan, ()
    objects.sort(key=lambda each: each["OBJECT"].text.endswith("2"))
    states = np.array([_state(document, each, tca) for each in objects])
    in_rtn = unpack(np.array([_triangle(document, each) for each in objects]))

    def texts(key: str) -> tuple[str, ...]:
        return tuple(each[key].text if key in each else "" for each in objects)

    faults = contradictions(document, head, states)
    method = (head[k].text for k in ("ORIGINATOR", "COLLISION_PROBABILITY_METHOD") if k in head)
    probability = optional_number(document, head, "COLLISION_PROBABILITY", {"": 1.0, "%": 0.01})
    area_to_mass = ("CD_AREA_OVER_MASS", "CR_AREA_OVER_MASS")
    return Encounter(
        document.name,
        parse_instant(head["CREATION_DATE"].text) if "CREATION_DATE" in head else np.nan,
        tca,
        tuple(canonical_ids(pl.Series(texts("OBJECT_DESIGNATOR")))),
        texts("OBJECT_NAME"),
        texts("INTERNATIONAL_DESIGNATOR"),
        states,
        transform(for_states(rsw_from_eme2000(states)).mT, in_rtn),
        radius,
        remarks,
        tuple(optional_number(document, objects[0], key, {"m2/kg": 1}) for key in area_to_mass),
        (*faults, *dict.fromkeys(_doubts(fields, objects))),
        np.nan if faults or _OTHER_METHODS.search(" ".join(method)) else probability,
        (head, *objects),
    )


def _doubts(fields: list[Element], objects: list[Message]) -> Iterator[str]:
    """Remarks on what a message says of its covariances, and on the one that it was written from."""
    for field in fields:
        text = field.text if field.name == "COMMENT" else f"{field.name} = {field.text}"
        if text.startswith(CONTRADICTS):
            yield f"{CONTRADICTS}: so did the one that it was written from"
        elif (scale := _SCALE.match(text)) and float(scale[1]) not in (0, 1):
            yield f"a covariance's scale factor of {float(scale[1]):g} is taken as already applied"
    for place, each in enumerate(objects, start=1):
        if "COVARIANCE_METHOD" in each and each["COVARIANCE_METHOD"].text.upper() == "DEFAULT":
            yield f"the message's covariance of object {place} is a default one, and not calculated"


def _state(document: Document, fields: Message, tca: float) -> States:
    """An object's state in EME2000. An Earth-fixed one gains the spin before RTN axes are built on it."""
    if "REF_FRAME" not in fields:
        line = fields["OBJECT"].line if "OBJECT" in fields else None
        raise document.error(line, "REF_FRAME is missing")
    label, centre = fields["REF_FRAME"], fields.get("ORBIT_CENTER")
    if centre and centre.text.upper() != "EARTH":
        raise document.error(centre.line, f"the orbit is about {centre.text[:60]!r}, not the Earth")
    frame = reference_systems.frame_named(label.text.upper())
    if frame is None or reference_systems.needs_epoch(label.text.upper()):
        raise document.error(label.line, f"the frame {label.text[:60]!r} is not known")
    units = [{"km": 1e3, "m": 1.0}] * 3 + [{"km/s": 1e3, "m/s": 1.0}] * 3
    given = [number_in(document, fields, *each) for each in zip(STATE_KEYS, units, strict=True)]
    state = apply(reference_systems.to_eme2000(frame, np.array([tca])), np.array([given]))
    conic = Conic.of(state)
    if not (conic.eccentricity[0] < 1 and conic.radius[0] > earth.POLAR_RADIUS):
        cause = "the state is under the ground, or in no closed orbit: are its units km and km/s?"
        raise document.error(fields["X"].line, cause)
    return state[0]


def _triangle(document: Document, fields: Message) -> list[float]:
    if all(key not in fields or fields[key].text.upper() == "NAN" for key in COVARIANCE_KEYS):
        if other := fields.get("CX_X") or fields.get("CSIG3EIGVEC3"):
            raise document.error(
                other.line, f"the covariance must be CR_R and so on, not {other.name}"
            )
        return [0.0] * len(COVARIANCE_KEYS)
    per = ("", "/s", "/s2")
    return [
        number_in(document, fields, key, {f"m2{per[speeds]}": 1.0, f"km2{per[speeds]}": 1e6})
        for key, speeds in COVARIANCE_KEYS.items()
    ]
