"""CCSDS Orbit Mean-Elements Messages as KVN, XML, JSON and CSV."""

import re
from collections.abc import Iterable

import numpy as np
import polars as pl

from intrack.files import markup
from intrack.files.delimited import Header, find_header, read_delimited
from intrack.files.documents import Document
from intrack.files.fields import ParsedRows, text_column, to_floats
from intrack.formats import Contents
from intrack.formats.catalogues.satcat import stated_decays
from intrack.formats.element_sets import tle
from intrack.orbits.arrays import Bools, Floats, Ints
from intrack.orbits.time import parse_utc, whole_microseconds
from intrack.records import RECORDS, with_note

_ELEMENTS = {
    "bstar": "BSTAR",
    "eccentricity": "ECCENTRICITY",
    "perigee": "ARG_OF_PERICENTER",
    "inclination": "INCLINATION",
    "mean_anomaly": "MEAN_ANOMALY",
    "mean_motion": "MEAN_MOTION",
    "node": "RA_OF_ASC_NODE",
}
_ALLOWED = {
    "CENTER_NAME": ["EARTH"],
    "REF_FRAME": ["TEME"],
    "TIME_SYSTEM": ["UTC"],
    "MEAN_ELEMENT_THEORY": ["SGP4", "SGP/SGP4", "TLE"],
}
_KEYS = [
    *[*_ELEMENTS.values(), *_ALLOWED, "DECAY_DATE"],
    *["NORAD_CAT_ID", "OBJECT_NAME", "EPOCH", "EPOCH_MICROSECONDS", "TLE_LINE1", "TLE_LINE2"],
    *["OBJECT_ID", "INTLDES", "CREATION_DATE", "ELEMENT_SET_NO", "EPHEMERIS_TYPE", "BTERM", "AGOM"],
    *["CLASSIFICATION_TYPE", "DATA_SOURCE", "RMS", "REV_AT_EPOCH", "REF_FRAME_EPOCH", "CX_X"],
]
# The standard's. A value in any other keeps its unit, and so is refused as no number.
_UNITS = dict.fromkeys(_ELEMENTS.values(), r"deg(rees?)?") | {"ECCENTRICITY": r"n/a|-|1"}
_UNITS |= {"MEAN_MOTION": r"rev\w*/d(ay)?", "BSTAR": r"1/(ER|earth.?radi\w+)"}
_DEEPEST = 6  # The standard's own nesting, under a page of results.
Message = dict[str, tuple[str, int]]
"""Each key's text, and the line that it stands on."""


def _csv_header(document: Document) -> Header | None:
    return find_header(document, ["MEAN_MOTION"]) or find_header(document, ["TLE_LINE1"])


def recognises(document: Document) -> bool:
    head = document.text[:65536].upper()
    has_elements = "MEAN_MOTION" in head.replace(" ", "_") or "TLE_LINE1" in head
    return has_elements or "CCSDS_OMM_VERS" in head


def read(document: Document) -> Contents:
    if markup.is_json(document):
        return _from_messages(document, "omm-json", _json_messages(document))
    if markup.is_xml(document):
        return _from_messages(document, "omm-xml", _xml_messages(document))
    if header := _csv_header(document):
        table, rows = read_delimited(document, header)
        return _from_table("omm-csv", table, rows, {})
    if '"MEAN_MOTION"' in document.text[:65536].upper():
        raise document.error(1, "not valid JSON: other text comes before it")
    return _from_messages(document, "omm-kvn", _kvn_messages(document))


def _json_messages(document: Document) -> Iterable[Message]:
    for value, line in markup.json_values(document):
        sets, others = _nested(value, _DEEPEST)
        for fields in sets or [others]:
            yield {"": ("", line)} | {
                key: (_with_unit(key, text, fields.get(f"{key}_UNIT", "")), line)
                for key, text in fields.items()
            }


def _nested(value: object, depth: int) -> tuple[list[dict[str, str]], dict[str, str]]:
    """The sets in a JSON value, each with the fields around it; or if it has none, its fields."""
    if isinstance(value, list) and depth:
        return [fields for item in value for fields in _nested(item, depth - 1)[0]], {}
    items = value.items() if isinstance(value, dict) else ()
    own = {k.strip().upper(): str(v).strip() for k, v in items if isinstance(v, str | int | float)}
    parts = [_nested(v, depth - 1) for _, v in items if depth and isinstance(v, dict | list)]
    around = {key: text for _, fields in parts for key, text in fields.items()} | own
    # Outside a set, these two are a service's own words, and do not make it supplemental.
    shared = {key: text for key, text in around.items() if key not in ("DATA_SOURCE", "RMS")}
    sets = [shared | fields for found, _ in parts for fields in found]
    if not sets and own.keys() & {"MEAN_MOTION", "MEAN_ANOMALY", "TLE_LINE1"}:
        sets = [around]
    return sets, {} if sets else shared


def _with_unit(key: str, text: str, unit: str) -> str:
    is_usual = not unit or re.fullmatch(_UNITS.get(key, ".*"), unit.strip(), re.IGNORECASE)
    return text if is_usual else f"{text} [{unit}], a unit that the standard does not allow"


def _xml_messages(document: Document) -> Iterable[Message]:
    message: Message = {}
    decay = r"""(?i)<((?:\w+:)?USER_DEFINED) +parameter=["']DECAY_DATE["'] *>([^<]*)</\1>"""
    text = re.sub(decay, r"<DECAY_DATE>\2</DECAY_DATE>", document.text)
    for element in markup.xml_elements(Document.of_text(document.name, text)):
        key = element.name.upper()
        message[key] = (_with_unit(key, element.text, element.unit), element.line)
        if element.name.lower() == "segment":
            yield message
            message = {}


def _kvn_messages(document: Document) -> Iterable[Message]:
    message: Message = {}
    for number, line in enumerate(document.text.split("\n"), start=1):
        key, equals, value = line.partition("=")
        key = key.strip().upper().replace("USER_DEFINED_DECAY", "DECAY")
        if not equals or key.startswith("COMMENT"):
            continue
        if key in message:
            yield message
            message = {}
        if key in (*_UNITS, "BTERM", "AGOM") and (found := re.match(r"([^[]*)\[(.*)\]", value)):
            value = _with_unit(key, found[1].strip(), found[2])
        message[key] = (value.strip(), number)
    if message:
        yield message


def _from_messages(document: Document, format_name: str, source: Iterable[Message]) -> Contents:
    messages = list(source)
    begins = [min(line for _, line in message.values()) for message in messages]
    table = pl.DataFrame(
        {key: [m[key][0] if key in m else None for m in messages] for key in _KEYS},
        schema=dict.fromkeys(_KEYS, pl.String),
    )
    lines = {
        key: np.array(
            [m[key][1] if key in m else b for m, b in zip(messages, begins, strict=True)], int
        )
        for key in _KEYS
    }
    return _from_table(format_name, table, ParsedRows(document, begins), lines)


def _from_table(
    format_name: str, table: pl.DataFrame, rows: ParsedRows, lines: dict[str, Ints]
) -> Contents:
    """The two lines win where a row has them, since spreadsheets round the other columns."""
    first, second = text_column(table, "TLE_LINE1"), text_column(table, "TLE_LINE2")
    has_lines = ((first.fill_null("") != "") & (second.fill_null("") != "")).to_numpy()
    names = text_column(table, "OBJECT_NAME")
    _reject_other_theories(table, rows, lines)
    frames, skipped = [RECORDS.to_frame()], rows.problems
    if (chosen := rows.good & has_lines).any():
        part = ParsedRows(rows.document, rows.lines[chosen])
        first, second, names = (series.filter(chosen) for series in (first, second, names))
        supplemental, issued = _supplemental(table)[chosen], _issued(table)[chosen]
        records = tle.parse_pairs(
            part, first, second, names, part.lines, supplemental=supplemental, issued=issued
        )
        frames.append(records)
        skipped += part.problems
    if (chosen := rows.good & ~has_lines).any():
        part = ParsedRows(rows.document, rows.lines[chosen])
        own_lines = {key: numbers[chosen] for key, numbers in lines.items()}
        records = _from_columns(table.filter(chosen), part, own_lines)
        unused = (_upper(table, "CX_X") != "").to_numpy()[chosen][part.good]
        frames += [with_note(records, "the OMM has fields that are not used (covariance)", unused)]
        skipped += part.problems
    decays = stated_decays(rows.document, table)
    return Contents(format_name, pl.concat(frames), skipped=skipped, decays=decays)


def _reject_other_theories(table: pl.DataFrame, rows: ParsedRows, lines: dict[str, Ints]) -> None:
    """SGP4-XP's elements look like SGP4's, and any one of these fields may be all that tells."""
    key = "EPHEMERIS_TYPE"
    types = _upper(table, key)
    for code, theory in tle.OTHER_THEORIES.items():
        other = (to_floats(types) == int(code)) | (types == theory).to_numpy()
        cause = f"the ephemeris type is not SGP4's: {key} is {code} ({theory})"
        rows.reject(other, cause, lines=lines.get(key))
    for key, allowed in _ALLOWED.items():
        values = _upper(table, key)
        other = ~values.is_in([*allowed, ""]).to_numpy()
        rows.reject(other, f"{key} must be {allowed[0]} for SGP4", values, lines.get(key))
    for key in ("BTERM", "AGOM"):
        given = np.nan_to_num(to_floats(text_column(table, key))) != 0
        cause = f"the ephemeris type is not SGP4's: {key} belongs to SGP4-XP"
        rows.reject(given, cause, lines=lines.get(key))


def _supplemental(table: pl.DataFrame) -> Bools:
    """CelesTrak gives such sets the class C, and adds their source and the RMS of their fit."""
    has_fit = (_upper(table, "DATA_SOURCE") != "") | (_upper(table, "RMS") != "")
    return ((_upper(table, "CLASSIFICATION_TYPE") == "C") | has_fit).to_numpy()


def _upper(table: pl.DataFrame, key: str) -> pl.Series:
    return text_column(table, key).fill_null("").str.to_uppercase()


def _issued(table: pl.DataFrame) -> Floats:
    return parse_utc(text_column(table, "CREATION_DATE"), overrun=True)


def _from_columns(table: pl.DataFrame, rows: ParsedRows, lines: dict[str, Ints]) -> pl.DataFrame:
    text = text_column(table, "EPOCH")
    epochs = rows.times(text, "EPOCH", lines.get("EPOCH"))
    has_seconds = text.str.contains(r":\d\d:\d\d|T\d{6}").fill_null(True)
    cause = "EPOCH has lost its seconds, which moves the object by up to 450 km"
    rows.reject(~has_seconds, cause, text, lines.get("EPOCH"))
    # Space-Track's older class keeps the fraction of the second in a column of its own.
    key = "EPOCH_MICROSECONDS"
    fraction = rows.numbers(text_column(table, key), key, default=0)
    epochs = whole_microseconds(np.where(epochs % 1 == 0, epochs + fraction / 1e6, epochs))
    if (frozen := text_column(table, key := "REF_FRAME_EPOCH")).count():
        other = np.abs(parse_utc(frozen, overrun=True) - epochs) > 1
        rows.reject(other, f"{key} must be the EPOCH for SGP4", frozen, lines.get(key))
    printed = {
        name: rows.numbers(text_column(table, key), key, lines.get(key))
        for name, key in _ELEMENTS.items()
    }
    key = "NORAD_CAT_ID"
    designators = pl.coalesce(text_column(table, "OBJECT_ID"), text_column(table, "INTLDES"))
    return tle.element_records(
        rows,
        rows.catalogue_numbers(text_column(table, key), key, lines.get(key)),
        text_column(table, "OBJECT_NAME"),
        epochs,
        printed,
        designators=pl.select(designators).to_series(),
        set_numbers=text_column(table, "ELEMENT_SET_NO"),
        revolutions=text_column(table, "REV_AT_EPOCH"),
        supplemental=_supplemental(table),
        issued=_issued(table),
    )
