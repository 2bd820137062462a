"""A trained model's folder: a versioned header, the weights, and the objects that it saw."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from safetensors import SafetensorError

from intrack.exceptions import InputError
from intrack.files.atomic import Json, atomic, write_json, write_text
from intrack.files.versioned import are_intact, file_digest, read_versioned

HEADER, OBJECTS = "model.json", "objects.txt"
ORBIT_FORMAT, LIFETIME_FORMAT = "intrack model", "intrack lifetime model"
VERSIONS = {ORBIT_FORMAT: 5, LIFETIME_FORMAT: 3}


def format_of(folder: Path) -> str:
    """A folder that is neither is taken for a model of orbits, whose reader says what is wrong."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        if json.loads((folder / HEADER).read_bytes())["format"] == LIFETIME_FORMAT:
            return LIFETIME_FORMAT
    return ORBIT_FORMAT


def write_folder(
    folder: Path, name: str, header: Json, save: Callable[[Path], None], objects: frozenset[str]
) -> None:
    check_replaceable(folder)
    with atomic(folder.resolve()) as scratch:
        scratch.mkdir()
        save(scratch)
        if objects:
            write_text(scratch / OBJECTS, "\n".join(sorted(objects)) + "\n")
        files = {path.name: file_digest(path) for path in sorted(scratch.iterdir())}
        whole = {"format": name, "version": VERSIONS[name], **header, "files": files}
        write_json(scratch / HEADER, whole)


@contextmanager
def opened_folder(folder: Path, name: str) -> Iterator[tuple[Json, frozenset[str]]]:
    """Its header and its objects. Whatever goes wrong in reading the rest names the folder."""
    header = read_versioned(folder / HEADER, name, VERSIONS[name])
    try:
        if not are_intact(folder, header["files"]):
            raise InputError("a file of its weights is missing or has changed")
        listed = (folder / OBJECTS).read_text("utf-8") if OBJECTS in header["files"] else ""
        yield header, frozenset(listed.splitlines())
    except (InputError, KeyError, TypeError, AttributeError, SafetensorError) as error:
        raise InputError(f"{folder / HEADER}: the model cannot be loaded: {error}") from None


def check_replaceable(folder: Path) -> None:
    """Refuse a path that holds anything but a model's own files."""
    if not folder.exists():
        return
    own: set[str] = set()
    if (folder / HEADER).is_file():
        name = format_of(folder)
        own = {HEADER, *read_versioned(folder / HEADER, name, VERSIONS[name])["files"]}
    if not folder.is_dir() or any(path.name not in own for path in folder.iterdir()):
        raise InputError(f"{folder}: holds other things than a model, so it will not be replaced")
