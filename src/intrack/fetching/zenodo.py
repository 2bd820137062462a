"""The paper's VCM archive."""

from pathlib import Path

from intrack.fetching.refusals import ServiceError
from intrack.fetching.web import Service

URL, RECORD = "https://zenodo.org", 13892132
PAUSE = 2.0  # s. Guests may make 2,000 requests an hour.


def fetch_archive(folder: Path, url: str) -> list[Path]:
    """The files stay packed, since the readers open archives themselves."""
    service = Service("Zenodo", PAUSE)
    try:
        listed = service.get(f"{url}/api/records/{RECORD}").json()["files"]
        files = [
            (f["key"], f["links"]["self"], int(f["size"]), f["checksum"].removeprefix("md5:"))
            for f in listed
        ]
    except (ValueError, KeyError, TypeError):
        raise ServiceError("Zenodo's answer does not list the record's files") from None
    if not files:
        raise ServiceError(f"Zenodo's record {RECORD} lists no files: it may be restricted")
    for name, link, size, md5 in files:
        if Path(name).name != name or name.startswith("."):
            raise ServiceError(f"Zenodo lists a file named {name!r}, which is not a plain name")
        service.download(link, folder / name, size, md5)
    return [folder / name for name, *_ in files]
