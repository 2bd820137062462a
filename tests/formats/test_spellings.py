"""Spellings with one meaning give that value, and what only looks right is refused or remarked on."""

import json
import re

import erfa
import numpy as np
import polars as pl
import pytest
from formats.made_up import START, oem, path, sp3
from sgp4.exporter import export_omm
from support import SP3, at, element_set, parse, rsw_sigmas, tle_text

from intrack.environment.earth_orientation import EarthOrientation
from intrack.orbits.arrays import apply, norm, unpack
from intrack.orbits.frames import eme2000_from_teme, rotate
from intrack.orbits.local_frames import eme2000_from_local
from intrack.records import column

TIMES, STATES = path()
LINES = [
    "1 00007U 20001A   25001.50000000  .00000321  00000+0  87654-4 0  999",
    "2 00007  97.9123   9.1234 0000987 234.5678  65.4321 14.61234567  123",
]
SIGMAS = np.array([0.1, 1, 0.2, 1e-3, 1e-4, 2e-4])  # km and km/s


def with_checksums(lines):
    total = [sum(int(c) if c.isdigit() else c == "-" for c in line) % 10 for line in lines]
    return "".join(f"{line}{digit}\n" for line, digit in zip(lines, total, strict=True))


def edited_set(old="", new=""):
    return with_checksums([line.replace(old, new) for line in LINES])


def omm(**changes):
    satellite = element_set()
    satellite.intldesg = "20001A"
    return export_omm(satellite, "TEST") | changes


def encodings(fields):
    fields = {key: value for key, value in fields.items() if value is not None}
    tags = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
    yield json.dumps(fields)
    yield pl.DataFrame([fields]).write_csv()
    yield "".join(f"{key} = {value}\n" for key, value in fields.items())
    yield f"<omm><segment>{tags}</segment></omm>"


def states_in(text):
    return column(parse(text).records, "state")


@pytest.mark.parametrize(
    "change",
    [
        ("", ""),
        ("20001A  ", " " * 8),
        ("20001A  ", "20001ABC"),
        ("  .0", " -.0"),
        ("00007", "    7"),
    ],
)
@pytest.mark.parametrize("blank", [" ", "\t"])
def test_collapsed_spaces(change, blank):
    text = edited_set(*change)
    assert parse(re.sub(" +", blank, text)).records.equals(parse(text).records)


def test_a_collapsed_line_still_has_its_checksum_checked():
    [problem] = parse(re.sub(" +", " ", edited_set()).replace("97.9", "98.9")).skipped
    assert "checksum" in problem.cause


@pytest.mark.parametrize(
    ("text", "bstar"), [("87000-10", 0.87e-10), ("-87000-10", -0.87e-10), (" 87000-10", 0.87e-10)]
)
def test_two_digits_in_the_exponent_of_bstar(text, bstar):
    records = parse(edited_set(" 87654-4", text)).records
    assert column(records, "elements")[0, 0] == pytest.approx(bstar, rel=1e-9, abs=0)


@pytest.mark.parametrize("epoch", ["25366.5", "24367.5"])
def test_a_day_past_the_years_end(epoch):
    expected = at(f"20{int(epoch[:2]) + 1}-01-01T12:00")
    assert parse(edited_set("25001.5", epoch)).records["epoch"][0] == expected


@pytest.mark.parametrize(
    "clock", ["4 30 23 59 60", "4 30 23 60  0", "4 30 24  0  0", "4 31  0  0  0"]
)
def test_an_sp3_epoch_that_runs_over(clock):
    text = SP3.format(system="UTC").replace("*  2024  5  1  0  0  0", f"*  2024  {clock}")
    assert parse(text).records["epoch"][0] == at("2024-05-01")


def test_fortran_exponents():
    text = oem(TIMES, STATES)
    np.testing.assert_array_equal(states_in(re.sub(r"E(?=[-+])", "D", text)), states_in(text))
    for text in encodings(omm(BSTAR="0.25d-3")):
        assert column(parse(text).records, "elements")[0, 0] == 0.25e-3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"EPHEMERIS_TYPE": 4}, "EPHEMERIS_TYPE is 4"),
        ({"MEAN_ELEMENT_THEORY": "SGP4-XP"}, "SGP4-XP"),
        ({"BSTAR": None, "BTERM": 0.02}, "BTERM"),
        ({"AGOM": 0.01}, "AGOM"),
        ({"NORAD_CAT_ID": None}, "NORAD_CAT_ID is missing"),
    ],
)
def test_an_omms_refusal_names_the_field(change, cause):
    for text in encodings(omm(**change)):
        [problem] = parse(text).skipped
        assert cause in problem.cause


def test_supplemental_sets_say_so():
    texts = [*encodings(omm(CLASSIFICATION_TYPE="C")), json.dumps(omm(DATA_SOURCE="SpaceX-E"))]
    for text in [edited_set("7U", "7C"), *texts]:
        assert re.search("supplemental.*2025-01-01T", parse(text).records["note"][0])
    assert parse(tle_text(element_set())).records["note"][0] == ""


@pytest.mark.parametrize(
    ("system", "ahead"), [("GLO", 0), ("GAL", 18), ("QZS", 18), ("IRN", 18), ("BDT", 4)]
)
def test_sp3_time_systems_match_rinex(system, ahead):
    assert parse(SP3.format(system=system)).records["epoch"][0] == at("2024-05-01") - ahead


def test_oem_time_systems_match_erfa():
    utc = erfa.dtf2d("UTC", 2025, 1, 1, 0, 0, 0)
    tt = erfa.taitt(*erfa.utctai(*utc))
    tdb = erfa.tttdb(*tt, erfa.dtdb(*tt, 0, 0, 0, 0))
    ut1 = erfa.utcut1(*utc, EarthOrientation().at(np.array([START]))[0][0] + 37)
    clocks = {"TDB": tdb, "TCB": erfa.tdbtcb(*tdb), "TCG": erfa.tttcg(*tt), "UT1": ut1}
    for system, (day, part) in (clocks | {"GLONASS": (utc[0], 0.125)}).items():
        label = np.array([START + 86400 * (day - utc[0] + part)])
        records = parse(oem(label, STATES[:1], TIME_SYSTEM=system)).records
        assert records["epoch"][0] == pytest.approx(START, abs=3e-6), system


@pytest.mark.parametrize("frame", ["GRC", "TDR", "EFG", "GTOD"])
def test_greenwich_frames_are_teme_turned_by_sidereal_time(frame):
    ut1 = TIMES + EarthOrientation().at(TIMES)[0]
    teme = rotate(eme2000_from_teme(TIMES).mT, STATES)
    fixed = rotate(erfa.rz(erfa.gmst82(2451545.0, ut1 / 86400), np.eye(3)), teme)
    fixed[:, 3:] -= np.cross([0, 0, 7.292115e-5], fixed[:, :3])
    misses = states_in(oem(TIMES, fixed, REF_FRAME=frame)) - STATES
    assert norm(misses[:, :3]).max() < 3


@pytest.mark.parametrize("label", ["EME00", "EME2K", "J2K", "ICRF3"])
def test_inertial_labels_in_sp3(label):
    np.testing.assert_allclose(states_in(sp3(TIMES, STATES, label)), STATES, atol=1)


@pytest.mark.parametrize("tilt", [0.0, 1.7])
def test_the_motion_decides_what_a_label_cannot(tilt):
    inertial, fixed = path(tilt=tilt), path(tilt=tilt, frame="ITRF")
    assert "which inertial" in parse(sp3(*inertial, "XYZ")).skipped[0].cause
    assert "as in an inertial frame" in parse(sp3(*inertial, "IGS20")).skipped[0].cause
    assert "as in an Earth-fixed frame" in parse(oem(*fixed)).skipped[0].cause
    records = parse(sp3(*fixed, "XYZ")).records
    np.testing.assert_allclose(column(records, "state"), inertial[1], atol=0.01)
    assert "'XYZ' is not known" in records["note"][0]


@pytest.mark.parametrize("count", [1, len(TIMES)])
def test_velocities_in_another_unit_are_rescaled(count):
    times, states = TIMES[:count], STATES[:count]
    in_metres = states * [1, 1, 1, 1000, 1000, 1000]
    for text in (sp3(times, states, per_metre=1), oem(times, in_metres)):
        np.testing.assert_allclose(states_in(text), states, atol=1e-3)
        assert "velocities disagree" in parse(text).records["note"][0]
    assert parse(sp3(times, states)).records["note"][0] == ""


def test_states_a_revolution_apart_keep_their_velocities():
    times, states = path((0, 24), step=5720)
    np.testing.assert_allclose(states_in(oem(times, states)), states)


def test_velocities_that_no_unit_explains_are_left_out():
    records = parse(oem(TIMES, STATES * [1, 1, 1, -1, 1, 1])).records
    assert np.isnan(column(records, "state")[:, 3:]).all()
    assert "left out" in records["note"][0]


@pytest.mark.parametrize(
    ("frame", "order"),
    [
        ("RSW_INERTIAL", [0, 1, 2]),
        ("TNW", [1, 0, 2]),
        ("NTW", [0, 1, 2]),
        ("VNC", [1, 2, 0]),
        ("LVLH", [1, 2, 0]),
    ],
)
def test_local_frames_of_a_round_orbit(frame, order):
    block = np.diag(np.r_[SIGMAS[order], SIGMAS[3:][order]] ** 2)
    records = parse(oem(TIMES, STATES, blocks=[(TIMES[-1], frame, block)])).records
    sigmas = rsw_sigmas(STATES, unpack(column(records, "covariance")))
    np.testing.assert_allclose(sigmas[-1], 1000 * SIGMAS, rtol=1e-3)


@pytest.mark.parametrize(
    ("frame", "axes"),
    [
        ("TNW", [[0, 0, 1], [0, -1, 0], [1, 0, 0]]),
        ("VNC", [[0, 0, 1], [1, 0, 0], [0, 1, 0]]),
        ("LVLH", [[0, 0, 1], [-1, 0, 0], [0, -1, 0]]),
        ("SEZ", [[0, 0, -1], [-1, 0, 0], [0, 1, 0]]),
        ("EQW", [[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
        ("PQW", [[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
        ("NSW", [[0, -1, 0], [0.42, 0, -0.91], [0.91, 0, 0.42]]),
    ],
)
def test_local_axes_at_a_polar_orbits_perigee_and_node(frame, axes):
    state = np.array([[0, 7e6, 0, 0, 0, 7700]])
    found = eme2000_from_local(frame, state, np.array([START]))[0, :3, :3].T
    np.testing.assert_allclose(found, axes, atol=0.02)


def test_a_point_at_rest_on_rotating_axes_turns_with_the_orbit():
    state = np.array([[7e6, 0, 0, 0, 7700, 0]])
    moved = apply(eme2000_from_local("RSW_ROTATING", state, TIMES[:1]), np.eye(6)[1])
    np.testing.assert_allclose(moved[0], [0, 1, 0, -7700 / 7e6, 0, 0], atol=1e-9)


@pytest.mark.parametrize("lead", [250, -100])
def test_a_block_between_states_is_carried_as_clohessy_and_wiltshire_say(lead):
    block = np.diag([0, 0, 0, 0, 1e-6, 0])  # 1 m/s along the track
    contents = parse(oem(TIMES, STATES, blocks=[(TIMES[-1] - lead, "RTN", block)]))
    rate = 0.066 / 60
    angle = rate * lead
    expected = np.abs([2 - 2 * np.cos(angle), 4 * np.sin(angle) - 3 * angle]) / rate
    sigmas = rsw_sigmas(STATES, unpack(column(contents.records, "covariance")) + np.eye(6) * 1e-6)
    np.testing.assert_allclose(sigmas[-1, :2], expected, atol=3)  # J2 makes up the rest.
    assert not contents.skipped


@pytest.mark.parametrize(("frame", "sign"), [("SC_BODY_1", 1), ("RTN", -1)])
def test_a_block_that_is_not_used_leaves_a_note(frame, sign):
    contents = parse(oem(TIMES, STATES, blocks=[(TIMES[3], frame, sign * np.eye(6))]))
    assert len(contents.skipped) == 1
    assert "covariance block was not used" in contents.records["note"][-1]
