"""Download folders as the first release left them."""

from calendar import monthrange
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

from intrack.files.atomic import write_json

# Only that source's layout has the column.
_OWN_COLUMNS = {"CelesTrak": b"OPS_STATUS_CODE", "Space-Track": b"RCS_SIZE"}


def catalogue_sources(path: Path) -> list[str]:
    """Who may have sent a `satcat.csv`. The release kept only that, whichever source it came from."""
    with path.open("rb") as file:
        header = file.readline()
    return [source for source, column in _OWN_COLUMNS.items() if column in header]


def keep_whole_pages(paths: list[Path], folder: Path, read: Callable[[Path], list[Any]]) -> None:
    """Copy DISCOS pages to `folder`. The release kept whole pages where the filtered ones now go."""
    for path in paths:
        write_json(folder / path.name, {"data": read(path)})


def days_of_monthly_history(path: Path, month: str) -> tuple[date, date]:
    """A history's first day, and the day after its last. Its name gave a month, even an unfinished one."""
    first = date.fromisoformat(f"{month}-01")
    last = first.replace(day=monthrange(first.year, first.month)[1])
    fetched = datetime.fromtimestamp(path.stat().st_mtime, UTC).date()
    return first, min(last, fetched) + timedelta(days=1)
