"""ESA's Earth Explorer orbit files (.EOF), as the Sentinels' precise and restituted orbits come."""

import re

import numpy as np
import polars as pl

from intrack.files import markup
from intrack.files.documents import Document
from intrack.files.fields import counts, to_floats
from intrack.files.markup import Element
from intrack.formats import Contents
from intrack.formats.states.oem import read_ephemeris
from intrack.formats.states.oem.segments import Entry, Segment, earth_metadata
from intrack.records import canonical_designators

# The files name only the mission. These are its catalogue number and designator.
_MISSIONS = {
    "SENTINEL1A": ("39634", "2014-016A"),
    "SENTINEL1B": ("41456", "2016-025A"),
    "SENTINEL1C": ("62261", "2024-235A"),
    "SENTINEL1D": ("66315", "2025-251A"),
    "SENTINEL2A": ("40697", "2015-028A"),
    "SENTINEL2B": ("42063", "2017-013A"),
    "SENTINEL2C": ("60989", "2024-157A"),
    "SENTINEL3A": ("41335", "2016-011A"),
    "SENTINEL3B": ("43437", "2018-039A"),
    "SENTINEL5P": ("42969", "2017-064A"),
    "SENTINEL6A": ("46984", "2020-086A"),
    "SENTINEL6B": ("66514", "2025-264A"),
    "CRYOSAT2": ("36508", "2010-013A"),
    "EARTHCARE": ("59908", "2024-101A"),
    "SMOS": ("36036", "2009-059A"),
    "SWARMA": ("39452", "2013-067B"),
    "SWARMB": ("39451", "2013-067A"),
    "SWARMC": ("39453", "2013-067C"),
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
    return bool(re.search(r"<(\w+:)?Earth_(Explorer|Observation)_File\b", document.text[:8192]))


def read(document: Document) -> Contents:
    header, vectors = _split(markup.xml_elements(document))
    if not vectors:
        raise document.error(None, "this Earth Explorer file has no List_of_OSVs")

    def setting(name: str, default: str = "") -> str:
        return header[name].text if name in header else default

    frame = setting("REF_FRAME", "EARTH_FIXED").upper()
    if frame not in _FRAMES:
        cause = f"Ref_Frame is {frame[:40]!r}, but it must be one of {', '.join(_FRAMES)}"
        raise document.error(header["REF_FRAME"].line, cause)
    # Every vector states TAI, UTC and UT1. Only TAI has no trouble with a leap second.
    system = "TAI" if sum("TAI" in vector for vector in vectors) > len(vectors) / 2 else "UTC"
    name = setting("MISSION")
    key, designator = _identity(name, setting("FILE_NAME"))
    line = header["REF_FRAME"].line if "REF_FRAME" in header else 1
    metadata = earth_metadata(line, key, name, _FRAMES[frame], system)
    in_name = re.findall(r"_(\d{8}T\d{6})_V\d{8}T", setting("FILE_NAME"))  # before its validity
    segment = Segment(line, _time(setting("CREATION_DATE")) or "".join(in_name), metadata)
    segment.states = _entries(vectors, system)
    records, problems = read_ephemeris(document, segment)

    skipped = {problem.line for problem in problems}
    kept = [vector for vector in vectors if vector["OSV"].line not in skipped]
    if len(kept) != len(records):  # Several share a line, which then does not tell them apart.
        kept = [{}] * len(records)

    def texts(key: str) -> pl.Series:
        return pl.Series([each[key].text if key in each else "" for each in kept], dtype=pl.String)

    degraded = texts("QUALITY").str.to_uppercase().str.extract(r"^(DEGRADED[-\w]{0,40})")
    notes = [pl.col("note").replace("", None), "the orbit file marks states as " + degraded]
    if "PRE" in setting("FILE_TYPE"):
        notes.append(pl.lit(_PREDICTED))
    records = records.with_columns(
        note=pl.concat_str(notes, separator="; ", ignore_nulls=True),
        revolution=counts(texts("ABSOLUTE_ORBIT")),
        designator=pl.lit(canonical_designators(pl.Series([designator]))[0]),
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
    by_file = f"SENTINEL{unit[1]}" if unit else "CRYOSAT2" * file_name.startswith("CS_")
    for name in (re.sub(r"[\W_]", "", mission.upper()), by_file):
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
