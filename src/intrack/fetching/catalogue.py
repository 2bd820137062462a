"""Keeping each source's catalogue under its own name."""

import filecmp
import shutil
from collections.abc import Callable
from pathlib import Path

from intrack.fetching.saving import is_fresh, save_checked
from intrack.files.atomic import atomic


def update_catalogue(folder: Path, source: str, download: Callable[[], str]) -> list[Path]:
    """Fetch a source's catalogue, at most once a day. `satcat.csv` is a copy of the last asked for."""
    latest, own = folder / "satcat.csv", _path(folder, source)
    if latest.is_file() and not any(filecmp.cmp(latest, it) for it in folder.glob("satcat-*.csv")):
        from intrack.legacy.downloads import catalogue_sources

        for earlier in catalogue_sources(latest):
            if not _path(folder, earlier).exists():
                _copy(latest, _path(folder, earlier))
    if not is_fresh(own, 24):
        save_checked(own, download(), source, "satcat", "the catalogue")
    _copy(own, latest)
    return [own, latest]


def _path(folder: Path, source: str) -> Path:
    return folder / f"satcat-{source.lower()}.csv"


def _copy(path: Path, destination: Path) -> None:
    with atomic(destination) as scratch:
        shutil.copy2(path, scratch)  # The copy keeps its age.
