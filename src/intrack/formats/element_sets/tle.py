"""Two-line and three-line element sets."""

import re
from functools import partial
from itertools import accumulate, chain, pairwise

import numpy as np
import polars as pl

from intrack.compute import ThreadCompute
from intrack.exceptions import Problem
from intrack.files.documents import Document
from intrack.files.fields import ParsedRows, counts
from intrack.formats import Contents
from intrack.formats.element_sets.tle_spacing import aligned
from intrack.orbits import mean_elements
from intrack.orbits.arrays import Bools, Floats, Ints
from intrack.orbits.time import DAY, from_ordinal, iso
from intrack.records import (
    OWN_SET,
    RECORDS,
    SUPPLEMENTAL,
    canonical_designators,
    canonical_ids,
    table,
)

# Where each line must have its blanks and points, so that a shifted column is never misread.
_LAYOUTS = (
    r"^1 .{6} .{8} .{5}\..{8} .{10} .{8} .{8}",
    r"^2 .{5} .{3}\..{4} .{8} .{7} .{8} .{8} .{11}",
)
_DATA_LINE = r"^[12][ \t]+[0-9A-Za-z][0-9]{0,4}[A-Za-z]?[ \t].{20}"
_SECOND_LINE, _PIECE = re.compile(r"\n2 [0-9A-Z ]{5} .{50,}"), 4_000_000  # characters
OTHER_THEORIES = {"4": "SGP4-XP", "5": "SDP8", "6": "special perturbations"}  # by type
OWN_CLASS, OWN_SET_NUMBER = "C", 9999  # Together they mark the sets that we write.
UNCOUNTED = 999  # the set number that the public catalogues give every set
_SIMULATED_NAME = r"^SIMULATED\b"  # A set has no other field that could say so.


def recognises(document: Document) -> bool:
    first_line = r"(?m)^\s*1(?: [ 0-9A-Za-z]{5}[A-Za-z ] |[ \t]\w{1,5}[UCS][ \t]).{20}"
    return re.search(first_line, document.text[:65536]) is not None


def read(document: Document) -> Contents:
    """A long file is read in pieces, each of which ends with a line 2."""
    text, ends = document.text, [0]
    while found := _SECOND_LINE.search(text, ends[-1] + _PIECE):
        ends.append(found.end())
    pieces = list(pairwise([*ends, len(text)]))
    before = accumulate((text.count("\n", *piece) for piece in pieces), initial=0)
    tasks = [
        partial(_read_piece, document, slice(*piece), lines)
        for piece, lines in zip(pieces, before, strict=False)
    ]
    records, skipped = zip(*ThreadCompute().run(tasks), strict=True)
    return Contents("tle", pl.concat(records), skipped=list(chain(*skipped)))


def _read_piece(
    document: Document, piece: slice, lines_before: int
) -> tuple[pl.DataFrame, list[Problem]]:
    lines = pl.Series([document.text[piece]]).str.split("\n").explode().str.strip_chars()
    is_filled = ~lines.str.contains(
        r"^(#|%|;|!|//|--|==|$)"
    )  # A comment is not the next set's name.
    numbers, lines = np.flatnonzero(is_filled) + 1 + lines_before, lines.filter(is_filled)
    is_data = lines.str.contains(_DATA_LINE).to_numpy()
    is_first, is_second = (is_data & lines.str.starts_with(d).to_numpy() for d in "12")
    firsts = np.flatnonzero(is_first[:-1] & is_second[1:])
    alone = is_data.copy()
    alone[firsts] = alone[firsts + 1] = False
    orphans = ParsedRows(document, numbers)
    orphans.reject(alone & is_first, "line 1 of an element set has no line 2 after it")
    orphans.reject(alone & is_second, "line 2 of an element set has no line 1 before it")

    before = np.maximum(firsts - 1, 0)
    names = lines.gather(before).str.replace(r"^0 +", "").set(pl.Series(is_data[before]), "")
    rows = ParsedRows(document, numbers[firsts])
    records = parse_pairs(
        rows, lines.gather(firsts), lines.gather(firsts + 1), names, numbers[firsts + 1]
    )
    skipped = sorted(orphans.problems + rows.problems, key=lambda problem: problem.line or 0)
    return records, skipped


def parse_pairs(
    rows: ParsedRows,
    first: pl.Series,
    second: pl.Series,
    names: pl.Series,
    second_lines: Ints,
    *,
    supplemental: Bools | bool = False,
    issued: Floats | float = np.nan,
) -> pl.DataFrame:
    """Records from columns of first and second lines. A missing checksum passes; a wrong one not."""
    first, second = aligned(first, 0), aligned(second, 1)
    line_numbers = rows.lines, second_lines
    for text, layout, lines in zip((first, second), _LAYOUTS, line_numbers, strict=True):
        misplaced = ~text.str.contains(layout).fill_null(False).to_numpy()
        rows.reject(misplaced, "the line is cut short or its columns are shifted", lines=lines)
        _verify_checksums(rows, text, lines)
    ids = rows.catalogue_numbers(first.str.slice(2, 5), "the object's number")
    differ = (ids != canonical_ids(second.str.slice(2, 5))).fill_null(True)
    rows.reject(differ.to_numpy(), "lines 1 and 2 are of different objects", lines=second_lines)
    for code, theory in OTHER_THEORIES.items():
        other = (first.str.slice(62, 1) == code).fill_null(False).to_numpy()
        rows.reject(other, f"the ephemeris type is not SGP4's, but {code} ({theory})")

    year = rows.numbers(first.str.slice(18, 2), "the epoch's year")
    day = rows.numbers(first.str.slice(20, 12), "the epoch's day")
    year = year + np.where(year < 57, 2000, 1900)
    epochs = from_ordinal(year, np.floor(day), day % 1 * DAY, overrun=True)
    rows.reject(np.isnan(epochs), "the epoch is not a date", first.str.slice(18, 14))

    def number(label: str, begin: int, width: int, prefix: str = "") -> Floats:
        text = second.str.slice(begin, width)
        text = prefix + text.str.replace_all(" ", "0") if prefix else text
        return rows.numbers(text, label, second_lines)

    # B* has an implied point and a bare exponent: " 12345-3" is 0.12345e-3.
    bstar = first.str.slice(53, 8).str.replace(r"^([ +-])([ \d]{5})([ +-]\d)$", "${1}0.${2}e${3}")
    # An exponent of two digits pushes the mantissa into the sign's column.
    bstar = bstar.str.replace(r"^([+-]?)(\d{4,5})([+-]\d\d)$", "${1}0.${2}e${3}")
    printed = {
        "bstar": rows.numbers(bstar.str.replace_all(" ", "0"), "B*"),
        "inclination": number("the inclination", 8, 8),
        "node": number("the node", 17, 8),
        "eccentricity": number("the eccentricity", 26, 7, prefix="0."),
        "perigee": number("the argument of perigee", 34, 8),
        "mean_anomaly": number("the mean anomaly", 43, 8),
        "mean_motion": number("the mean motion", 52, 11),
    }
    is_class_c = (first.str.slice(7, 1) == "C").fill_null(False).to_numpy()
    return element_records(
        rows,
        ids,
        names,
        epochs,
        printed,
        designators=first.str.slice(9, 8),
        set_numbers=first.str.slice(64, 4),
        revolutions=second.str.slice(63, 5),
        supplemental=is_class_c | supplemental,
        issued=issued,
    )


def _verify_checksums(rows: ParsedRows, text: pl.Series, lines: Ints) -> None:
    padded = text.fill_null("").str.pad_end(69).str.head(69).str.join("").item()
    characters = np.frombuffer(padded.encode("ascii", "replace"), np.uint8).reshape(-1, 69)
    digits = characters - np.uint8(ord("0"))  # Those before "0" wrap round.
    values = digits * (digits < 10) + (characters == ord("-"))
    expected = values[:, :68].sum(axis=1, dtype=np.uint16) % 10 + ord("0")
    wrong = (characters[:, 68] != expected) & (characters[:, 68] != ord(" "))
    cause = "the checksum is wrong (if the line is right, delete its last digit)"
    rows.reject(wrong, cause, lines=lines)


def element_records(
    rows: ParsedRows,
    ids: pl.Series,
    names: pl.Series,
    epochs: Floats,
    printed: dict[str, Floats],
    *,
    designators: pl.Series,
    set_numbers: pl.Series,
    revolutions: pl.Series,
    supplemental: Bools,
    issued: Floats | float,
) -> pl.DataFrame:
    """Records of the good rows. `printed` has angles in degrees and mean motion in rev/day."""
    for name, low, high in (
        ("eccentricity", 0, 0.9999999),
        ("inclination", 0, 180),
        ("mean_motion", 0.01, 18),
        ("bstar", -100, 100),
        *((angle, -360, 360) for angle in ("node", "perigee", "mean_anomaly")),
    ):
        outside = ~((printed[name] >= low) & (printed[name] <= high))
        cause = f"{name.replace('_', ' ')} is outside {low} to {high}"
        rows.reject(outside, cause, pl.Series(printed[name]))
    units = {"bstar": 1.0, "eccentricity": 1.0, "mean_motion": 2 * np.pi / 1440}
    elements = np.column_stack(
        [printed[name] * units.get(name, np.pi / 180) for name in mean_elements.FIELDS]
    )
    states = np.full((len(ids), 6), np.nan)
    usable = np.flatnonzero(rows.good)
    states[usable], codes = mean_elements.sgp4_states(elements, epochs, usable, epochs[usable])
    states[usable[codes != 0]] = np.nan
    rows.reject(~np.isfinite(states).all(axis=1), "SGP4 finds no orbit at the set's own epoch")
    counted = set_numbers.str.strip_chars().cast(pl.Float64, strict=False)
    records = table(
        RECORDS,
        len(ids),
        object_id=ids,
        name=names.fill_null(""),
        kind="tle",
        epoch=epochs,
        state=states,
        ballistic=printed["bstar"] * mean_elements.BALLISTIC_PER_BSTAR,
        radiation=0.0,
        elements=elements,
        note=_notes(epochs, supplemental & rows.good, counted.to_numpy() == OWN_SET_NUMBER),
        simulated=names.fill_null("").str.contains(_SIMULATED_NAME),
        source=rows.document.name,
        designator=canonical_designators(designators),
        issued=issued,
        set_number=counted.replace(UNCOUNTED, None).fill_null(np.nan),
        revolution=counts(revolutions),
    )
    return records if rows.good.all() else records.filter(rows.good)


def _notes(epochs: Floats, supplemental: Bools, own_number: Bools) -> pl.Series | str:
    if not supplemental.any():
        return ""
    notes = pl.repeat("", len(epochs), eager=True)
    text = f"{SUPPLEMENTAL} (fitted to a prediction), starting from that of "
    return notes.scatter(
        np.flatnonzero(supplemental), text + iso(epochs[supplemental]).str.head(19)
    ).set(pl.Series(supplemental & own_number), OWN_SET)
