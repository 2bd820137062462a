"""A session with Space-Track, whose client logs in and keeps the rate limits."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx2
from spacetrack import AuthenticationError, SpaceTrackClient

from intrack.fetching.refusals import RefusalError, ServiceError, refusal
from intrack.fetching.saving import credential

NAME = "Space-Track"
_TIMEOUT = 300  # s. A history is slow to come, and cannot be asked for again.
_NEVER_SENT = (httpx2.ConnectError, httpx2.ConnectTimeout, httpx2.ProxyError)


class UnreachableError(ServiceError):
    """No connection was made, so the query never left."""


class Session:
    """Logs in at the first query, and stops at the first refusal, where the client would retry."""

    def __init__(self, url: str, cache: Path) -> None:
        user, self._password = credential("SPACETRACK_USER"), credential("SPACETRACK_PASSWORD")
        self._subject, self._body = "", ""
        self._on_sending: Callable[[], object] | None = None
        hooks: Any = {"request": [self._sending], "response": [self._answered]}
        self._client: Any = SpaceTrackClient(
            user,
            self._password,
            base_url=f"{url}/",
            httpx_client=httpx2.Client(timeout=_TIMEOUT, event_hooks=hooks),
            cache_path=cache,
        )

    def close(self) -> None:
        with suppress(httpx2.HTTPError, ServiceError):  # It must not hide why we stopped.
            self._client.close()

    def text(
        self,
        request_class: str,
        subject: str,
        on_sending: Callable[[], object] | None = None,
        **predicates: object,
    ) -> str:
        """`on_sending` is called as the query leaves: after the login, and any wait for the limits."""
        self._subject, self._on_sending = subject, on_sending
        try:
            return self._client.generic_request(request_class, **predicates)
        except AuthenticationError:
            raise self._refusal("that it refused SPACETRACK_USER and SPACETRACK_PASSWORD") from None
        except httpx2.HTTPStatusError as error:
            raise self._refusal(error.response.status_code) from None
        except (json.JSONDecodeError, KeyError):  # to the login, or for the list of predicates
            raise self._refusal("with no data") from None
        except httpx2.HTTPError as error:
            kind = UnreachableError if isinstance(error, _NEVER_SENT) else ServiceError
            raise kind(f"{NAME} cannot be reached for {subject} ({type(error).__name__})") from None

    def element_sets(
        self,
        request_class: str,
        subject: str,
        on_sending: Callable[[], object],
        **predicates: object,
    ) -> list[dict[str, Any]]:
        """A query's sets as they came. Whether we can use a set has no bearing on keeping it."""
        text = self.text(request_class, subject, on_sending, **predicates, format="json")
        try:
            sets = json.loads(text.strip() or "[]")
        except ValueError:
            if text.lstrip().startswith("[") and "NORAD_CAT_ID" in text:
                raise ServiceError(f"{NAME}'s answer for {subject} was cut short") from None
            sets = None
        if not isinstance(sets, list) or not all(
            isinstance(entry, dict) and "NORAD_CAT_ID" in entry for entry in sets
        ):
            raise self._refusal("with no data")
        return sets

    def _sending(self, request: httpx2.Request) -> None:
        if self._on_sending and "/query/" in request.url.path:
            self._on_sending()

    def _answered(self, response: httpx2.Response) -> None:
        response.read()
        self._body = response.text
        if response.is_error:
            raise self._refusal(response.status_code)

    def _refusal(self, answer: object) -> RefusalError:
        return refusal(NAME, answer, self._subject, self._body, [self._password])
