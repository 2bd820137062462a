"""Keeping each source's catalogue under its own name."""

import filecmp
from collections.abc import Callable
from pathlib import Path

from intrack.fetching.downloads import Downloads, copy
from intrack.fetching.saving import is_fresh, save_checked


def update_catalogue(had: Downloads, source: str, download: Callable[[], str]) -> list[Path]:
    """Fetch a source's catalogue, at most once a day. `satcat.csv` is a copy of the last asked for."""
    folder = had.folder
    latest, own = folder / "satcat.csv", _path(folder, source)
    if latest.is_file() and not any(filecmp.cmp(latest, it) for it in folder.glob("satcat-*.csv")):
        from intrack.legacy.downloads import catalogue_sources

        for earlier in catalogue_sources(latest):
            if not _path(folder, earlier).exists():
                copy(latest, _path(folder, earlier))
    had.newest(own.name, 24)
    if not is_fresh(own, 24):
        save_checked(own, download(), source, "satcat", "the catalogue")
    copy(own, latest)
    return [own, latest]


def _path(folder: Path, source: str) -> Path:
    return folder / f"satcat-{source.lower()}.csv"
