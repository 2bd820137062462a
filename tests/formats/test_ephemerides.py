import numpy as np
import pytest
from support import SP3, at, parse, rsw_sigmas

from intrack import InputError
from intrack.formats.reading import read_paths
from intrack.orbits import earth
from intrack.orbits.arrays import norm, unpack
from intrack.propagation.orekit import jvm
from intrack.propagation.orekit.forces import earth_shape
from intrack.records import column, in_order

OEM = """\
CCSDS_OEM_VERS = 2.0
META_START
OBJECT_NAME = TEST
OBJECT_ID = 2020-001A
CENTER_NAME = EARTH
REF_FRAME = EME2000
TIME_SYSTEM = TT
META_STOP
2024-05-01T00:00:00 0 7000 0 0 0 7.5
2024-05-01T00:01:00 0 6985 450 0 -0.5 7.5 0.1 0.1 0.1
COVARIANCE_START
EPOCH = 2024-05-01T00:00:00
COV_REF_FRAME = RTN
1e-6
0 4e-6
0 0 9e-6
0 0 0 1e-12
0 0 0 0 1e-12
0 0 0 0 0 1e-12
COVARIANCE_STOP
"""


def orekit_states(path, kind):
    """Each state of the first satellite, as Orekit reads it and turns it into EME2000."""
    orekit = jvm.orekit()
    source = orekit.data.DataSource(str(path))
    if kind == "sp3":
        file = orekit.files.sp3.SP3Parser(
            earth.MU, 7, lambda name: earth_shape().getBodyFrame()
        ).parse(source)
    else:
        file = orekit.files.ccsds.ndm.ParserBuilder().buildOemParser().parseMessage(source)
    segment = next(iter(file.getSatellites().values())).getSegments()[0]
    frame, eme2000 = segment.getFrame(), orekit.frames.FramesFactory.getEME2000()
    points = list(segment.getCoordinates())
    states = [
        jvm.state_vector(frame.getTransformTo(eme2000, p.getDate()).transformPVCoordinates(p))
        for p in points
    ]
    return np.array([p.getDate().durationFrom(jvm.origin()) for p in points]), np.array(states)


@pytest.mark.parametrize(
    "name",
    [
        "oem/ISS.resampled.truncated.txt",
        "oem/OEMExample5.txt",
        "oem/OEMExample5ITRF.txt",
        "oem/oemLowerCaseValue.oem",
        "oem/test_cov.oem",
        "sp3/example-c-2.sp3",
    ],
)
def test_matches_orekits_reader(data, name):
    times, states = orekit_states(data / "formats" / name, name[:3])
    records = read_paths([data / "formats" / name]).records
    records = records.filter(object_id=records["object_id"][0]).head(len(times))
    np.testing.assert_allclose(column(records, "epoch"), times, atol=1e-6, rtol=0)
    # The true equator of 1980, which TOD usually means, is a few metres from that of 2010.
    assert norm((column(records, "state") - states)[:, :3]).max() < (3 if "cov" in name else 0.1)
    assert norm((column(records, "state") - states)[:, 3:]).max() < 0.005


@pytest.mark.parametrize(
    ("name", "records", "first"),
    [
        ("example-a-1.sp3", 19, "G01"),
        ("example-c-2.sp3", 9, "G01"),
        ("example-d-1.sp3", 25, "G01"),
        ("esaBHN.sp3.Z", 6, "G18"),
        ("missing-eof.sp3", 1, "G01"),
        ("nsgf.orb.stella.v00.sp3.gz", 100, "L56"),
    ],
)
def test_every_version_of_sp3(data, name, records, first):
    table = read_paths([data / "formats" / "sp3" / name]).records
    assert (len(table), table["object_id"][0]) == (records, first)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("sp3/truncated-line.sp3", "line 27: the file is cut short"),
        ("oem/OEMExample3.xml", "line 17: CENTER_NAME is MARS"),
        ("oem/OEM-ephemeris-number-format-error.txt", "MARS"),
        ("oem/OEM-too-few-covariance-columns.txt", "MARS"),
    ],
)
def test_unusable_samples_are_refused_with_the_cause(data, name, cause):
    with pytest.raises(InputError, match=cause):
        read_paths([data / "formats" / name])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("OEM-ephemeris-number-format-error.txt", "value 3 is not a number"),
        ("OEM-too-few-covariance-columns.txt", "expected 21 values"),
    ],
)
def test_the_malformed_samples_faults_are_found_about_the_earth_too(data, name, cause):
    text = (data / "formats" / "oem" / name).read_text().replace("MARS BARYCENTER", "EARTH")
    assert any(
        cause in problem.cause
        for problem in parse(text.replace(" -2445.234", " -7445.234")).skipped
    )


@pytest.mark.parametrize(
    ("system", "utc"),
    [
        ("UTC", "2024-05-01"),
        ("GPS", "2024-04-30T23:59:42"),
        ("ccc", "2024-04-30T23:59:42"),
        ("TAI", "2024-04-30T23:59:23"),
    ],
)
def test_sp3_time_systems(system, utc):
    assert parse(SP3.format(system=system)).records["epoch"][0] == at(utc)


def test_sp3_touching_columns_zeros_and_missing_velocities():
    contents = parse(SP3.format(system="UTC"))
    states = column(contents.records, "state")
    assert norm(states[0, :3]) == pytest.approx(
        norm(np.array([2000123.4567, 5800123.4567, -3000123.4567]))
    )
    assert 7600 < norm(states[0, 3:]) < 7700
    assert np.isnan(states[1, 3:]).all()
    assert [problem.line for problem in contents.skipped] == [6]


def test_overlapping_files_give_each_epoch_once(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text(SP3.format(system="UTC"))
    assert len(in_order(read_paths([tmp_path]).records)) == 2


def test_oem_segments_and_a_covariance_in_rtn():
    contents = parse(OEM + OEM.replace("2020-001A", "2020-002A"))
    records = contents.records
    assert (records["object_id"].unique().len(), len(records), contents.skipped) == (2, 4, [])
    assert records["epoch"][0] == at("2024-04-30T23:58:50.816")
    covariances = unpack(column(records, "covariance"))
    np.testing.assert_allclose(np.diag(covariances[0])[:3], [9, 1, 4])
    np.testing.assert_allclose(
        rsw_sigmas(column(records, "state"), covariances)[0], [1, 2, 3, 1e-3, 1e-3, 1e-3]
    )
    assert np.isnan(covariances[1]).all()


def test_oem_xml(data):
    text = (data / "formats" / "oem" / "OEMExample3.xml").read_text()
    text = (
        text.replace("MARS BARYCENTER", "EARTH")
        .replace("<X>2", "<X>7")
        .replace("USEABLE_", "IGNORED_")
    )
    np.testing.assert_allclose(
        column(parse(text).records, "state")[0], [7789.6e3, -280e3, -1746.8e3, 4730, -2500, -1040]
    )
