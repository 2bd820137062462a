"""Messages as JSON or CSV, as Space-Track and TraCSS serve them: keys that begin SAT1_ and SAT2_."""

import re
from collections.abc import Iterator

from intrack.exceptions import Problem
from intrack.files.delimited import column_name, find_header, read_delimited
from intrack.files.documents import Document
from intrack.files.markup import Element, is_json, json_values


def flat_messages(document: Document) -> Iterator[list[Element] | Problem]:
    """Each message's fields in the order of KVN, or its fault. Nothing for a file of another kind."""
    if is_json(document):
        for value, line in json_values(document):
            inner = value.values() if isinstance(value, dict) and not _is_message(value) else []
            listed = [each for items in inner if isinstance(items, list) for each in items]
            yield from (_fields(document, each, line) for each in listed or [value])
    elif header := find_header(document, ["TCA"]):
        cells, rows = read_delimited(document, header)
        yield from rows.problems
        pairs = zip(cells.to_dicts(), rows.lines.tolist(), rows.good, strict=True)
        yield from (_fields(document, row, line) for row, line, is_good in pairs if is_good)


def _is_message(row: object) -> bool:
    return isinstance(row, dict) and any(key.upper().startswith("SAT1_X") for key in row)


def _fields(document: Document, row: object, line: int) -> list[Element] | Problem:
    if not isinstance(row, dict) or not _is_message(row):
        cause = "not a whole conjunction data message: it has no states, such as SAT1_X"
        return document.problem(line, cause)
    texts = {column_name(key): str(v).strip() for key, v in row.items() if v is not None}
    blocks: list[list[Element]] = [[], *([Element("OBJECT", f"OBJECT{n}", line)] for n in (1, 2))]
    for key, text in texts.items():
        block, name = (int(key[3]), key[5:]) if re.match("SAT[12]_", key) else (0, key)
        unit, fraction = texts.get(f"{key}_UNIT", ""), texts.get(f"{key}_FRACTION", "")
        if (fraction := fraction.removesuffix(".0")).isdecimal():  # milliseconds, or microseconds
            digits = fraction.zfill(3 if len(fraction) <= 3 else 6)
            text = re.sub(r"(:\d\d:\d\d)(\.0*)?(?![.\d])", rf"\1.{digits}", text)
        if "COMMENT" in name:  # The key may hold the comment's first words.
            label = f"{name.replace('COMMENT', '').strip('_')} = " * text[:1].isdecimal()
            name, text = "COMMENT", f"{label}{text} {unit}".strip()
        if name != "OBJECT" and not key.endswith("_UNIT"):
            blocks[block].append(Element(name, text, line, unit))
    # Each block is closed, since a last comment would belong to the next one.
    return [field for block in blocks for field in [*block, Element("END", "END", line)]]
