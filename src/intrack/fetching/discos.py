"""Object classes from ESA's DISCOS. Its terms do not allow passing the data on."""

import json
from itertools import count
from pathlib import Path

from intrack.fetching.saving import credential
from intrack.fetching.web import Service, ServiceError
from intrack.files.atomic import write_json

URL = "https://discosweb.esoc.esa.int"
PAUSE = 3.0  # s


def fetch_classes(folder: Path, url: str) -> list[Path]:
    """A file for each page. Pages are sorted by id, so all but the last of a rerun are final."""
    headers = {
        "Authorization": f"Bearer {credential('DISCOS_TOKEN')}",
        "DiscosWeb-Api-Version": "2",
    }
    service, paths = Service("DISCOS", PAUSE, headers=headers), []
    for number in count(1):
        path, following = (folder / f"discos-{page:05}.json" for page in (number, number + 1))
        paths.append(path)
        if path.is_file() and following.is_file():
            continue
        query = {
            "page[number]": str(number),
            "page[size]": "100",
            "sort": "id",
            "fields[object]": "satno,objectClass",
        }
        try:
            page = json.loads(service.get(f"{url}/api/objects", query).text)
            pages, entries = int(page["meta"]["pagination"]["totalPages"]), list(page["data"])
        except (ValueError, KeyError, TypeError):
            raise ServiceError(f"DISCOS's page {number} is not a list of objects") from None
        write_json(path, {"data": entries})
        if number >= pages:
            break
    return paths
