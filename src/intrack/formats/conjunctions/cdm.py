"""Reading CCSDS Conjunction Data Messages (508.0), as KVN or XML. They hold no history, so no records."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from intrack.environment import reference_systems
from intrack.exceptions import InputError, Problem
from intrack.files.documents import Document, find_files, open_documents
from intrack.files.markup import Element
from intrack.formats.ccsds import Message, message_elements, number_in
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
_RADIUS = r"(?i)^{}\s*[=:]?\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*\[?\s*(km|cm|m)?\b"
_HARD_BODY = re.compile(_RADIUS.format(r"(?:combined[ _])?(?:HBR|hard[ _-]?body[ _]radius)"))
_EXCLUSION = re.compile(_RADIUS.format(r"exclusion[ _]volume[ _]radius"))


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
    coefficients: tuple[float, ...] = (
        np.nan,
        np.nan,
    )  # the first object's Cd A/m and Cr A/m, m^2/kg


def is_cdm(document: Document) -> bool:
    return re.search(r"(?i)CCSDS_CDM_VERS|<(\w+:)?cdm\b", document.text[:8192]) is not None


def read_encounters(paths: Iterable[str | Path]) -> tuple[list[Encounter], list[Problem]]:
    """Every message under the paths, and the fault of each that cannot be used."""
    found: list[Encounter] = []
    problems: list[Problem] = []
    for path in paths:
        documents = (item for file in find_files([path]) for item in open_documents(file))
        items = [each for document in documents for each in _read(document)]
        faults = [each for each in items if isinstance(each, Problem)]
        if len(faults) == len(items):
            raise nothing_usable(str(path), faults)
        found += [each for each in items if isinstance(each, Encounter)]
        problems += faults
    report_skipped(problems, len(problems))
    return found, problems


def _read(document: Document | Problem) -> Iterator[Encounter | Problem]:
    if isinstance(document, Problem) or not is_cdm(document):
        cause = "not a conjunction data message, which begins with CCSDS_CDM_VERS"
        yield document if isinstance(document, Problem) else document.problem(None, cause)
        return
    try:
        fields = message_elements(document)
    except InputError as error:
        yield document.problem_of(error)
        return
    for message in _messages(fields):
        try:
            yield _encounter(document, message)
        except InputError as error:
            yield document.problem_of(error)


def _messages(fields: list[Element]) -> Iterator[list[Element]]:
    """A message ends where its version stands again in KVN, or where its element closes in XML."""
    message: list[Element] = []
    for field in fields:
        if field.name.upper() in ("CCSDS_CDM_VERS", "CDM"):
            if any(each.name.upper() != "COMMENT" for each in message):
                yield message
            message = []
        elif field.name.upper() != "NDM":
            message.append(field)
    if message:
        yield message


def _encounter(document: Document, fields: list[Element]) -> Encounter:
    blocks: list[Message] = [{}]
    for field in fields:
        key = field.name.upper()
        if key == "OBJECT":
            blocks.append({})
        if key != "COMMENT" and field.text and blocks[-1].setdefault(key, field).text != field.text:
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
    states = np.array([_state(document, each, tca) for each in objects])
    in_rtn = unpack(np.array([_triangle(document, each) for each in objects]))

    def texts(key: str) -> tuple[str, ...]:
        return tuple(each[key].text if key in each else "" for each in objects)

    return Encounter(
        document.name,
        parse_instant(head["CREATION_DATE"].text) if "CREATION_DATE" in head else np.nan,
        tca,
        tuple(canonical_ids(pl.Series(texts("OBJECT_DESIGNATOR")))),
        texts("OBJECT_NAME"),
        texts("INTERNATIONAL_DESIGNATOR"),
        states,
        transform(for_states(rsw_from_eme2000(states)).mT, in_rtn),
        *_hard_body(document, fields, objects),
        tuple(_area_to_mass(document, objects[0], f"{key}_AREA_OVER_MASS") for key in ("CD", "CR")),
    )


def _area_to_mass(document: Document, fields: Message, key: str) -> float:
    """In m^2/kg, or NaN. No probability needs it, so a faulty one does not spoil the message."""
    try:
        return number_in(document, fields, key, {"m2/kg": 1})
    except InputError:
        return np.nan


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
        return [0.0] * len(COVARIANCE_KEYS)
    per = ("", "/s", "/s2")
    return [
        number_in(document, fields, key, {f"m2{per[speeds]}": 1.0, f"km2{per[speeds]}": 1e6})
        for key, speeds in COVARIANCE_KEYS.items()
    ]


def _hard_body(
    document: Document, fields: list[Element], objects: list[Message]
) -> tuple[float, tuple[str, ...]]:
    """The hard-body radius in m, or NaN, and remarks on where it came from.

    The standard has no key for it, so issuers state it in a comment, or only give each object's size.
    A comment belongs to the block after it, so counting them is safer than placing them.
    """

    def radii(pattern: re.Pattern[str]) -> list[float]:
        found = []
        for field in fields:
            is_comment = field.name.upper() == "COMMENT"
            text = field.text if is_comment else f"{field.name} = {field.text} {field.unit}"
            if match := pattern.match(text):
                stated = {"radius": Element("", match[1], field.line, match[2] or "")}
                found.append(number_in(document, stated, "radius", {"m": 1, "km": 1e3, "cm": 0.01}))
        return [radius for radius in found if radius > 0]

    if len(stated := radii(_HARD_BODY)) == 1:
        return stated[0], ()
    if len(stated) == 2:
        return sum(stated), ("two hard-body radii are stated, and are added",)
    if len(stated := radii(_EXCLUSION)) == 2:
        return sum(stated), ("the hard-body radius is the sum of the two exclusion volumes'",)
    try:
        areas = [number_in(document, each, "AREA_PC", {"m2": 1}) for each in objects]
    except InputError:
        return np.nan, ()
    if min(areas) <= 0:
        return np.nan, ()
    radius = float(np.sqrt(np.array(areas) / np.pi).sum())
    return radius, ("the hard-body radius is that of discs with the two AREA_PC",)
