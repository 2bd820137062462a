"""Writing Conjunction Data Messages (508.0, version 1.0). The standard allows one event in each."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from intrack.exceptions import InputError
from intrack.files.atomic import write_text
from intrack.formats.ccsds import (
    XML_DECLARATION,
    XML_NAMESPACE,
    Fields,
    comment_fields,
    header_fields,
    kvn_lines,
    kvn_name,
    xml_element,
)
from intrack.formats.conjunctions.cdm import COVARIANCE_KEYS, Encounter
from intrack.formats.states.oem.segments import STATE_KEYS
from intrack.orbits.arrays import Floats, apply, for_states, norm, pack, transform
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import iso_of

SUFFIXES, MOST_MESSAGES = (".cdm", ".xml"), 10_000


@dataclass(frozen=True)
class Assessment:
    """An encounter, its probability of collision or NaN, and the registered name of its `method`."""

    encounter: Encounter
    probability: float
    method: str


def check_count(count: int, path: Path) -> None:
    if count > MOST_MESSAGES:
        raise InputError(
            f"{path}: {count:,} approaches would each get a file, and the limit is {MOST_MESSAGES:,}: "
            "choose objects, take a smaller distance, or write a table"
        )


def write_cdms(events: list[Assessment], path: Path) -> list[Path]:
    """Several events get a file each, named by their rank and their objects. Returns the files."""
    check_count(len(events), path)
    paths = []
    for rank, event in enumerate(events, start=1):
        pair = "-".join(re.sub(r"[^A-Za-z0-9]", "_", key)[:30] for key in event.encounter.ids)
        stem = f"{path.stem}.{rank:0{len(str(len(events)))}}.{pair}"
        paths.append(path.with_stem(stem) if len(events) > 1 else path)
        lines = (_xml if path.suffix.lower() == ".xml" else _kvn)(event, pair)
        write_text(paths[-1], "\n".join(lines) + "\n")
    return paths


def _header(event: Assessment, pair: str) -> Fields:
    tca = re.sub(r"\D", "", iso_of(event.encounter.tca)[:19])
    remarks = map(kvn_name, event.encounter.remarks)
    return [*header_fields(*remarks), ("MESSAGE_ID", f"{pair}-{tca}")]


def _relative(event: Assessment) -> tuple[Fields, Fields, Fields]:
    """What comes before the relative state, that state on the first object's axes, and what follows."""
    states, radius = event.encounter.states, event.encounter.hard_body
    apart = apply(for_states(rsw_from_eme2000(states[:1]))[0], states[1] - states[0])
    before = [
        *comment_fields(*[f"HBR = {radius:.6g} [m]"] * bool(np.isfinite(radius))),
        ("TCA", iso_of(event.encounter.tca)),
        ("MISS_DISTANCE", f"{norm(apart[:3]):.3f}"),
        ("RELATIVE_SPEED", f"{norm(apart[3:]):.6f}"),
    ]
    keys = [f"RELATIVE_{what}_{axis}" for what in ("POSITION", "VELOCITY") for axis in "RTN"]
    after = [
        ("COLLISION_PROBABILITY", f"{event.probability:.6e}"),
        ("COLLISION_PROBABILITY_METHOD", event.method),
    ]
    state = [(key, f"{value:.6f}") for key, value in zip(keys, apart, strict=True)]
    return before, state, after * bool(np.isfinite(event.probability))


def _objects(encounter: Encounter) -> Iterator[tuple[Fields, Fields, Fields]]:
    """Each object's metadata, state and covariance."""
    in_rtn = pack(transform(for_states(rsw_from_eme2000(encounter.states)), encounter.covariances))
    for place, key in enumerate(encounter.ids):
        metadata = [
            ("OBJECT", f"OBJECT{place + 1}"),
            ("OBJECT_DESIGNATOR", kvn_name(key) or "UNKNOWN"),
            ("CATALOG_NAME", "SATCAT"),
            ("OBJECT_NAME", kvn_name(encounter.names[place] or key) or "UNKNOWN"),
            ("INTERNATIONAL_DESIGNATOR", kvn_name(encounter.designators[place]) or "UNKNOWN"),
            ("EPHEMERIS_NAME", "NONE"),
            ("COVARIANCE_METHOD", "CALCULATED"),
            ("MANEUVERABLE", "N/A"),
            ("REF_FRAME", "EME2000"),
        ]
        state = _numbers(STATE_KEYS, encounter.states[place] / 1e3)
        yield metadata, state, _numbers(COVARIANCE_KEYS, in_rtn[place])


def _numbers(keys: Iterable[str], values: Floats) -> Fields:
    return [(key, f"{value:.15e}") for key, value in zip(keys, values, strict=True)]


def _kvn(event: Assessment, pair: str) -> Iterator[str]:
    blocks = [_header(event, pair), *_relative(event)]
    blocks += [block for each in _objects(event.encounter) for block in each]
    return kvn_lines([("CCSDS_CDM_VERS", "1.0"), *(field for block in blocks for field in block)])


def _xml(event: Assessment, pair: str) -> Iterator[str]:
    yield from (XML_DECLARATION, f'<cdm {XML_NAMESPACE} id="CCSDS_CDM_VERS" version="1.0">')
    yield from (xml_element("header", _header(event, pair)), "<body>")
    before, state, after = _relative(event)
    vector = xml_element("relativeStateVector", state)
    inner = xml_element("", before) + vector + xml_element("", after)
    yield f"<relativeMetadataData>{inner}</relativeMetadataData>"
    for metadata, state, covariance in _objects(event.encounter):
        yield from ("<segment>", xml_element("metadata", metadata), "<data>")
        yield from (xml_element("stateVector", state), xml_element("covarianceMatrix", covariance))
        yield from ("</data>", "</segment>")
    yield from ("</body>", "</cdm>")
