"""The figures that a message states of its encounter, as a check on its two states."""

import re
from dataclasses import replace

import numpy as np

from intrack.exceptions import InputError
from intrack.files.documents import Document
from intrack.files.markup import Element
from intrack.formats.ccsds import Message, number_in
from intrack.orbits.arrays import Floats, States, apply, for_states, norm
from intrack.orbits.frames import rsw_from_eme2000
from intrack.records import NOT_KNOWN

CONTRADICTS = "the message contradicts itself"
RELATIVE_KEYS = [f"RELATIVE_{what}_{axis}" for what in ("POSITION", "VELOCITY") for axis in "RTN"]
# Some issuers build the axes on the Earth-fixed velocity, which turns T and N by up to this, in radians.
_AXES_ROTATION = 0.08


def as_standard(field: Element) -> Element:
    """With a point for a decimal comma, and with a unit that lacks its square brackets as the unit."""
    if found := re.fullmatch(r"(\S*?\d) *\(?((?:k?m|ft)[/s*^2]*)\)?", field.text):
        field = replace(field, text=found[1], unit=found[2])
    # Before three digits, a comma may as well part thousands.
    return replace(field, text=re.sub(r"^(-?\d+),(\d\d?|\d{4,})$", r"\1.\2", field.text))


def is_stated(fields: Message, key: str) -> bool:
    return key in fields and not re.fullmatch(f"(?i)NAN|{NOT_KNOWN}", fields[key].text)


def optional_number(file: Document, fields: Message, key: str, units: dict[str, float]) -> float:
    """As `number_in`, or NaN if it is missing or faulty, for a value that a message can do without."""
    try:
        return number_in(file, {key: as_standard(fields[key])}, key, units)
    except (InputError, KeyError):
        return np.nan


def relative_state(states: States) -> Floats:
    """The second state less the first, on the first one's RTN axes, in m and m/s."""
    return apply(for_states(rsw_from_eme2000(states[:1]))[0], states[1] - states[0])


def contradictions(document: Document, head: Message, states: States) -> list[str]:
    """A remark on the first stated figure that the states do not give, beyond rounding, or none."""
    position, velocity = np.split(relative_state(states), 2)
    # The states may be of a rounded time, and the figures of the closest approach itself.
    closest = position - velocity * (position @ velocity) / np.fmax(velocity @ velocity, 1e-12)
    slack = {"m": 2.0, "m/s": 0.01 + 1e-4 * norm(position)}  # for rounded states, and Earth's spin
    for keys, unit, vectors in (
        (["MISS_DISTANCE"], "m", np.array([[norm(position)], [norm(closest)]])),
        (["RELATIVE_SPEED"], "m/s", np.array([[norm(velocity)]])),
        # Some issuers give the first object relative to the second.
        (RELATIVE_KEYS[:3], "m", np.array([position, closest, -position, -closest])),
        (RELATIVE_KEYS[3:], "m/s", np.array([velocity, -velocity])),
    ):
        stated, digit = np.array([_figure(document, head, key, unit) for key in keys]).T
        share = np.array([1e-3, _AXES_ROTATION, _AXES_ROTATION][: len(keys)])
        is_off = np.abs(stated - vectors) > digit + slack[unit] + share * norm(vectors[0])
        if is_off.any(axis=1).all():
            at = is_off[0].argmax()
            said = f"its {keys[at]} is {stated[at]:.6g} {unit}"
            return [f"{CONTRADICTS}: {said}, but its states give {vectors[0, at]:,.1f} {unit}"]
    return []


def _figure(document: Document, head: Message, key: str, unit: str) -> tuple[float, float]:
    """A stated value and the worth of its last digit, both in `unit`, or NaN."""
    units = {unit: 1.0, f"k{unit}": 1e3, unit.replace("m", "ft"): 0.3048}
    if key == "MISS_DISTANCE" and is_stated(head, key):  # Unread, it would let a wrong state pass.
        number_in(document, {key: as_standard(head[key])}, key, units)
    if np.isnan(value := optional_number(document, head, key, units)):
        return np.nan, np.nan
    mantissa = as_standard(head[key]).text.upper().replace("D", "E").partition("E")[0]
    digits = float("".join(filter(str.isdecimal, mantissa)))
    return value, abs(value) / digits if digits else 10.0 ** -len(mantissa.partition(".")[2])
