"""What a service says when it refuses, made fit to show."""

import html
import re
from collections.abc import Iterable, Sequence
from urllib.parse import quote, quote_plus

READ_BYTES = 1 << 16  # A web page's words may come after a long head.
_SHOWN_CHARACTERS, _SHOWN_OBJECTS = 500, 5
_MARKUP = re.compile(r"(?is)<(script|style)\b.*?(?:</\1>|\Z)|<[a-z/!?][^<>]*>")


class ServiceError(OSError):
    """A service refused, or could not be reached. The message never holds a credential."""


class RefusalError(ServiceError):
    """A service answered, but with something other than the data."""


def refusal(
    service: str, answer: object, subject: str, body: str, secrets: Iterable[str] = ()
) -> RefusalError:
    """`answer` is the status, or else what was wrong with an answer that claimed success."""
    words = _plain_text(body, secrets)
    return RefusalError(f"{service} answered {answer} for {subject}" + (words and f": {words}"))


def name_objects(numbers: Sequence[int]) -> str:
    shown, more = numbers[:_SHOWN_OBJECTS], len(numbers) - _SHOWN_OBJECTS
    names = ", ".join(map(str, shown)) + (f" and {more} more" if more > 0 else "")
    return f"object{'s' if len(numbers) > 1 else ''} {names}"


def _plain_text(body: str, secrets: Iterable[str]) -> str:
    """One short line, which cannot steer a terminal or repeat a credential."""
    text = body[:READ_BYTES]
    for secret in secrets:
        for spelling in (secret, quote(secret, safe=""), quote_plus(secret), html.escape(secret)):
            text = text.replace(spelling, "***")
    text = " ".join(html.unescape(_MARKUP.sub(" ", text)).split())
    text = "".join(filter(str.isprintable, text))
    return text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}..."
