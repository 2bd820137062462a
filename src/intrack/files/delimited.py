"""CSV as people save it: any common delimiter, title rows, blank rows and decimal commas."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from intrack.files.documents import Document, first_document
from intrack.files.fields import ParsedRows
from intrack.orbits.arrays import Ints

_TITLE_ROWS = 20


@dataclass(frozen=True)
class Header:
    line: int  # from 0
    delimiter: str
    names: list[str]


def column_name(cell: str) -> str:
    """TIME_UTC, also from `Time (UTC)` or `# time-utc`."""
    return re.sub(r"[-/ ()\[\]]+", "_", cell.strip().lstrip("# ").rstrip(")]").upper())


def find_header(
    document: Document, required: Collection[str] | Callable[[list[str]], bool]
) -> Header | None:
    """The first row near the top whose names, in upper case, have or pass what is `required`."""
    for number, line in enumerate(document.text[:65536].split("\n", _TITLE_ROWS)[:_TITLE_ROWS]):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            names = [column_name(cell) for cell in cells]
            if required(names) if callable(required) else set(required) <= set(names):
                return Header(number, delimiter, names)
    return None


def read_delimited(document: Document, header: Header) -> tuple[pl.DataFrame, ParsedRows]:
    """Every cell as trimmed text under its upper-case name, with the line of each row."""
    body = "".join(document.text.split("\n", header.line + 1)[header.line + 1 :])
    cells, lines = _split(document, header, body)
    first_name = next(name for name in header.names if name)
    needed = max(place for place, name in enumerate(header.names) if name) + 1
    texts = [
        cells.list.get(place, null_on_oob=True).fill_null("").str.strip_chars()
        for place in range(len(header.names))
    ]
    extra = cells.list.slice(len(texts)).list.join("").str.strip_chars() != ""
    kept = pl.select(pl.any_horizontal(extra, *(text != "" for text in texts))).to_series()
    for text in texts[:2]:  # A header may come again, where files were joined.
        words = text.filter(~text.str.contains(r"^-?\d")).unique()
        kept &= ~text.is_in([word for word in words if column_name(word) == first_name])
    names = filter(None, header.names)
    table = pl.DataFrame({name: texts[header.names.index(name)] for name in names}).filter(kept)
    ragged = (extra | (cells.list.len() < needed)).filter(kept)
    if header.delimiter != ",":
        comma, point = r"^([-+]?\d*),(\d+(?:[eEdD][-+]?\d+)?)$", r"^[-+]?[1-9]\d{0,2}\.\d{3}$"
        if any(each.str.contains(comma).any() for each in table):  # Then 1.200 may be 1200.
            marked = pl.all().str.replace(point, "$0 among decimal commas")
            table = table.select(marked.str.replace(comma, "$1.$2"))
    rows = ParsedRows(document, lines[kept.to_numpy()])
    rows.reject(ragged, f"the row does not have the header's {needed} cells")
    return table, rows


def _split(document: Document, header: Header, body: str) -> tuple[pl.Series, Ints]:
    """Each row's cells, and its line. Only quotes need the slower parser."""
    if '"' not in body:
        cells = pl.Series(body.split("\n")).str.split(header.delimiter)
        return cells, header.line + 2 + np.arange(len(cells))
    reader = csv.reader(io.StringIO(body), delimiter=header.delimiter, skipinitialspace=True)
    try:
        rows, lines = zip(*(("\0".join(row), reader.line_num) for row in reader), strict=True)
    except csv.Error as error:
        raise document.error(header.line + 1 + reader.line_num, str(error)) from None
    return pl.Series(rows).str.split("\0"), header.line + 1 + np.array(lines)


def read_table(
    path: str | Path, choices: Iterable[tuple[str, ...]], cause: str
) -> tuple[pl.DataFrame, ParsedRows, tuple[str, ...]]:
    """A file's cells and rows, and the first choice of column names that its header has.

    `cause` is the error for a file that has none of them.
    """
    document = first_document(Path(path))
    for names in choices:
        if header := find_header(document, names):
            return *read_delimited(document, header), names
    raise document.error(1, cause)
