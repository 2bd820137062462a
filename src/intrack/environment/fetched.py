"""Where `intrack fetch` has put its files, so that other commands can find them."""

import logging
import os
import re
from datetime import UTC, datetime
from pathlib import Path

from platformdirs import user_data_path

from intrack.files.atomic import Json, write_json
from intrack.files.versioned import read_versioned

log = logging.getLogger(__name__)
_WEATHER, _SETS, _VERSION = "intrack weather pointer", "intrack element set pointer", 1
_FOLDERS = "intrack list of fetched folders"
WHOLE_CATALOGUE = "all"  # The group's name, and the start of its files' names.
_GROUP_FILE = re.compile(r"(?!\d+\.)([\w-]+)\.(\d{8}T\d{6})\.csv")


def pointer_file() -> Path:
    return user_data_path("intrack") / "space-weather.json"


def _sets_pointer() -> Path:
    return pointer_file().with_name("element-sets.json")


def fetched_orientation_file() -> Path:
    return pointer_file().with_name("finals2000A.all")


def remember_weather(folder: Path) -> bool:
    """Note where the weather is. False where the user's data folder cannot be written."""
    return _remember(pointer_file(), _WEATHER, {"folder": str(folder.resolve())})


def fetched_weather() -> Path | None:
    """The folder that the weather was last fetched to, if it still exists."""
    if not pointer_file().is_file():
        return None
    folder = read_versioned(pointer_file(), _WEATHER, _VERSION).get("folder")
    return Path(folder) if isinstance(folder, str) and Path(folder).is_dir() else None


def remember_sets(files: list[Path]) -> bool:
    """Note the files themselves, since their folder may hold much else."""
    every = sorted({*map(str, _noted_sets()), *(str(path.resolve()) for path in files)})
    return _remember(_sets_pointer(), _SETS, {"files": every})


def fetched_sets() -> list[Path]:
    """The fetched files of element sets that still exist, without their copies in other folders."""
    return list({(path.name, int(path.stat().st_mtime)): path for path in _noted_sets()}.values())


def remember_folder(folder: Path, url: str) -> list[Path]:
    """Note that a service fills `folder`, and return the other folders that it has filled."""
    path, own = pointer_file().with_name("folders.json"), str(folder.resolve())
    by_url = read_versioned(path, _FOLDERS, _VERSION).get("folders", {}) if path.is_file() else {}
    # Earlier releases did not note the service, so their folders count for each.
    earlier = {str(it) for it in (fetched_weather(), *(it.parent for it in _noted_sets())) if it}
    by_url.setdefault("", sorted(earlier))
    by_url[url] = sorted({own, *filter(os.path.isdir, by_url.get(url, []))})
    _remember(path, _FOLDERS, {"folders": by_url})
    return [
        Path(it) for it in sorted({*by_url[""], *by_url[url]} - {own}) if os.access(it, os.R_OK)
    ]


def _noted_sets() -> list[Path]:
    if not _sets_pointer().is_file():
        return []
    files = read_versioned(_sets_pointer(), _SETS, _VERSION).get("files")
    paths = [Path(str(name)) for name in files] if isinstance(files, list) else []
    return [path for path in paths if path.is_file()]


def fetched_groups() -> dict[str, datetime]:
    """When each group was last fetched. Objects that were fetched by number are the group ""."""
    groups: dict[str, datetime] = {}
    for path in fetched_sets():
        if match := _GROUP_FILE.fullmatch(path.name):
            group, time = match[1].lower(), datetime.fromisoformat(f"{match[2]}Z")
        else:
            group, time = "", datetime.fromtimestamp(path.stat().st_mtime, UTC)
        groups[group] = max(time, groups.get(group, time))
    return groups


def _remember(pointer: Path, name: str, content: Json) -> bool:
    try:
        pointer.parent.mkdir(parents=True, exist_ok=True)
        write_json(pointer, {"format": name, "version": _VERSION} | content)
    except OSError as error:
        log.warning("what was fetched cannot be remembered: %s", error)
        return False
    return True
