"""Element set histories and the catalogue from Space-Track, whose client keeps its rate limits."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

from intrack.exceptions import InputError
from intrack.fetching.saving import credential, is_fresh, save_checked
from intrack.fetching.web import ServiceError
from intrack.files.versioned import digest

URL = "https://www.space-track.org"
_OBJECTS_PER_PAGE = 100
_SETTLED_AFTER = timedelta(days=3)  # A month can still gain sets for a few days after it ends.


@contextmanager
def _client(folder: Path, url: str) -> Iterator[Any]:
    import httpx2
    from spacetrack import AuthenticationError, SpaceTrackClient

    user, password = credential("SPACETRACK_USER"), credential("SPACETRACK_PASSWORD")
    try:
        with SpaceTrackClient(
            user, password, base_url=f"{url}/", cache_path=folder / ".space-track"
        ) as client:
            yield client
    except AuthenticationError:
        raise ServiceError("Space-Track refused SPACETRACK_USER and SPACETRACK_PASSWORD") from None
    except httpx2.HTTPStatusError as error:
        raise ServiceError(f"Space-Track answered {error.response.status_code}") from None
    except (httpx2.HTTPError, json.JSONDecodeError) as error:
        raise ServiceError(f"Space-Track cannot be reached ({type(error).__name__})") from None


def fetch_history(folder: Path, url: str, objects: Sequence[int], since: date) -> list[Path]:
    """A page for each month and hundred objects. Space-Track asks that history be fetched only once."""
    if not objects:
        raise InputError("name the objects whose history you want, with --object")
    numbers, today, paths = sorted(set(objects)), datetime.now(UTC).date(), []
    with _client(folder, url) as client:
        for first in range(0, len(numbers), _OBJECTS_PER_PAGE):
            page, month = numbers[first : first + _OBJECTS_PER_PAGE], since.replace(day=1)
            while month <= today:
                following = (month + timedelta(days=32)).replace(day=1)
                path = folder / f"history.{month:%Y-%m}.{digest(page)[:8]}.json"
                settled = (
                    path.is_file()
                    and datetime.fromtimestamp(path.stat().st_mtime, UTC).date()
                    > following + _SETTLED_AFTER
                )
                if not settled and not is_fresh(path, 1):
                    text = client.gp_history(
                        norad_cat_id=page, epoch=f"{month}--{following}", format="json"
                    )
                    if text.strip() != "[]":
                        save_checked(path, text, "Space-Track", "omm")
                paths += [path] * path.is_file()
                month = following
    return paths


def fetch_catalogue(folder: Path, url: str) -> list[Path]:
    """The paper's query: every object that is still in low orbit."""
    if not is_fresh(path := folder / "satcat.csv", 24):
        with _client(folder, url) as client:
            save_checked(
                path,
                client.satcat(period="<128", decay=None, current="Y", format="csv"),
                "Space-Track",
                "satcat",
            )
    return [path]
