"""A place as maps, receivers and radio amateurs write it."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

Coordinates = tuple[float, float, float]
"""Latitude and longitude in degrees, and height in metres."""

_LONGEST = 120  # characters
_MARKS = str.maketrans(
    {"\u2212": "-", "\u2013": "-"}
    | dict.fromkeys("\u00ba\u02da", "\u00b0")
    | dict.fromkeys("\u2032\u2018\u2019\u00b4", "'")
    | dict.fromkeys("\u2033\u201c\u201d", '"')
)
_NUMBER = r"(?:\d+(?:[.,]\d+|\.)?|\.\d+)"
_SIZES = [
    re.compile(pattern)
    for pattern in (
        rf"({_NUMBER}) ?\u00b0?",
        rf"(\d+) ?\u00b0 ?({_NUMBER}) ?'?",
        rf"(\d+) ?\u00b0 ?(\d+) ?' ?({_NUMBER}) ?\"?",
        rf"(\d+):({_NUMBER})",
        rf"(\d+):(\d+):({_NUMBER})",
    )
]
# Only a hemisphere's letter shows that these are one angle.
_BARE_SIZES = [re.compile(rf"(\d+)[ -]({_NUMBER})"), re.compile(rf"(\d+)[ -](\d+)[ -]({_NUMBER})")]
_NMEA = {"NS": re.compile(r"(\d\d)(\d\d\.\d+)"), "EW": re.compile(r"(\d{3})(\d\d\.\d+)")}
_ANGLE = re.compile(r"(?:(LAT|LON)[ =:]*)?(?:([NSEW]) ?)?([-+]?)(.+?)(?:[ ,]?([NSEW]))?")
_HEIGHT = re.compile(rf"(?:(?:ALT|HEIGHT|H)[ =:]*)?([-+]?{_NUMBER}) ?(M|KM|FT|)")
_METRES = {"": 1.0, "M": 1.0, "KM": 1000.0, "FT": 0.3048}
_BREAK = re.compile(r" ?[,;/] ?| |(?<=[NSEW])(?=\d)|(?<=[\d\u00b0'\"])(?=[NSEW]\d|[-+]\d)")
_LOCATOR = re.compile(r"([A-R]{2}\d\d(?:[A-X]{2}(?:\d\d(?:[A-X]{2})?)?)?)(?:[ ,;]+(.+))?")
_LOCATOR_BASES = (18, 10, 24, 10, 24)


@dataclass(frozen=True)
class _Angle:
    degrees: float
    axis: str  # "NS", "EW", or empty if it does not say
    parts: int


def meanings(text: str) -> set[Coordinates]:
    """Every place that the text can mean: none, one, or several if it is ambiguous."""
    text = _plain(text)
    if len(text) > _LONGEST:
        return set()
    if locator := _LOCATOR.fullmatch(text):
        height = _height(locator[2] or "0")
        return set() if height is None else {(*_locator_centre(locator[1]), height)}
    readings = list(_readings(text))
    # Both angles are written alike, as a rule: in N 51 30 00 W 0 07 30, the 30 is no height.
    return {place for place, alike in readings if alike} or {place for place, _ in readings}


def _plain(text: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", text.translate(_MARKS)).upper().split())
    for pattern, replacement in (
        (r"^GEO:|^[(\[@] ?| ?[)\]/]$", ""),
        (r"\b(LAT|LON|ALT)(?:ITUDE|GITUDE|G)\b", r"\1"),
        (r"\b(?:(N)ORTH|(S)OUTH|(E)AST|(W)EST)\b", r"\1\2\3\4"),
        (rf"(\d) ?D ?(\d+) ?M ?({_NUMBER}) ?S", "\\1\u00b0\\2'\\3''"),
        (r"(?<=\d) ?(?:DEG(?:REES)?\b|D(?![A-Z]))", "\u00b0"),
        (r"''", '"'),
    ):
        text = text if _LOCATOR.fullmatch(text) else re.sub(pattern, replacement, text)
    return text


def _readings(text: str) -> Iterator[tuple[Coordinates, bool]]:
    """Each way to cut the text into two angles and perhaps a height, and whether they are alike."""
    breaks = list(_BREAK.finditer(text))
    for cuts in (*combinations(breaks, 1), *combinations(breaks, 2)):
        edges = [0, *(edge for cut in cuts for edge in cut.span()), len(text)]
        pieces = [text[begin:end] for begin, end in zip(edges[::2], edges[1::2], strict=True)]
        has_decimal_comma = any(re.search(r"\d,\d", piece) for piece in pieces)
        parts_digits = any(re.match(r"\d,-?\d", text[cut.start() - 1 :]) for cut in cuts)
        if has_decimal_comma and ("." in text or parts_digits):
            continue
        if len(cuts) == 2 and not cuts[1][0] and text[0] not in "+-":
            continue  # Only ISO 6709, which signs every number, runs on into the height.
        one, two, height = _angle(pieces[0]), _angle(pieces[1]), _height([*pieces, "0"][2])
        if one is None or two is None or height is None:
            continue
        if (one.axis, two.axis) == ("EW", "NS"):
            one, two = two, one
        if one.axis != "EW" and two.axis != "NS":
            yield (one.degrees, two.degrees, height), one.parts == two.parts


def _angle(text: str) -> _Angle | None:
    if (found := _ANGLE.fullmatch(text)) is None:
        return None
    label, before, sign, size, after = found.groups("")
    letter = before + after
    axes = {axis for axis in _NMEA if letter and letter in axis}
    axes |= {"NS" if label == "LAT" else "EW"} if label else set()
    if len(letter) > 1 or len(axes) > 1 or (sign and letter in ("S", "W")):
        return None
    axis = "".join(axes)
    patterns = [_NMEA[axis], *_SIZES, *_BARE_SIZES] if letter else _SIZES
    if (parts := next(filter(None, (each.fullmatch(size) for each in patterns)), None)) is None:
        return None
    numbers = [float(part.replace(",", ".")) for part in parts.groups()]
    if max(numbers[1:], default=0) >= 60:
        return None
    degrees = sum(number / 60**place for place, number in enumerate(numbers))
    return _Angle(-degrees if sign == "-" or letter in ("S", "W") else degrees, axis, len(numbers))


def _height(text: str) -> float | None:
    found = _HEIGHT.fullmatch(text)
    if found is None or re.search(r",\d{3}$", found[1]):  # That comma may mark thousands.
        return None
    return float(found[1].replace(",", ".")) * _METRES[found[2]]


def _locator_centre(locator: str) -> tuple[float, float]:
    """Each pair of a Maidenhead locator picks a cell of the one before: east, then north."""
    east, north, size = 0.0, 0.0, 1.0
    for x, y, base in zip(locator[::2], locator[1::2], _LOCATOR_BASES, strict=False):
        size, zero = size / base, ord("0" if base == 10 else "A")
        east, north = east + (ord(x) - zero) * size, north + (ord(y) - zero) * size
    return 180 * (north + size / 2) - 90, 360 * (east + size / 2) - 180
