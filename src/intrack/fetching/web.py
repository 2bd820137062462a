"""Polite, resumable HTTP."""

import hashlib
import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import requests

from intrack.compute import Progress, no_progress

log = logging.getLogger(__name__)
_TIMEOUT, _LONGEST_WAIT, _ATTEMPTS = 60, 900, 5
_BLOCK = 1 << 16


class ServiceError(OSError):
    """A service refused, or could not be reached. The message never holds a credential."""


@dataclass
class Service:
    """Requests are at least `pause` seconds apart.

    With `retries`, a 429 or a 5xx is tried again after the wait that the service asks for.
    Without, anything but 200 ends the work at once, as CelesTrak's usage policy demands.
    """

    name: str
    pause: float
    retries: bool = True
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    _last: float = field(default=-1e9, init=False)

    def get(
        self, url: str, params: Mapping[str, str | int] | None = None, first_byte: int = 0
    ) -> requests.Response:
        headers = {"User-Agent": f"intrack/{version('intrack')}", **self.headers}
        if first_byte:
            headers |= {"Range": f"bytes={first_byte}-", "Accept-Encoding": "identity"}
        for attempt in range(_ATTEMPTS):
            time.sleep(max(self._last + self.pause - time.monotonic(), 0))
            try:
                response = requests.get(
                    url,
                    params,
                    headers=headers,
                    timeout=_TIMEOUT,
                    stream=True,
                    allow_redirects=self.retries,
                )
            except requests.RequestException as error:  # Its text can quote a header.
                raise ServiceError(
                    f"{self.name} cannot be reached ({type(error).__name__})"
                ) from None
            self._last = time.monotonic()
            if response.status_code in (200, 206):
                return response
            response.close()
            wait = _asked_wait(response, attempt)
            passing = response.status_code == 429 or response.status_code >= 500
            if not (self.retries and passing) or wait > _LONGEST_WAIT or attempt == _ATTEMPTS - 1:
                break
            log.info("%s answered %d: waiting %.0f s", self.name, response.status_code, wait)
            time.sleep(wait)
        raise ServiceError(f"{self.name} answered {response.status_code} for {url}")

    def download(
        self, url: str, path: Path, size: int, md5: str, progress: Progress = no_progress
    ) -> None:
        """Fetch a large file, going on from where an earlier attempt stopped."""
        if path.is_file() and _md5(path) == md5:
            return
        partial = path.with_name(f".{path.name}.download")
        partial.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
        for _ in range(_ATTEMPTS):
            if (have := partial.stat().st_size) >= size:
                break
            with (
                self.get(url, first_byte=have) as response,
                partial.open("ab" if response.status_code == 206 else "wb") as file,
            ):
                try:
                    for block in progress(
                        response.iter_content(_BLOCK), (size - have) // _BLOCK + 1, path.name
                    ):
                        file.write(block)
                except requests.RequestException:
                    log.info("%s: the connection broke, so the download resumes", path.name)
        if partial.stat().st_size < size:
            raise ServiceError(
                f"{path.name}: the download keeps breaking off. Run the command again to resume."
            )
        if _md5(partial) != md5:
            partial.unlink()
            raise ServiceError(
                f"{path.name}: the checksum differs from {self.name}'s, so the file was discarded"
            )
        partial.replace(path)


def _asked_wait(response: requests.Response, attempt: int) -> float:
    if (seconds := response.headers.get("Retry-After", "")).isdecimal():
        return float(seconds)
    if (
        response.status_code == 429
        and (reset := response.headers.get("X-RateLimit-Reset", "")).isdecimal()
    ):
        return max(float(reset) - time.time(), 1)
    return 2.0 ** (attempt + 1)


def _md5(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
