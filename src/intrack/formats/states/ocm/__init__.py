"""CCSDS Orbit Comprehensive Messages, as KVN or XML. Each is read as an OEM, or with one state as an OPM."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from intrack.environment.reference_systems import TIME_SYSTEMS
from intrack.exceptions import InputError, Problem
from intrack.files.documents import Document
from intrack.files.fields import to_floats
from intrack.files.markup import Element, is_xml
from intrack.formats import Contents
from intrack.formats.ccsds import Message
from intrack.formats.states.ocm.blocks import Block, messages
from intrack.formats.states.ocm.segments import add_covariances, in_utc, instants, trajectory
from intrack.formats.states.oem import read_segments
from intrack.formats.states.oem.segments import COVARIANCE_KEYS, STATE_KEYS, Segment
from intrack.formats.states.opm import _record as opm_record
from intrack.orbits.time import DAY, parse_instant
from intrack.records import RECORDS, UNCOVERED

_OPM_KEYS = {"WET_MASS": "MASS", "DRAG_CONST_AREA": "DRAG_AREA", "DRAG_COEFF_NOM": "DRAG_COEFF"}
_OPM_KEYS |= {"SRP_CONST_AREA": "SOLAR_RAD_AREA", "SOLAR_RAD_COEFF": "SOLAR_RAD_COEFF"}
_OPM_KEYS |= {
    "MAN_DURA": "MAN_DURATION",
    "DV_X": "MAN_DV_1",
    "DV_Y": "MAN_DV_2",
    "DV_Z": "MAN_DV_3",
}
_UNUSED = r"OEB_MAX|AREA_\w+_FOR_PC|(USER_DEFINED_)?HBR|COV_SCALE_M..|DRAG_UNCERTAINTY"
_UNDECIDED = ("CANDIDATE", "HYPOTHETICAL")


def recognises(document: Document) -> bool:
    mark = r"<(\w+:)?ocm\b" if is_xml(document) else r"^[ \t]*CCSDS_OCM_VERS"
    return re.search(f"(?im){mark}", document.text[:8192]) is not None


def read(document: Document) -> Contents:
    frames, skipped = [RECORDS.to_frame()], list[Problem]()
    for place, blocks in enumerate(messages(document)):
        try:
            records = _records(document, blocks, skipped)
        except InputError as error:
            skipped.append(document.problem_of(error))
        else:
            source = pl.col("source") + f", message {place + 1}" * bool(place)
            frames.append(records.with_columns(source))
    return Contents(
        "ocm-xml" if is_xml(document) else "ocm-kvn", pl.concat(frames), skipped=skipped
    )


def _records(document: Document, blocks: list[Block], skipped: list[Problem]) -> pl.DataFrame:
    """One message's records. What is left out of them is added to `skipped`."""
    metadata, paths = blocks[0], [each for each in blocks if each.kind == "TRAJ" and each.rows]
    if (system := metadata.text("TIME_SYSTEM")) not in TIME_SYSTEMS:
        cause = f"TIME_SYSTEM is {system[:20]}, but it must be one of {', '.join(TIME_SYSTEMS)}"
        raise document.error(metadata.line, cause)
    if np.isnan(instants(metadata, ["0"])[0]):
        raise document.error(metadata.line, "EPOCH_TZERO is missing, or is not a date")
    if not paths:
        raise document.error(metadata.line, "the OCM has no trajectory block with states")
    segments = {}
    for block in paths:
        try:
            segments[block.line] = trajectory(document, metadata, block)
        except InputError as error:
            skipped.append(document.problem_of(error))
    for block in (each for each in blocks if each.kind == "COV"):
        add_covariances(metadata, block, segments, paths)
    whole = Block(keys={key: each for block in blocks for key, each in block.keys.items()})
    burns, notes, last_notes = list(_burns(blocks)), list(_remarks(blocks, whole)), []
    if sum(len(segment.states) for segment in segments.values()) == 1:
        records, problems = opm_record(
            document, _as_opm(document, *segments.values(), whole), burns
        )
        words = {"the OPM": "the OCM", "MAN_DV_1 is missing": "it is no single, decided delta-v"}
        records = records.with_columns(pl.col("note").str.replace_many(words))
    else:
        records, problems = read_segments(document, list(segments.values()))
        first, last = (
            f(records["epoch"].to_numpy(), initial=np.nan) for f in (np.fmin.reduce, np.fmax.reduce)
        )
        starts = np.array([parse_instant(burn["MAN_EPOCH_IGNITION"].text) for burn in burns])
        ends = starts + np.nan_to_num(
            to_floats(pl.Series([b["MAN_DURATION"].text for b in burns], dtype=pl.String))
        )
        if ((ends >= first) & (starts < last)).any():
            notes.append("the OCM lists manoeuvres, which its states are taken to include")
        if not (ends < last).all():
            last_notes.append(f"the OCM plans a manoeuvre past its last state, {UNCOVERED}")
        if whole.text("DRAG_CONST_AREA") or whole.text("SRP_CONST_AREA"):
            last_notes.append(
                "past the OCM's last state, a fit takes the place of its areas and mass"
            )
    skipped += problems
    is_last = pl.col("epoch") == pl.col("epoch").max()
    added = [*map(pl.lit, notes), *(pl.when(is_last).then(pl.lit(text)) for text in last_notes)]
    note = pl.concat_str(
        pl.col("note").replace("", None), *added, separator="; ", ignore_nulls=True
    )
    is_simulated = any(block.text("TRAJ_BASIS") == "SIMULATED" for block in paths)
    return records.with_columns(note=note, simulated=is_simulated)


def _remarks(blocks: list[Block], whole: Block) -> Iterator[str]:
    """What bears on every answer, and has no place in a record. `whole` has all the blocks' keys."""
    if any(block.text("TRAJ_BASIS") in _UNDECIDED for block in blocks):
        yield "the OCM's trajectory is a candidate, which may not be flown"
    unused = [key for key in whole.keys if re.fullmatch(_UNUSED, key) and whole.text(key)]
    unused += ["HBR" for block in blocks for text in block.comments if re.match(r"HBR\b", text)]
    if unused:
        yield f"the OCM states a size or an uncertainty that is not used ({', '.join(unused)})"
    [days] = np.nan_to_num(to_floats(pl.Series([whole.text("DAYS_SINCE_LAST_OBS")])))
    age = (
        parse_instant(whole.text("CREATION_DATE"))
        - instants(blocks[0], [whole.text("OD_EPOCH")])[0]
    ) / DAY
    if age + days >= 2:
        yield f"the OCM rests on tracking that ended {age + days:.0f} days before it was made"


def _burns(blocks: list[Block]) -> Iterator[Message]:
    """Each line of each manoeuvre, under an OPM's keys. Only a plain, decided delta-v keeps its size."""
    listed = [block for block in blocks if block.kind == "MAN"]
    for block in listed:
        names = re.findall(r"\w+", block.text("MAN_COMPOSITION"))
        valued = [name for name in names if not name.startswith("TIME_")]
        units = dict(zip(reversed(valued), reversed(block.units()), strict=False))
        # Blocks with one id may be the parts of a burn, or its versions.
        is_plain = [each.text("MAN_ID") for each in listed].count(block.text("MAN_ID")) == 1
        is_plain &= block.text("DC_TYPE") == "CONTINUOUS" and not block.text("MAN_FRAME_EPOCH")
        is_plain &= block.text("MAN_BASIS") not in _UNDECIDED and len(block.units()) in (
            0,
            len(valued),
            len(names),
        )
        times = in_utc(blocks[0], [words[0] for _, words in block.rows])
        for (line, words), time in zip(block.rows, times, strict=True):
            values = {"MAN_DURA": "0"} | dict(zip(names, words, strict=False))
            if not is_plain or len(words) != len(names):
                values.pop("DV_X", None)
            values |= {"MAN_EPOCH_IGNITION": time, "MAN_REF_FRAME": block.text("MAN_REF_FRAME")}
            yield {
                _OPM_KEYS.get(k, k): Element(k, text, line, units.get(k, ""))
                for k, text in values.items()
            }


def _as_opm(document: Document, segment: Segment, whole: Block) -> Message:
    """A lone state with its covariance, mass and areas, under an OPM's keys."""
    [state] = segment.states
    if state.fault:
        raise document.error(state.line, state.fault)
    texts = {key: text for key, (text, _) in segment.metadata.items()}
    texts |= dict(
        zip(STATE_KEYS, state.values, strict=True), EPOCH=state.epoch, CREATION_DATE=segment.created
    )
    texts["USER_DEFINED_OBJECT_ID"] = segment.aliases[texts["OBJECT_ID"]]
    for entry in segment.covariances:
        if entry.epoch == state.epoch and not entry.fault:
            texts |= dict(
                zip(COVARIANCE_KEYS, entry.values, strict=True), COV_REF_FRAME=entry.frame
            )
    message = {key: Element(key, text, state.line) for key, text in texts.items()}
    return message | {_OPM_KEYS[key]: each for key, each in whole.keys.items() if key in _OPM_KEYS}
