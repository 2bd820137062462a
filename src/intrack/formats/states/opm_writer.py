"""A state vector as a CCSDS Orbit Parameter Message (502.0, version 2.0), in KVN."""

from collections.abc import Mapping
from typing import Any

from intrack.formats.ccsds import Fields, header_fields, kvn_lines, kvn_name
from intrack.formats.states.oem.segments import COVARIANCE_KEYS, STATE_KEYS
from intrack.orbits.time import iso_of
from intrack.records import UNCOVERED

_MASS_LOST = -1e-12  # kg. It is not known, and version 2.0 allows only a negative change.


def opm_text(record: Mapping[str, Any], *comments: str) -> str:
    """One row of `RECORDS`, with those of its `burns` that have a delta-v. It reads back the same."""

    def numbers(keys: tuple[str, ...], values: list[float], unit: float = 1) -> Fields:
        return [(key, f"{value / unit:.15e}") for key, value in zip(keys, values, strict=True)]

    key = kvn_name(record["object_id"])
    fields = [("CCSDS_OPM_VERS", "2.0"), *header_fields(*comments)]
    fields += [("OBJECT_NAME", kvn_name(record["name"]) or key)]
    fields += [("OBJECT_ID", record["designator"] or key), ("CENTER_NAME", "EARTH")]
    fields += [("REF_FRAME", "EME2000"), ("TIME_SYSTEM", "UTC"), ("EPOCH", iso_of(record["epoch"]))]
    fields += numbers(STATE_KEYS, record["state"], 1e3)
    fields += [("COMMENT", "Only Cr A/m and Cd A/m are known, so the areas are those of 1 kg")]
    forces = ("MASS", "SOLAR_RAD_AREA", "SOLAR_RAD_COEFF", "DRAG_AREA", "DRAG_COEFF")
    fields += numbers(forces, [1, record["radiation"], 1, record["ballistic"], 1])
    fields += [("COV_REF_FRAME", "EME2000"), *numbers(COVARIANCE_KEYS, record["covariance"], 1e6)]
    for burn in (burn for burn in record["burns"] or () if burn["delta_v"]):
        fields += [("MAN_EPOCH_IGNITION", iso_of(burn["ignition"]))]
        fields += numbers(("MAN_DURATION", "MAN_DELTA_MASS"), [burn["duration"], _MASS_LOST])
        fields += [("MAN_REF_FRAME", burn["frame"])]
        fields += numbers(("MAN_DV_1", "MAN_DV_2", "MAN_DV_3"), burn["delta_v"], 1e3)
    own = {"OBJECT_ID": key, "SIMULATED": "YES" * record["simulated"]}
    notes = record["note"].split("; ")
    if any(not (b["delta_v"] or b["ignition"] < record["epoch"]) for b in record["burns"] or ()):
        notes.append(f"a planned burn has no delta-v, an error {UNCOVERED}")
    own |= {f"NOTE_{n}": kvn_name(note) for n, note in enumerate(notes, 1)}
    fields += [(f"USER_DEFINED_{name}", value) for name, value in own.items() if value]
    return "\n".join(kvn_lines(fields)) + "\n"
