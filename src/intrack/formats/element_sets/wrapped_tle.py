"""Whole TLEs under keys: SatNOGS's and other services' JSON, the same as CSV, and gpredict's .sat."""

import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from intrack.files import markup
from intrack.files.delimited import Header, find_header, read_delimited
from intrack.files.documents import Document
from intrack.files.fields import ParsedRows, text_column
from intrack.formats import Contents
from intrack.formats.element_sets import omm, tle

_FIRST, _SECOND = ("TLE1", "LINE1"), ("TLE2", "LINE2")
_NAMES = ("TLE0", "LINE0", "NAME", "NICKNAME")
_KEYS = (*_FIRST, *_SECOND, *_NAMES)
_DEEPEST = 3  # A page of results wraps its list in an object.
Entry = tuple[dict[str, str], int]
"""A set's texts under upper-case keys, and the line where it begins."""


def _csv_header(document: Document) -> Header | None:
    found = (find_header(document, keys) for keys in zip(_FIRST, _SECOND, strict=True))
    return next(filter(None, found), None)


def recognises(document: Document) -> bool:
    head = document.text[:65536]
    if not re.search("(?i)(tle|line)1", head) or omm.recognises(document):
        return False
    keyed = re.search(r'(?im)"\s*(tle|line)1\s*"\s*:|^[ \t]*TLE1[ \t]*=', head)
    return keyed is not None or _csv_header(document) is not None


def read(document: Document) -> Contents:
    if re.search(r"(?im)^[ \t]*TLE1[ \t]*=", document.text):
        name, (cells, rows) = "gpredict", _table(document, list(_groups(document)))
    elif header := _csv_header(document):
        name, (cells, rows) = "tle-csv", read_delimited(document, header)
    else:
        values = markup.json_values(document)
        entries = [(fields, line) for value, line in values for fields in _objects(value, _DEEPEST)]
        name, (cells, rows) = "tle-json", _table(document, entries)
    if cells.is_empty():
        return Contents(name)

    def text(keys: tuple[str, ...]) -> pl.Series:
        given = (text_column(cells, key).replace("", None) for key in keys)
        return pl.select(pl.coalesce(given)).to_series().fill_null("")

    first, second = text(_FIRST), text(_SECOND)
    rows.reject(((first == "") | (second == "")).to_numpy(), "a line of the element set is missing")
    names = text(_NAMES).str.replace(r"^0 +", "")
    records = tle.parse_pairs(rows, first, second, names, rows.lines)
    return Contents(name, records, skipped=rows.problems)


def _objects(value: Any, depth: int) -> list[dict[str, str]]:
    """The sets in a JSON value. One that holds none gives an empty set, to be reported."""
    if not isinstance(value, dict):
        return [{}]
    fields = {key.strip().upper(): v.strip() for key, v in value.items() if isinstance(v, str)}
    if not depth or fields.keys() & {*_FIRST, *_SECOND}:
        return [fields]
    inner = (item for v in value.values() for item in (v if isinstance(v, list) else [v]))
    found = (own for item in inner for own in _objects(item, depth - 1))
    return [fields | own for own in found if own.keys() & {*_FIRST, *_SECOND}] or [{}]


def _groups(document: Document) -> Iterator[Entry]:
    """The sets of a key file. One ends at the next heading, or where a key comes again."""
    fields: dict[str, str] = {}
    begin = 1
    for number, line in enumerate([*document.text.split("\n"), "["], start=1):
        key, _, value = (part.strip() for part in line.partition("="))
        if fields and (key.startswith("[") or key.upper() in fields):
            yield fields, begin
            fields = {}
        if key.upper() in _KEYS:
            begin = number if not fields or key.upper() in _FIRST else begin
            fields[key.upper()] = value


def _table(document: Document, entries: list[Entry]) -> tuple[pl.DataFrame, ParsedRows]:
    cells = pl.DataFrame(
        {key: [fields.get(key) for fields, _ in entries] for key in _KEYS},
        schema=dict.fromkeys(_KEYS, pl.String),
    )
    return cells, ParsedRows(document, [line for _, line in entries])
