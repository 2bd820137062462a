"""STK's ephemeris files."""

import numpy as np
import pytest
from formats.made_up import path
from formats.test_damage_and_limits import EDITS, damaged
from hypothesis import given
from support import parse

import intrack
from intrack.orbits.arrays import unpack
from intrack.orbits.time import to_utc
from intrack.propagation.orekit import jvm
from intrack.records import column

TIMES, STATES = path((0, 0.25), 60)
COVARIANCE = np.diag([100.0, 400, 900, 1, 4, 9]) + 0.5


def stk(states=STATES, times=TIMES - TIMES[0], table="EphemerisTimePosVel", tail="", **keys):
    keys = {"ScenarioEpoch": "01 Jan 2025 00:00:00.000", "CoordinateSystem": "J2000"} | keys
    head = "".join(f"{key} {value}\n" for key, value in keys.items() if value)
    rows = (f"{t} {' '.join(map(str, row))}\n" for t, row in zip(times, states, strict=True))
    return f"stk.v.11.0\n# made up\nBEGIN Ephemeris\n{head}{table}\n{''.join(rows)}{tail}END Ephemeris\n"


def dates(layout, ahead=0):
    return [each.strftime(layout) for each in to_utc(TIMES + ahead).astype("M8[us]").tolist()]


def test_matches_orekits_reader(tmp_path):
    keys = {"InterpolationMethod": "Lagrange", "InterpolationSamplesM1": 5, "CentralBody": "Earth"}
    text = stk(NumberOfEphemerisPoints=len(TIMES), **keys)
    (file := tmp_path / "orbit.e").write_text(text)
    orekit, records = jvm.orekit(), parse(text).records
    import jpype

    system = orekit.files.stk.STKEphemerisFile.STKCoordinateSystem
    frames = jpype.JClass("java.util.EnumMap")(system.class_)
    frames.put(system.J2000, orekit.frames.FramesFactory.getEME2000())
    utc = orekit.time.TimeScalesFactory.getUTC()
    parser = orekit.files.stk.STKEphemerisFileParser("7", 3.986e14, utc, frames)
    [satellite] = parser.parse(orekit.data.DataSource(str(file))).getSatellites().values()
    points = satellite.getSegments()[0].getCoordinates()
    assert records["epoch"].to_list() == [p.getDate().durationFrom(jvm.origin()) for p in points]
    theirs = [[*p.getPosition().toArray(), *p.getVelocity().toArray()] for p in points]
    np.testing.assert_allclose(column(records, "state"), theirs, atol=1e-6)


SAME_ORBIT = {
    "km": stk(STATES / 1000, DistanceUnit="Kilometers"),
    "feet": stk(STATES / 0.3048, DistanceUnit="Feet"),
    "fixed by default": stk(path((0, 0.25), 60, "ITRF")[1], CoordinateSystem=""),
    "teme": stk(path((0, 0.25), 60, "TEME")[1], CoordinateSystem="TEMEOfDate"),
    "of epoch": stk(CoordinateSystem="MeanOfEpoch", CoordinateSystemEpoch="1 Jan 2000 11:58:56"),
    "positions": stk(STATES[:, :3], table="EphemerisTimePos"),
    "accelerations": stk(np.c_[STATES, STATES[:, :3]], table="EphemerisTimePosVelAcc"),
    "utcg": stk(times=dates("%d %b %Y %H:%M:%S.%f"), TimeFormat="UTCG"),
    "gpsg": stk(times=dates('"%d %b %Y %H:%M:%S"', 18), TimeFormat="GPSG"),
    "iso": stk(times=dates("%Y-%m-%dT%H:%M:%S"), TimeFormat="ISO-YMD", ScenarioEpoch=""),
    "jd": stk(times=2460676.5 + (TIMES - TIMES[0]) / 86400, TimeFormat="JDate"),
    "boundaries": stk(BEGIN="SegmentBoundaryTimes\n0.0\n900.0\nEND SegmentBoundaryTimes"),
}


@pytest.mark.parametrize("name", SAME_ORBIT)
def test_each_form_gives_the_same_orbit(name):
    contents = parse(SAME_ORBIT[name])
    assert (contents.format, contents.skipped) == ("stk", [])
    np.testing.assert_allclose(contents.records["epoch"], TIMES, rtol=0, atol=1e-4)
    np.testing.assert_allclose(column(contents.records, "state")[:, :3], STATES[:, :3], atol=0.01)


def test_a_burn_after_the_start_is_followed(tmp_path):
    states = STATES.copy()
    states[8:, 3] += 1
    states[8:, 0] += TIMES[8:] - TIMES[8]
    (file := tmp_path / "plan.e").write_text(stk(states))
    found = intrack.propagate(file, start="2025-01-01T00:05", days=600 / 86400, step=600)
    np.testing.assert_allclose(1000 * found["x_km"], states[[5, 15], 0], rtol=0, atol=0.01)
    assert all("follows the planned ephemeris" in text for text in found["status"])


def with_covariance(order, size=6, **keys):
    values = (COVARIANCE / 1e6)[order(size)]
    rows = "\n".join(" ".join(map(str, part)) for part in np.array_split(values, 3))
    tail = f"CovarianceTimePos{'Vel' * (size == 6)}\n0.0 {rows}\n60.0 {rows}\n"
    return stk(STATES / 1000, tail=tail, DistanceUnit="Kilometers", **keys)


@pytest.mark.parametrize("size", [3, 6])
@pytest.mark.parametrize(("order", "name"), [(np.tril_indices, ""), (np.triu_indices, "UT")])
def test_a_covariance_keeps_its_unit_and_order(order, name, size):
    records = parse(with_covariance(order, size, CovarianceFormat=name)).records
    found = unpack(column(records, "covariance"))[1]
    np.testing.assert_allclose(found[:size, :size], COVARIANCE[:size, :size])


def test_at_a_burn_the_later_state_stands(tmp_path):
    from intrack import read_records

    rows = np.r_[0:9, 8 : len(TIMES)]
    states = STATES[rows] + np.outer(np.arange(len(rows)) > 8, [0, 0, 0, 0.1, 0, 0])
    (file := tmp_path / "burn.e").write_text(stk(states, (TIMES - TIMES[0])[rows]))
    np.testing.assert_allclose(column(read_records(file), "state"), np.delete(states, 8, 0))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (stk(CentralBody="Moon"), "CentralBody is 'MOON'"),
        (stk(CoordinateSystem="AWB Body Satellite/One"), "CoordinateSystem is 'AWB"),
        (stk(CoordinateSystem="Fixed"), "CoordinateSystem is ITRF, but the positions move"),
        (stk(CoordinateSystem="TrueOfEpoch"), "CoordinateSystemEpoch is missing"),
        (stk(DistanceUnits="Kilometers"), "'DISTANCEUNITS' is no key"),
        (stk(TimeFormat="YYDDD"), "TimeFormat is 'YYDDD'"),
        (stk(ScenarioEpoch=""), "ScenarioEpoch is missing"),
        (stk(table="EphemerisLLATimePosVel"), "EPHEMERISLLATIMEPOSVEL"),
        (stk()[:-20], "cut short"),
        (stk() + stk(), "comes twice"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_what_cannot_be_used_is_refused_by_name(text, cause):
    contents = parse(text)
    assert contents.is_empty
    assert cause in contents.skipped[0].cause


@given(edits=EDITS)
def test_damaged_text_is_read_or_reported(edits):
    text = stk(STATES[:2], [0, 60], tail="CovarianceTimePos\n0 4 0 4\n0 0 4\n", DistanceUnit="m")
    contents = parse(damaged(text, edits))
    assert contents.skipped or not contents.is_empty
    assert np.isfinite(column(contents.records, "state")[:, :3]).all()
    assert np.isfinite(column(contents.records, "epoch")).all()
