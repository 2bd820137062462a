"""Object classes from pages of ESA's DISCOS API."""

import re

import polars as pl

from intrack.files import markup
from intrack.files.documents import Document
from intrack.formats import CLASSES, Contents
from intrack.records import canonical_ids

_NUMBER = re.compile(r" *[0-9]{1,9}(\.0)? *")


def recognises(document: Document) -> bool:
    return markup.is_json(document) and '"objectClass"' in document.text


def read(document: Document) -> Contents:
    ids, types, skipped = [], [], []
    for page, line in markup.json_values(document):
        entries = page.get("data", page) if isinstance(page, dict) else page
        for place, entry in enumerate(entries if isinstance(entries, list) else [entries], start=1):
            attributes = entry.get("attributes") if isinstance(entry, dict) else None
            attributes = attributes if isinstance(attributes, dict) else {}
            if not _NUMBER.fullmatch(str(attributes.get("satno"))):
                cause = f"entry {place} of the page has no catalogue number as satno"
                skipped.append(document.problem(line, cause))
                continue
            ids.append(str(attributes["satno"]))
            types.append(_type_of(str(attributes.get("objectClass")).strip(" .").lower()))
    classes = pl.DataFrame(
        {"object_id": canonical_ids(pl.Series(ids, dtype=pl.String)), "type": types}, CLASSES
    )
    return Contents("discos", classes=classes, skipped=skipped)


def _type_of(object_class: str) -> str:
    if object_class in ("payload", "rocket body"):
        return object_class
    return "debris" if "debris" in object_class or "related" in object_class else "unknown"
