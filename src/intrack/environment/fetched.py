"""Where `intrack fetch space-weather` last put its files, so that other commands can find them."""

import logging
from pathlib import Path

from platformdirs import user_data_path

from intrack.files.atomic import write_json
from intrack.files.versioned import read_versioned

log = logging.getLogger(__name__)
_FORMAT, _VERSION = "intrack weather pointer", 1


def pointer_file() -> Path:
    return user_data_path("intrack") / "space-weather.json"


def remember_weather(folder: Path) -> bool:
    """False where the user's data folder cannot be written."""
    try:
        pointer_file().parent.mkdir(parents=True, exist_ok=True)
        header = {"format": _FORMAT, "version": _VERSION, "folder": str(folder.resolve())}
        write_json(pointer_file(), header)
    except OSError as error:
        log.warning("the folder cannot be remembered: %s", error)
        return False
    return True


def fetched_weather() -> Path | None:
    """That folder, if there is one and it still exists."""
    if not pointer_file().is_file():
        return None
    folder = read_versioned(pointer_file(), _FORMAT, _VERSION).get("folder")
    return Path(folder) if isinstance(folder, str) and Path(folder).is_dir() else None
