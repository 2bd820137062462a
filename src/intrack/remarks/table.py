"""The table of remarks, table.toml, and which of them some words of a `status` are."""

import re
import tomllib
from dataclasses import dataclass
from enum import IntEnum
from fnmatch import fnmatchcase
from functools import cache, lru_cache
from pathlib import Path

# A close approach or a position fix repeats the remarks on an orbit behind these words.
_OF_AN_ORBIT = re.compile(r"^(object [^:]*: |of an orbit, )")


class Level(IntEnum):
    NOTE = 1  # The answer holds, and there is something to bear in mind.
    WARNING = 2  # The answer or its uncertainty cannot be trusted.
    NO_ANSWER = 3

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Remark:
    code: str
    level: Level
    subject: str
    wording: tuple[str, ...]
    meaning: str


@cache
def all_remarks() -> dict[str, Remark]:
    """Every remark by its code, in the table's order."""
    subjects = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    levels = {level.label: level for level in Level}
    return {
        code: Remark(code, levels[row["level"]], subject, tuple(row["wording"]), row["meaning"])
        for subject, rows in subjects.items()
        for code, row in rows.items()
    }


@lru_cache(maxsize=4096)
def remark_worded(text: str, *, is_answered: bool = True) -> Remark:
    """The remark that `text` words. Where the row has no answer, `text` is its whole status."""
    text, remarks = _OF_AN_ORBIT.sub("", text), all_remarks()
    for remark in remarks.values():
        suits_row = (remark.level < Level.NO_ANSWER) == is_answered
        if suits_row and any(fnmatchcase(text, wording) for wording in remark.wording):
            return remark
    return remarks["other" if is_answered else "no-answer"]
