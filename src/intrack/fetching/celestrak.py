"""Element sets, the catalogue and space weather from CelesTrak, no oftener than it renews them."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from intrack.environment.fetched import WHOLE_CATALOGUE, remember_sets
from intrack.exceptions import InputError
from intrack.fetching.catalogue import update_catalogue
from intrack.fetching.downloads import Downloads
from intrack.fetching.saving import is_fresh, save_checked
from intrack.fetching.web import Service

URL = "https://celestrak.org"
PAUSE = 1.0  # s
# It has no whole catalogue. These are the working satellites, and the three largest clouds of debris.
_WIDEST_GROUPS = ("active", "fengyun-1c-debris", "cosmos-2251-debris", "iridium-33-debris")


def _service() -> Service:
    return Service("CelesTrak", PAUSE, retries=False)


def fetch_element_sets(had: Downloads, url: str, objects: Sequence[int], group: str) -> list[Path]:
    """CelesTrak has only the latest sets. Each fetch adds a file, so a history builds up.

    They come as CSV, since the two-line form cannot hold six-digit catalogue numbers.
    """
    if not re.fullmatch(r"[\w-]+", group):
        raise InputError(
            f"{group!r} is not the name of a CelesTrak group, such as active or visual"
        )
    service, paths = _service(), []
    queries = [("CATNR", str(number)) for number in objects]
    if group == WHOLE_CATALOGUE:
        queries += [("GROUP", name) for name in _WIDEST_GROUPS]
    for key, value in queries or [("GROUP", group)]:
        latest = had.newest(f"{value}.????????T??????.csv", 2)
        if latest is None or not is_fresh(latest, 2):
            subject = f"{'object' if key == 'CATNR' else 'the group'} {value}"
            query = {key: value, "FORMAT": "csv"}
            text = service.get(f"{url}/NORAD/elements/gp.php", query, subject=subject).text
            latest = had.folder / f"{value}.{datetime.now(UTC):%Y%m%dT%H%M%S}.csv"
            save_checked(latest, text, service.name, "omm", subject)
        paths.append(latest)
        remember_sets([latest])  # The next query may be refused.
    return paths


def fetch_catalogue(had: Downloads, url: str) -> list[Path]:
    def download() -> str:
        return _service().get(f"{url}/pub/satcat.csv", subject="the catalogue").text

    return update_catalogue(had, "CelesTrak", download)


def fetch_space_weather(had: Downloads, url: str) -> list[Path]:
    """The whole record once, then only the last five years. Each day's forecast is kept apart."""
    whole, recent = had.folder / "SW-All.txt", had.folder / "SW-Last5Years.txt"
    for pattern in (whole.name, recent.name, "forecast-????-???-*.txt"):
        had.newest(pattern)
    if fresh := [path for path in (recent, whole) if is_fresh(path, 3)]:
        return fresh
    path = recent if whole.is_file() else whole
    text = _service().get(f"{url}/SpaceData/{path.name}").text.replace("\r\n", "\n")
    paths = [save_checked(path, text, "CelesTrak", "space-weather", path.name)]
    updated = re.search(r"UPDATED (\d{4}) (\w{3}) +(\d+) .*\n", text)
    forecast = re.search(
        r"(?m)^[^\n]*\nEND OBSERVED.*END DAILY_PREDICTED\n", text[-(1 << 17) :], re.DOTALL
    )
    if updated and forecast:
        kept = f"DATATYPE CssiSpaceWeather\n{updated[0]}BEGIN OBSERVED\n{forecast[0]}"
        destination = had.folder / f"forecast-{'-'.join(updated.groups())}.txt"
        subject = f"the forecast in {path.name}"
        paths.append(save_checked(destination, kept, "CelesTrak", "space-weather", subject))
    return paths
