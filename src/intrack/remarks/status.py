"""The `status` column: `ok`, `ok:` and what to bear in mind, or why there is no answer."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np
import polars as pl

from intrack.orbits.arrays import Bools, Floats, Ints, Strings, groups
from intrack.records import MISFIT, UNCOVERED

log = logging.getLogger(__name__)
_SHOWN_REMARKS = 8
_FORMERLY_UNCOVERED = "which the band does not cover"  # in records that earlier releases stored
LATER_RECORD = "no record is early enough, so a later one serves"
BARE_COVARIANCE = (
    "the covariance leaves out the error of drag, so it is too small: `predict` gives a true one"
)


class Status:
    """The remarks on each row. A row is `warned` if one of them voids its intervals."""

    def __init__(self, rows: int) -> None:
        self._texts, self._text_of = ["ok"], np.zeros(rows, np.int64)  # Few are different.
        self.warned = np.zeros(rows, bool)

    def note(self, rows: Bools | Ints, text: str, *, warning: bool = False) -> None:
        if not len(chosen := self._text_of[rows]):
            return
        before, places = np.unique(chosen, return_inverse=True)
        self._text_of[rows] = len(self._texts) + places
        self._texts += [f"{self._texts[old]}{';' if old else ':'} {text}" for old in before]
        self.warned[rows] |= warning

    def note_each(
        self, chosen: Bools, values: Floats, text: Callable[[int], str], *, warning: bool = False
    ) -> None:
        """A remark that names each row's own value, rounded."""
        rows = np.flatnonzero(chosen)
        if len(rows):
            for value, places in groups(np.round(values[rows]).astype(np.int64)):
                self.note(rows[places], text(value), warning=warning)

    def note_texts(self, texts: pl.Series) -> None:
        """Each row's own, such as its record's `note`."""
        if any(_FORMERLY_UNCOVERED in text for text in texts.unique()):
            texts = texts.str.replace_all(_FORMERLY_UNCOVERED, UNCOVERED, literal=True)
        for text in sorted(set(texts.unique()) - {""}):
            warning = UNCOVERED in text or MISFIT in text
            self.note((texts == text).to_numpy(), text, warning=warning)

    def text(self, failure: Strings) -> pl.Series:
        texts, failed = pl.Series(self._texts).gather(self._text_of), np.flatnonzero(failure != "")
        return texts.scatter(failed, failure[failed].tolist()) if len(failed) else texts


def with_remark(statuses: pl.Series, text: str, chosen: pl.Series) -> pl.Series:
    """Added to those of the `chosen` rows that have an answer."""
    if not chosen.any():
        return statuses
    noted = (statuses + "; " + text).str.replace("^ok;", "ok:")
    return noted.zip_with(chosen & statuses.str.starts_with("ok"), statuses)


def remarks_of(status: str) -> list[str]:
    if not status.startswith("ok"):
        return [f"no answer: {status}"]
    return [text for text in status[4:].split("; ") if text]


def kind_of(remark: str) -> str:
    """The same for two remarks that differ only in a number or a date."""
    return re.sub(r"\d[\d.,:T-]*", "N", remark)


def warn_of(statuses: pl.Series | Counter[str]) -> None:
    """Log the commonest failures and remarks, which a user might not see in a long file."""
    kinds: dict[str, Counter[str]] = defaultdict(Counter)
    if isinstance(statuses, pl.Series):
        statuses = Counter(dict(statuses.value_counts().iter_rows()))
    for status, count in sorted(statuses.items()):
        for remark in remarks_of(status):
            kinds[kind_of(remark)][remark] += count
    for texts in sorted(kinds.values(), key=Counter.total, reverse=True)[:_SHOWN_REMARKS]:
        example = texts.most_common(1)[0][0] + (", or the like" if len(texts) > 1 else "")
        log.warning("%s of %s rows: %s", f"{texts.total():,}", f"{statuses.total():,}", example)
