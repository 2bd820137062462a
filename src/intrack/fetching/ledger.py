"""What a user has asked of Space-Track, which allows one download of a history, ever."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from intrack.exceptions import InputError
from intrack.files.atomic import write_text
from intrack.files.versioned import digest

DAY = timedelta(days=1)
OWN_FOLDER = ".space-track"  # Hidden, so that the readers pass over it.
_VERSION = 1
_OBJECTS_PER_QUERY = 100
_HISTORY_FILE = re.compile(r"history\.(?:(\d{4}-\d\d)|([\d-]{10})--([\d-]{10}))\.(\w{8})\.json")


@dataclass(frozen=True)
class Range:
    """These objects' epochs, from the start of the UTC day `first` to the start of `end`."""

    objects: tuple[int, ...]
    first: date
    end: date

    @property
    def epochs(self) -> str:
        return f"{self.first}--{self.end}"

    @property
    def file_name(self) -> str:
        return f"history.{self.epochs}.{digest(list(self.objects))[:8]}.json"


@dataclass
class Ledger:
    """`asked` gives each range's file, or `None` if it was empty. `followed` are days of `gp`."""

    folder: Path
    asked: dict[Range, str | None]
    followed: list[Range]
    home: Path | None = None  # A second copy is kept there, in case the folder is deleted.

    @classmethod
    def open(
        cls,
        folder: Path,
        objects: Sequence[int],
        home: Path | None = None,
        others: Sequence[Path] = (),
    ) -> "Ledger":
        """What was asked for in `home` and the `others` counts, as do histories in the folder.

        `objects` help to tell what those histories cover.
        """
        ledger = cls(folder, {}, [], home)
        for each in (cls(place, {}, []) for place in (*others, folder, home) if place):
            if each.path.exists():
                each._read()
                ledger.asked |= each.asked
            if each.folder == folder:  # Only this folder holds the sets of its days of `gp`.
                ledger.followed = each.followed
        listed = set(ledger.asked.values())
        for path in sorted(folder.glob("history.*.json")):
            if path.name not in listed and (held := _range_of(path, objects)):
                ledger.note(held, path.name)
        return ledger

    @property
    def path(self) -> Path:
        return self.folder / OWN_FOLDER / "ledger.json"

    def note(self, asked: Range, file_name: str | None) -> None:
        self.asked[asked] = file_name
        self._write()

    def withdraw(self, asked: Range) -> None:
        self.asked.pop(asked, None)
        self._write()

    def follow(self, objects: tuple[int, ...], day: date) -> None:
        if (today := Range(objects, day, day + DAY)) not in self.followed:
            self.followed.append(today)
            self._write()

    def files(self, wanted: Range) -> dict[Range, Path]:
        """The files that should hold any of a range. One is absent if its download broke off."""
        return {
            asked: self.folder / name
            for asked, name in self.asked.items()
            if name and _share_days(asked, wanted) and set(asked.objects) & set(wanted.objects)
        }

    def _read(self) -> None:
        try:
            stored = json.loads(self.path.read_bytes())
            if (version := stored["version"]) == _VERSION:
                self.asked = {_parse(*entry): name for *entry, name in stored["asked"]}
                self.followed = [_parse(*entry) for entry in stored["followed"]]
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self.path}: is damaged, so we cannot tell what Space-Track was asked. "
                "Restore it, or delete it to go by the other ledgers and the history files."
            ) from None
        if version != _VERSION:
            raise InputError(f"{self.path}: was written by a newer release of intrack")

    def _write(self) -> None:
        stored = {
            "version": _VERSION,
            "asked": [[r.objects, r.first, r.end, name] for r, name in self.asked.items()],
            "followed": [[r.objects, r.first, r.end] for r in self.followed],
        }
        for place in {self.folder, self.home or self.folder}:
            write_text(place / OWN_FOLDER / self.path.name, json.dumps(stored, default=str))


def missing(wanted: Range, covered: Iterable[Range]) -> Iterator[Range]:
    """The rest of `wanted`, as queries of at most a month and a hundred objects."""
    known, first = list(covered), wanted.first
    while first < wanted.end:
        month = Range(wanted.objects, first, min(_next_month(first), wanted.end))
        spans, lacking = defaultdict(list), defaultdict(list)
        for held in known:
            if _share_days(held, month):
                for number in held.objects:
                    spans[number].append((held.first, held.end))
        for number in month.objects:
            day = month.first
            for begin, end in [*sorted(spans[number]), (month.end, month.end)]:
                if day < begin:
                    lacking[day, begin].append(number)
                day = max(day, end)
        for (begin, end), numbers in sorted(lacking.items()):
            yield from (Range(page, begin, end) for page in _pages(numbers))
        first = month.end


def _pages(numbers: Sequence[int]) -> list[tuple[int, ...]]:
    size = _OBJECTS_PER_QUERY
    return [tuple(numbers[place : place + size]) for place in range(0, len(numbers), size)]


def _share_days(one: Range, other: Range) -> bool:
    return one.first < other.end and other.first < one.end


def _next_month(day: date) -> date:
    return (day.replace(day=1) + 32 * DAY).replace(day=1)


def _parse(objects: list[int], first: str, end: str) -> Range:
    return Range(tuple(objects), date.fromisoformat(first), date.fromisoformat(end))


def _range_of(path: Path, objects: Sequence[int]) -> Range | None:
    """The objects and days that a history file covers, or `None` if its name is not one of ours."""
    if not (match := _HISTORY_FILE.fullmatch(path.name)):
        return None
    month, first, end, page_digest = match.groups()
    try:
        numbers = {int(entry["NORAD_CAT_ID"]) for entry in json.loads(path.read_bytes())}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is damaged. Restore it, or move it away.") from None
    for page in _pages(objects):  # The name also vouches for objects that had no sets.
        if digest(list(page))[:8] == page_digest:
            numbers.update(page)
    if month:
        from intrack.legacy.downloads import days_of_monthly_history

        return Range(tuple(sorted(numbers)), *days_of_monthly_history(path, month))
    return _parse(sorted(numbers), first, end)
