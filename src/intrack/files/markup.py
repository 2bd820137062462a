"""JSON and XML documents, with errors that name the line."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from intrack.files.documents import Document


@dataclass(frozen=True)
class Element:
    """An XML element at its end: the name without a namespace prefix, its text, its first line."""

    name: str
    text: str
    line: int
    unit: str = ""  # its attribute `unit` or `units`


def is_json(document: Document) -> bool:
    return document.text[:256].lstrip().startswith(("{", "["))


def is_xml(document: Document) -> bool:
    head = document.text[:256].lstrip()
    return head.startswith("<") and not head.startswith("<>")


def json_values(document: Document) -> Iterator[tuple[Any, int]]:
    """Each top-level value, or each item of a top-level list, with the line where it begins."""
    text, decoder = document.text, json.JSONDecoder()
    position, line, in_list = 0, 1, False
    while True:
        begin = position
        while position < len(text):
            character = text[position]
            if character == ("]" if in_list else "["):
                in_list = not in_list
            elif not character.isspace() and character != ",":
                break
            position += 1
        line += text.count("\n", begin, position)
        if position == len(text):
            if in_list:
                raise document.error(line, "not valid JSON: the list is cut short")
            return
        try:
            value, end = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            raise document.error(error.lineno, f"not valid JSON: {error.msg}") from None
        except (RecursionError, ValueError):
            raise document.error(line, "the JSON is too deep or holds a huge number") from None
        yield value, line
        line += text.count("\n", position, end)
        position = end


def json_fields(document: Document) -> Iterator[tuple[dict[str, str], int]]:
    """Each object's values as trimmed text under upper-case keys, without nulls, and its line."""
    for value, line in json_values(document):
        items = value.items() if isinstance(value, dict) else []
        yield {key.strip().upper(): str(v).strip() for key, v in items if v is not None}, line


def xml_elements(document: Document) -> list[Element]:
    """Every element in the order in which they close. Entities and DTDs are refused."""
    from defusedxml import DefusedXmlException, sax

    parser = sax.make_parser()
    parser.forbid_dtd = True
    elements: list[Element] = []
    opened: list[tuple[int, str]] = []
    text: list[str] = []
    body = document.text.lstrip()
    blank_lines = document.text.count("\n", 0, len(document.text) - len(body))

    class Collector(ContentHandler):
        def startElement(self, name: str, attrs: Any) -> None:
            unit = attrs.get("units") or attrs.get("unit") or ""
            opened.append((parser.getLineNumber() + blank_lines, unit.strip()))
            text.clear()

        def characters(self, content: str) -> None:
            text.append(content)

        def endElement(self, name: str) -> None:
            elements.append(Element(name.rpartition(":")[2], "".join(text).strip(), *opened.pop()))
            text.clear()

    parser.setContentHandler(Collector())
    try:
        parser.feed(body)
        parser.close()
    except SAXParseException as error:
        line = (error.getLineNumber() or 1) + blank_lines
        raise document.error(line, f"not valid XML: {error.getMessage()}") from None
    except DefusedXmlException:
        raise document.error(None, "XML with a DTD or entities is not accepted") from None
    return elements
