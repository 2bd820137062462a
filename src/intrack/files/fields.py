"""Columns of text fields, turned into numbers while noting what is wrong with each row."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from intrack.exceptions import Problem
from intrack.files.documents import Document
from intrack.orbits.arrays import Bools, Floats, Ints
from intrack.orbits.time import parse_utc
from intrack.orbits.time_spellings import ambiguity
from intrack.records import canonical_ids


class ParsedRows:
    """The candidate records of one document. Each keeps the first fault that is found in it."""

    def __init__(self, document: Document, lines: Ints | Sequence[int]) -> None:
        self.document = document
        self.lines: Ints = np.asarray(lines, np.int64)
        self.good: Bools = np.ones(len(lines), bool)
        self._problems: list[Problem] = []

    def reject(
        self,
        bad: Bools | np.bool_ | pl.Series,
        cause: str,
        values: pl.Series | None = None,
        lines: Ints | None = None,
    ) -> None:
        """Drop rows. `values` shows the offending text, and `lines` where it stands."""
        bad = bad.to_numpy() if isinstance(bad, pl.Series) else bad
        lines = self.lines if lines is None else lines
        for row in np.flatnonzero(bad & self.good).tolist():
            shown = "" if values is None else f": {str(values[row])[:60]!r}"
            self._problems.append(self.document.problem(int(lines[row]), cause + shown))
        self.good &= ~bad

    def numbers(
        self, texts: pl.Series, label: str, lines: Ints | None = None, default: float | None = None
    ) -> Floats:
        """Finite numbers. A blank is a fault unless there is a `default`."""
        texts = texts.cast(pl.String).str.strip_chars()
        values = to_floats(texts)
        blank = (texts.fill_null("") == "").to_numpy()
        if default is None:
            self.reject(blank, f"{label} is missing", lines=lines)
        self.reject(~blank & ~np.isfinite(values), f"{label} is not a number", texts, lines)
        return np.where(np.isfinite(values), values, np.nan if default is None else default)

    def times(self, texts: pl.Series, label: str, lines: Ints | None = None) -> Floats:
        times = parse_utc(texts, overrun=True)
        self.reject(texts.fill_null("") == "", f"{label} is missing", lines=lines)
        if (bad := np.isnan(times) & self.good).any():
            reasons = np.full(len(times), "", object)
            reasons[bad] = [ambiguity(text) for text in texts.filter(bad)]
            for reason in sorted(set(reasons) - {""}):
                self.reject(reasons == reason, f"{label} is ambiguous ({reason})", texts, lines)
        cause = f"{label} is not a valid time with the year first, such as 2026-06-01T12:00:00"
        self.reject(np.isnan(times), cause, texts, lines)
        return times

    def catalogue_numbers(
        self, texts: pl.Series, label: str, lines: Ints | None = None
    ) -> pl.Series:
        ids = canonical_ids(texts).fill_null("")
        self.reject(ids == "", f"{label} is missing", lines=lines)
        other = ~ids.str.contains(r"^[0-9]{1,9}$").to_numpy()
        self.reject(other, f"{label} is not a catalogue number", ids, lines)
        return ids

    @property
    def problems(self) -> list[Problem]:
        return sorted(self._problems, key=lambda problem: problem.line or 0)


def to_floats(texts: pl.Series) -> Floats:
    """Numbers, also with Fortran's D for the exponent or a typeset minus. NaN for other text."""
    values = texts.cast(pl.Float64, strict=False)
    if values.null_count() > texts.null_count():
        plain = texts.str.replace_many(["D", "d", "\u2212"], ["E", "E", "-"])
        values = plain.cast(pl.Float64, strict=False)
    return values.fill_null(np.nan).to_numpy()


def counts(texts: pl.Series) -> Floats:
    """Whole numbers from 0, for a field that no record is refused for. NaN for other text."""
    values = to_floats(texts.cast(pl.String).str.strip_chars())
    return np.where((values >= 0) & (values < 1e9) & (values == np.floor(values)), values, np.nan)


def text_column(table: pl.DataFrame, *names: str) -> pl.Series:
    """The first of these columns that the table has, or nulls."""
    found = next((name for name in names if name in table.columns), None)
    return table[found] if found else pl.repeat(None, len(table), dtype=pl.String, eager=True)
