"""Putting a TLE's fields back in their columns, after a web page or a mail has collapsed its spaces."""

import re

import polars as pl

_NUMBER = r"(?P<number>[0-9A-Za-z]\d{0,4})"
_EXPONENTIAL = r"[+-]?\d{1,5}[ +-]\d\d?"
_FIRST = re.compile(
    rf"1 {_NUMBER}(?P<class>[A-Za-z]?) (?:(?P<designator>[^.]{{1,8}}?) )??"
    r"(?P<year>\d\d) ?(?P<day>\d{1,3}\.\d{8}) (?P<first>[+-]?0?\.\d{8})"
    rf" (?P<second>{_EXPONENTIAL}) (?P<bstar>{_EXPONENTIAL}) (?P<type>\d) (?P<tail>\d{{1,5}})"
)
_ANGLE = r"(\d{1,3}\.\d{4})"
_SECOND = re.compile(
    rf"2 {_NUMBER} {_ANGLE} {_ANGLE} (\d{{1,7}}) {_ANGLE} {_ANGLE} (\d\d?\.\d{{8}})( ?\d{{1,6}})"
)
# Lines with these marks in place need no help.
_ALIGNED = (r"^1 .{21}\..{36}\d .", r"^2 .{9}\..{42}\.")


def aligned(lines: pl.Series, which: int) -> pl.Series:
    """First (0) or second (1) lines. One that does not have every field in full stays as it is."""
    rows = (~lines.str.contains(_ALIGNED[which]).fill_null(True)).arg_true()
    if rows.is_empty():
        return lines
    align = (_first, _second)[which]
    mended = [align(" ".join(line.split())) or line for line in lines.gather(rows)]
    return lines.clone().scatter(rows, mended)


def _first(line: str) -> str | None:
    if (found := _FIRST.fullmatch(line)) is None:
        return None
    field = found.groupdict("")
    body = (
        f"1 {field['number']:>5}{field['class']:1} {field['designator']:8} "
        f"{field['year']}{field['day']:>12} {field['first'].replace('0.', '.'):>10} "
        f"{_eight_wide(field['second'])} {_eight_wide(field['bstar'])} {field['type']} "
        f"{field['tail'][:-1]:>4}"
    )
    return _with_checksum(body, line)


def _eight_wide(text: str) -> str:
    """A sign and a two-digit exponent do not both fit, so the last digit of the mantissa goes."""
    return f"{text[:5]}{text[6:]}" if len(text) > 8 else f"{text:>8}"


def _second(line: str) -> str | None:
    if (found := _SECOND.fullmatch(line)) is None:
        return None
    *fields, tail = found.groups()
    body = "2 {:>5} {:>8} {:>8} {:>7} {:>8} {:>8} {:>11}".format(*fields)
    if len(tail) == 5 and tail.isdigit():  # A revolution number that fills its field, no checksum.
        return body + tail
    return _with_checksum(f"{body}{tail.strip()[:-1]:>5}", line)


def _with_checksum(body: str, original: str) -> str:
    """The new line's checksum is wrong if the original's was."""

    def total(text: str) -> int:
        return text.count("-") + sum(int(digit) for digit in text if digit.isdecimal())

    return f"{body}{(total(body) + int(original[-1]) - total(original[:-1])) % 10}"
