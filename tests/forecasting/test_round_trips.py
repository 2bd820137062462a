"""All that a record says of its object survives in what we write, for us and for Orekit."""

import json

import numpy as np
import polars as pl
import pytest
from sgp4.exporter import export_omm
from support import at, element_set, invoke, parse, sample_texts, states_of

import intrack
from intrack.formats.element_sets.set_writer import as_printed
from intrack.orbits.arrays import norm
from intrack.orbits.mean_elements import sgp4_teme_states
from intrack.propagation.orekit import jvm
from intrack.records import column

NAMES = {7: "LONG NAME OF A FLEET-001 (SO-1)", 182345: "R&D <2> [DTC]", 232345: "0 GRAVITY"}
IDENTITY = ["object_id", "name", "designator", "revolution"]


def given_sets(numbers=NAMES, revolution=15647, **orbit):
    sets = []
    for number in numbers:
        satellite = element_set(**{"perigee": 0.0, "anomaly": 0.0, "node": 0.0} | orbit)
        satellite.intldesg = f"20{number % 997:03}ABC"
        fields = {"NORAD_CAT_ID": number, "REV_AT_EPOCH": revolution}
        sets.append(export_omm(satellite, NAMES[number]) | fields)
    return parse(json.dumps(sets)).records


@pytest.mark.parametrize("suffix", [".tle", ".omm"])
def test_sets_keep_names_numbers_and_revolutions(tmp_path, suffix):
    intrack.propagate(given := given_sets(), days=1, out=(out := tmp_path / f"a{suffix}"))
    records = intrack.read_records(out)
    assert sorted(records[IDENTITY].rows()) == sorted(given[IDENTITY].rows())
    assert column(records, "elements")[:, [2, 4, 6]].max() < np.radians(359.99995)


def test_a_name_in_kvn_is_found_as_it_was_given(tmp_path):
    intrack.propagate(given_sets([182345]), days=1, out=(out := tmp_path / "a.omm"))
    assert "182345" in invoke("propagate", out, "--days", 0, "--object", NAMES[182345]).stdout


def test_no_angle_rounds_to_360():
    nearly = 2 * np.pi - 1e-8
    assert not as_printed(np.array([0, 0.1, nearly, 1, nearly, 0.06, nearly]))[[2, 4, 6]].any()


@pytest.mark.parametrize(
    ("start", "orbit"),
    [
        ("2025-01-01T01:30", {"anomaly": -0.003}),  # dated a moment before its node
        ("2025-03-01T07:00", {"tilt": 0.5, "anomaly": 5.0}),
        ("2025-01-09T03:00", {"e": 0.3, "motion": 0.038, "perigee": 2.0}),
    ],
)
def test_revolutions_are_counted_on_at_each_ascending_node(tmp_path, start, orbit):
    given = given_sets([7], 99_990, **orbit)
    seconds = np.arange(60, at(start) - at("2025-01-01"), 60)
    states, _ = sgp4_teme_states(
        column(given, "elements"), column(given, "epoch"), np.zeros(len(seconds), int), seconds
    )
    expected = 99_990 + (np.diff(np.sign(states[:, 2])) > 0).sum()
    for name, number in (("a.tle", expected % 100_000), ("a.omm", expected)):
        intrack.propagate(given, days=1, start=start, out=tmp_path / name)
        assert intrack.read_records(tmp_path / name)["revolution"][0] == number


def test_a_vcm_has_a_revolution_number():
    text = sample_texts()["vcm"].replace("EPOCH REV: 0", "EPOCH REV: 37001")
    assert parse(text).records["revolution"].to_list() == [37001]


def test_an_earlier_releases_messages_in_one_file_are_still_read(tmp_path):
    for number in (7, 232345):
        intrack.propagate(given_sets([number]), days=1, out=tmp_path / f"{number}.omm")
    joined = "\n".join(path.read_text() for path in tmp_path.iterdir())
    assert sorted(parse(joined).records["object_id"]) == ["232345", "7"]


def orekit_positions(path, several, time):
    """EME2000 positions by designator, of a file that Orekit must accept whole."""
    orekit = jvm.orekit()
    parsers, source = orekit.files.ccsds.ndm.ParserBuilder(), orekit.data.DataSource(str(path))
    parsers, sgp4 = parsers.withMu(3.986008e14), orekit.propagation.analytical.tle
    if path.suffix == ".tle":
        lines = path.read_text().splitlines()
        pairs = list(zip(lines[1::3], lines[2::3], strict=True))
        assert all(sgp4.TLE.isFormatOK(*pair) for pair in pairs)
        sets = [sgp4.TLE(*pair) for pair in pairs]
    elif path.suffix == ".omm":
        parsed = (parsers.buildNdmParser() if several else parsers.buildOmmParser()).parseMessage(
            source
        )
        sets = [each.generateTLE() for each in (parsed.getConstituents() if several else [parsed])]
    else:
        [segment] = parsers.buildOemParser().parseMessage(source).getSegments()
        last = list(segment.getCoordinates())[-1]
        return {str(segment.getMetadata().getObjectID()): jvm.state_vector(last)[:3]}
    assert {int(each.getRevolutionNumberAtEpoch()) for each in sets} == {15647}
    assert {int(each.getSatelliteNumber()) for each in sets} <= set(NAMES)
    frame = orekit.frames.FramesFactory.getEME2000()
    return {
        f"{each.getLaunchYear()}-{each.getLaunchNumber():03}{each.getLaunchPiece()}": list(
            sgp4.TLEPropagator.selectExtrapolator(each).getPosition(jvm.date(time), frame).toArray()
        )
        for each in sets
    }


@pytest.mark.parametrize("numbers", [[182345], list(NAMES)], ids=["one", "several"])
@pytest.mark.parametrize("suffix", [".tle", ".omm", ".oem", ".xml"])
def test_orekit_reads_back_every_format(tmp_path, suffix, numbers):
    given = given_sets(numbers)
    intrack.propagate(given, days=0.0625, out=tmp_path / f"a{suffix}")
    found = {}
    for path in tmp_path.iterdir():
        found |= orekit_positions(path, len(numbers) > 1, at("2025-01-01T01:30"))
    requests = given.select("object_id", time_utc=pl.lit("2025-01-01T01:30"))
    expected = states_of(intrack.propagate(given, at=requests))[:, :3]
    assert norm(np.array([found[key] for key in given["designator"]]) - expected).max() < 30
