"""SP3 precise orbits, versions a to d."""

import re

import numpy as np
import polars as pl

from intrack.environment import reference_systems
from intrack.files.documents import Document
from intrack.files.fields import ParsedRows
from intrack.formats import Contents
from intrack.orbits import earth
from intrack.orbits.arrays import Floats, apply, norm
from intrack.records import RECORDS, column, table

_EPOCH = r"^\*\s+(\d{4})\s+(\d+)\s+(\d+)\s+(\d+)\s+(\d+)\s+(\d+)(\.\d*)?"
_COORDINATES_END, _CLOCK_END = 46, 60


def recognises(document: Document) -> bool:
    return re.match(r"(?i)\s*#[a-d ][PV ]\d{4} ", document.text[:256]) is not None


def read(document: Document) -> Contents:
    text = pl.col("text")
    lines = pl.DataFrame({"text": document.text.upper().split("\n")}).with_row_index("line", 1)
    lines = lines.with_columns(text.str.strip_chars()).filter(text != "")
    system, frame = _header(document, lines)
    lines = lines.with_columns(epoch=text.str.starts_with("*").cum_sum())
    stamps = lines.filter(text.str.starts_with("*"))
    clock = ParsedRows(document, column(stamps, "line").astype(np.int64))
    fields = (
        stamps["text"]
        .str.extract_groups(_EPOCH)
        .struct.rename_fields(list("ymdHMSf"))
        .struct.unnest()
    )
    labels = fields.select(
        pl.format(
            "{}-{}-{}T{}:{}:{}{}",
            *"ymdH",
            pl.col("M").str.zfill(2),
            pl.col("S").str.zfill(2),
            pl.col("f").fill_null(""),
        )
    )
    times = reference_systems.from_time_system(clock.times(labels.to_series(), "the epoch"), system)

    last = lines.row(-1, named=True)
    if (
        last["text"][0] in "PV"
        and len(last["text"]) < _CLOCK_END
        and len(last["text"]) != _COORDINATES_END
    ):
        cut = np.arange(1, len(stamps) + 1) == last["epoch"]
        clock.reject(
            cut,
            "the file is cut short in this line, so its epoch is left out",
            lines=np.full(len(stamps), last["line"]),
        )
    usable = pl.col("epoch").is_in((np.flatnonzero(clock.good) + 1).tolist())
    entries = lines.filter(usable).with_columns(object_id=text.str.slice(1, 3).str.strip_chars())
    positions, velocities = (entries.filter(text.str.starts_with(letter)) for letter in "PV")
    rows, rates = (
        ParsedRows(document, column(part, "line").astype(np.int64))
        for part in (positions, velocities)
    )
    position = 1000 * _coordinates(rows, positions["text"], "position")
    rows.reject((position == 0).all(axis=1), "the file marks this position as bad, with zeros")
    rows.reject(norm(position) < earth.POLAR_RADIUS, "the position is inside the Earth")
    velocity = 0.1 * _coordinates(rates, velocities["text"], "velocity")  # from dm/s
    velocity[~rates.good | (velocity == 0).all(axis=1)] = np.nan
    keys = ["epoch", "object_id"]
    given = velocities.select(
        *keys, velocity=pl.Series(velocity, dtype=pl.Array(pl.Float64, 3))
    ).unique(keys)
    velocity = column(positions.join(given, on=keys, how="left", maintain_order="left"), "velocity")

    epochs = times[column(positions, "epoch").astype(np.int64) - 1]
    states = apply(
        reference_systems.to_eme2000(frame, epochs), np.c_[position, np.nan_to_num(velocity)]
    )
    states[np.isnan(velocity).any(axis=1), 3:] = np.nan
    # Version a names GPS satellites by number alone, which would pass for a catalogue number.
    ids = (
        positions["object_id"]
        .str.replace(r"^(\d\d?)$", "G$1")
        .str.replace(r"^([A-Z]) ?(\d)$", "${1}0$2")
    )
    records = table(
        RECORDS,
        len(ids),
        object_id=ids,
        kind="precise",
        epoch=epochs,
        state=states,
        source=document.name,
    )
    skipped = clock.problems + rows.problems + rates.problems
    promised = lines["text"][0][32:39].strip()
    if (
        not skipped
        and not last["text"].startswith("EOF")
        and promised.isdecimal()
        and int(promised) > len(stamps)
    ):
        skipped.append(
            document.problem(
                last["line"], f"the file ends after {len(stamps)} of its {promised} epochs"
            )
        )
    return Contents("sp3", records.filter(rows.good), skipped=skipped)


def _header(document: Document, lines: pl.DataFrame) -> tuple[str, str]:
    """The time system and the frame. Versions a and b are in GPS time, and leave its field as `ccc`."""
    system, settings = "GPS", lines.filter(pl.col("text").str.starts_with("%C"))
    if len(settings) and (stated := settings["text"][0][9:12]) != "CCC":
        if stated not in reference_systems.TIME_SYSTEMS:
            raise document.problem(
                settings["line"][0], f"the time system {stated!r} is not known"
            ).error()
        system = stated
    frame = lines["text"][0][46:51].strip()
    if frame in ("ECI", "INERT"):
        raise document.problem(
            lines["line"][0], f"the frame {frame!r} does not say which inertial one"
        ).error()
    return system, frame if frame in reference_systems.INERTIAL_FRAMES else "ITRF"


def _coordinates(rows: ParsedRows, text: pl.Series, name: str) -> Floats:
    """By column and not by blanks, since a value with seven decimals touches its neighbour."""
    rows.reject((text.str.len_chars() < _COORDINATES_END).to_numpy(), f"the {name} is cut short")
    return np.column_stack(
        [rows.numbers(text.str.slice(begin, 14), f"the {name}") for begin in (4, 18, 32)]
    )
