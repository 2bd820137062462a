"""Polite, resumable HTTP."""

import hashlib
import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import requests
from requests.adapters import HTTPAdapter
from urllib3 import BaseHTTPResponse, Retry

from intrack.compute import progress
from intrack.fetching.refusals import READ_BYTES, ServiceError, refusal

log = logging.getLogger(__name__)
_TIMEOUT, _LONGEST_WAIT, _ATTEMPTS = 60, 900, 5
_BLOCK = 1 << 16


class _LongWaitError(Exception):
    pass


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
        self,
        url: str,
        params: Mapping[str, str | int] | None = None,
        first_byte: int = 0,
        subject: str = "",
    ) -> requests.Response:
        """`subject` says what is asked for, should the service refuse."""
        headers = {"User-Agent": f"intrack/{version('intrack')}", **self.headers}
        if first_byte:
            headers |= {"Range": f"bytes={first_byte}-", "Accept-Encoding": "identity"}
        retry = _PoliteRetry(
            _ATTEMPTS - 1 if self.retries else 0,
            connect=0,
            read=0,
            status_forcelist=[429, *range(500, 600)],
            backoff_factor=2,
            raise_on_status=False,
        )
        session = requests.Session()
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=retry))
        time.sleep(max(self._last + self.pause - time.monotonic(), 0))
        session.headers.update(headers)
        try:
            response = session.get(
                url, params=params, timeout=_TIMEOUT, stream=True, allow_redirects=self.retries
            )
        except _LongWaitError as error:
            raise ServiceError(f"{self.name} {error}") from None
        except requests.RequestException as error:  # Its text can quote a header.
            raise ServiceError(f"{self.name} cannot be reached ({type(error).__name__})") from None
        self._last = time.monotonic()
        if response.status_code not in (200, 206):
            tokens = self.headers.get("Authorization", "").split()[1:]
            raise refusal(self.name, response.status_code, subject or url, _head(response), tokens)
        return response

    def download(self, url: str, path: Path, size: int, md5: str) -> None:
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
                count = (size - have) // _BLOCK + 1
                try:
                    for block in progress(response.iter_content(_BLOCK), count, path.name):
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


class _PoliteRetry(Retry):
    """Always waits, also reads DISCOS's header for how long, and gives up on a very long wait."""

    def get_retry_after(self, response: BaseHTTPResponse) -> float:
        reset = response.headers.get("X-RateLimit-Reset", "") if response.status == 429 else ""
        wait = super().get_retry_after(response) or (reset.isdecimal() and int(reset) - time.time())
        if wait > _LONGEST_WAIT:
            raise _LongWaitError(f"answered {response.status}, and asks to wait {wait:.0f} s")
        return wait if wait > 0 else max(self.get_backoff_time(), self.backoff_factor)


def _head(response: requests.Response) -> str:
    """The start of a body, which may be endless or break off."""
    body = b""
    with response, suppress(requests.RequestException):
        for block in response.iter_content(1024):
            if len(body := body + block) >= READ_BYTES:
                break
    return body.decode(errors="replace")


def _md5(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
