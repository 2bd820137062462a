"""What a conjunction message says besides its states. All are made up, but for those under `data`."""

import csv
import json
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import at

import intrack
from intrack.api import messages
from intrack.formats.catalogues.radii import read_radii
from intrack.formats.conjunctions.cdm import COVARIANCE_KEYS, read_encounters
from intrack.formats.conjunctions.cdm_writer import Assessment, write_cdms
from intrack.remarks.codes import is_trusted
from intrack.remarks.table import remark_worded


def block(number, x, velocity):
    variances = {"CR_R": 400, "CT_T": 40000, "CN_N": 400}
    variances |= dict.fromkeys(("CRDOT_RDOT", "CTDOT_TDOT", "CNDOT_NDOT"), 1e-4)
    fields = {"OBJECT": f"OBJECT{number}", "OBJECT_DESIGNATOR": f"10{number}"}
    fields |= {"REF_FRAME": "EME2000", "X": x, "Y": 0, "Z": 0, "X_DOT": 0}
    fields |= dict(zip(("Y_DOT", "Z_DOT"), velocity, strict=True))
    return fields | dict.fromkeys(COVARIANCE_KEYS, 0) | variances


HEAD = {"CCSDS_CDM_VERS": "1.0", "CREATION_DATE": "2025-03-01T11:00:00", "MESSAGE_ID": "A"}
HEAD |= {"TCA": "2025-03-01T12:00:00.050", "MISS_DISTANCE": 30}
BLOCKS = HEAD, block(1, 7000, (7.5, 0)), block(2, 7000.03, (4.5, 6))
FLAT = HEAD | {f"SAT{n}_{key}": value for n in (1, 2) for key, value in BLOCKS[n].items()}
FLAT |= {"TCA": "2025-03-01 12:00:00", "TCA_FRACTION": 50.0, "SAT1_HBR": 200, "SAT1_HBR_UNIT": "cm"}
FLAT |= {"SAT2_COMMENT_1": "Exclusion Volume Radius = 3 [m]"}


def kvn(path, head="COMMENT HBR = 10", first="", second="", edit=str):
    """A miss of 30 m, with more lines in the header and in each object's block."""
    lines = []
    for fields, more in zip(BLOCKS, (head, first, second), strict=True):
        own = [f"{key} = {value}" for key, value in fields.items()]
        lines += [*own[:2], more, *own[2:]]
    path.write_text(edit("\n".join(lines)), encoding="utf-8")
    return path


def read(path, radius=None):
    """The radius, and the codes of the remarks."""
    [found], _ = messages._read([path], radius)
    return found.hard_body, " ".join(remark_worded(text).code for text in found.remarks)


def relative(what, *values):
    return "\n".join(f"RELATIVE_{what}_{axis} = {x}" for axis, x in zip("RTN", values, strict=True))


@pytest.mark.parametrize(
    ("stated", "code"),
    [
        ("RELATIVE_SPEED = 6708 [m/s]", ""),
        ("RELATIVE_SPEED = 6.7 [km/s]", ""),
        ("RELATIVE_SPEED = 6908", "self-contradictory"),
        (relative("POSITION", 30.4, 0, 0), ""),
        (relative("POSITION", -30, 0, 0), ""),
        (relative("POSITION", 0, 26.8, 13.4), "self-contradictory"),
        (relative("VELOCITY", 0, -3000, 6000), ""),
        (relative("VELOCITY", 0, -3000, -6000), "self-contradictory"),
        ("COLLISION_PROBABILITY = 5e-3", ""),
        ("COLLISION_PROBABILITY = 0.5", "probability-differs"),
        ("COLLISION_PROBABILITY = 5e-9", "probability-differs"),
        ("COLLISION_PROBABILITY = 0.5\nCOLLISION_PROBABILITY_METHOD = ALFANO-MAX-PC", ""),
        ("COMMENT Covariance Scale Factor = 4.0", "covariance-scale"),
    ],
)
def test_stated_figures_are_a_check_on_the_states(tmp_path, stated, code):
    path = kvn(tmp_path / "a.cdm", f"COMMENT HBR = 10\n{stated}")
    assert read(path) == read(path, 10) == (10, code)


@pytest.mark.parametrize("miss", ["30 m", "0.03 (km)", "30,0 [m]", "98.4 [ft]"])
def test_the_miss_is_a_check_however_it_is_typed(tmp_path, miss):
    for x, code in (("7000.03", ""), ("7002.03", "self-contradictory")):
        text = kvn(path := tmp_path / "a.cdm").read_text().replace("7000.03", x)
        path.write_text(text.replace("DISTANCE = 30", f"DISTANCE = {miss}"))
        assert read(path) == (10, code)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("DISTANCE = 30", "DISTANCE = 33 [yd]", "MISS_DISTANCE must be in"),
        ("X = 7000.03", "X = 7000.03\nTIME_SYSTEM = TAI", "must be UTC"),
        ("X = 7000.03", "X = 7000.03\nCOV_REF_FRAME = EME2000", "must be on RTN axes"),
        ("\nC[RTN]\\w*_[RTN]\\w* = .*", "\nCX_X = 400", "not CX_X"),
    ],
)
def test_a_field_that_cannot_be_used_refuses_the_message(tmp_path, old, new, cause):
    with pytest.raises(intrack.InputError, match=cause):
        read(kvn(tmp_path / "a.cdm", edit=lambda text: re.sub(old, new, text)))


def test_a_radius_may_come_before_the_version(tmp_path):
    assert read(kvn(tmp_path / "a.cdm", "", edit="COMMENT HBR = 50\n{}".format)) == (50, "")


def test_a_contradiction_reaches_avoid_and_outlasts_rewriting(tmp_path):
    path = kvn(tmp_path / "a.cdm", edit=lambda text: text.replace("7000.03", "7002.03"))
    said = "MISS_DISTANCE is 30 m, but its states give 2,030.0 m"
    for found in (intrack.risk(path, out=tmp_path / "b.xml"), intrack.avoid(path, hard_body_m=5)):
        assert said in found["status"][0] and not is_trusted(found["status"][0])
    assert read(tmp_path / "b.xml")[1] == "self-contradictory"


def test_nasas_messages_agree_with_themselves(data):
    found, problems = messages._read([data / "conjunctions/cdm-cara/*.cdm"], None)
    assert len(found) == 53 and not problems and not any(each.remarks for each in found)


OPERATOR, VOLUME = "COMMENT Operator Hard Body Radius = ", "COMMENT Exclusion Volume Radius = "


@pytest.mark.parametrize(
    ("lines", "radius", "code"),
    [
        (["COMMENT HBR = 0.012 (km)"], 12, ""),
        (["COMMENT HBR [km]: 0.012"], 12, ""),
        (["COMMENT Combined hard-body radius 12 metres"], 12, ""),
        (["COMMENT HBR = 10ft"], 3.048, ""),
        (["COMMENT HBR = 7,5 [m]"], 7.5, ""),
        (["", "", "USER_DEFINED_HBR = 12 [m]"], 12, ""),
        (["COMMENT EFFECTIVE_HBR = 12 [m]", VOLUME + "5", VOLUME + "3"], 12, ""),
        (["COMMENT HBR = 4", OPERATOR + "9", VOLUME + "3"], 12, "radius-derived radius-derived"),
        (["COMMENT Primary HBR = 9\nCOMMENT Secondary HBR = 3"], 12, "radius-derived"),
        (["", f"{VOLUME}5\n{OPERATOR}9", f"{VOLUME}3\n{OPERATOR}0"], 12, "radius-derived"),
        (["", "HBR = 2 [m]", f"AREA_PC = {np.pi * 9}"], 5, "radius-derived"),
        (["", "", "HBR = 2 [m]"], 12, "radius-derived"),
        (["", VOLUME + "40"], 50, "radius-derived"),
        (["COMMENT HBR = 0.012 kilometres"], 12, ""),
        (["COMMENT HBR1 = 9\nCOMMENT HBR_2 = 3"], 12, "radius-derived"),
        (["COMMENT HBR (secondary) = 2"], 12, "radius-derived"),
        (["COMMENT Chaser HBR = 2"], 12, "radius-derived"),
        (["", "HBR = 2", f"AREA_PC = {np.pi * 100} [ft**2]"], 5.048, "radius-derived"),
        (["", "HBR = 2", "AREA_PC = 9 [acre]"], 12, "radius-not-understood radius-derived"),
        (["COMMENT HBR = 5 m + 3 m"], 5, "radius-not-understood"),
        (["COMMENT HBR = 5 m each"], 5, "radius-not-understood"),
        (["COMMENT HBR = 0.02"], 0.02, "radius-not-understood"),
        (["COMMENT the hard-body radius is 50 m"], 20, "radius-not-understood radius-assumed"),
        (["COMMENT Hard body diameter = 60 m"], 20, "radius-not-understood radius-assumed"),
        (["COMMENT We took an HBR of 50 m"], 20, "radius-not-understood radius-assumed"),
    ],
)
def test_each_stated_radius_is_used_or_named(tmp_path, lines, radius, code):
    assert read(kvn(tmp_path / "a.cdm", *lines)) == (pytest.approx(radius), code)


@pytest.mark.parametrize(
    ("stated", "cause"),
    [("3 [yd]", "not 'yd'"), ("1,200 [m]", "not a number: '1,200'"), ("2 km", "limit is 1000 m")],
)
def test_a_radius_that_cannot_be_used_is_refused_unless_another_is_given(tmp_path, stated, cause):
    with pytest.raises(intrack.InputError, match=cause):
        read(path := kvn(tmp_path / "a.cdm", f"COMMENT HBR = {stated}"))
    assert read(path, 5) == (5, "")


def test_a_total_is_no_objects_radius(tmp_path):
    (path := tmp_path / "radii.csv").write_text("object_id,radius_m\n101,2\n102,3\nTotal,5\n")
    assert sorted(read_radii(path)["object_id"]) == ["101", "102"]


def test_a_radius_in_another_unit_is_not_taken_for_metres(tmp_path, caplog):
    (path := tmp_path / "radii.csv").write_text("object_id,hbr,unit\n101,2,m\n102,0.03,km\n")
    assert read_radii(path).rows() == [("101", 2)]
    assert "line 3: the radius must be in m: 'km'" in caplog.text


def test_json_and_csv_give_what_kvn_gives(tmp_path):
    kvn(tmp_path / "a.cdm", "", "HBR = 2", VOLUME + "3")
    (tmp_path / "b.json").write_text(json.dumps([FLAT]))
    (tmp_path / "c.json").write_text(json.dumps({"cdms": [FLAT, {"TCA": FLAT["TCA"], "PC": 0.1}]}))
    with (tmp_path / "d.csv").open("w", newline="") as file:
        csv.writer(file).writerows([FLAT, FLAT.values()])
    found, [problem] = read_encounters([tmp_path])
    assert len(found) == 4 and "it has no states" in str(problem)
    for each in found:
        assert (each.tca, each.hard_body, each.ids) == (at(HEAD["TCA"]), 5, ("101", "102"))
        np.testing.assert_array_equal(each.states, found[0].states)
        np.testing.assert_array_equal(each.covariances, found[0].covariances)


def test_rewritten_messages_keep_their_identity(tmp_path):
    kvn(
        tmp_path / "a.cdm", first="OBJECT_NAME = Ζέφυρος & 風", second="COVARIANCE_METHOD = DEFAULT"
    )
    kvn(tmp_path / "b.cdm", edit=lambda text: text.replace("ID = A", "ID = B"))
    given, _ = read_encounters([tmp_path])
    given[1] = replace(given[1], names=("&" * 300, "\x01"))
    paths = write_cdms([Assessment(each, np.nan, "") for each in given], tmp_path / "out.xml")
    extra = (
        '<USER_DEFINED parameter="A">1</USER_DEFINED><USER_DEFINED parameter="B">2</USER_DEFINED>'
    )
    paths[0].write_bytes(paths[0].read_bytes().replace(b"</body>", f"{extra}</body>".encode()))
    (one, two), _ = read_encounters(paths)
    assert one.stated[0]["MESSAGE_ID"].text != two.stated[0]["MESSAGE_ID"].text
    assert (one.names[0], one.created) == ("Ζέφυρος & 風", given[0].created)
    assert read(paths[0]) == (10, "default-covariance")
    assert max(map(len, paths[1].read_text().splitlines())) <= 254


PIECES = ["", " ", "\n", "-", "9", "e999", "nan", ",", '"', "[", "{", "\u0663", "0" * 400]


@settings(max_examples=60)
@given(st.integers(0, 2), st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES))
def test_a_damaged_message_is_read_or_refused(tmp_path_factory, kind, place, cut, piece):
    path = kvn(tmp_path_factory.getbasetemp() / "damaged.cdm")
    table = "\n".join(",".join(map(str, row)) for row in (FLAT, FLAT.values()))
    text = (path.read_text(), json.dumps([FLAT]), table)[kind]
    begin = int(place * len(text))
    path.write_text(text[:begin] + piece + text[begin + cut :], encoding="utf-8")
    with suppress(intrack.InputError):
        for each in messages._read([path], None)[0]:
            assert np.isfinite(each.states).all() and 0 < each.hard_body <= 1000
