"""Writing Conjunction Data Messages (508.0, version 1.0). The standard allows one event in each."""

import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from html import escape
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
)
from intrack.formats.conjunctions.cdm import COVARIANCE_KEYS, Encounter
from intrack.formats.conjunctions.stated import RELATIVE_KEYS, relative_state
from intrack.formats.states.oem.segments import STATE_KEYS
from intrack.orbits.arrays import Floats, for_states, norm, pack, transform
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import iso_of

SUFFIXES, MOST_MESSAGES = (".cdm", ".xml"), 10_000
_UNITS = {
    **dict.fromkeys(("MISS_DISTANCE", *RELATIVE_KEYS[:3]), "m"),
    **dict.fromkeys(("RELATIVE_SPEED", *RELATIVE_KEYS[3:]), "m/s"),
    **{key: "km/s" if "DOT" in key else "km" for key in STATE_KEYS},
    **{key: "m**2" + ("", "/s", "/s**2")[speeds] for key, speeds in COVARIANCE_KEYS.items()},
}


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
    """A message that is written again keeps its date, which tells the latest of an event."""
    encounter, head = event.encounter, event.encounter.stated[0]
    tca = re.sub(r"\D", "", iso_of(encounter.tca)[:19])
    source = [head[key].text for key in ("MESSAGE_ID", "ORIGINATOR") if key in head]
    content = (source, encounter.created, encounter.hard_body, encounter.states.tolist())
    checksum = zlib.crc32(ascii(content).encode() + encounter.covariances.tobytes())
    origin = [f"Written again from the message {' of '.join(source)}"] * ("MESSAGE_ID" in head)
    dated = {"CREATION_DATE": iso_of(encounter.created)} if np.isfinite(encounter.created) else {}
    fields = [(k, dated.get(k, text)) for k, text in header_fields(*origin, *encounter.remarks)]
    return [*fields, ("MESSAGE_ID", f"{pair}-{tca}-{checksum:08x}")]


def _relative(event: Assessment) -> tuple[Fields, Fields, Fields]:
    """What comes before the relative state, that state on the first object's axes, and what follows."""
    apart, radius = relative_state(event.encounter.states), event.encounter.hard_body
    before = [
        *comment_fields(*[f"HBR = {radius:.6g} [m]"] * bool(np.isfinite(radius))),
        ("TCA", iso_of(event.encounter.tca)),
        ("MISS_DISTANCE", f"{norm(apart[:3]):.3f}"),
        ("RELATIVE_SPEED", f"{norm(apart[3:]):.6f}"),
    ]
    after = [
        ("COLLISION_PROBABILITY", f"{event.probability:.6e}"),
        ("COLLISION_PROBABILITY_METHOD", event.method),
    ]
    state = [(key, f"{value:.6f}") for key, value in zip(RELATIVE_KEYS, apart, strict=True)]
    return before, state, after * bool(np.isfinite(event.probability))


def _objects(encounter: Encounter) -> Iterator[tuple[Fields, Fields, Fields]]:
    """Each object's metadata, state and covariance."""
    in_rtn = pack(transform(for_states(rsw_from_eme2000(encounter.states)), encounter.covariances))
    for place, key in enumerate(encounter.ids):
        stated = {name: field.text for name, field in encounter.stated[place + 1].items()}
        is_default = stated.get("COVARIANCE_METHOD", "").upper() == "DEFAULT"
        metadata = [
            ("OBJECT", f"OBJECT{place + 1}"),
            ("OBJECT_DESIGNATOR", key or "UNKNOWN"),
            ("CATALOG_NAME", stated.get("CATALOG_NAME", "SATCAT")),
            ("OBJECT_NAME", encounter.names[place] or key or "UNKNOWN"),
            ("INTERNATIONAL_DESIGNATOR", encounter.designators[place] or "UNKNOWN"),
            ("EPHEMERIS_NAME", stated.get("EPHEMERIS_NAME", "NONE")),
            ("COVARIANCE_METHOD", "DEFAULT" if is_default else "CALCULATED"),
            ("MANEUVERABLE", {"YES": "YES", "NO": "NO"}.get(stated.get("MANEUVERABLE", ""), "N/A")),
            ("REF_FRAME", "EME2000"),
        ]
        state = _numbers(STATE_KEYS, encounter.states[place] / 1e3)
        yield metadata, state, _numbers(COVARIANCE_KEYS, in_rtn[place])


def _numbers(keys: Iterable[str], values: Floats) -> Fields:
    return [(key, f"{value:.15e}") for key, value in zip(keys, values, strict=True)]


def _kvn(event: Assessment, pair: str) -> Iterator[str]:
    blocks = [_header(event, pair), *_relative(event)]
    blocks += [block for each in _objects(event.encounter) for block in each]
    fields = [("CCSDS_CDM_VERS", "1.0"), *(field for block in blocks for field in block)]
    plain = [(k, text if text.startswith("HBR =") else kvn_name(text)) for k, text in fields]
    return kvn_lines([(k, f"{text} [{_UNITS[k]}]" if k in _UNITS else text) for k, text in plain])


def _xml(event: Assessment, pair: str) -> Iterator[str]:
    yield from (XML_DECLARATION, f'<cdm {XML_NAMESPACE} id="CCSDS_CDM_VERS" version="1.0">')
    yield from (*_elements("header", _header(event, pair)), "<body>", "<relativeMetadataData>")
    for name, fields in zip(("", "relativeStateVector", ""), _relative(event), strict=True):
        yield from _elements(name, fields)
    yield "</relativeMetadataData>"
    for metadata, state, covariance in _objects(event.encounter):
        yield from ("<segment>", *_elements("metadata", metadata), "<data>")
        yield from (*_elements("stateVector", state), *_elements("covarianceMatrix", covariance))
        yield from ("</data>", "</segment>")
    yield from ("</body>", "</cdm>")


def _elements(name: str, fields: Fields) -> list[str]:
    """A line for each field, within the standard's 254 characters, inside the element `name` if any."""
    lines = []
    for key, text in fields:
        shown = escape("".join(each if each.isprintable() else " " for each in text), quote=False)
        unit = f' units="{_UNITS[key]}"' if key in _UNITS else ""
        lines.append(f"<{key}{unit}>{re.sub(r'&[a-z]*$', '', shown[:200])}</{key}>")
    return [f"<{name}>", *lines, f"</{name}>"] if name else lines
