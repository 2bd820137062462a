"""What the CCSDS messages that we write have in common, in KVN and in XML."""

import re
import textwrap
from collections.abc import Iterator
from datetime import UTC, datetime
from html import escape

XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
XML_NAMESPACE = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
_LONGEST = 200  # characters of a value, so that its line stays under the standard's 254
Fields = list[tuple[str, str]]


def header_fields(*comments: str) -> Fields:
    return [
        *(("COMMENT", line) for text in comments for line in textwrap.wrap(text, _LONGEST)),
        ("CREATION_DATE", f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}"),
        ("ORIGINATOR", "INTRACK"),
    ]


def kvn_name(text: str) -> str:
    """The standard allows printable ASCII, and square brackets would be read as units."""
    return re.sub(r"[^ -~]", "?", text).translate(str.maketrans("[]", "()"))[:_LONGEST]


def kvn_lines(fields: Fields) -> Iterator[str]:
    return (f"{key} {value}" if key == "COMMENT" else f"{key} = {value}" for key, value in fields)


def xml_element(name: str, fields: Fields) -> str:
    children = "".join(f"<{key}>{escape(value)}</{key}>" for key, value in fields)
    return f"<{name}>{children}</{name}>"
