"""A reader uses, or names, each field and unit that bears on the result."""

import json
import re
from datetime import date

import numpy as np
import polars as pl
import pytest
from formats.made_up import path, sp3
from formats.test_damage_and_limits import SAMPLES
from support import element_set, parse, starlink_text, tle_text

import intrack
from intrack.formats.reading import read_paths
from intrack.formats.states.burn_list import read_burns
from intrack.records import column

OMM = json.loads(SAMPLES["omm-json"])
ID, DAY_AFTER = OMM["NORAD_CAT_ID"], "2025-01-03"
SATCAT = "NORAD_CAT_ID,OBJECT_ID,OBJECT_TYPE,PERIGEE,DECAY\n{},2020-001A,PAY,400,{}\n"
DECAYED = {
    "json": json.dumps(OMM | {"DECAY_DATE": "2025-01-02"}),
    "csv": pl.DataFrame([OMM | {"DECAY_DATE": "2025-01-02 00:00:00"}]).write_csv(),
    "kvn": SAMPLES["omm-kvn"] + "USER_DEFINED_DECAY_DATE = 2025-01-02\n",
    "xml": SAMPLES["omm-xml"].replace(
        "</segment>", '<USER_DEFINED parameter="DECAY_DATE">2025-01-02</USER_DEFINED></segment>'
    ),
}


@pytest.fixture
def decayed(tmp_path):
    (tmp_path / "set.tle").write_text(SAMPLES["tle"] + tle_text(element_set(number=8)))
    (tmp_path / "satcat.csv").write_text(SATCAT.format(ID, "2025-01-02"))
    return intrack.read_records(tmp_path)


@pytest.mark.parametrize("form", DECAYED)
def test_an_omm_states_its_date_of_decay(tmp_path, form):
    (tmp_path / "set").write_text(DECAYED[form])
    assert intrack.read_records(tmp_path)["decay_date"].to_list() == [date(2025, 1, 2)]


def test_an_ambiguous_date_of_decay_is_named(caplog):
    assert parse(SATCAT.format(7, "1/2/2025")).decays.is_empty()
    assert "'1/2/2025'" in caplog.text


def test_no_answer_after_the_day_of_decay(decayed):
    asked = {"start": DAY_AFTER, "objects": ID}
    at = pl.DataFrame({"object_id": [str(ID)], "time_utc": [DAY_AFTER]})
    for table in (
        intrack.propagate(decayed, days=0, **asked),
        intrack.propagate(decayed, at=at),
        intrack.passes(decayed, site=(50, 8, 0), days=1, plain=True, **asked),
        intrack.reentry(decayed, **asked),
    ):
        assert table["remarks"].to_list() == ["stated-decay"]
        assert "2025-01-02" in table["status"][0]
    times = ["2025-01-02T23:59:59", DAY_AFTER]
    states = intrack.forecast(decayed, plain=True, start=DAY_AFTER).states(times)
    assert np.isnan(states[..., 0]).tolist() == [[False, True], [False, False]]


@pytest.mark.parametrize("start", [None, "2025-01-02T23:00"])
def test_an_earlier_forecast_does_not_see_the_decay(decayed, start):
    knowing, plain = (
        intrack.propagate(records, days=3, start=start)
        for records in (decayed, decayed.drop("decay_date"))
    )
    assert knowing.equals(plain)


@pytest.mark.parametrize(
    "value",
    [
        [{"id": "one", "epoch": "another", "data_source": "us", "elements": OMM}],
        {"page": 1, "results": [{"omm": OMM}]},
        {
            "metadata": {key: text for key, text in OMM.items() if key.startswith("OBJECT")},
            "data": {
                "meanElements": {key: text for key, text in OMM.items() if key != "BSTAR"},
                "tleParameters": {"BSTAR": OMM["BSTAR"]},
            },
        },
    ],
)
def test_a_nested_omm_is_read_as_a_flat_one(value):
    assert parse(json.dumps(value)).records.equals(parse(SAMPLES["omm-json"]).records)


def test_an_omm_in_json_is_refused_for_another_unit():
    [problem] = parse(json.dumps(OMM | {"INCLINATION_UNIT": "rad"})).skipped
    assert "INCLINATION" in problem.cause and "[rad]" in problem.cause
    assert len(parse(json.dumps(OMM | {"INCLINATION_UNIT": "deg"})).records) == 1


def test_a_comment_is_no_name():
    text = f"{SAMPLES['tle']}# 120 measurements\n{SAMPLES['tle']}NAMED\n# a fit\n{SAMPLES['tle']}"
    for mark in ("#", "!", "--", "====="):
        assert parse(text.replace("#", mark)).records["name"].to_list() == ["", "", "NAMED"]


@pytest.mark.parametrize("frame", ["TEME", "ITRF"])
def test_an_itc_ephemeris_is_in_the_frame_of_its_name(tmp_path, frame):
    file = tmp_path / f"{frame}_7_ONE_0010000_Operational__UNCLASSIFIED.txt"
    file.write_text(starlink_text(*path((0, 1), frame=frame)))
    records = read_paths([file]).records
    assert records["object_id", "name", "note"].unique().rows() == [("7", "ONE", "")]
    np.testing.assert_allclose(column(records, "state"), path((0, 1))[1], atol=1e-3)
    with pytest.raises(intrack.InputError, match="the frame in the file's name is MARS"):
        read_paths([file.rename(file.with_name("MARS" + file.name[4:]))])


@pytest.mark.parametrize(
    ("sample", "old", "new", "said"),
    [
        ("omm-kvn", r"(INCLINATION.*)", r"\1 [rad]", "[rad]"),
        ("omm-xml", "<MEAN_MOTION>", '<MEAN_MOTION units="rad/min">', "[rad/min]"),
        ("omm-kvn", r"\Z", "REF_FRAME_EPOCH = 2000-01-01T12:00:00\n", "REF_FRAME_EPOCH"),
        ("omm-kvn", r"\Z", "CX_X = 1.0\n", "(covariance)"),
        ("oem-xml", "<CX_X[^>]*>", '<CX_X units="m**2">', "CX_X is in 'm**2'"),
        ("vcm", r"\(M2/KG\)", "(CM2/KG)", "CM2/KG"),
        ("vcm", r"(THRUST ACCEL.*?)0\.0", r"\g<1>0.1", "THRUST ACCEL is not applied"),
        ("vcm", r"(BDOT.*?)0\.0", r"\g<1>0.1", "BDOT is not applied"),
        ("starlink", "^", "", "taken for EME2000"),
    ],
)
def test_a_field_that_cannot_be_used_is_named(sample, old, new, said):
    contents = parse(re.sub(old, new, SAMPLES[sample]))
    assert said in " ".join([*contents.records["note"], *map(str, contents.skipped)])


def test_an_sp3_manoeuvre_flag_is_named():
    text = re.sub(r"(?m)^P.*", lambda line: line[0].ljust(78) + "M", sp3(*path((0, 1))), count=1)
    assert parse(text).records["note"][:2].to_list() == [
        "the orbit file marks states as manoeuvring",
        "",
    ]


def test_a_thousands_point_among_decimal_commas_is_no_decimal_point(tmp_path):
    (file := tmp_path / "burns.csv").write_text(
        "time;duration_s;delta_v_m_s\n2025-01-01;1.200;0,5\n"
    )
    with pytest.raises(intrack.InputError, match="decimal commas"):
        read_burns(file)


def test_the_noise_of_fixes_may_be_in_centimetres():
    records = parse(SAMPLES["table"].replace("sigma_m", "sigma_cm")).records
    assert column(records, "covariance")[0, 0] == pytest.approx(0.05**2)
