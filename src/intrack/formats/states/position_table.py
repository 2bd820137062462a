"""Positions as a table: a precise orbit, or a receiver's fixes."""

import logging

import numpy as np
import polars as pl

from intrack.environment.reference_systems import EARTH_FIXED, to_eme2000
from intrack.files.delimited import Header, find_header, read_delimited
from intrack.files.documents import Document
from intrack.files.fields import ParsedRows, text_column
from intrack.formats import Contents
from intrack.formats.states.ephemeris_checks import checked_velocities, inertial_frame
from intrack.formats.states.position_columns import (
    GEODETIC,
    METRES_PER_UNIT,
    POSITION,
    Positions,
    columns_of,
    numbers_in,
    parse_positions,
)
from intrack.orbits import earth, sampled
from intrack.orbits.arrays import LOWER, Floats, Ints, apply, groups, norm
from intrack.orbits.time import DAY
from intrack.records import RECORDS, UNCOVERED, canonical_designators, table

log = logging.getLogger(__name__)
_FORECAST = {"AGE_DAYS", "START_UTC", "ALONG_TRACK_90_KM"}  # Any of these columns marks one.
_DOPPLER = {"RANGE_RATE_M_S", "DOPPLER_HZ"}
_NO_ORBIT = 0.1  # of gravity: what is left unexplained of the acceleration, in the best frame
_ROWS_AT_ONCE = 50_000


def header_of(document: Document) -> Header | None:
    def has_positions(names: list[str]) -> bool:
        found = columns_of(names).keys() if len(names) > 2 and not _DOPPLER & {*names} else set()
        return found >= {*POSITION[:2]} or found >= {*GEODETIC[:2]}

    return find_header(document, has_positions)


def recognises(document: Document) -> bool:
    return header_of(document) is not None


def read(document: Document, *, as_truth: bool = False) -> Contents:
    """A truth may be a forecast, and may leave its frame in doubt: either brings only a warning."""
    header = header_of(document)
    assert header is not None
    cells, rows = read_delimited(document, header)
    given = parse_positions(cells, rows)
    if _FORECAST & {*header.names}:
        if not as_truth and "FRAME" not in header.names:
            cause = "this table is a forecast, not tracking data: to use it all the same, add a "
            raise document.error(None, cause + "column `frame`, or write it as an OEM")
        given.notes.append(f"the positions are a forecast, not tracking data, {UNCOVERED}")
    states, noise = given.states, columns_of(header.names).get("sigma")
    rows.reject(np.isnan(states[:, :3]).any(axis=1), "the position is missing")
    rows.reject(norm(states[:, :3]) < earth.POLAR_RADIUS, "the position is inside the Earth")
    states[~states[:, 3:].any(axis=1), 3:] = np.nan
    covariances: Floats | float = np.nan
    if noise is not None and noise.unit not in METRES_PER_UNIT:
        log.warning("%s: %s names no unit, and is ignored", document.name, noise.name.lower())
    elif noise is not None:
        sigmas = numbers_in(cells, rows, noise.name) * METRES_PER_UNIT[noise.unit]
        is_variance = (LOWER[0] == LOWER[1]) & (LOWER[0] < 3)
        covariances = np.where(sigmas > 0, sigmas**2, np.nan)[:, None] * is_variance

    keys = pl.DataFrame([given.ids, given.frames], ["id", "frame"]).select(pl.struct(pl.all()))
    labels = keys.to_series().rank("dense").to_numpy().astype(np.int64)
    tracks = [_in_order(rows, given, own[rows.good[own]]) for _, own in groups(labels)]
    notes, said = np.full(len(cells), "", object), dict.fromkeys(given.notes)
    shown: dict[str, tuple[str, str]] = {}  # The longest track's frame serves for the rest.
    for own in sorted(filter(len, tracks), key=len, reverse=True):
        label, times = given.frames[int(own[0])], given.epochs[own]
        stated, inferred = shown.get(label, (label, ""))
        frame, note = _frame(document, stated, times, states[own, :3], as_truth)
        shown.setdefault(label, (frame, note * (frame != label)))
        velocities, speed_note = checked_velocities(times, states[own])
        own_notes = [*given.notes, *filter(None, [inferred, note, speed_note])]
        notes[own], said = "; ".join(own_notes), said | dict.fromkeys(own_notes)
        states[own, 3:] = velocities
        for some in np.split(own, range(_ROWS_AT_ONCE, len(own), _ROWS_AT_ONCE)):
            turn = to_eme2000(frame, given.epochs[some])
            turned = apply(turn, np.nan_to_num(states[some]))
            states[some] = np.where(np.isnan(states[some]), np.nan, turned)
    for note in said if rows.good.any() else ():
        log.warning("%s: %s", document.name, note)
    records = table(
        RECORDS,
        len(cells),
        object_id=given.ids,
        name=text_column(cells, "OBJECT_NAME", "NAME").fill_null(""),
        designator=canonical_designators(given.ids),
        kind="precise",
        epoch=given.epochs,
        state=states,
        covariance=covariances,
        note=notes,
        simulated=text_column(cells, "SIMULATED").str.contains(r"(?i)^[ty1]").fill_null(False),
        source=document.name,
    )
    return Contents("table", records.filter(rows.good), skipped=rows.problems)


def _in_order(rows: ParsedRows, given: Positions, own: Ints) -> Ints:
    """One object's rows by rising time, once the repeats and the impossible times are rejected."""

    def without(bad: Ints, cause: str) -> Ints:
        if len(bad):
            rows.reject(np.bincount(bad, minlength=len(rows.good)) > 0, cause)
        return own[rows.good[own]]

    if len(own := own[np.argsort(given.epochs[own], kind="stable")]) < 2:
        return own
    times, tail = given.epochs[own], len(own) // 10
    first, last = times[tail], times[-1 - tail]
    far = np.maximum(first - times, times - last) > max(366 * DAY, last - first)
    own = without(own[far], "the time lies over a year from the others")
    again = np.diff(given.epochs[own]) == 0
    moved = norm(np.diff(given.states[own, :3], axis=0))
    if (rivals := np.sum(again & (moved > 1e3))) > max(0.2 * len(own), 2):
        raise rows.document.error(
            int(rows.lines[own[1:][again & (moved > 1e3)][0]]),
            f"{rivals} rows repeat a time with another position: have the times lost their "
            "seconds, or do several objects need a column object_id?",
        )
    own = without(own[:-1][again], "a later row has the same time")
    positions = given.states[own, :3]
    held = (positions[1:] == positions[:-1]).all(axis=1) & (norm(positions[1:]) < 2 * earth.RADIUS)
    return without(own[1:][held], "the position only repeats the fix before it")


def _frame(
    document: Document, stated: str, times: Floats, positions: Floats, as_truth: bool
) -> tuple[str, str]:
    """The frame of one object's positions, and a note if the table's word does not settle it."""
    spin, misfits = (
        sampled.spin_of_axes(times, positions),
        sampled.gravity_misfits(times, positions),
    )
    # In a few minutes of fixes, their noise would hide the pull of gravity.
    if spin == -1 or (np.ptp(times) > 600 and min(misfits.values(), default=0) > _NO_ORBIT):
        cause = "the positions do not move as an orbit does: check their units, axes and times"
        raise document.error(None, cause)
    if stated and spin is not None and (spin == 1) != (stated in EARTH_FIXED):
        seen = "an Earth-fixed" if spin else "an inertial"
        raise document.error(
            None, f"the frame is {stated}, but the positions move as in {seen} one"
        )
    if spin == 1 and not stated:
        return (
            "ITRF",
            "the frame is taken for ITRF, since the positions move as Earth-fixed ones do",
        )
    is_inertial = spin == 0 and stated in ("", "ECI", "EME2000", "GCRF", "TEME")
    seen = inertial_frame(times, positions) if is_inertial else ""
    evidence = f"the orbit's plane turns as it does in {seen}"
    if stated not in ("", "ECI"):
        is_wrong = seen and (seen == "TEME") != (stated == "TEME")
        return stated, f"the frame is {stated}, but {evidence}, an error {UNCOVERED}" * bool(
            is_wrong
        )
    if seen:
        return seen, f"the frame is taken for {seen}, since {evidence}"
    doubt = "the positions are too few or too far apart to show their frame"
    if is_inertial or stated:
        doubt = "the positions are inertial, but do not show whether in EME2000 or TEME"
    if as_truth:
        assumed = "EME2000" if is_inertial or stated else "ITRF"
        return assumed, f"{doubt}, so {assumed} is assumed"
    raise document.error(None, f"{doubt}: add a column `frame`, of ITRF, EME2000 or TEME")
