"""An OEM's segments, laid out as a CCSDS Orbit Comprehensive Message (502.0, version 3.0)."""

import re
from collections.abc import Iterator

from intrack.formats.ccsds import XML_DECLARATION, XML_NAMESPACE, Fields, kvn_lines, xml_element
from intrack.formats.states.oem.segments import ALIAS, ALIAS_COMMENT

Segments = list[tuple[Fields, list[tuple[str, list[str], list[str]]]]]  # time, state, covariance
_UNITS = "[km,km,km,km/s,km/s,km/s]"


def ocm_lines(header: Fields, segments: Segments, axes: str, xml: bool) -> Iterator[str]:
    """As TraCSS asks, each trajectory block has one covariance block, with the same times."""
    paths, covariances, times = [], [], sorted(row[0] for _, rows in segments for row in rows)
    for place, (oem, rows) in enumerate(segments, start=1):
        stated = dict(oem)
        fields = [oem[0], ("TRAJ_ID", str(place)), ("TRAJ_BASIS", "PREDICTED")]
        fields += [(key, text) for key, text in oem if key.startswith("INTERPOLATION")]
        fields += [("CENTER_NAME", "EARTH"), ("TRAJ_REF_FRAME", stated["REF_FRAME"])]
        fields += [("USEABLE_START_TIME", rows[0][0]), ("USEABLE_STOP_TIME", rows[-1][0])]
        fields += [("TRAJ_TYPE", "CARTPV"), ("TRAJ_UNITS", _UNITS)]
        paths.append(("traj", fields, [" ".join([time, *state]) for time, state, _ in rows]))
        fields = [("COV_ID", str(place)), ("COV_BASIS", "PREDICTED"), ("COV_REF_FRAME", axes)]
        fields += [("COV_TYPE", "CARTPV"), ("COV_ORDERING", "LTM"), ("COV_UNITS", _UNITS)]
        covariances.append(("cov", fields, [" ".join([time, *each]) for time, _, each in rows]))

    key = dict(ALIAS.findall(stated["COMMENT"])).get(stated["OBJECT_ID"], stated["OBJECT_ID"])
    number = key if key.isdigit() else "UNKNOWN"
    designator = stated["OBJECT_ID"] if re.match(r"\d{4}-", stated["OBJECT_ID"]) else "UNKNOWN"
    header = [*header, ("MESSAGE_ID", f"{number}_{dict(header)['CREATION_DATE']}")]
    meta = [("COMMENT", ALIAS_COMMENT.format(designator, key))] * (key not in (number, designator))
    meta += [("OBJECT_NAME", stated["OBJECT_NAME"]), ("INTERNATIONAL_DESIGNATOR", designator)]
    meta += [("OBJECT_DESIGNATOR", number), ("TIME_SYSTEM", "UTC"), ("EPOCH_TZERO", times[0])]
    meta += [("OCM_DATA_ELEMENTS", ", ".join(["ORB"] * len(paths) + ["COV"] * len(paths)))]
    meta += [("START_TIME", times[0]), ("STOP_TIME", times[-1])]
    if not xml:
        yield from kvn_lines([("CCSDS_OCM_VERS", "3.0"), *header])
        for name, fields, data in [("meta", meta, []), *paths, *covariances]:
            yield from (f"{name.upper()}_START", *kvn_lines(fields), *data, f"{name.upper()}_STOP")
        return
    yield from (XML_DECLARATION, f'<ocm {XML_NAMESPACE} id="CCSDS_OCM_VERS" version="3.0">')
    yield f"{xml_element('header', header)}<body><segment>{xml_element('metadata', meta)}<data>"
    for name, fields, data in paths + covariances:
        yield f"<{name}>{xml_element('', fields)}"
        yield from (*(f"<{name}Line>{line}</{name}Line>" for line in data), f"</{name}>")
    yield "</data></segment></body></ocm>"
