"""A message's hard-body radius. Version 1 has no key for it, so issuers state it in comments."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from intrack.files.documents import Document
from intrack.files.markup import Element
from intrack.formats.catalogues.radii import LARGEST_RADIUS
from intrack.formats.ccsds import Message, number_in
from intrack.formats.conjunctions.stated import as_standard, is_stated, optional_number

_ASSUMED_RADIUS = 10.0  # m: half of what is assumed for two objects of unknown size
_SOURCES = ("stated for", "from the exclusion volume of", "from the AREA_PC of", "assumed for")
_SUM_REMARKS = (
    "two hard-body radii are stated, and are added",
    "the hard-body radius is the sum of the two exclusion volumes'",
    "the hard-body radius is that of discs with the two AREA_PC",
)
_UNITS = {"m": 1.0, "km": 1e3, "cm": 0.01, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048, "in": 0.0254}
_NAME = r"(?:HBR|hard[ -]?body[ -]?radius|exclusion volume radius|excl vol)(?![a-z])"
_OWNER = r"(?: \(?(?:object ?[12]\b|primary|secondary)\)?| ?[12](?= *[=:]))?"
_STATED = re.compile(
    rf"(?i)((?:\w+ ){{0,4}}{_NAME}{_OWNER}) *[\[(]?({'|'.join(_UNITS)})?[\])]?\s*[=:]?\s*"
    r"([-+]?\.?\d(?:[\d.,]|e[-+]?\d| \d)*)\s*[\[(]?\s*([^\s\]),;.]*)"
)
_MENTIONED = re.compile(rf"(?i)\b({_NAME}|hard.?body|(combined|collision) (radius|diameter)).*\d")
_OWN_REMARK = re.compile(r"(the|the message's own|no) hard-body")  # We write those as comments.


def hard_body(
    document: Document, fields: list[Element], objects: list[Message]
) -> tuple[float, tuple[str, ...]]:
    """The radius of both objects together in m, or NaN, and remarks on where it came from."""
    is_own = any((each.name, each.text) == ("ORIGINATOR", "INTRACK") for each in fields)
    unclear = [x for x in fields if _is_unclear(x) and not (is_own and _OWN_REMARK.match(x.text))]
    stated = list(_stated(document, fields))
    both = {radius for owner, _, radius in stated if owner is None}
    sizes = np.outer([0, 0, 0, _ASSUMED_RADIUS], [1, 1])  # by `_SOURCES`, and by object
    for owner, is_volume, radius in stated:
        if owner is not None:
            sizes[int(is_volume), owner] = max(sizes[int(is_volume), owner], radius)
    square = {f"{unit}2": metres**2 for unit, metres in _UNITS.items()}
    areas = [optional_number(document, each, "AREA_PC", square) for each in objects]
    for each, area, own in zip(objects, areas, sizes[:2].T, strict=True):
        if np.isnan(area) and is_stated(each, "AREA_PC") and not (both or own.any()):
            unclear.append(each["AREA_PC"])
    quoted = (_words(each)[:60].strip().replace(";", ",") for each in unclear)
    remarks = [f"a comment on the radius is not understood: {text!r}" for text in quoted]
    sizes[2] = np.sqrt(np.fmax(areas, 0) / np.pi)
    parts = sizes[source := (sizes > 0).argmax(axis=0), [0, 1]]
    if both and max(both) >= sizes[0].sum() - 1e-6:
        radius = max(both)
    elif not sizes[0].any() and source.max() == 3 and parts.max() <= _ASSUMED_RADIUS:
        return np.nan, tuple(remarks)
    else:
        radius = float(parts.sum())
        one, two = (f"{parts[n]:.3g} m {_SOURCES[source[n]]} object {n + 1}" for n in (0, 1))
        mixed = f"the hard-body radius is {one}, plus {two}"
        remarks.append(_SUM_REMARKS[source[0]] if source[0] == source[1] else mixed)
    if unused := [f"{each:g} m" for each in sorted(both) if each < radius - 1e-6]:
        remarks.append(f"the hard-body radius is the largest stated, and not {' or '.join(unused)}")
    if radius > LARGEST_RADIUS:
        cause = f"the hard-body radius is {radius:g} m, and the limit is {LARGEST_RADIUS:g} m"
        raise document.error(None, f"{cause}: correct it, or give --hard-body-m")
    return radius, tuple(remarks)


def _is_unclear(field: Element) -> bool:
    """Whether it seems to give a radius that is not read, or says more of one than is read."""
    if not (match := _STATED.match(text := _words(field))):
        return bool(_MENTIONED.search(text))
    # So small a number with no unit is likelier to be in km.
    is_tiny = re.match(r"0?[.,]0+[1-9]", match[3]) and not (match[2] or match[4])
    more = re.search(r"(?i)\d|\b(each|per|primary|secondary|diameter)\b", text[match.end() :])
    return bool(more or match[3].startswith("-") or (is_tiny and field.name == "COMMENT"))


def _words(field: Element) -> str:
    text = field.text if field.name == "COMMENT" else f"{field.name} = {field.text} {field.unit}"
    return text[:254].replace("_", " ")


def _stated(document: Document, fields: list[Element]) -> Iterator[tuple[int | None, bool, float]]:
    """Each radius above 0: its object or None for both, whether it is an exclusion volume's, and its m."""
    found, block = [], 0
    for field, following in zip(fields, [*fields[1:], fields[-1]], strict=True):
        block += field.name == "OBJECT"
        if match := _STATED.match(_words(field)):
            # A comment belongs to the block that begins after it.
            opens_second = block == 1 and field.name == "COMMENT" and following.name == "OBJECT"
            found.append((match[1].lower(), block + opens_second, field, match))
    counts, seen = Counter(label for label, *_ in found), Counter[str]()
    for label, block, field, match in found:
        seen[label] += 1
        owner: int | None = block - 1 if block else None
        if named := re.search(
            r"(primary|target|(object|sat) ?1|1$)|secondary|chaser|(object|sat) ?2|2$", label
        ):
            owner = 0 if named[1] else 1
        elif re.search("combined|effective|total|user defined", label):
            owner = None
        elif counts[label] == 2:
            owner = seen[label] - 1
        elif re.search("operator|excl", label):
            owner = owner or 0
        unit = re.sub(r"(?i)^(?:(k)ilo)?met(er|re)s?$", r"\1m", match[4] or match[2] or "")
        stated = {"the radius": as_standard(replace(field, text=match[3].rstrip(".,"), unit=unit))}
        if (radius := number_in(document, stated, "the radius", _UNITS)) > 0:
            yield owner, "excl" in label and owner is not None, radius
