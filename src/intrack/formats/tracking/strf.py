"""strf's list of stations, and its curves: MJD, received Hz, strength, station and any radar's station."""

import re

import numpy as np
import polars as pl

from intrack.files.documents import Document
from intrack.files.fields import ParsedRows

_ROW = r'(?m)^[ \t"]*(\d{5}\.\d+|\d\.\d+[eE]\+?0?4)[ \t,;"]+\d[\d.]*([eE]\+?\d+)?([ \t,;"]|$)'
_COMMENT = r"^#(?:[\s#\d]|[A-Za-z]+(?:[\s:=]|$)|$)"  # but not a spreadsheet's #N/A or #DIV/0!
_COLUMNS = ("MJD", "FREQUENCY_HZ", "STRENGTH", "SITE", "RADAR")
_NO_SITES = "needs the columns site, lat_deg, lon_deg and height_m, or the layout of strf's list"


def is_curve(document: Document) -> bool:
    return re.search(_ROW, document.text[:4096]) is not None


def read_station_list(document: Document) -> tuple[pl.DataFrame, ParsedRows]:
    """The cells of `sites.txt` as text, under the names that a table of sites would give them."""
    words, rows = _words(document, "^#", r"\S+")
    bad = ~words.list.join(" ").str.contains(r"^\d+ [^\s\d.,;]\S?( [-+]?\d[\d.]*){3}( |$)")
    if bad.all():
        raise document.error(1, _NO_SITES)
    rows.reject(bad, "expected a number, two letters, the latitude, the longitude and the height")
    return _cells(words, ("SITE", "INITIALS", "LAT_DEG", "LON_DEG", "HEIGHT_M")), rows


def read_curve(document: Document) -> tuple[pl.DataFrame, ParsedRows]:
    """Its cells as text, under the names that a table of measurements would give them."""
    words, rows = _words(document, _COMMENT, r'[^\s,;"]+')
    counts = words.list.len()
    usual = counts.mode().max()
    rows.reject(counts != usual, f"expected {usual!s} values, but found", counts)
    rows.reject(counts > len(_COLUMNS), "strf writes at most 5 values, but found", counts)
    return _cells(words, _COLUMNS), rows


def _words(document: Document, comment: str, word: str) -> tuple[pl.Series, ParsedRows]:
    lines = pl.Series(document.text.split("\n")).str.strip_chars()
    is_row = (lines != "") & ~lines.str.contains(comment)
    rows = ParsedRows(document, np.flatnonzero(is_row.to_numpy()) + 1)
    return lines.filter(is_row).str.extract_all(word), rows


def _cells(words: pl.Series, names: tuple[str, ...]) -> pl.DataFrame:
    return pl.DataFrame({name: words.list.get(n, null_on_oob=True) for n, name in enumerate(names)})
