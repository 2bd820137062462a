"""Forecasts as CCSDS Orbit Comprehensive Messages (502.0, version 3.0), in KVN or XML.

As TraCSS asks, each trajectory block has one covariance block, with the same times.
"""

import re

import polars as pl

from intrack.formats.ccsds import XML_DECLARATION, XML_NAMESPACE, Fields, kvn_lines, xml_element
from intrack.formats.states.oem.segments import ALIAS_COMMENT
from intrack.formats.states.oem.writer import (
    age_comment,
    message_parts,
    number_texts,
    segment_metadata,
)

_UNITS = "[km,km,km,km/s,km/s,km/s]"


def ocm_text(
    rows: pl.DataFrame,
    statuses: pl.Series,
    frame: str,
    *,
    xml: bool,
    caveat: str = "",
    rtn: bool = False,
    originator: str | None = None,
) -> str:
    """One object's message. With `rtn`, its covariances are on those axes, and not on the states'."""
    header, identity, segments = message_parts(rows, statuses, frame, caveat, rtn, originator)
    paths: list[tuple[str, Fields, list[str]]] = []
    covariances, times = paths.copy(), []
    for number, part in enumerate(segments, start=1):
        stated, numbers = dict(segment_metadata(part, frame)), list(number_texts(part))
        times += [stated["START_TIME"], stated["STOP_TIME"]]
        fields = [age_comment(part), ("TRAJ_ID", str(number)), ("TRAJ_BASIS", "PREDICTED")]
        fields += [(key, text) for key, text in stated.items() if key.startswith("INTERPOLATION")]
        fields += [("CENTER_NAME", "EARTH"), ("TRAJ_REF_FRAME", stated["REF_FRAME"])]
        fields += [("USEABLE_START_TIME", times[-2]), ("USEABLE_STOP_TIME", times[-1])]
        fields += [("TRAJ_TYPE", "CARTPV"), ("TRAJ_UNITS", _UNITS)]
        paths.append(("traj", fields, [" ".join([time, *state]) for time, state, _ in numbers]))
        axes = "RSW_INERTIAL" if rtn else stated["REF_FRAME"]
        fields = [("COV_ID", str(number)), ("COV_BASIS", "PREDICTED"), ("COV_REF_FRAME", axes)]
        fields += [("COV_TYPE", "CARTPV"), ("COV_ORDERING", "LTM"), ("COV_UNITS", _UNITS)]
        covariances.append(("cov", fields, [" ".join([time, *each]) for time, _, each in numbers]))

    *metadata, (_, designator) = identity
    key = rows["key"][0]
    catalogued = key if re.fullmatch(r"[0-9]{1,9}", key) else "UNKNOWN"
    if not re.fullmatch(r"\d{4}-\d{3}[A-Z]+", designator):
        if catalogued != key:
            metadata.insert(0, ("COMMENT", ALIAS_COMMENT.format("UNKNOWN", designator)))
        designator = "UNKNOWN"
    header.append(("MESSAGE_ID", f"{catalogued}_{dict(header)['CREATION_DATE']}"))
    metadata += [("INTERNATIONAL_DESIGNATOR", designator), ("OBJECT_DESIGNATOR", catalogued)]
    metadata += [("TIME_SYSTEM", "UTC"), ("EPOCH_TZERO", min(times))]
    metadata += [("OCM_DATA_ELEMENTS", ", ".join(["ORB"] * len(paths) + ["COV"] * len(paths)))]
    metadata += [("START_TIME", min(times)), ("STOP_TIME", max(times))]
    if xml:
        lines = [XML_DECLARATION, f'<ocm {XML_NAMESPACE} id="CCSDS_OCM_VERS" version="3.0">']
        lines += [
            xml_element("header", header),
            "<body><segment>",
            xml_element("metadata", metadata),
            "<data>",
        ]
        for name, fields, data in paths + covariances:
            lines += [f"<{name}>", xml_element("", fields)]
            lines += [*(f"<{name}Line>{line}</{name}Line>" for line in data), f"</{name}>"]
        return "\n".join([*lines, "</data></segment></body></ocm>\n"])
    lines = list(kvn_lines([("CCSDS_OCM_VERS", "3.0"), *header]))
    for name, fields, data in [("meta", metadata, []), *paths, *covariances]:
        lines += ["", f"{name.upper()}_START", *kvn_lines(fields), *data, f"{name.upper()}_STOP"]
    return "\n".join(lines) + "\n"
