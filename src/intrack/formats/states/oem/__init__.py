"""CCSDS Orbit Ephemeris Messages, as KVN or XML."""

import re
from collections import defaultdict
from collections.abc import Callable

import numpy as np
import polars as pl

from intrack.environment import reference_systems
from intrack.environment.scenario import SCENARIO_LABEL
from intrack.exceptions import InputError, Problem
from intrack.files import markup
from intrack.files.documents import Document
from intrack.formats import Contents
from intrack.formats.states.ephemeris_checks import checked_velocities, frame_fault
from intrack.formats.states.oem.covariances import Blocks, read_blocks, with_covariances
from intrack.formats.states.oem.segments import Segment, kvn_segments, parse_entries, xml_segments
from intrack.orbits import earth
from intrack.orbits.arrays import Floats, apply, norm
from intrack.orbits.time import parse_instant, parse_utc
from intrack.records import (
    RECORDS,
    canonical_designators,
    canonical_ids,
    column,
    is_placeholder,
    table,
    with_note,
)

_FARTHEST = 3e6  # km: twice as far as the Earth can hold anything


def recognises(document: Document) -> bool:
    return re.search(r"(?i)CCSDS_OEM_VERS|<(\w+:)?oem\b", document.text[:8192]) is not None


def read(document: Document) -> Contents:
    is_xml = markup.is_xml(document)
    records, skipped = read_segments(document, (xml_segments if is_xml else kvn_segments)(document))
    return Contents("oem-xml" if is_xml else "oem-kvn", records, skipped=skipped)


def read_segments(
    document: Document, segments: list[Segment]
) -> tuple[pl.DataFrame, list[Problem]]:
    """The records of all the segments, with their covariances, and what was skipped."""
    skipped = []
    parts: dict[tuple[str, str], list[pl.DataFrame]] = defaultdict(list)
    blocks: dict[tuple[str, str], list[Blocks]] = defaultdict(list)
    for segment in segments:
        try:
            records, own_blocks, problems = read_segment(document, segment)
        except InputError as error:
            skipped.append(document.problem_of(error, segment.line))
            continue
        skipped += problems
        if records.is_empty():
            continue
        object_id, source = records["object_id"][0], document.name
        # A segment that may be of another object, or of another issue, is a source of its own.
        earlier = parts.get((object_id, source))
        if earlier and not _continues(earlier, records):
            source = f"{document.name}, line {segment.line}"
        parts[object_id, source].append(records.with_columns(source=pl.lit(source)))
        if own_blocks is not None:
            blocks[object_id, source].append(own_blocks)
    frames = [
        with_covariances(pl.concat(own), blocks[key]) if key in blocks else pl.concat(own)
        for key, own in parts.items()
    ]
    records = pl.concat([RECORDS.to_frame(), *frames])
    if SCENARIO_LABEL in document.text:  # We wrote it, with its remarks as comments.
        records = with_note(records, f"{SCENARIO_LABEL} the weather that its file's comments state")
    return records, skipped


def _continues(earlier: list[pl.DataFrame], records: pl.DataFrame) -> bool:
    """Whether a segment follows on from those before it, in the same object's same ephemeris."""
    labels = ("name", "issued")
    if not earlier[-1].select(labels).head(1).equals(records.select(labels).head(1)):
        return False
    gap = column(records, "epoch").min() - column(earlier[-1], "epoch").max()
    if not is_placeholder(records["object_id"][0]):
        return bool(gap >= 0)
    jump = column(records[0], "state") - column(earlier[-1][-1], "state")
    return bool(gap == 0 and norm(jump[0, :3]) < 1000)


def read_ephemeris(document: Document, segment: Segment) -> tuple[pl.DataFrame, list[Problem]]:
    """The records of a segment that stands alone, with their covariances, and what was skipped."""
    records, blocks, problems = read_segment(document, segment)
    if blocks is not None and len(records):
        records = with_covariances(records, [blocks])
    return records.with_columns(source=pl.lit(document.name)), problems


def read_segment(
    document: Document, segment: Segment
) -> tuple[pl.DataFrame, Blocks | None, list[Problem]]:
    """A segment's states, its covariances, and what was skipped. Bad metadata raises `InputError`."""

    def setting(key: str, allowed: Callable[[str], object], rule: str) -> str:
        value, line = segment.metadata.get(key, ("", segment.line))
        if not allowed(value.upper()):
            name = segment.key_names.get(key, key)
            raise document.error(line, f"{name} is {value or 'missing'}, but {rule}")
        return value.upper()

    def optional_time(key: str, default: float) -> float:
        if key not in segment.metadata:
            return default
        text = setting(key, lambda value: np.isfinite(_time(value))[0], "that is not a time")
        return float(reference_systems.from_time_system(_time(text), system)[0])

    if segment.fault:
        raise document.error(segment.line, segment.fault)
    setting("CENTER_NAME", "EARTH".__eq__, "only orbits about the Earth can be used")
    rule = f"it must be one of {', '.join(reference_systems.FRAMES)}"
    label = setting("REF_FRAME", reference_systems.frame_named, rule)
    rule = f"it must fix an instant by itself, as {', '.join(reference_systems.TIME_SYSTEMS)} do"
    system = setting("TIME_SYSTEM", reference_systems.TIME_SYSTEMS.__contains__, rule)
    if reference_systems.needs_epoch(label):
        setting("REF_FRAME_EPOCH", bool, f"{label} needs it")
    frozen = optional_time("REF_FRAME_EPOCH", np.nan)

    def to_eme2000(name: str, times: Floats) -> Floats:
        frame = str(reference_systems.frame_named(name))
        is_frozen = np.isfinite(frozen) and frame not in reference_systems.EARTH_FIXED
        return reference_systems.to_eme2000(
            frame, np.full(len(times), frozen) if is_frozen else times
        )

    rows, epochs, values = parse_entries(document, segment.states, (6, 9), system)
    radii = norm(values[:, :3])
    rows.reject(radii < earth.POLAR_RADIUS / 1000, "the position is inside the Earth")
    rows.reject(radii > _FARTHEST, "the position is too far for an Earth orbit: is it in km?")
    # States outside the useable span only pad an interpolation, and need not be true.
    first = optional_time("USEABLE_START_TIME", -np.inf)
    last = optional_time("USEABLE_STOP_TIME", np.inf)
    padding = (epochs < first) | (epochs > last)
    rows.reject(padding, "the state is outside the segment's useable times")
    epochs, states = epochs[rows.good], 1000 * values[rows.good]
    fault = frame_fault(str(reference_systems.frame_named(label)), epochs, states[:, :3])
    setting("REF_FRAME", lambda _: not fault, fault)
    velocities, note = checked_velocities(epochs, states)
    states = apply(to_eme2000(label, epochs), np.c_[states[:, :3], np.nan_to_num(velocities)])
    states[np.isnan(velocities).any(axis=1), 3:] = np.nan

    stated = segment.metadata.get("OBJECT_ID", ("",))[0] or "UNKNOWN"
    records = table(
        RECORDS,
        len(epochs),
        object_id=canonical_ids(pl.Series([segment.aliases.get(stated, stated)]))[0],
        name=segment.metadata.get("OBJECT_NAME", ("",))[0],
        kind="precise",
        epoch=epochs,
        state=states,
        note=note,
        designator=canonical_designators(pl.Series([stated]))[0],
        issued=parse_instant(segment.created),
    )
    if not segment.covariances:
        return records, None, rows.problems
    blocks = read_blocks(document, segment.covariances, label, system, records, to_eme2000)
    return records, blocks, rows.problems + blocks.problems


def _time(text: str) -> Floats:
    return parse_utc(pl.Series([text]), overrun=True)
