"""The `status` column: `ok`, `ok:` and what to bear in mind, or why there is no answer."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np
import polars as pl

from intrack.orbits.arrays import Bools, Floats, Ints, Strings, groups
from intrack.records import UNCOVERED

log = logging.getLogger(__name__)
_SHOWN_REMARKS = 8


class Status:
    """The remarks on each row. A row is `warned` if one of them voids its intervals."""

    def __init__(self, rows: int) -> None:
        self._notes = np.full(rows, "", object)
        self.warned = np.zeros(rows, bool)

    def note(self, rows: Bools | Ints, text: str, *, warning: bool = False) -> None:
        self._notes[rows] += f"; {text}"
        self.warned[rows] |= warning

    def note_among(self, rows: Ints, chosen: Bools, text: str, *, warning: bool = False) -> None:
        self.note(rows[chosen], text, warning=warning)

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
        for text in sorted(set(texts.unique()) - {""}):
            self.note((texts == text).to_numpy(), text, warning=UNCOVERED in text)

    def text(self, failure: Strings) -> pl.Series:
        notes = pl.Series(self._notes.tolist(), dtype=pl.String).str.replace("^;", ":")
        failures = pl.Series(failure.tolist(), dtype=pl.String)
        return failures.zip_with(failures != "", "ok" + notes)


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


def warn_of(statuses: pl.Series) -> None:
    """Log the commonest failures and remarks, which a user might not see in a long file."""
    kinds: dict[str, Counter[str]] = defaultdict(Counter)
    for status, count in statuses.value_counts().sort("status").iter_rows():
        for remark in remarks_of(status):
            kinds[kind_of(remark)][remark] += count
    for texts in sorted(kinds.values(), key=Counter.total, reverse=True)[:_SHOWN_REMARKS]:
        example = texts.most_common(1)[0][0] + (", or the like" if len(texts) > 1 else "")
        log.warning("%s of %s rows: %s", f"{texts.total():,}", f"{len(statuses):,}", example)
