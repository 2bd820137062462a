"""What a script or a reader gets from a `status`: its codes, its level, and each remark once."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import polars as pl

from intrack.remarks.table import Level, Remark, remark_worded

log = logging.getLogger(__name__)
_LOGGED_REMARKS = 8
Statuses = pl.Series | Counter[str] | Sequence[str]


@dataclass(frozen=True)
class Explanation:
    remark: Remark
    example: str  # its commonest wording
    rows: int  # how many have it


def remarks_in(status: str) -> list[tuple[Remark, str]]:
    """Each remark of a status, with its words."""
    if not status.startswith("ok"):
        return [(remark_worded(status, is_answered=False), status)]
    return [(remark_worded(text), text) for text in status[4:].split("; ") if text]


def codes_of(status: str) -> str:
    """The codes of a status, each once and separated by spaces."""
    return " ".join(dict.fromkeys(remark.code for remark, _ in remarks_in(status)))


def with_codes(table: pl.DataFrame) -> pl.DataFrame:
    """A table that has a `status`, with the column `remarks` added."""
    codes = {status: codes_of(status) for status in table["status"].drop_nulls().unique()}
    remarks = table["status"].replace_strict(codes, default=None, return_dtype=pl.String)
    return table.with_columns(remarks=remarks)


def worst_level(statuses: Iterable[str]) -> Level | None:
    """The highest level of any remark, or None if there is no remark."""
    levels = (remark.level for status in set(statuses) for remark, _ in remarks_in(status))
    return max(levels, default=None)


def is_trusted(status: str) -> bool:
    """Whether the row has an answer, and no warning."""
    return worst_level([status]) in (None, Level.NOTE)


def explained(statuses: Statuses) -> list[Explanation]:
    """Each remark that the rows have, the most serious first, and then the commonest."""
    rows, wordings = Counter[Remark](), defaultdict[Remark, Counter[str]](Counter)
    for status, count in sorted(_counted(statuses).items()):
        for remark, text in dict(remarks_in(status)).items():
            rows[remark] += count
            wordings[remark][text] += count
    found = [Explanation(each, wordings[each].most_common(1)[0][0], rows[each]) for each in rows]
    return sorted(found, key=lambda each: (-each.remark.level, -each.rows))


def warn_of(statuses: Statuses, least: Level = Level.NOTE) -> None:
    """Log the chief remarks, which a user might not see in a long file.

    Each log record has its `remark`, by which `--strict` knows the worst level.
    """
    counts = _counted(statuses)
    for each in explained(counts)[:_LOGGED_REMARKS]:
        if (remark := each.remark).level >= least:
            text = "no answer: " * (remark.level == Level.NO_ANSWER) + each.example
            rows = f"{each.rows:,} of {counts.total():,} rows: " * (counts.total() > 1)
            log.warning(
                "%s%s [%s]", rows, text, remark.code, extra={"remark": remark, "is_of_rows": True}
            )


def warn_of_result(texts: Iterable[str]) -> None:
    """Log remarks on a result as a whole, which no row has. `--strict` counts these too."""
    for text in texts:
        log.warning("%s [%s]", text, (remark := remark_worded(text)).code, extra={"remark": remark})


def _counted(statuses: Statuses) -> Counter[str]:
    if isinstance(statuses, pl.Series):
        return Counter(dict(statuses.drop_nulls().value_counts().iter_rows()))
    return Counter(statuses)
