"""CSV as people save it: any common delimiter, title rows, blank rows and decimal commas."""

import csv
import io
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from intrack.files.documents import Document, first_document
from intrack.files.fields import ParsedRows

_TITLE_ROWS = 20


@dataclass(frozen=True)
class Header:
    line: int  # from 0
    delimiter: str
    names: list[str]


def column_name(cell: str) -> str:
    """TIME_UTC, also from `Time (UTC)` or `# time-utc`."""
    return re.sub(r"[-/ ()\[\]]+", "_", cell.strip().lstrip("# ").rstrip(")]").upper())


def find_header(document: Document, required: Collection[str]) -> Header | None:
    """The first row near the top that has all the `required` names, which are in upper case."""
    for number, line in enumerate(document.text[:65536].split("\n", _TITLE_ROWS)[:_TITLE_ROWS]):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            names = [column_name(cell) for cell in cells]
            if set(required) <= set(names):
                return Header(number, delimiter, names)
    return None


def read_delimited(document: Document, header: Header) -> tuple[pl.DataFrame, ParsedRows]:
    """Every cell as trimmed text under its upper-case name, with the line of each row."""
    body = "".join(document.text.split("\n", header.line + 1)[header.line + 1 :])
    reader = csv.reader(io.StringIO(body), delimiter=header.delimiter, skipinitialspace=True)
    width, first_name = len(header.names), next(name for name in header.names if name)
    needed = max(place for place, name in enumerate(header.names) if name) + 1
    cells, lines, ragged = [], [], []
    try:
        for row in reader:
            is_repeated_header = any(
                column_name(cell) == first_name for cell in row[:2] if not cell[:1].isdigit()
            )
            if "".join(row).strip() and not is_repeated_header:
                cells.append((row + [""] * width)[:width])
                lines.append(header.line + 1 + reader.line_num)
                ragged.append(bool("".join(row[width:]).strip()) or len(row) < needed)
    except csv.Error as error:
        raise document.error(header.line + 1 + reader.line_num, str(error)) from None
    columns = {
        name: pl.Series([row[place] for row in cells], dtype=pl.String).str.strip_chars()
        for place, name in reversed(list(enumerate(header.names)))
        if name
    }
    table = pl.DataFrame(columns)
    if header.delimiter != ",":
        table = table.select(
            pl.all().str.replace(r"^([-+]?\d*),(\d+(?:[eEdD][-+]?\d+)?)$", "$1.$2")
        )
    rows = ParsedRows(document, lines)
    rows.reject(np.array(ragged, bool), f"the row does not have the header's {needed} cells")
    return table, rows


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
