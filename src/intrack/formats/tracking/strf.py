"""Doppler curves as strf saves them: MJD, received Hz, strength and station, with no header."""

import re

import numpy as np
import polars as pl

from intrack.files.documents import Document
from intrack.files.fields import ParsedRows

_ROW = r'(?m)^[ \t"]*(\d{5}\.\d+|\d\.\d+[eE]\+?0?4)[ \t,;"]+\d[\d.]*([eE]\+?\d+)?([ \t,;"]|$)'
_COMMENT = r"^#(?:[\s#\d]|[A-Za-z]+(?:[\s:=]|$)|$)"  # but not a spreadsheet's #N/A or #DIV/0!
_COLUMNS = ("MJD", "FREQUENCY_HZ", "STRENGTH", "SITE")


def is_curve(document: Document) -> bool:
    return re.search(_ROW, document.text[:4096]) is not None


def read_curve(document: Document) -> tuple[pl.DataFrame, ParsedRows]:
    """Its cells as text, under the names that a table of measurements would give them."""
    lines = pl.Series(document.text.split("\n")).str.strip_chars()
    is_row = (lines != "") & ~lines.str.contains(_COMMENT)
    words = lines.filter(is_row).str.extract_all(r'[^\s,;"]+')
    rows = ParsedRows(document, np.flatnonzero(is_row.to_numpy()) + 1)
    counts = words.list.len()
    usual = counts.mode().max()
    rows.reject(counts != usual, f"expected {usual!s} values, but found", counts)
    cells = pl.DataFrame(
        {name: words.list.get(place, null_on_oob=True) for place, name in enumerate(_COLUMNS)}
    )
    return cells, rows
