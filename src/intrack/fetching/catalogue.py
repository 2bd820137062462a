"""Keeping each source's catalogue under its own name."""

import shutil
from collections.abc import Callable
from pathlib import Path

from intrack.fetching.saving import is_fresh, save_checked
from intrack.files.atomic import atomic

# Only that source's layout has the column.
_TELLING_COLUMNS = {"CelesTrak": b"OPS_STATUS_CODE", "Space-Track": b"RCS_SIZE"}


def update_catalogue(folder: Path, source: str, download: Callable[[], str]) -> list[Path]:
    """At most once a day. `satcat.csv` is a copy of the catalogue that was last asked for."""
    latest, own = folder / "satcat.csv", _path(folder, source)
    _adopt(latest)
    if not is_fresh(own, 24):
        save_checked(own, download(), source, "satcat", "the catalogue")
    _copy(own, latest)
    return [own, latest]


def _path(folder: Path, source: str) -> Path:
    return folder / f"satcat-{source.lower()}.csv"


def _adopt(latest: Path) -> None:
    """The first release kept only `satcat.csv`, whichever source it came from."""
    if not latest.is_file():
        return
    with latest.open("rb") as file:
        header = file.readline()
    for source, column in _TELLING_COLUMNS.items():
        if column in header and not (own := _path(latest.parent, source)).exists():
            _copy(latest, own)


def _copy(path: Path, destination: Path) -> None:
    with atomic(destination) as scratch:
        shutil.copy2(path, scratch)  # The copy keeps its age.
