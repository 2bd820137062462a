"""An OCM's text, in KVN or XML, cut into messages and their blocks."""

import re
from dataclasses import dataclass, field
from difflib import get_close_matches

from intrack.files.documents import Document
from intrack.files.markup import Element, is_xml
from intrack.formats.ccsds import Message, message_elements

_KINDS = ("META", "TRAJ", "PHYS", "COV", "MAN", "PERT", "OD", "USER")
_XML_ENDS = {kind: f"{kind}_STOP" for kind in _KINDS} | {"METADATA": "META_STOP"}
_DEFAULTS = {  # The standard's, for a key that is left out.
    "TIME_SYSTEM": "UTC",
    "CENTER_NAME": "EARTH",
    "TRAJ_REF_FRAME": "ICRF3",
    "COV_ORDERING": "LTM",
    "DC_TYPE": "CONTINUOUS",
    **dict.fromkeys(["TRAJ_TYPE", "COV_TYPE"], "CARTPV"),
    **dict.fromkeys(["COV_REF_FRAME", "MAN_REF_FRAME"], "TNW_INERTIAL"),
}


@dataclass
class Block:
    """The keys, comments and data lines between a `START` and its `STOP`. `META` has the header's too."""

    kind: str = ""
    line: int = 1
    keys: Message = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)  # line, and words

    def text(self, key: str) -> str:
        """A key's value in upper case, or else the standard's default, or nothing."""
        return (self.keys[key].text.upper() if key in self.keys else "") or _DEFAULTS.get(key, "")

    def units(self) -> list[str]:
        """The block's list of units, as `km/s2`. Empty if it has none."""
        given = self.keys.get(f"{self.kind}_UNITS", Element("", "", 0))
        return re.findall(r"[^\s,\[\]]+", re.sub(r"[*^]", "", given.text or given.unit).lower())


def messages(document: Document) -> list[list[Block]]:
    """Each message's blocks, `META` first. A fault in their structure raises `InputError`."""
    elements, xml = message_elements(document), is_xml(document)
    for number, line in enumerate([] if xml else document.text.split("\n"), start=1):
        if (text := line.strip()) and "=" not in text and not text.upper().startswith("COMMENT"):
            is_marker = re.match(r"[A-Za-z]+_", text)
            elements.append(Element(text if is_marker else "TRAJLINE", text, number))
    found: list[list[Block]] = []
    block = Block()
    for element in elements if xml else sorted(elements, key=lambda each: each.line):
        name = _XML_ENDS.get(element.name.upper(), element.name.upper())
        kind, _, edge = name.partition("_")
        if kind in _KINDS and edge in ("START", "STOP"):
            if not xml and block.kind != (kind if edge == "STOP" else ""):
                raise document.error(element.line, f"{name} is out of place")
            if edge == "START" or xml:
                block.kind, block.line = kind, element.line
            if edge == "STOP":
                if kind != "META" and not found:
                    raise document.error(block.line, "the metadata must come before this block")
                found += [[]] * (kind == "META")
                found[-1].append(block)
                block = Block()
        elif name == "COMMENT":
            block.comments.append(element.text)
        elif name in ("TRAJLINE", "COVLINE", "MANLINE"):
            block.rows.append((element.line, element.text.split() or [""]))
        elif (not xml and element.name == element.text) or _is_misspelt(name):
            raise document.error(element.line, f"{name[:60]!r} is no OCM's key with its value")
        else:
            block.keys[name] = element
    if block.kind or (block.rows and found):
        line = block.line if block.kind else block.rows[0][0]
        raise document.error(line, "this block lacks its START or STOP: is the file cut short?")
    return found


def _is_misspelt(key: str) -> bool:
    """Whether it is nearly a key that has a default, which would then stand in unnoticed."""
    return key not in _DEFAULTS and bool(get_close_matches(key, _DEFAULTS, 1, 0.85))
