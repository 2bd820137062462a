"""What the CCSDS messages have in common, in KVN and in XML."""

import re
import textwrap
from collections.abc import Iterator
from datetime import UTC, datetime
from html import escape

import numpy as np
import polars as pl

from intrack.files.documents import Document
from intrack.files.fields import to_floats
from intrack.files.markup import Element, is_xml, xml_elements

XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
XML_NAMESPACE = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
_LONGEST = 200  # characters of a value, so that its line stays under the standard's 254
_UNIT = re.compile(r"\s*\[([^\]]*)\]\s*$")
Fields = list[tuple[str, str]]
Message = dict[str, Element]


def message_elements(document: Document) -> list[Element]:
    """The elements of an XML message, or a KVN message's lines as XML would have them."""
    if is_xml(document):
        return xml_elements(document)
    fields = []
    for number, line in enumerate(document.text.split("\n"), start=1):
        key, equals, value = (part.strip() for part in line.partition("="))
        if key.upper().startswith("COMMENT"):
            fields.append(Element("COMMENT", line.strip()[len("COMMENT") :].lstrip(" \t="), number))
        elif equals:
            unit = None if key.upper().startswith("OBJECT") else _UNIT.search(value)
            text = value[: unit.start()] if unit else value
            fields.append(Element(key, text, number, unit[1].strip() if unit else ""))
    return fields


def number_in(document: Document, message: Message, key: str, units: dict[str, float]) -> float:
    """A key's value, in the unit whose factor is 1. One that states no unit is in the first."""
    if key not in message or not message[key].text:
        first_line = min(field.line for field in message.values())
        raise document.error(first_line, f"{key} is missing")
    field = message[key]
    [value] = to_floats(pl.Series([field.text]))
    if not np.isfinite(value):
        raise document.error(field.line, f"{key} is not a number: {field.text[:60]!r}")
    unit = field.unit.lower().replace("**", "").replace("^", "") or next(iter(units))
    if unit not in units:
        cause = f"{key} must be in {' or '.join(units)}, not {field.unit[:20]!r}"
        raise document.error(field.line, cause)
    return float(value * units[unit])


def comment_fields(*comments: str) -> Fields:
    return [("COMMENT", line) for text in comments for line in textwrap.wrap(text, _LONGEST)]


def header_fields(*comments: str, originator: str | None = None) -> Fields:
    return [
        *comment_fields(*comments),
        ("CREATION_DATE", f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}"),
        ("ORIGINATOR", originator or "INTRACK"),
    ]


def kvn_name(text: str) -> str:
    """The standard allows printable ASCII, and square brackets would be read as units."""
    return _ascii(text).translate(str.maketrans("[]", "()"))[:_LONGEST]


def kvn_lines(fields: Fields) -> Iterator[str]:
    for key, value in fields:
        yield _ascii(f"{key} {value}"[:254] if key == "COMMENT" else f"{key} = {value}")


def _ascii(text: str) -> str:
    return re.sub(r"[^ -~]", "?", text)


def xml_element(name: str, fields: Fields) -> str:
    """With no `name`, only the children."""
    children = "".join(f"<{key}>{escape(value)}</{key}>" for key, value in fields)
    children = re.sub("[\x00-\x1f\ufffe\uffff]", " ", children)  # XML cannot hold most of these.
    return f"<{name}>{children}</{name}>" if name else children
