"""Forecasts as CCSDS Orbit Ephemeris Messages (502.0, version 2.0), or as OCMs, in KVN or XML.

The standard allows one object in a message, so several objects get a file each.
"""

import logging
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from intrack.environment.reference_systems import to_eme2000
from intrack.exceptions import InputError
from intrack.files.atomic import write_text
from intrack.formats.ccsds import (
    XML_DECLARATION,
    XML_NAMESPACE,
    Fields,
    header_fields,
    kvn_lines,
    kvn_name,
    xml_element,
)
from intrack.formats.states.ocm.writer import Segments, ocm_lines
from intrack.formats.states.oem.segments import ALIAS_COMMENT, COVARIANCE_KEYS, STATE_KEYS
from intrack.orbits.arrays import apply, pack, transform, unpack
from intrack.orbits.local_frames import eme2000_from_local
from intrack.orbits.time import iso
from intrack.records import column

log = logging.getLogger(__name__)
SUFFIXES = (".oem", ".ocm", ".xml")
_FRAMES = {"eme2000": "EME2000", "itrf": "ITRF2020"}
_DEGREE, _INTERPOLABLE_STEP = 7, 600.0  # s
_TRIANGLE = [slice(row * (row + 1) // 2, (row + 1) * (row + 2) // 2) for row in range(6)]


def write_oem(answers: pl.DataFrame, path: Path, frame: str, **options: Any) -> list[Path]:
    """`answers` also has each row's `key`, `name`, `designator` and `start`. Returns the files written."""
    answered = answers.filter(pl.col("status").str.starts_with("ok"))
    if answered.is_empty():
        raise InputError(f"{path}: no request has an answer, and an OEM or OCM cannot be empty")
    objects, paths = answers.partition_by("key", as_dict=True), []
    [ending] = re.findall(r"(?i)(?:\.ocm)?\.xml$|\.\w+$", path.name)
    options |= {"xml": ending.lower().endswith(".xml"), "ocm": ending.lower().startswith(".ocm")}
    for place, ((key,), rows) in enumerate(answered.partition_by("key", as_dict=True).items()):
        destination = path
        if len(objects) > 1:
            safe = re.sub(r"[^A-Za-z0-9-]", "_", str(key))[:60]
            suffix = "" if safe == key else f".{place}"
            destination = path.with_name(f"{path.name.removesuffix(ending)}.{safe}{suffix}{ending}")
        write_text(destination, oem_text(rows, objects[key,]["status"], frame, **options))
        paths.append(destination)
    return paths


def oem_text(
    rows: pl.DataFrame,
    statuses: pl.Series,
    frame: str,
    *,
    xml: bool,
    caveat: str = "",
    ocm: bool = False,
    rtn: bool = False,
    originator: str | None = None,
) -> str:
    """One object's message. Each start record begins a segment, since the path jumps there.

    With `rtn`, the covariances are on the inertial orbit's RTN axes, with no term for their turning.
    """
    if rtn:
        inertial = to_eme2000(frame.upper(), times := column(rows, "time"))
        axes = eme2000_from_local("RTN", apply(inertial, column(rows, "state")), times)
        turned = transform(axes.mT @ inertial, unpack(column(rows, "covariance")))
        rows = rows.with_columns(covariance=pack(turned))
    remarks = [
        f"{count} rows: {status}"
        for status, count in statuses.value_counts().sort("status").iter_rows()
        if status != "ok"
    ]
    header = header_fields(caveat, *remarks, originator=originator)
    segments = rows.unique("time", keep="first").sort("time").partition_by("start")
    identity = _identity(segments, str if xml else kvn_name)
    parts = [([_age(x), *identity, *_metadata(x, frame)], list(_numbers(x))) for x in segments]
    if ocm:
        lines = ocm_lines(header, parts, "RSW_INERTIAL" if rtn else _FRAMES[frame], xml)
    else:
        lines = (_xml if xml else _kvn)(header, parts, "RTN" if rtn else _FRAMES[frame])
    return "\n".join(lines) + "\n"


def _identity(segments: list[pl.DataFrame], spelt: Callable[[str], str]) -> Fields:
    """The latest name and designator. The standard wants the same ones in every segment."""
    key = spelt(segments[0]["key"][0])

    def latest(name: str) -> str:
        known = (part[name][0] for part in reversed(segments) if name in part.columns)
        return spelt(next(filter(None, known), key))

    designator = latest("designator")
    alias = [("COMMENT", ALIAS_COMMENT.format(designator, key))] if designator != key else []
    return [*alias, ("OBJECT_NAME", latest("name")), ("OBJECT_ID", designator)]


def _age(rows: pl.DataFrame) -> tuple[str, str]:
    first, last = rows["age_days"][0], rows["age_days"][-1]
    return "COMMENT", f"age_days runs from {first:.3f} to {last:.3f}"


def _metadata(rows: pl.DataFrame, frame: str) -> Fields:
    times = column(rows, "time")
    first, last = iso(times[[0, -1]])
    fields = [
        ("CENTER_NAME", "EARTH"),
        ("REF_FRAME", _FRAMES[frame]),
        ("TIME_SYSTEM", "UTC"),
        ("START_TIME", first),
        ("STOP_TIME", last),
    ]
    if len(times) <= _DEGREE:
        return fields
    if np.diff(times).max() > _INTERPOLABLE_STEP:
        log.warning(
            "the file's states are too far apart to interpolate: use a --step of 300 or less"
        )
        return fields
    return [*fields, ("INTERPOLATION", "LAGRANGE"), ("INTERPOLATION_DEGREE", str(_DEGREE))]


def _numbers(rows: pl.DataFrame) -> Iterator[tuple[str, list[str], list[str]]]:
    """Each epoch, state and covariance in km, with the 16 digits that the standard allows."""
    states, triangles = column(rows, "state") / 1e3, column(rows, "covariance") / 1e6
    epochs = iso(column(rows, "time"))
    for epoch, state, triangle in zip(epochs, states.tolist(), triangles.tolist(), strict=True):
        yield epoch, [f"{value:.15e}" for value in state], [f"{value:.15e}" for value in triangle]


def _kvn(header: Fields, segments: Segments, axes: str) -> Iterator[str]:
    yield from kvn_lines([("CCSDS_OEM_VERS", "2.0"), *header])
    for metadata, numbers in segments:
        yield from ("", "META_START", *kvn_lines(metadata), "META_STOP", "")
        yield from (" ".join([epoch, *state]) for epoch, state, _ in numbers)
        yield from ("", "COVARIANCE_START")
        for epoch, _, triangle in numbers:
            yield from kvn_lines([("EPOCH", epoch), ("COV_REF_FRAME", axes)])
            yield from (" ".join(triangle[row]) for row in _TRIANGLE)
        yield "COVARIANCE_STOP"


def _xml(header: Fields, segments: Segments, axes: str) -> Iterator[str]:
    yield XML_DECLARATION
    yield f'<oem {XML_NAMESPACE} id="CCSDS_OEM_VERS" version="2.0">'
    yield from (xml_element("header", header), "<body>")
    for metadata, numbers in segments:
        frame = "COV_REF_FRAME", axes
        yield from ("<segment>", xml_element("metadata", metadata), "<data>")
        for epoch, state, _ in numbers:
            values = zip(STATE_KEYS, state, strict=True)
            yield xml_element("stateVector", [("EPOCH", epoch), *values])
        for epoch, _, triangle in numbers:
            values = zip(COVARIANCE_KEYS, triangle, strict=True)
            yield xml_element("covarianceMatrix", [("EPOCH", epoch), frame, *values])
        yield from ("</data>", "</segment>")
    yield from ("</body>", "</oem>")
