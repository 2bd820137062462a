"""An OCM's text, in KVN or XML, cut into messages and their blocks."""

import re
from dataclasses import dataclass, field
from difflib import get_close_matches

from intrack.files.documents import Document
from intrack.files.markup import Element, is_xml
from intrack.formats.ccsds import message_elements

_KINDS = ("META", "TRAJ", "PHYS", "COV", "MAN", "PERT", "OD", "USER")
_XML_ENDS = {kind: f"{kind}_STOP" for kind in _KINDS} | {"METADATA": "META_STOP"}
_DEFAULTS = {"TIME_SYSTEM": "UTC", "CENTER_NAME": "EARTH", "TRAJ_REF_FRAME": "ICRF3"}
_DEFAULTS |= {"COV_REF_FRAME": "TNW_INERTIAL", "COV_ORDERING": "LTM"}
_DEFAULTS |= {"TRAJ_TYPE": "CARTPV", "COV_TYPE": "CARTPV"}


@dataclass
class Block:
    """What lies between a `START` and its `STOP`. The block `META` has the header's keys too."""

    kind: str = ""
    line: int = 1
    keys: dict[str, str] = field(default_factory=dict)
    elements: dict[str, Element] = field(default_factory=dict)  # the keys, with lines and units
    rows: list[tuple[int, list[str]]] = field(default_factory=list)  # line, and words

    def __getitem__(self, key: str) -> str:
        """A key's value in upper case, or else the standard's default, or nothing."""
        return self.keys.get(key, "").upper() or _DEFAULTS.get(key, "")


def messages(document: Document) -> list[list[Block]]:
    """Each message's blocks, `META` first. A fault in their structure raises `InputError`."""
    elements, xml, block = message_elements(document), is_xml(document), Block()
    for number, line in enumerate([] if xml else document.text.split("\n"), start=1):
        if (text := line.strip()) and "=" not in text and not text.upper().startswith("COMMENT"):
            elements.append(Element(text if re.match("(?i)[A-Z]+_", text) else "", text, number))
    found: list[list[Block]] = []
    for element in elements if xml else sorted(elements, key=lambda each: each.line):
        name = _XML_ENDS.get(element.name.upper(), element.name.upper())
        kind, _, edge = name.partition("_")
        if kind in _KINDS and edge in ("START", "STOP"):
            if not (found or kind == "META") or not (xml or block.kind == kind * (edge == "STOP")):
                raise document.error(element.line, f"{element.name} is out of place")
            if edge == "START" or xml:
                block.kind, block.line = kind, element.line
            if edge == "STOP":
                found += [[]] * (kind == "META")
                found[-1].append(block)
                block = Block()
        elif name in ("", "TRAJLINE", "COVLINE", "MANLINE"):
            block.rows.append((element.line, element.text.split() or [""]))
        elif name == "COMMENT":
            block.keys[name] = f"{block.keys.get(name, '')}\n{element.text}"
        elif element.name == element.text or _is_misspelt(name):
            raise document.error(element.line, f"{name[:60]!r} is not an OCM's key with a value")
        else:
            block.keys[name] = element.text or element.unit * name.endswith("_UNITS")
            block.elements[name] = element
    if block.kind:
        raise document.error(block.line, "this block has no STOP: is the file cut short?")
    return found


def _is_misspelt(key: str) -> bool:
    """Whether it is nearly a key that has a default, which would stand in for it unnoticed."""
    return key not in _DEFAULTS and bool(get_close_matches(key, _DEFAULTS, 1, 0.85))
