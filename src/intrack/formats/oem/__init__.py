"""CCSDS Orbit Ephemeris Messages, as KVN or XML."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from intrack.environment import reference_systems
from intrack.exceptions import InputError, Problem
from intrack.files import markup
from intrack.files.documents import Document
from intrack.files.fields import ParsedRows
from intrack.formats import Contents
from intrack.orbits import earth
from intrack.orbits.arrays import (
    LOWER,
    Floats,
    States,
    apply,
    for_states,
    is_positive_definite,
    norm,
    pack,
    transform,
    unpack,
)
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import parse_utc
from intrack.records import RECORDS, canonical_ids, table

STATE_KEYS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
COVARIANCE_KEYS = tuple(
    f"C{STATE_KEYS[row]}_{STATE_KEYS[place]}" for row, place in zip(*LOWER, strict=True)
)
_LOCAL_FRAMES = ("RTN", "RSW", "RIC", "QSW")


@dataclass
class _Entry:
    """A state or a covariance, as text."""

    line: int
    epoch: str
    values: list[str] = field(default_factory=list)
    frame: str = ""


@dataclass
class _Segment:
    line: int
    metadata: dict[str, tuple[str, int]] = field(default_factory=dict)
    states: list[_Entry] = field(default_factory=list)
    covariances: list[_Entry] = field(default_factory=list)


def recognises(document: Document) -> bool:
    return re.search(r"(?i)CCSDS_OEM_VERS|<(\w+:)?oem\b", document.text[:8192]) is not None


def read(document: Document) -> Contents:
    is_xml = markup.is_xml(document)
    frames, skipped = [RECORDS.to_frame()], []
    for segment in _xml_segments(document) if is_xml else _kvn_segments(document):
        try:
            records, problems = _records(document, segment)
        except InputError as error:
            skipped.append(error.problem or document.problem(segment.line, str(error)))
            continue
        frames.append(records)
        skipped += problems
    return Contents("oem-xml" if is_xml else "oem-kvn", pl.concat(frames), skipped=skipped)


def _kvn_segments(document: Document) -> list[_Segment]:
    segments: list[_Segment] = []
    section = ""
    for number, line in enumerate(document.text.split("\n"), start=1):
        key, equals, value = (part.strip() for part in line.partition("="))
        key = key.upper()
        if key == "META_START":
            segments.append(_Segment(number))
        if key in ("META_START", "META_STOP", "COVARIANCE_START", "COVARIANCE_STOP"):
            section = key
        elif not key or key.startswith("COMMENT") or not segments:
            continue
        elif section == "META_START":
            segments[-1].metadata[key] = (value, number)
        elif section != "COVARIANCE_START":
            if not equals:
                epoch, *values = line.split()
                segments[-1].states.append(_Entry(number, epoch, values))
        elif key == "EPOCH":
            segments[-1].covariances.append(_Entry(number, value))
        elif segments[-1].covariances and equals:
            segments[-1].covariances[-1].frame = value
        elif segments[-1].covariances:
            segments[-1].covariances[-1].values += line.split()
    return segments


def _xml_segments(document: Document) -> list[_Segment]:
    segments: list[_Segment] = []
    seen: dict[str, tuple[str, int]] = {}
    for element in markup.xml_elements(document):
        name = element.name.upper()
        if name == "METADATA":
            segments.append(_Segment(element.line, seen))
        elif name in ("STATEVECTOR", "COVARIANCEMATRIX") and segments:
            texts = {key: text for key, (text, _) in seen.items()}
            keys, entries = (
                (STATE_KEYS, segments[-1].states)
                if name == "STATEVECTOR"
                else (COVARIANCE_KEYS, segments[-1].covariances)
            )
            values = [texts[key] for key in keys if key in texts]
            entries.append(
                _Entry(element.line, texts.get("EPOCH", ""), values, texts.get("COV_REF_FRAME", ""))
            )
        else:
            seen[name] = (element.text, element.line)
            continue
        seen = {}
    return segments


def _records(document: Document, segment: _Segment) -> tuple[pl.DataFrame, list[Problem]]:
    def setting(key: str, allowed: Callable[[str], bool], rule: str) -> str:
        value, line = segment.metadata.get(key, ("", segment.line))
        if not allowed(value.upper()):
            raise document.problem(line, f"{key} is {value or 'missing'}, but {rule}").error()
        return value

    def optional_time(key: str, default: float) -> float:
        if key not in segment.metadata:
            return default
        text = setting(
            key,
            lambda value: bool(np.isfinite(parse_utc(pl.Series([value])))[0]),
            "that is not a time",
        )
        return float(reference_systems.from_time_system(parse_utc(pl.Series([text])), system)[0])

    setting("CENTER_NAME", "EARTH".__eq__, "only orbits about the Earth can be used")
    frame = setting(
        "REF_FRAME",
        reference_systems.is_known_frame,
        f"it must be an ITRF or one of {', '.join(reference_systems.INERTIAL_FRAMES)}",
    ).upper()
    system = setting(
        "TIME_SYSTEM",
        reference_systems.TIME_SYSTEMS.__contains__,
        f"it must be one of {', '.join(reference_systems.TIME_SYSTEMS)}",
    ).upper()
    object_id = setting("OBJECT_ID", bool, "it is needed")
    frozen = optional_time("REF_FRAME_EPOCH", np.nan)

    def to_eme2000(name: str, times: Floats) -> Floats:
        is_frozen = np.isfinite(frozen) and name in reference_systems.INERTIAL_FRAMES
        return reference_systems.to_eme2000(
            name, np.full(len(times), frozen) if is_frozen else times
        )

    rows, epochs, values = _parse(document, segment.states, (6, 9), system)
    rows.reject(norm(values[:, :3]) < earth.POLAR_RADIUS / 1000, "the position is inside the Earth")
    # States outside the useable span only pad an interpolation, and need not be true.
    padding = (epochs < optional_time("USEABLE_START_TIME", -np.inf)) | (
        epochs > optional_time("USEABLE_STOP_TIME", np.inf)
    )
    rows.reject(padding, "the state is outside the segment's useable times")
    epochs = epochs[rows.good]
    states = apply(to_eme2000(frame, epochs), 1000 * values[rows.good])
    triangles, problems = _covariances(document, segment, frame, system, epochs, states, to_eme2000)
    records = table(
        RECORDS,
        len(epochs),
        object_id=canonical_ids(pl.Series([object_id]))[0],
        name=segment.metadata.get("OBJECT_NAME", ("",))[0],
        kind="precise",
        epoch=epochs,
        state=states,
        covariance=triangles,
        source=document.name,
    )
    return records, rows.problems + problems


def _parse(
    document: Document, entries: list[_Entry], counts: tuple[int, ...], system: str
) -> tuple[ParsedRows, Floats, Floats]:
    """Times, and the first `counts[0]` values, of entries that may have any of `counts` values."""
    rows, width = (
        ParsedRows(document, np.array([entry.line for entry in entries], np.int64)),
        counts[0],
    )
    found = pl.Series([len(entry.values) for entry in entries], dtype=pl.Int64)
    rows.reject(~found.is_in(counts).to_numpy(), f"expected {width} values, but found", found)
    times = rows.times(pl.Series([entry.epoch for entry in entries], dtype=pl.String), "the epoch")
    texts = [(entry.values + [""] * width)[:width] for entry in entries]
    values = [
        rows.numbers(
            pl.Series([row[place] for row in texts], dtype=pl.String), f"value {place + 1}"
        )
        for place in range(width)
    ]
    return rows, reference_systems.from_time_system(times, system), np.column_stack(values)


def _covariances(
    document: Document,
    segment: _Segment,
    default_frame: str,
    system: str,
    epochs: Floats,
    states: States,
    to_eme2000: Callable[[str, Floats], Floats],
) -> tuple[Floats, list[Problem]]:
    """Each state's covariance in EME2000, or NaN."""
    rows, times, values = _parse(document, segment.covariances, (21,), system)
    frames = pl.Series(
        [entry.frame.upper() or default_frame for entry in segment.covariances], dtype=pl.String
    )
    known = [name in _LOCAL_FRAMES or reference_systems.is_known_frame(name) for name in frames]
    rows.reject(~np.array(known, bool), "the covariance's frame is not known", frames)
    rows.reject(~np.isin(times, epochs), "no state has this covariance's epoch")
    rows.reject(~is_positive_definite(unpack(values)), "the covariance is not positive definite")
    triangles, order = np.full((len(epochs), 21), np.nan), np.argsort(epochs)
    for name in set(frames.filter(rows.good)):
        chosen = rows.good & (frames == name).to_numpy()
        owners = order[np.searchsorted(epochs[order], times[chosen])]
        turn = (
            for_states(rsw_from_eme2000(states[owners]).mT)
            if name in _LOCAL_FRAMES
            else to_eme2000(name, times[chosen])
        )
        triangles[owners] = pack(transform(turn, 1e6 * unpack(values[chosen])))
    return triangles, rows.problems
