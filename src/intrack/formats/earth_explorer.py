"""ESA's Earth Explorer orbit files (.EOF), as the Sentinels' precise and restituted orbits come."""

import re

import numpy as np
import polars as pl

from intrack.files import markup
from intrack.files.documents import Document
from intrack.files.fields import to_floats
from intrack.files.markup import Element
from intrack.formats import Contents
from intrack.formats.oem import read_segment
from intrack.formats.oem.segments import Entry, Segment
from intrack.records import canonical_designators

# The files name only the mission. These are its catalogue number and designator.
_MISSIONS = {
    "SENTINEL1A": ("39634", "2014-016A"),
    "SENTINEL1B": ("41456", "2016-025A"),
    "SENTINEL1C": ("62261", "2024-235A"),
    "SENTINEL2A": ("40697", "2015-028A"),
    "SENTINEL2B": ("42063", "2017-013A"),
    "SENTINEL2C": ("60989", "2024-157A"),
    "SENTINEL3A": ("41335", "2016-011A"),
    "SENTINEL3B": ("43437", "2018-039A"),
    "SENTINEL5P": ("42969", "2017-064A"),
    "SENTINEL6A": ("46984", "2020-086A"),
}
_FRAMES = {
    "EARTH_FIXED": "ITRF",
    "GEO_MEAN_2000": "EME2000",
    "MEAN_DATE": "MOD",
    "TRUE_DATE": "TOD",
    "PSEUDO_EARTH_FIXED": "GTOD",
}
_STATE = ("X", "Y", "Z", "VX", "VY", "VZ")
_KILOMETRES = {"": 1e-3, "m": 1e-3, "km": 1.0}
_PREDICTED = "the orbit file is itself a prediction"


def recognises(document: Document) -> bool:
    return (
        re.search(r"<(\w+:)?Earth_(Explorer|Observation)_File\b", document.text[:8192]) is not None
    )


def read(document: Document) -> Contents:
    header, vectors = _split(markup.xml_elements(document))
    if not vectors:
        raise document.problem(None, "this Earth Explorer file has no List_of_OSVs").error()

    def setting(name: str, default: str = "") -> str:
        return header[name].text if name in header else default

    frame = setting("REF_FRAME", "EARTH_FIXED").upper()
    if frame not in _FRAMES:
        cause = f"Ref_Frame is {frame[:40]!r}, but it must be one of {', '.join(_FRAMES)}"
        raise document.problem(header["REF_FRAME"].line, cause).error()
    # Every vector states TAI, UTC and UT1. Only TAI has no trouble with a leap second.
    system = "TAI" if sum("TAI" in vector for vector in vectors) > len(vectors) / 2 else "UTC"
    name = setting("MISSION")
    key, designator = _identity(name, setting("FILE_NAME"))
    settings = {"CENTER_NAME": "EARTH", "REF_FRAME": _FRAMES[frame], "TIME_SYSTEM": system}
    settings |= {"OBJECT_NAME": name, "OBJECT_ID": key}
    line = header["REF_FRAME"].line if "REF_FRAME" in header else 1
    metadata = {field: (value, line) for field, value in settings.items()}
    segment = Segment(line, _time(setting("CREATION_DATE")), metadata)
    segment.states = _entries(vectors, system)
    records, _, problems = read_segment(document, segment)

    qualities = [
        vector["QUALITY"].text.upper() if "QUALITY" in vector else "" for vector in vectors
    ]
    skipped = {problem.line for problem in problems}
    kept = [
        q for q, entry in zip(qualities, segment.states, strict=True) if entry.line not in skipped
    ]
    degraded = pl.Series(kept, dtype=pl.String).str.extract(r"^(DEGRADED[-\w]{0,40})")
    notes = [
        pl.col("note").replace("", None),
        "the orbit file marks states as " + degraded if len(degraded) == len(records) else None,
        pl.lit(_PREDICTED) if re.search("PRE", setting("FILE_TYPE")) else None,
    ]
    records = records.with_columns(
        note=pl.concat_str(
            [note for note in notes if note is not None], separator="; ", ignore_nulls=True
        ),
        designator=pl.lit(canonical_designators(pl.Series([designator]))[0]),
        source=pl.lit(document.name),
    )
    return Contents("earth-explorer", records, skipped=problems)


def _split(elements: list[Element]) -> tuple[dict[str, Element], list[dict[str, Element]]]:
    """The header's fields and each state vector's, by their names in upper case."""
    header: dict[str, Element] = {}
    vectors, fields = [], header
    for element in elements:
        fields[name := element.name.upper()] = element
        if name == "OSV":
            vectors.append(dict(fields))
        if name in ("OSV", "EARTH_EXPLORER_HEADER", "EARTH_OBSERVATION_HEADER"):
            fields = {}
    return header, vectors


def _identity(mission: str, file_name: str) -> tuple[str, str]:
    """A file's name begins as S1A_ does, where its Mission may leave out the letter."""
    unit = re.match(r"S(\d[A-Z])_", file_name)
    for name in (re.sub(r"[\W_]", "", mission.upper()), f"SENTINEL{unit[1]}" if unit else ""):
        if name in _MISSIONS:
            return _MISSIONS[name]
    return (f"SENTINEL-{unit[1]}" if unit else mission.upper()), ""


def _time(text: str) -> str:
    return text.rpartition("=")[2]


def _entries(vectors: list[dict[str, Element]], system: str) -> list[Entry]:
    """In km, as an OEM has them. What cannot be converted stays text, to be refused by name."""
    blank = Element("", "", 0)
    fields = [vector.get(key, blank) for vector in vectors for key in _STATE]
    scales = [_KILOMETRES.get(field.unit.lower().removesuffix("/s"), np.nan) for field in fields]
    numbers = to_floats(pl.Series([field.text for field in fields])) * scales
    texts = [
        repr(number) if np.isfinite(number) else f"{field.text} {field.unit}"
        for number, field in zip(numbers.tolist(), fields, strict=True)
    ]
    return [
        Entry(
            vector["OSV"].line, _time(vector.get(system, blank).text), texts[6 * row : 6 * row + 6]
        )
        for row, vector in enumerate(vectors)
    ]
