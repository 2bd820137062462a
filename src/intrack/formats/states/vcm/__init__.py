"""Vector Covariance Messages, version 2.0: one to a file, or many as in the paper's archive."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.files.documents import Document
from intrack.files.fields import ParsedRows, counts, to_floats
from intrack.formats import Contents
from intrack.orbits import earth
from intrack.orbits.arrays import (
    Bools,
    Covariances,
    Floats,
    Ints,
    States,
    Strings,
    diagonal,
    diagonal_matrices,
    for_states,
    is_positive_definite,
    pack,
    transform,
    unpack,
)
from intrack.orbits.elements import Conic, equinoctial_jacobian
from intrack.orbits.frames import eme2000_from_teme, rotate, rsw_from_eme2000
from intrack.orbits.time import from_ordinal
from intrack.records import (
    RECORDS,
    UNCOVERED,
    canonical_designators,
    canonical_ids,
    table,
    with_note,
)

SIGMA_RESOLUTION = 0.1  # m and m/s: the last printed digit
PLACEHOLDER_SIGMAS = np.repeat([63781363.0, 79053.7], 3)  # m and m/s
TYPICAL_SIGMAS = np.array([8.1, 29.5, 9.3, 0.0, 0.0, 0.0])  # the archive's medians, as printed
SIMULATED_CENTRE = "INTRACK_SIMULATION"
_HEADER = "VECTOR/COVARIANCE MESSAGE"
_UNITS = {"EPOCH TIME": "UTC", "J2K POS": "KM", "J2K VEL": "KM/S", "W SIGMAS": "KM"}
_UNITS |= {"WD SIGMAS": "KM/S", "BALLISTIC COEF": "M2/KG", "PRESS COEFF": "M2/KG"}
_TRIPLE = r"[ \t]*(\S+)[ \t]+(\S+)[ \t]+(\S+)"
_CLOCK = r"[ \t]*(\d{4})[ \t]+(\d+)[ \t]*(?:\([^)\n]*\))?[ \t]*(\d+): *(\d+): *([\d.]+)"


@dataclass(frozen=True)
class _Messages:
    """The text of each message, searched by label since columns and page breaks vary."""

    text: pl.Series
    rows: ParsedRows

    def fields(self, label: str, pattern: str) -> list[pl.Series]:
        expression = re.escape(label).replace("\\ ", " +") + "[^:\n]*:" + pattern
        return self.text.str.extract_groups(expression).struct.unnest().get_columns()

    def lines(self, label: str, needed: Bools) -> Ints:
        """The label's line in the messages where it is `needed`; the message's own elsewhere."""
        lines = self.rows.lines.copy()
        for row in np.flatnonzero(needed).tolist():
            lines[row] += self.text[row].count("\n", 0, max(self.text[row].find(label), 0))
        return lines

    def numbers(
        self, label: str, pattern: str = r"[ \t]*(\S+)", default: float | None = None
    ) -> Floats:
        texts = self.fields(label, pattern)
        values = np.column_stack([to_floats(text) for text in texts])
        if (bad := ~np.isfinite(values.sum(axis=1))).any():
            lines = self.lines(label, bad)
            values = np.column_stack([self.rows.numbers(t, label, lines, default) for t in texts])
        return values


def recognises(document: Document) -> bool:
    head = document.text[:8192].upper()
    return _HEADER in head or "J2K POS" in head


def read(document: Document) -> Contents:
    messages = _split(document)
    rows = messages.rows
    ids = canonical_ids(messages.fields("SATELLITE NUMBER", r"[ \t]*([0-9A-Z]?[0-9]+)\b")[0])
    rows.reject(ids.is_null().to_numpy(), "SATELLITE NUMBER is missing")
    epochs = _times(messages.numbers("EPOCH TIME", _CLOCK))
    no_time = np.isnan(epochs)
    rows.reject(no_time, "EPOCH TIME is not a time", lines=messages.lines("EPOCH TIME", no_time))
    states = 1000 * np.hstack([messages.numbers(f"J2K {part}", _TRIPLE) for part in ("POS", "VEL")])
    with np.errstate(all="ignore"):
        conic = Conic.of(states)
        no_orbit = ~((conic.radius > earth.RADIUS) & (conic.eccentricity < 1))
    lines = messages.lines("J2K POS", no_orbit)
    rows.reject(no_orbit, "the J2K state is not an Earth orbit", lines=lines)
    for label, unit in _UNITS.items():
        stated = messages.text.str.extract(rf"{label} *\(([^)\n]*)\)").fill_null(unit)
        rows.reject(stated.str.replace_all(r"[ *^]", "") != unit, f"a unit is not {unit}", stated)
    ballistic = messages.numbers("BALLISTIC COEF")[:, 0]
    radiation = messages.numbers("SOLAR RAD PRESS COEFF", default=0.0)[:, 0]
    is_off = messages.text.str.contains(r"SOLAR RAD PRESS: *OFF").to_numpy()
    radiation = np.where(is_off, 0, radiation)
    flux_average = messages.numbers("AVERAGE F10", default=np.nan)[:, 0]
    sigmas = 1000 * np.hstack(
        [messages.numbers(f"VECTOR {axes} SIGMAS", _TRIPLE) for axes in ("U,V,W", "UD,VD,WD")]
    )
    names = messages.fields("COMMON NAME", r"([^\n]*)")[0].str.strip_chars().fill_null("")

    designators = messages.fields("INT. DES", r"[ \t]*(\S+)")[0]
    issued = _times(np.column_stack([*map(to_floats, messages.fields("MESSAGE TIME", _CLOCK))]))

    good = rows.good
    covariances, notes = _covariances(
        messages.text.filter(good), epochs[good], states[good], sigmas[good]
    )
    records = table(
        RECORDS,
        len(notes),
        object_id=ids.filter(good),
        name=names.filter(good),
        kind="vcm",
        epoch=epochs[good],
        state=states[good],
        covariance=pack(covariances),
        ballistic=ballistic[good],
        radiation=radiation[good],
        flux_average=flux_average[good],
        note=notes,
        simulated=messages.text.str.contains(SIMULATED_CENTRE, literal=True).filter(good),
        source=document.name,
        designator=canonical_designators(designators).filter(good),
        issued=issued[good],
        revolution=counts(messages.fields("EPOCH REV", r"[ \t]*(\S+)")[0])[good],
    )
    for label in ("THRUST ACCEL", "BDOT"):
        given = np.abs(to_floats(messages.fields(label, r"[ \t]*(\S+)")[0]))[good] > 0
        records = with_note(records, f"the VCM's {label} is not applied, {UNCOVERED}", given)
    return Contents("vcm", records, skipped=rows.problems)


def _times(clocks: Floats) -> Floats:
    """From rows of year, day, hour, minute and second, each of which may just overrun."""
    year, day, hour, minute, second = clocks.T
    times = from_ordinal(year, day, 3600 * hour + 60 * minute + second, overrun=True)
    return np.where((hour <= 24) & (minute <= 60) & (second < 61), times, np.nan)


def _split(document: Document) -> _Messages:
    """One message per header. Where a header is lost, the next satellite number stands in."""
    before, *pieces = document.text.upper().split(_HEADER)
    texts, lines, line = [], [], 1
    for place, piece in enumerate([before, *pieces]):
        parts = [piece]
        if piece.count("SATELLITE NUMBER") > 1:
            lead, first, *others = re.split(r"(?=SATELLITE NUMBER)", piece)
            parts = [lead + first, *others]
        for part in parts:
            if place or "SATELLITE NUMBER" in part or "J2K" in part:
                texts.append(part)
                lines.append(line)
            line += part.count("\n")
    return _Messages(pl.Series(texts, dtype=pl.String), ParsedRows(document, lines))


def _covariances(
    text: pl.Series, epochs: Floats, states: States, sigmas: Floats
) -> tuple[Covariances, Strings]:
    """The block where it reproduces the printed sigmas, and else the sigmas as the paper uses them."""
    notes = np.full(len(text), "", object)
    placeholder = ((sigmas >= 0.99 * PLACEHOLDER_SIGMAS) | (sigmas < 0)).any(axis=1)
    notes[placeholder] = "the VCM's sigmas are placeholders, so typical ones are assumed"
    sigmas = np.where(placeholder[:, None], TYPICAL_SIGMAS, sigmas)
    to_rsw = for_states(rsw_from_eme2000(states))
    # A printed zero hides anything under half the last digit.
    variances = np.maximum(sigmas, SIGMA_RESOLUTION / 2) ** 2
    covariances = transform(to_rsw.mT, diagonal_matrices(variances))

    has_block = text.str.contains(r"COVARIANCE MATRIX[^\n]*\( *[1-9]\d* *X").to_numpy()
    rows = np.flatnonzero(has_block & ~placeholder)
    if len(rows):
        triangles = np.array([_scaled_triangle(text[row]) for row in rows.tolist()])
        to_eme2000 = eme2000_from_teme(epochs[rows])
        in_teme = rotate(to_eme2000.mT, states[rows])
        jacobians = for_states(to_eme2000) @ equinoctial_jacobian(in_teme)
        blocks = transform(jacobians, unpack(triangles))
        implied = np.sqrt(np.abs(diagonal(transform(to_rsw[rows], blocks))))
        agrees = np.abs(implied - sigmas[rows])[:, :3] <= SIGMA_RESOLUTION + 0.02 * sigmas[rows, :3]
        trusted = agrees.all(axis=1) & is_positive_definite(blocks)
        covariances[rows[trusted]] = blocks[trusted]
        notes[rows[~trusted]] = (
            "the VCM's covariance block is damaged or disagrees with its sigmas, so those are used"
        )
    return covariances, notes


def _scaled_triangle(message: str) -> Floats:
    """The block's first 21 numbers times the squared weighted RMS (at least 1); NaN if cut short."""
    block = re.sub(r"(?<=[\d.])D(?=[-+\d])", "E", message[message.index("COVARIANCE MATRIX") :])
    title, _, body = block.partition("\n")
    number = r"[-+]?\d*\.\d+E[-+]?\d+"
    values = re.findall(number, body)[:21]
    rms = re.search(r"RMS: *([-+]?\d*\.?\d+(?:E[-+]?\d+)?)", title)
    if len(values) < 21 or rms is None:
        return np.full(21, np.nan)
    return np.array(values, float) * np.square(max(float(rms[1]), 1.0))
