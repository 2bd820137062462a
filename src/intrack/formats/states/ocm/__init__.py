"""CCSDS Orbit Comprehensive Messages, as KVN or XML.

Each is an ephemeris, as an OEM is. One with a lone state is a state vector, as an OPM is.
"""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from intrack.environment.reference_systems import TIME_SYSTEMS
from intrack.exceptions import InputError
from intrack.files.documents import Document
from intrack.files.fields import to_floats
from intrack.files.markup import is_xml
from intrack.formats import Contents
from intrack.formats.states.ocm.blocks import Block, messages
from intrack.formats.states.ocm.segments import add_covariances, instants, trajectory
from intrack.formats.states.oem import read_segments
from intrack.formats.states.opm import as_state_vector
from intrack.orbits.arrays import Floats
from intrack.orbits.time import DAY, parse_instant
from intrack.records import RECORDS, UNCOVERED, column

_UNUSED = r"OEB_MAX|AREA_\w+|USER_DEFINED_HBR|COV_(SCALE|CONF)\w+|DRAG_\w+|SRP_\w+_AREA|WET_MASS"
_OLD_TRACKING = 2  # days
_OPM_KEYS = {
    "WET_MASS": "MASS",
    "DRAG_CONST_AREA": "DRAG_AREA",
    "DRAG_COEFF_NOM": "DRAG_COEFF",
    "SRP_CONST_AREA": "SOLAR_RAD_AREA",
    "SOLAR_RAD_COEFF": "SOLAR_RAD_COEFF",
}


def recognises(document: Document) -> bool:
    mark = r"<(\w+:)?ocm\b" if is_xml(document) else r"^[ \t]*CCSDS_OCM_VERS"
    return re.search(f"(?im){mark}", document.text[:8192]) is not None


def read(document: Document) -> Contents:
    frames, skipped = [RECORDS.to_frame()], []
    for place, (metadata, *blocks) in enumerate(messages(document)):
        paths = [block for block in blocks if block.kind == "TRAJ" and block.rows]
        if metadata["TIME_SYSTEM"] not in TIME_SYSTEMS:
            fault = f"TIME_SYSTEM must be one of {', '.join(TIME_SYSTEMS)}"
        elif np.isnan(instants(metadata, ["0"])[0]):
            fault = "EPOCH_TZERO is missing, or is not a date"
        else:
            fault = "" if paths else "the OCM has no trajectory block with states"
        if fault:
            skipped.append(document.problem(metadata.line, fault))
            continue
        segments = [trajectory(metadata, block) for block in paths]
        for block in (block for block in blocks if block.kind == "COV"):
            add_covariances(metadata, block, segments)
        records, problems = read_segments(document, segments)
        skipped += problems
        if is_lone := len(records) == 1 and np.isfinite(column(records, "state")).all():
            given = {key: each for block in blocks for key, each in block.elements.items()}
            fields = {name: given[key] for key, name in _OPM_KEYS.items() if key in given}
            try:
                records = as_state_vector(document, records, fields, paths[0].line, "OCM")
            except InputError as error:
                skipped.append(document.problem_of(error))
                continue
        notes = pl.col("note").replace("", None), *_remarks(metadata, blocks, is_lone)
        note = pl.concat_str(notes, separator="; ", ignore_nulls=True)
        source = pl.col("source") + f", message {place + 1}" * bool(place)
        is_simulated = any(block["TRAJ_BASIS"] == "SIMULATED" for block in paths)
        frames.append(records.with_columns(note, source, simulated=is_simulated))
    return Contents(
        f"ocm-{'xml' if is_xml(document) else 'kvn'}", pl.concat(frames), skipped=skipped
    )


def _remarks(metadata: Block, blocks: list[Block], is_lone: bool) -> Iterator[pl.Expr]:
    """What bears on the answers, and has no place in a record. Null for a state that it spares."""
    keys = {key: text for block in blocks for key, text in block.keys.items() if text}
    if any(block["TRAJ_BASIS"] in ("CANDIDATE", "HYPOTHETICAL") for block in blocks):
        yield pl.lit("the OCM's trajectory is a candidate, which may not be flown")
    unused = [
        key for key in keys if re.fullmatch(_UNUSED, key) and not (is_lone and key in _OPM_KEYS)
    ]
    if unused := unused + ["HBR"] * any("\nHBR" in each["COMMENT"] for each in (metadata, *blocks)):
        yield pl.lit(f"the OCM has fields that are not used ({', '.join(unused)})")
    [solved] = instants(metadata, [keys.get("OD_EPOCH", "")])
    days = (parse_instant(metadata["CREATION_DATE"]) - solved) / DAY
    if (days := days + _numbers([keys.get("DAYS_SINCE_LAST_OBS", "")])[0]) >= _OLD_TRACKING:
        yield pl.lit(f"the OCM rests on tracking that ended {days:.0f} days before it was made")

    ends, last = list[float](), pl.col("epoch").max()
    for block in (block for block in blocks if block.kind == "MAN"):
        names = re.findall(r"\w+", block["MAN_COMPOSITION"])
        lengths = [dict(zip(names, x, strict=False)).get("MAN_DURA", "") for _, x in block.rows]
        ends += [*instants(metadata, [words[0] for _, words in block.rows]) + _numbers(lengths)]
    if ends:
        yield pl.lit("the OCM lists manoeuvres, which only its states show")
        # A forecast beyond the ephemeris takes the remarks of its last state.
        is_ahead = (pl.col("epoch") == last) & (last <= np.nan_to_num(ends, nan=np.inf).max())
        text = f"the OCM plans a manoeuvre past its last state, {UNCOVERED}"
        yield pl.when(is_ahead).then(pl.lit(text))


def _numbers(texts: list[str]) -> Floats:
    return np.nan_to_num(to_floats(pl.Series(texts, dtype=pl.String)), posinf=0, neginf=0)
