"""The `status` column: `ok`, `ok:` and what to bear in mind, or why there is no answer."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from intrack.orbits.arrays import Bools, Floats, Ints, Strings, groups
from intrack.records import UNCOVERED
from intrack.remarks.codes import worst_level
from intrack.remarks.table import Level

_FORMERLY_UNCOVERED = "which the band does not cover"  # in records that earlier releases stored
LATER_RECORD = "no record is early enough, so a later one serves"
BARE_COVARIANCE = (
    "the covariance leaves out the error of drag, so it is too small: `predict` gives a true one"
)


class Status:
    """The remarks on each row. Each needs an entry in table.toml, which gives its level."""

    def __init__(self, rows: int) -> None:
        self._texts, self._text_of = ["ok"], np.zeros(rows, np.int64)  # Few are different.

    @property
    def warned(self) -> Bools:
        """Whether each row has a warning, which voids its intervals."""
        levels = [worst_level([text]) for text in self._texts]
        return np.array([level == Level.WARNING for level in levels])[self._text_of]

    def note(self, rows: Bools | Ints, text: str) -> None:
        if not len(chosen := self._text_of[rows]):
            return
        before, places = np.unique(chosen, return_inverse=True)
        self._text_of[rows] = len(self._texts) + places
        self._texts += [f"{self._texts[old]}{';' if old else ':'} {text}" for old in before]

    def note_each(self, chosen: Bools, values: Floats, text: Callable[[int], str]) -> None:
        """A remark that names each row's own value, rounded."""
        rows = np.flatnonzero(chosen)
        if len(rows):
            for value, places in groups(np.round(values[rows]).astype(np.int64)):
                self.note(rows[places], text(value))

    def note_texts(self, texts: pl.Series) -> None:
        """Each row's own, such as its record's `note`."""
        if any(_FORMERLY_UNCOVERED in text for text in texts.unique()):
            texts = texts.str.replace_all(_FORMERLY_UNCOVERED, UNCOVERED, literal=True)
        for text in sorted(set(texts.unique()) - {""}):
            self.note((texts == text).to_numpy(), text)

    def text(self, failure: Strings) -> pl.Series:
        texts, failed = pl.Series(self._texts).gather(self._text_of), np.flatnonzero(failure != "")
        return texts.scatter(failed, failure[failed].tolist()) if len(failed) else texts


def status_of(remarks: Sequence[str]) -> str:
    """The status of an answer with these remarks."""
    return "ok" + ": " * bool(remarks) + "; ".join(remarks)


def with_remark(statuses: pl.Series, text: str, chosen: pl.Series) -> pl.Series:
    """Added to those of the `chosen` rows that have an answer."""
    if not chosen.any():
        return statuses
    noted = (statuses + "; " + text).str.replace("^ok;", "ok:")
    return noted.zip_with(chosen & statuses.str.starts_with("ok"), statuses)
