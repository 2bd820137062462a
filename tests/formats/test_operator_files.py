"""Starlink's ephemerides, CPFs, sets under keys, and when each ephemeris was issued."""

import json

import numpy as np
import pytest
from formats.made_up import path, sp3
from support import (
    at,
    cpf_text,
    earth_explorer_text,
    element_set,
    parse,
    rsw_sigmas,
    starlink_text,
    tle_text,
)

from intrack.formats.reading import read_paths
from intrack.orbits.arrays import norm, unpack
from intrack.propagation.orekit import jvm
from intrack.records import column

TIMES, STATES = path((0, 1))
FIXED = path((0, 1), frame="ITRF")[1]
FIRST, SECOND = tle_text(element_set()).splitlines()


def test_a_starlink_ephemeris_is_named_by_its_file(tmp_path):
    sigmas = np.array([0.1, 1, 0.2, 1e-3, 1e-4, 2e-4])
    file = tmp_path / "MEME_00007_STARLINK-7_0010000_Operational_1_UNCLASSIFIED.txt"
    file.write_text(starlink_text(TIMES, STATES, sigmas))
    records = read_paths([file]).records
    assert records["object_id", "name", "issued"].unique().rows() == [("7", "STARLINK-7", TIMES[0])]
    assert records["epoch"].to_list() == TIMES.tolist()
    np.testing.assert_allclose(column(records, "state"), STATES, atol=1e-6)
    found = rsw_sigmas(STATES, unpack(column(records, "covariance")))
    np.testing.assert_allclose(found[-1], 1000 * sigmas)


def test_the_real_starlink_ephemeris(data):
    contents = read_paths((data / "operators").glob("MEME_*"))
    assert (len(contents.records), contents.skipped) == (4321, [])
    assert contents.records["object_id", "name"].row(0) == ("48430", "STARLINK-2729")
    assert contents.records["issued"][0] == at("2023-01-29T11:52:48")
    assert np.isfinite(column(contents.records, "covariance")).all()


@pytest.mark.parametrize(
    ("text", "lost"),
    [*((starlink_text(TIMES, STATES), lost) for lost in (360, 2)), (cpf_text(TIMES, FIXED), 10)],
    ids=["starlink's state", "starlink's covariance", "cpf"],
)
def test_a_state_that_is_cut_short_is_left_out(text, lost):
    contents = parse(text[:-lost])
    assert contents.records["epoch"].to_list() == TIMES[:-1].tolist()
    assert "cut short" in contents.skipped[0].cause


@pytest.mark.parametrize("version", [1, 2])
def test_a_cpf_matches_orekits_reader(tmp_path, version):
    (file := tmp_path / "orbit.cpf").write_text(cpf_text(TIMES, FIXED, version))
    records, orekit = read_paths([file]).records, jvm.orekit()
    assert records["object_id", "name", "designator", "issued"].unique().rows() == [
        ("7", "madeup", "2005-001J", at("2024-12-31T06:00"))
    ]
    assert norm(column(records, "state")[:, :3] - STATES[:, :3]).max() < 0.01
    theirs = orekit.files.ilrs.CPFParser().parse(orekit.data.DataSource(str(file)))
    [satellite] = theirs.getSatellites().values()
    dates = [point.getDate().durationFrom(jvm.origin()) for point in satellite.getCoordinates()]
    assert dates == records["epoch"].to_list()


def test_what_a_cpf_says_of_its_frame_and_its_rows():
    text = cpf_text(TIMES, STATES, frame=2).replace("\n10 0", "\n10 1", 1)
    contents = parse(text)
    np.testing.assert_allclose(column(contents.records, "state")[:, :3], STATES[1:, :3], atol=1e-3)
    assert "line 5: the position is of one leg" in str(*contents.skipped)
    assert "as in an inertial frame" in parse(cpf_text(TIMES, STATES)).skipped[0].cause


def test_an_sp3_was_issued_when_its_prediction_begins():
    lines = sp3(TIMES, STATES, per_metre=0).splitlines()
    assert parse("\n".join(lines)).records["issued"].is_nan().all()
    for first, issued in ((4, TIMES[3]), (0, TIMES[0])):
        for row in range(3 + 2 * first, len(lines) - 1, 2):
            lines[row] = f"{lines[row][:46]:79}P"
        assert (parse("\n".join(lines)).records["issued"] == issued).all()


@pytest.mark.parametrize(
    "header",
    [
        "<Creation_Date>UTC=2025-01-02T03:04:05</Creation_Date>",
        "<File_Name>S1D_OPER_AUX_POEORB_OPOD_20250102T030405_V20250101T000000_X</File_Name>",
    ],
)
def test_what_an_earth_explorer_file_says_of_its_object(header):
    text = earth_explorer_text(TIMES, FIXED, "Sentinel-1D").replace(
        "<Mission>", f"{header}<Mission>"
    )
    records = parse(
        text.replace("<Quality>", "<Absolute_Orbit>+812</Absolute_Orbit><Quality>")
    ).records
    assert records["object_id", "designator", "issued", "revolution"].unique().rows() == [
        ("66315", "2025-251A", at("2025-01-02T03:04:05"), 812)
    ]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps([{"tle0": "0 A (B)", "tle1": FIRST, "tle2": SECOND, "norad_cat_id": 99001}]),
        json.dumps({"count": 1, "member": [{"name": "A (B)", "line1": FIRST, "line2": SECOND}]}),
        f"tle0;tle1;tle2\nA (B);{FIRST};{SECOND}\n",
        f"[Satellite]\nVERSION=1.1\nNAME=A (B)\nNICKNAME=B\nTLE1={FIRST}\nTLE2={SECOND}\nSTATUS=0\n",
    ],
    ids=["satnogs", "paged", "table", "gpredict"],
)
def test_a_set_under_keys_is_the_same_record(text):
    assert parse(text).records.equals(parse(f"A (B)\n{FIRST}\n{SECOND}").records)


def test_a_damaged_set_under_keys_is_counted():
    sets = [{"tle1": FIRST, "tle2": second} for second in (SECOND, None, SECOND[:50])]
    contents = parse("\n".join(map(json.dumps, sets)))
    assert (len(contents.records), [problem.line for problem in contents.skipped]) == (1, [2, 3])
