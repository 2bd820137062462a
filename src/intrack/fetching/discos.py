"""Object classes from ESA's DISCOS. Its terms do not allow passing the data on."""

import json
from itertools import count
from pathlib import Path
from typing import Any

from intrack.exceptions import InputError
from intrack.fetching.refusals import ServiceError
from intrack.fetching.saving import credential
from intrack.fetching.web import Service
from intrack.files.atomic import remove, write_json

URL = "https://discosweb.esoc.esa.int"
PAUSE = 3.0  # s
_WHOLE_PAGES = ".discos"  # Hidden, so that the readers pass over it.


def fetch_classes(folder: Path, url: str) -> list[Path]:
    """A file for each page, with the entries that have a catalogue number.

    Pages are sorted by id, so all but the last of a rerun are final.
    """
    headers = {
        "Authorization": f"Bearer {credential('DISCOS_TOKEN')}",
        "DiscosWeb-Api-Version": "2",
    }
    service, whole, paths = Service("DISCOS", PAUSE, headers=headers), folder / _WHOLE_PAGES, []
    pages = folder.glob("discos-?????.json")
    if old := [path for path in pages if not (whole / path.name).exists()]:
        from intrack.legacy.downloads import keep_whole_pages

        keep_whole_pages(old, whole, _stored)
    for number in count(1):
        name, following = (f"discos-{page:05}.json" for page in (number, number + 1))
        if (whole / name).is_file() and (whole / following).is_file():
            entries, is_last = _stored(whole / name), False
        else:
            entries, is_last = _fetch_page(service, url, number)
            write_json(whole / name, {"data": entries})
        if numbered := list(filter(_has_number, entries)):
            write_json(folder / name, {"data": numbered})
            paths.append(folder / name)
        else:
            remove(folder / name)
        if is_last:
            break
    if not paths:
        raise ServiceError("DISCOS lists no object with a catalogue number")
    return paths


def _fetch_page(service: Service, url: str, number: int) -> tuple[list[Any], bool]:
    """A page's entries, and whether it is the last."""
    query = {
        "page[number]": str(number),
        "page[size]": "100",
        "sort": "id",
        "fields[object]": "satno,objectClass",
    }
    try:
        page = json.loads(service.get(f"{url}/api/objects", query, subject=f"page {number}").text)
        return list(page["data"]), number >= int(page["meta"]["pagination"]["totalPages"])
    except (ValueError, KeyError, TypeError):
        raise ServiceError(f"DISCOS's page {number} is not a list of objects") from None


def _stored(path: Path) -> list[Any]:
    try:
        return list(json.loads(path.read_bytes())["data"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is damaged. Delete it to fetch that page again.") from None


def _has_number(entry: Any) -> bool:
    attributes = entry.get("attributes") if isinstance(entry, dict) else None
    return isinstance(attributes, dict) and bool(attributes.get("satno"))
