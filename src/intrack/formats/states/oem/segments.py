"""An OEM's text, in KVN or XML, cut into segments whose values are still text."""

import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from intrack.environment import reference_systems
from intrack.files import markup
from intrack.files.documents import Document
from intrack.files.fields import ParsedRows
from intrack.orbits.arrays import LOWER, Floats

STATE_KEYS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
COVARIANCE_KEYS = tuple(
    f"C{STATE_KEYS[row]}_{STATE_KEYS[place]}" for row, place in zip(*LOWER, strict=True)
)
# The standard has one field for an object's id. Our own messages keep ours in a comment.
ALIAS_COMMENT = "intrack knows {} as {}"
ALIAS = re.compile(ALIAS_COMMENT.format(r"(\S+)", "(.+)"), re.IGNORECASE)


@dataclass
class Entry:
    """A state or a covariance, as text."""

    line: int
    epoch: str
    values: list[str] = field(default_factory=list)
    frame: str = ""
    fault: str = ""  # why it cannot be used, where that is already known


@dataclass
class Segment:
    line: int
    created: str  # its message's CREATION_DATE
    metadata: dict[str, tuple[str, int]] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    states: list[Entry] = field(default_factory=list)
    covariances: list[Entry] = field(default_factory=list)
    fault: str = ""
    key_names: dict[str, str] = field(default_factory=dict)  # what another format calls the keys


def earth_metadata(
    line: int, object_id: str, name: str, frame: str, system: str = "UTC"
) -> dict[str, tuple[str, int]]:
    """A segment's metadata for an ephemeris in another format, which states it on that `line`."""
    values = {"CENTER_NAME": "EARTH", "REF_FRAME": frame, "TIME_SYSTEM": system}
    values |= {"OBJECT_NAME": name, "OBJECT_ID": object_id}
    return {key: (value, line) for key, value in values.items()}


def kvn_segments(document: Document) -> list[Segment]:
    segments: list[Segment] = []
    section = created = ""
    for number, line in enumerate(document.text.split("\n"), start=1):
        key, equals, value = (part.strip() for part in line.partition("="))
        key = key.upper()
        if key == "META_START":
            segments.append(Segment(number, created))
        if key in ("META_START", "META_STOP", "COVARIANCE_START", "COVARIANCE_STOP"):
            section = key
        elif key in ("CCSDS_OEM_VERS", "CREATION_DATE"):
            created = value if key == "CREATION_DATE" else ""
        elif not key or not segments:
            continue
        elif key.startswith("COMMENT"):
            if section == "META_START":
                segments[-1].aliases.update(ALIAS.findall(line.strip()))
        elif section == "META_START":
            segments[-1].metadata[key] = (value, number)
        elif section != "COVARIANCE_START":
            if not equals:
                epoch, *values = line.split()
                segments[-1].states.append(Entry(number, epoch, values))
        elif key == "EPOCH":
            segments[-1].covariances.append(Entry(number, value))
        elif segments[-1].covariances and equals:
            segments[-1].covariances[-1].frame = value
        elif segments[-1].covariances:
            segments[-1].covariances[-1].values += line.split()
    return segments


def xml_segments(document: Document) -> list[Segment]:
    segments: list[Segment] = []
    seen: dict[str, tuple[str, int]] = {}
    aliases: dict[str, str] = {}
    created = fault = ""
    for element in markup.xml_elements(document):
        name = element.name.upper()
        if name == "HEADER":
            created = seen.get("CREATION_DATE", ("",))[0]
        elif name == "METADATA":
            segments.append(Segment(element.line, created, seen, aliases))
        elif name in ("STATEVECTOR", "COVARIANCEMATRIX") and segments:
            texts = {key: text for key, (text, _) in seen.items()}
            is_state = name == "STATEVECTOR"
            keys = STATE_KEYS if is_state else COVARIANCE_KEYS
            entries = segments[-1].states if is_state else segments[-1].covariances
            values = [texts[key] for key in keys if key in texts]
            epoch, frame = texts.get("EPOCH", ""), texts.get("COV_REF_FRAME", "")
            entries.append(Entry(element.line, epoch, values, frame, fault))
        else:
            seen[name] = (element.text, element.line)
            if element.unit.lower()[:2] not in ("", "km") and name in STATE_KEYS + COVARIANCE_KEYS:
                fault = f"{name} is in {element.unit[:20]!r}, but the standard has km and s"
            if name == "COMMENT":
                aliases.update(ALIAS.findall(element.text))
            continue
        seen, aliases, fault = {}, {}, ""
    return segments


def parse_entries(
    document: Document, entries: list[Entry], counts: tuple[int, ...], system: str
) -> tuple[ParsedRows, Floats, Floats]:
    """Times, and the first `counts[0]` values, of entries that may have any of `counts` values."""
    rows, width = ParsedRows(document, [entry.line for entry in entries]), counts[0]
    for fault in {entry.fault for entry in entries} - {""}:
        rows.reject(np.array([entry.fault == fault for entry in entries]), fault)
    found = pl.Series([len(entry.values) for entry in entries], dtype=pl.Int64)
    rows.reject(~found.is_in(counts).to_numpy(), f"expected {width} values, but found", found)
    times = rows.times(pl.Series([entry.epoch for entry in entries], dtype=pl.String), "the epoch")
    texts = [(entry.values + [""] * width)[:width] for entry in entries]
    columns = (pl.Series([row[place] for row in texts], dtype=pl.String) for place in range(width))
    values = [rows.numbers(each, f"value {place}") for place, each in enumerate(columns, start=1)]
    return rows, reference_systems.from_time_system(times, system), np.column_stack(values)
