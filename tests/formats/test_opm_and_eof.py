import re

import numpy as np
import polars as pl
import pytest
from support import OPM, at, earth_explorer_text, in_itrf, parse, states_of

import intrack
from intrack.orbits.arrays import unpack
from intrack.propagation.orekit import jvm
from intrack.records import column


def as_xml(kvn):
    fields = re.findall(r"(?m)^(\w+) = (.*?)(?: \[(.*)\])?$", kvn)[1:]
    elements = "\n".join(f'<{key} units="{unit}">{text}</{key}>' for key, text, unit in fields)
    return f'<opm id="CCSDS_OPM_VERS" version="2.0">\n{elements}\n</opm>'


def test_an_opm_matches_orekits_reader(tmp_path):
    orekit = jvm.orekit()
    (path := tmp_path / "state.opm").write_text(OPM)
    parser = orekit.files.ccsds.ndm.ParserBuilder().withMu(3.986e14).buildOpmParser()
    message = parser.parseMessage(orekit.data.DataSource(str(path)))
    state = message.generateCartesianOrbit().getPVCoordinates(
        orekit.frames.FramesFactory.getEME2000()
    )
    [record] = intrack.read_records(path).to_dicts()
    assert record["state"][:3] == pytest.approx(list(state.getPosition().toArray()), abs=3)
    assert record["state"][3:] == pytest.approx(list(state.getVelocity().toArray()), abs=0.005)
    assert record["epoch"] == at("2024-04-30T23:59:42.25") and record["designator"] == "2020-001A"
    assert (record["ballistic"], record["radiation"], record["note"]) == (0.0125, 0.015, "")
    radial = np.array(record["state"][:3]) / np.linalg.norm(record["state"][:3])
    assert radial @ unpack(np.array([record["covariance"]]))[0, :3, :3] @ radial == pytest.approx(
        100
    )


def test_xml_metres_and_several_messages_read_alike():
    plain = parse(OPM).records
    assert parse(as_xml(OPM)).records.equals(plain)
    metres = parse(OPM.replace("2000.123456 [km]", "2000123.456 [m]")).records
    assert column(metres, "state") == pytest.approx(column(plain, "state"))
    assert len(parse(OPM + OPM.replace("05-01T00", "05-02T00")).records) == 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Y = 5800.123456 [km]\n", "", "Y is missing"),
        ("[km/s]", "[mph]", "line 14: X_DOT must be in km/s or m/s"),
        ("= EARTH", "= MARS", "line 6: CENTER_NAME is MARS"),
        ("-6.860000", "-16.860000", "line 10: the state is not an Earth orbit"),
    ],
)
def test_a_faulty_opm_names_its_field(old, new, cause):
    assert cause in str(parse(OPM.replace(old, new)).skipped[0])


@pytest.mark.parametrize(
    ("text", "remark", "accepted"),
    [
        (OPM, "^ok$", True),
        (OPM[: OPM.index("COV_REF")], "no usable covariance", True),
        (OPM.replace("MASS = 400 [kg]\n", ""), "Cd A/m is taken as", False),
        (OPM + "MAN_EPOCH_IGNITION = 2024-05-01T09:00:00\n", "plans a manoeuvre", False),
    ],
    ids=["whole", "no covariance", "no mass", "manoeuvre"],
)
def test_what_an_opm_leaves_open_is_said(text, remark, accepted):
    [row] = intrack.rank(parse(text).records, days=1, max_error_km=500).to_dicts()
    assert re.search(remark, row["status"]) and row["accepted"] == accepted


@pytest.fixture(scope="module")
def sentinel(data):
    return intrack.read_records(next((data / "precise" / "doris").glob("ssas3a*")))[:3000]


def test_an_earth_explorer_file_forecasts_as_the_same_orbit_in_sp3(sentinel, tmp_path):
    known = sentinel[:2400].rename({"epoch": "time"})
    (path := tmp_path / "S3A.EOF").write_text(
        earth_explorer_text(column(known, "time"), in_itrf(known))
    )
    records = intrack.read_records(path)
    assert records["object_id", "designator"].row(0) == ("41335", "2016-011A")
    assert records["epoch"].equals(known["time"])
    assert np.abs(column(records, "state") - column(known, "state")).max() < 1e-4
    later = intrack.predict(path, days=600 / 1440, step=60).tail(1)
    assert np.linalg.norm(states_of(later)[0, :3] - column(sentinel, "state")[-1, :3]) < 10


def test_what_an_earth_explorer_file_says_of_its_states(sentinel):
    known = sentinel[:20].rename({"epoch": "time"})
    text = earth_explorer_text(column(known, "time"), in_itrf(known), "CryoSat")
    text = text.replace("NOMINAL", "DEGRADED-MANOEUVRE", 2).replace(
        '<X unit="m">', '<X unit="ft">', 1
    )
    contents = parse(text)
    assert "line 12: value 1 is not a number" in str(contents.skipped[0])
    assert contents.records.filter(pl.col("note") != "")["note", "epoch", "object_id"].rows() == [
        ("the orbit file marks states as DEGRADED-MANOEUVRE", known["time"][1], "CRYOSAT")
    ]
    assert "prediction" in parse(text.replace("AUX_POEORB", "MPL_ORBPRE")).records["note"][5]
    assert "Ref_Frame is 'LUNAR'" in str(parse(text.replace("EARTH_FIXED", "LUNAR")).skipped[0])
