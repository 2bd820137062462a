"""SP3 precise orbits, versions a to d."""

import re

import numpy as np
import polars as pl

from intrack.environment import reference_systems
from intrack.files.documents import Document
from intrack.files.fields import ParsedRows
from intrack.formats import Contents
from intrack.formats.states.ephemeris_checks import checked_velocities, frame_fault, is_earth_fixed
from intrack.orbits import earth
from intrack.orbits.arrays import Floats, apply, groups, norm
from intrack.records import RECORDS, column, table, with_note

_EPOCH = r"^\*\s+(\d{4})\s+(\d+)\s+(\d+)\s+(\d+)\s+(\d+)\s+(\d+)(\.\d*)?"
_COORDINATES_END, _CLOCK_END, _ORBIT_PREDICTED = 46, 60, 79


def recognises(document: Document) -> bool:
    return re.match(r"(?i)\s*#[a-d ][PV ]\d{4} ", document.text[:256]) is not None


def read(document: Document) -> Contents:
    text = pl.col("text")
    lines = pl.DataFrame({"text": document.text.upper().split("\n")}).with_row_index("line", 1)
    lines = lines.with_columns(text.str.strip_chars()).filter(text != "")
    system = _time_system(document, lines)
    lines = lines.with_columns(epoch=text.str.starts_with("*").cum_sum())
    stamps = lines.filter(text.str.starts_with("*"))
    clock = ParsedRows(document, column(stamps, "line"))
    times = reference_systems.from_time_system(clock.times(_labels(stamps), "the epoch"), system)

    last = lines.row(-1, named=True)
    length = len(last["text"])
    if last["text"][0] in "PV" and length < _CLOCK_END and length != _COORDINATES_END:
        cut = np.arange(1, len(stamps) + 1) == last["epoch"]
        cause = "the file is cut short in this line, so its epoch is left out"
        clock.reject(cut, cause, lines=np.full(len(stamps), last["line"]))
    usable = pl.col("epoch").is_in((np.flatnonzero(clock.good) + 1).tolist())
    entries = lines.filter(usable).with_columns(object_id=text.str.slice(1, 3).str.strip_chars())
    # An id that comes twice in an epoch stands for two satellites, unless the line is a repeat.
    entries = entries.with_columns(
        turn=text.is_first_distinct().cum_sum().over("epoch", text.str.head(4))
    )
    positions, velocities = (entries.filter(text.str.starts_with(letter)) for letter in "PV")
    rows = ParsedRows(document, column(positions, "line"))
    rates = ParsedRows(document, column(velocities, "line"))
    position = 1000 * _coordinates(rows, positions["text"], "position")
    rows.reject((position == 0).all(axis=1), "the file marks this position as bad, with zeros")
    rows.reject(norm(position) < earth.POLAR_RADIUS, "the position is inside the Earth")
    velocity = 0.1 * _coordinates(rates, velocities["text"], "velocity")  # from dm/s
    velocity[~rates.good | (velocity == 0).all(axis=1)] = np.nan
    keys = ["epoch", "object_id", "turn"]
    given = velocities.select(
        *keys, velocity=pl.Series(velocity, dtype=pl.Array(pl.Float64, 3))
    ).unique(keys)
    velocity = column(positions.join(given, on=keys, how="left", maintain_order="left"), "velocity")

    positions = positions.filter(rows.good)
    position, velocity = position[rows.good], velocity[rows.good]
    epochs = times[column(positions, "epoch").astype(np.int64) - 1]
    labels = positions.select(pl.struct("object_id", "turn").rank("dense")).to_series()
    satellites = [own for _, own in groups(labels.to_numpy().astype(np.int64))]
    longest = max(satellites, key=len, default=np.zeros(0, np.int64))
    frame, frame_note = _frame(document, lines, epochs[longest], position[longest])
    notes, issued = np.full(len(epochs), "", object), np.full(len(epochs), np.nan)
    predicted = (positions["text"].str.slice(_ORBIT_PREDICTED, 1) == "P").to_numpy()
    for own in satellites:
        if predicted.any():  # The file has no date, but was made when its tracking ended.
            issued[own] = epochs[own][~predicted[own]].max(initial=epochs[own].min())
        velocity[own], note = checked_velocities(epochs[own], np.c_[position[own], velocity[own]])
        notes[own] = "; ".join(filter(None, [frame_note, note]))
    to_eme2000 = reference_systems.to_eme2000(frame, epochs)
    states = apply(to_eme2000, np.c_[position, np.nan_to_num(velocity)])
    states[np.isnan(velocity).any(axis=1), 3:] = np.nan
    # Version a names GPS satellites by number alone, which would pass for a catalogue number.
    ids = positions["object_id"].str.replace(r"^(\d\d?)$", "G$1")
    ids = ids.str.replace(r"^([A-Z]) ?(\d)$", "${1}0$2")
    records = table(
        RECORDS,
        len(ids),
        object_id=ids,
        kind="precise",
        epoch=epochs,
        state=states,
        note=notes,
        issued=issued,
        source=document.name
        + (", satellite " + positions["turn"].cast(pl.String)).replace(", satellite 1", ""),
    )
    flagged = (positions["text"].str.slice(_ORBIT_PREDICTED - 1, 1) == "M").to_numpy()
    records = with_note(records, "the orbit file marks states as manoeuvring", flagged)
    skipped = clock.problems + rows.problems + rates.problems
    promised = lines["text"][0][32:39].strip()
    is_short = promised.isdecimal() and int(promised) > len(stamps)
    if is_short and not skipped and not last["text"].startswith("EOF"):
        cause = f"the file ends after {len(stamps)} of its {promised} epochs"
        skipped.append(document.problem(last["line"], cause))
    return Contents("sp3", records, skipped=skipped)


def _labels(stamps: pl.DataFrame) -> pl.Series:
    """Epoch lines as timestamps. The day after a month's last is the next month's first."""
    fields = stamps["text"].str.extract_groups(_EPOCH).struct.rename_fields(list("ymdHMSf"))

    def date(days_back: int) -> pl.Expr:
        day = pl.col("d").cast(pl.Int64, strict=False) - days_back
        found = pl.format("{}-{}-{}", "y", "m", day).str.to_date("%Y-%m-%d", strict=False)
        return (found + pl.duration(days=days_back)).cast(pl.String)

    day = pl.coalesce(date(0), date(1), pl.format("{}-{}-{}", *"ymd"))
    clock = pl.col("M").str.zfill(2), pl.col("S").str.zfill(2), pl.col("f").fill_null("")
    return fields.struct.unnest().select(pl.format("{}T{}:{}:{}{}", day, "H", *clock)).to_series()


def _time_system(document: Document, lines: pl.DataFrame) -> str:
    """Versions a and b are in GPS time, and leave the field as `ccc`."""
    system, settings = "GPS", lines.filter(pl.col("text").str.starts_with("%C"))
    if len(settings) and (stated := settings["text"][0][9:12].strip()) != "CCC":
        if stated not in reference_systems.TIME_SYSTEMS:
            raise document.error(settings["line"][0], f"the time system {stated!r} is not known")
        system = stated
    return system


def _frame(
    document: Document, lines: pl.DataFrame, times: Floats, positions: Floats
) -> tuple[str, str]:
    """The frame, and a note if it is assumed. Labels are free text, so the motion has a say too."""
    label = lines["text"][0][46:51].strip()
    frame, note = reference_systems.frame_named(label), ""
    if frame is not None:
        fault = frame_fault(frame, times, positions)
        cause = fault and f"the frame is {label!r}, but {fault}"
    elif label in ("ECI", "INERT") or (fixed := is_earth_fixed(times, positions)) is False:
        cause = f"the frame {label!r} does not say which inertial one: label it J2000, GCRF or TEME"
    else:
        cause = ""
        note = f"the frame {label!r} is not known, and is taken for ITRF"
        note += ", since the positions are Earth-fixed" if fixed else ", as is usual in SP3"
    if cause:
        raise document.error(lines["line"][0], cause)
    return frame or "ITRF", note


def _coordinates(rows: ParsedRows, text: pl.Series, name: str) -> Floats:
    """By column and not by blanks, since a value with seven decimals touches its neighbour."""
    rows.reject((text.str.len_chars() < _COORDINATES_END).to_numpy(), f"the {name} is cut short")
    return np.column_stack(
        [rows.numbers(text.str.slice(begin, 14), f"the {name}") for begin in (4, 18, 32)]
    )
