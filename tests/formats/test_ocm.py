"""The orbit comprehensive message, in and out, and the options of an ephemeris that we write."""

import numpy as np
import polars as pl
import pytest
from formats.made_up import START, path
from formats.test_damage_and_limits import EDITS, damaged
from hypothesis import given
from support import covariances_of, element_set, invoke, parse, states_of, tle_text

import intrack
from intrack.orbits.arrays import LOWER, diagonal, outer, unpack
from intrack.orbits.time import iso
from intrack.propagation.orekit import jvm
from intrack.records import UNCOVERED, column

TIMES, STATES = path((0, 1))
_FACTOR = np.random.default_rng(0).normal(size=(6, 6)) * np.repeat([0.1, 1e-4], 3)[:, None]
MATRIX = _FACTOR @ _FACTOR.T  # km and km/s
SETS = parse(tle_text(element_set())).records.with_columns(designator=pl.lit("2020-001A"))


def block(kind, rows=(), **keys):
    lines = [f"{key} = {value}" for key, value in keys.items() if value is not None]
    lines += [" ".join(map(str, row)) for row in rows]
    return "\n".join([f"{kind}_START", *lines, f"{kind}_STOP", ""])


def trajectory(rows=slice(None), width=6, **keys):
    values = np.c_[TIMES - START, STATES / 1e3, np.zeros((len(TIMES), 3))][rows, : 1 + width]
    return block("TRAJ", values, **{"TRAJ_REF_FRAME": "EME2000"} | keys)


def covariance(values=MATRIX[LOWER], times=(0,), **keys):
    return block("COV", [[time, *values] for time in times], **{"COV_REF_FRAME": "EME2000"} | keys)


def burn(time, duration=10):
    keys = {
        "MAN_ID": 1,
        "MAN_DEVICE_ID": "A",
        "MAN_COMPOSITION": "TIME_RELATIVE, MAN_DURA, DV_X, DV_Y, DV_Z",
    }
    return block("MAN", [[time, duration, 1e-4, 0, 0]], **keys)


def ocm(*blocks, **metadata):
    header = "CCSDS_OCM_VERS = 3.0\nCREATION_DATE = 2025-01-01T00:00:00\nORIGINATOR = MADE-UP\n"
    keys = {"OBJECT_DESIGNATOR": 7, "TIME_SYSTEM": "UTC", "EPOCH_TZERO": "2025-01-01T00:00:00"}
    return header + block("META", **keys | metadata) + "".join(blocks or [trajectory()])


def orekit_message(file):
    orekit = jvm.orekit()
    builder = orekit.files.ccsds.ndm.ParserBuilder().withMu(3.986004415e14)
    parser = builder.buildOcmParser() if ".ocm" in file.name else builder.buildOemParser()
    return parser.parseMessage(orekit.data.DataSource(str(file)))


def orekit_ephemeris(file):
    """The times, states and covariances in EME2000, as Orekit alone reads and turns them."""
    orekit, message = jvm.orekit(), orekit_message(file)
    eme2000, [segment] = orekit.frames.FramesFactory.getEME2000(), message.getSegments()
    if ".ocm" in file.name:
        [history] = segment.getData().getCovarianceBlocks()
        axes = history.getMetadata().getCovReferenceFrame()
        matrices = [(axes, each.getMatrix()) for each in history.getCovariances()]
        [segment] = segment.getData().getTrajectoryBlocks()
    else:
        matrices = [
            (x.getReferenceFrame(), x.getCovarianceMatrix())
            for x in segment.getCovarianceMatrices()
        ]
    frame, found = segment.getFrame(), []
    cartesian = orekit.orbits.OrbitType.CARTESIAN, orekit.orbits.PositionAngleType.TRUE
    for point, (axes, matrix) in zip(segment.getCoordinates(), matrices, strict=True):
        date = point.getDate()
        point = frame.getTransformTo(eme2000, date).transformPVCoordinates(point)
        orbit = orekit.orbits.CartesianOrbit(point, eme2000, 3.986004415e14)
        local = axes.asOrbitRelativeFrame()
        own = (local.getLofType(),) if local else (axes.asFrame(), *cartesian)
        turned = orekit.propagation.StateCovariance(matrix, date, *own).changeCovarianceFrame(
            orbit, eme2000
        )
        rows = [list(row) for row in turned.getMatrix().getData()]
        found.append((date.durationFrom(jvm.origin()), jvm.state_vector(point), rows))
    return map(np.array, zip(*found, strict=True))


def assert_same(records, times, states, covariances, tolerance=1e-6):
    np.testing.assert_allclose(column(records, "epoch"), times, atol=1e-6, rtol=0)
    assert (abs(column(records, "state") - states) < np.repeat([0.1, 2e-4], 3)).all()
    misses = unpack(column(records, "covariance")) - covariances
    assert abs(misses / outer(np.sqrt(diagonal(covariances)))).max() < tolerance


@pytest.mark.parametrize(
    ("name", "frame", "axes"),
    [
        ("a.ocm", "eme2000", "state"),
        ("a.ocm", "eme2000", "rtn"),
        ("a.ocm", "itrf", "state"),
        ("a.ocm.xml", "itrf", "rtn"),
        ("a.oem", "itrf", "rtn"),
        ("a.xml", "eme2000", "rtn"),
    ],
)
def test_orekit_and_we_read_back_states_and_covariances(tmp_path, name, frame, axes):
    file, originator = tmp_path / name, "R&D <oem> = Ltd"
    options = {"frame": frame, "covariance_frame": axes, "originator": originator}
    intrack.propagate(SETS, days=1 / 24, out=file, **options)
    plain = intrack.propagate(SETS, days=1 / 24, step=300)
    records = intrack.read_records(file)
    assert_same(records, TIMES, states_of(plain), covariances_of(plain))
    assert_same(records, *orekit_ephemeris(file), tolerance=1e-4)
    assert records["object_id", "designator"].unique().rows() == [("7", "2020-001A")]
    assert orekit_message(file).getHeader().getOriginator() == originator
    assert (axes == "rtn") == any(word in file.read_text() for word in ("RTN", "RSW_INERTIAL"))


@pytest.mark.parametrize(
    ("xml", "system", "frame", "axes", "ordering"),
    [
        (False, "TAI", None, None, None),
        (True, "UTC", "EME2000", "RSW_ROTATING", "UTM"),
        (False, "GPS", "TEME", "GCRF", "FULL"),
    ],
)
def test_reads_what_orekit_writes(tmp_path, xml, system, frame, axes, ordering):
    import jpype

    values = {None: MATRIX[LOWER], "UTM": MATRIX[np.triu_indices(6)], "FULL": MATRIX.ravel()}[
        ordering
    ]
    blocks = covariance(values, TIMES - START, COV_REF_FRAME=axes, COV_ORDERING=ordering)
    text = ocm(trajectory(TRAJ_REF_FRAME=frame or "GCRF"), blocks, burn(600), TIME_SYSTEM=system)
    (file := tmp_path / "a.ocm").write_text(text)
    ccsds, written = jvm.orekit().files.ccsds, jpype.JClass("java.lang.StringBuilder")()
    generators = ccsds.utils.generation
    generator = (
        generators.XmlGenerator(written, 2, "a", 86400.0, True, None)
        if xml
        else generators.KvnGenerator(written, 25, "a", 86400.0, 60)
    )
    ccsds.ndm.WriterBuilder().buildOcmWriter().writeMessage(generator, orekit_message(file))
    contents = parse(str(written.toString()))
    assert (contents.format, contents.skipped) == ("ocm-xml" if xml else "ocm-kvn", [])
    assert_same(contents.records, *orekit_ephemeris(file), tolerance=2e-3)


def test_defaults_are_the_standards():
    bare = ocm(trajectory(TRAJ_REF_FRAME=None), covariance(COV_REF_FRAME=None), TIME_SYSTEM=None)
    keys = {"COV_REF_FRAME": "TNW_INERTIAL", "COV_UNITS": "[km, km, km, km/s, km/s, km/s]"}
    assert parse(bare).records.equals(
        parse(ocm(trajectory(TRAJ_REF_FRAME="GCRF"), covariance(**keys))).records
    )


def test_dates_and_offsets_agree_across_a_leap_second():
    dated = block(
        "TRAJ", [["2017-01-01T00:00:09", 7000, 0, 0, 0, 7.5, 0], [20, 7000, 0, 0, 0, 7.5, 0]]
    )
    records = parse(ocm(dated, EPOCH_TZERO="2016-12-31T23:59:50")).records
    assert list(iso(column(records, "epoch"))) == ["2017-01-01T00:00:09.000000"] * 2


@pytest.mark.parametrize("ordering", ["LTMWCC", "UTMWCC"])
def test_correlations_beside_a_covariance_are_passed_over(ordering):
    mixed = np.tril(MATRIX) + np.triu(MATRIX / outer(np.sqrt(diagonal(MATRIX))), 1)
    values = (mixed if ordering == "LTMWCC" else mixed.T).ravel()
    records = parse(ocm(trajectory(), covariance(values, COV_ORDERING=ordering))).records
    np.testing.assert_allclose(column(records, "covariance")[0], 1e6 * MATRIX[LOWER])


def test_positions_alone_and_accelerations():
    positions = covariance(MATRIX[np.triu_indices(3)], COV_TYPE="CARTP", COV_ORDERING="UTM")
    records = parse(ocm(trajectory(width=9, TRAJ_TYPE="CARTPVA"), positions)).records
    np.testing.assert_allclose(column(records, "state"), STATES)
    expected = np.pad(1e6 * MATRIX[:3, :3], (0, 3))
    np.testing.assert_allclose(unpack(column(records, "covariance"))[0], expected, atol=1e-9)
    states = column(parse(ocm(trajectory(width=3, TRAJ_TYPE="CARTP"))).records, "state")
    np.testing.assert_allclose(states, np.c_[STATES[:, :3], np.full((len(TIMES), 3), np.nan)])


def test_the_later_blocks_covariance_stands_where_two_meet():
    paths = trajectory(slice(7)), trajectory(slice(6, None), USEABLE_STOP_TIME=3300)
    blocks = covariance(times=(0, 1800)), covariance(4 * MATRIX[LOWER], (1800, 3300))
    contents = parse(ocm(*paths, *blocks))
    variances = column(contents.records, "covariance")[[0, 7, -1], 0] / MATRIX[0, 0] / 1e6
    assert variances == pytest.approx([1, 4, 4])
    assert ["useable" in problem.cause for problem in contents.skipped] == [True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ocm(trajectory(TRAJ_TYPE="KEPLERIAN")), "TRAJ_TYPE is KEPLERIAN"),
        (ocm(trajectory(CENTER_NAME="MOON"), covariance()), "CENTER_NAME is MOON"),
        (ocm(trajectory(TRAJ_UNITS="[km,km,km,m/s,m/s,m/s]")), "TRAJ_UNITS is"),
        (ocm(trajectory(TRAJ_REF_FRAME="ITRF2020")), "move as in an inertial"),
        (ocm().replace("TRAJ_REF_FRAME", "TRAJ_REF_FRAM"), "TRAJ_REF_FRAM"),
        (ocm().replace("TRAJ_REF_FRAME =", "TRAJ_REF_FRAME"), "with a value"),
        (ocm()[:-20], "cut short"),
        (ocm(TIME_SYSTEM="SCLK"), "TIME_SYSTEM must"),
        (ocm(EPOCH_TZERO=None), "EPOCH_TZERO"),
        (ocm(covariance()), "no trajectory"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals_name_their_cause(text, cause):
    contents = parse(text)
    assert contents.records.is_empty()
    assert cause in contents.skipped[0].cause
    assert contents.skipped[0].line


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ocm(trajectory(TRAJ_BASIS="CANDIDATE")), "is a candidate"),
        (ocm(trajectory(), block("PHYS", WET_MASS="5 [kg]", OEB_MAX=1)), "(WET_MASS, OEB_MAX)"),
        (ocm(trajectory(), covariance(COV_SCALE_MIN=2)), "(COV_SCALE_MIN)"),
        (ocm(trajectory(), covariance(COV_TYPE="ADBARV")), "not used (COV_TYPE is ADBARV"),
        (ocm(trajectory(), covariance(COV_ORDERING="FULL")), "expected 36 values"),
        (ocm(trajectory(), covariance(COV_REF_FRAME="TOE")), "COV_FRAME_EPOCH"),
        (ocm(trajectory(), block("OD", OD_EPOCH=-86400, DAYS_SINCE_LAST_OBS="4 [d]")), "5 days"),
        (ocm(trajectory(), burn(600)), "lists manoeuvres"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_bears_on_the_answer_is_named(text, words):
    assert words in parse(text).records["note"][0]


@pytest.mark.parametrize(
    ("metadata", "key"),
    [
        ({"OBJECT_DESIGNATOR": "00007", "INTERNATIONAL_DESIGNATOR": "2020-001A"}, "7"),
        ({"OBJECT_DESIGNATOR": "UNKNOWN", "INTERNATIONAL_DESIGNATOR": "2020-001A"}, "2020-001A"),
        ({"CATALOG_NAME": "ISON"}, "ISON-7"),
    ],
)
def test_a_number_counts_only_in_the_public_catalogue(metadata, key):
    assert parse(ocm(**metadata)).records["object_id"][0] == key


def test_it_is_a_plan_and_a_burn_past_its_end_is_a_warning(tmp_path):
    (file := tmp_path / "plan.ocm").write_text(ocm(trajectory(), burn(3500, 200)))
    times = pl.DataFrame({"object_id": "7", "time_utc": ["2025-01-01T00:30", "2025-01-01T01:30"]})
    inside, beyond = intrack.propagate(file, at=times)["status"]
    assert "follows the planned ephemeris" in inside
    assert UNCOVERED not in inside
    assert f"manoeuvre past its last state, {UNCOVERED}" in beyond
    assert UNCOVERED not in parse(ocm(trajectory(), burn(3500))).records["note"][-1]


def test_a_lone_state_is_a_state_vector_with_its_covariance_and_drag():
    physical = block("PHYS", DRAG_CONST_AREA="2 [m**2]", DRAG_COEFF_NOM=2.2, WET_MASS="200 [kg]")
    records = parse(ocm(trajectory(slice(1)), physical, covariance())).records
    assert records["kind", "note"].rows() == [("vcm", "")]
    assert records["ballistic"][0] == pytest.approx(0.022)
    np.testing.assert_allclose(column(records, "covariance")[0], 1e6 * MATRIX[LOWER])
    assert intrack.propagate(records, days=0.1)["status"].str.starts_with("ok").all()
    bare = parse(ocm(trajectory(slice(1)), burn(600))).records["note"][0]
    assert all(x in bare for x in ("no usable covariance", "lacks a mass", "manoeuvre past"))


def test_each_object_gets_a_file_that_keeps_its_id(tmp_path):
    keys = ["7", "My sat", "2020-001A"]
    sets = pl.concat(
        SETS.with_columns(object_id=pl.lit(key), designator=pl.lit("")) for key in keys
    )
    intrack.propagate(sets, days=0.01, out=tmp_path / "a.ocm.xml")
    assert len(list(tmp_path.glob("a.*.ocm.xml"))) == 3
    assert set(intrack.read_records(tmp_path)["object_id"]) == set(keys)


def test_the_commands_write_inspect_and_score_it(tmp_path):
    (sets := tmp_path / "a.tle").write_text(tle_text(element_set()))
    options = "--covariance-frame", "RTN", "--originator", "ACME", "--out", tmp_path / "a.ocm"
    invoke("propagate", sets, "--days", 0.05, *options)
    assert "ORIGINATOR = ACME" in (tmp_path / "a.ocm").read_text()
    assert "ocm-kvn" in invoke("inspect", tmp_path / "a.ocm").stdout
    (truth := tmp_path / "truth.ocm").write_text(ocm())
    invoke("score", tmp_path / "a.ocm", "--truth", truth)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.csv", {"covariance_frame": "rtn"}, "only for an OEM or OCM"),
        ("a.omm", {"originator": "ACME"}, "only for an OEM or OCM"),
        ("a.oem", {"covariance_frame": "tnw"}, "state or rtn"),
        *(
            ("a.ocm", {"originator": x}, "printable")
            for x in ("A\nMETA_START", "", " ", "A [km]", "é")
        ),
    ],
)
def test_an_option_with_no_place_is_refused(tmp_path, name, options, cause):
    with pytest.raises(intrack.InputError, match=cause):
        intrack.propagate(SETS, days=0.01, out=tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


FULL = ocm(trajectory(slice(3)), covariance(), burn(60), block("OD", OD_EPOCH=0))


@given(edits=EDITS)
def test_damaged_text_is_read_or_reported(edits):
    contents = parse(damaged(FULL, edits))
    assert contents.skipped or not contents.is_empty
    assert np.isfinite(column(contents.records, "state")[:, :3]).all()
    assert np.isfinite(column(contents.records, "epoch")).all()
