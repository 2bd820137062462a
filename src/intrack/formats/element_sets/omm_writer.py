"""Orbit Mean-Elements Messages (502.0, version 2.0).

A message holds one object, and KVN has no way to join messages. So one is written in KVN, and
several as a combined NDM in XML (505.0), as CelesTrak serves them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from intrack.formats.ccsds import (
    XML_DECLARATION,
    XML_NAMESPACE,
    Fields,
    header_fields,
    kvn_lines,
    kvn_name,
    xml_element,
)

_METADATA = "OBJECT_NAME OBJECT_ID CENTER_NAME REF_FRAME TIME_SYSTEM MEAN_ELEMENT_THEORY"
_MEAN_ELEMENTS = (
    "EPOCH MEAN_MOTION ECCENTRICITY INCLINATION RA_OF_ASC_NODE ARG_OF_PERICENTER MEAN_ANOMALY"
)
_TLE_PARAMETERS = (
    "EPHEMERIS_TYPE CLASSIFICATION_TYPE NORAD_CAT_ID ELEMENT_SET_NO REV_AT_EPOCH BSTAR "
    "MEAN_MOTION_DOT MEAN_MOTION_DDOT"
)


@dataclass(frozen=True)
class Message:
    comment: str
    values: Mapping[str, object]  # by the standard's keys

    def block(self, keys: str) -> Fields:
        return [(key, _text(self.values[key])) for key in keys.split()]


def omm_text(messages: list[Message]) -> str:
    return "\n".join(_kvn(messages[0]) if len(messages) == 1 else _ndm(messages)) + "\n"


def _kvn(message: Message) -> Iterator[str]:
    body = dict(message.block(f"{_METADATA} {_MEAN_ELEMENTS} {_TLE_PARAMETERS}"))
    body["OBJECT_NAME"] = kvn_name(body["OBJECT_NAME"])
    return kvn_lines([("CCSDS_OMM_VERS", "2.0"), *header_fields(message.comment), *body.items()])


def _ndm(messages: list[Message]) -> Iterator[str]:
    yield from (XML_DECLARATION, f"<ndm {XML_NAMESPACE}>")
    for message in messages:
        yield '<omm id="CCSDS_OMM_VERS" version="2.0">'
        yield from (xml_element("header", header_fields(message.comment)), "<body><segment>")
        yield from (xml_element("metadata", message.block(_METADATA)), "<data>")
        yield xml_element("meanElements", message.block(_MEAN_ELEMENTS))
        yield xml_element("tleParameters", message.block(_TLE_PARAMETERS))
        yield "</data></segment></body></omm>"
    yield "</ndm>"


def _text(value: object) -> str:
    if isinstance(value, float):
        return np.format_float_positional(value, 13, trim="0")
    return str(value)
