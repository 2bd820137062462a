import re

import numpy as np
import pytest
from support import at, parse, random_orbits, rsw_sigmas, vector_records

from intrack.formats.states.vcm.writer import archive_text
from intrack.orbits.arrays import norm, unpack
from intrack.orbits.frames import eme2000_from_teme, rotate
from intrack.records import column


@pytest.fixture
def real(data):
    return (data / "vcm" / "anonymised_iss_2023-007.vcm").read_text()


@pytest.fixture(scope="module")
def archive(environment):
    return archive_text(vector_records(random_orbits(3)), environment)


def sigmas(records):
    return rsw_sigmas(column(records, "state"), unpack(column(records, "covariance")))[0]


def test_printed_fields(real):
    record = parse(real).records.row(0, named=True)
    assert record["epoch"] == at("2023-01-07T21:39:08.414")
    assert (record["object_id"], record["ballistic"], record["flux_average"]) == (
        "0",
        0.00826455,
        137,
    )
    assert not record["simulated"]


def test_teme_rotation_matches_the_printed_eci_state(real):
    records = parse(real).records
    teme = rotate(eme2000_from_teme(column(records, "epoch")).mT, column(records, "state"))[0]
    printed = np.array(re.search(r"ECI POS \(KM\):(.*)", real)[1].split(), float)
    assert norm(teme[:3] - 1000 * printed) < 0.5


def test_without_a_block_the_sigmas_are_used_as_in_the_paper(real):
    records = parse(real[: real.index("<> COVARIANCE")]).records
    np.testing.assert_allclose(sigmas(records), [8.4, 40.2, 7.4, 0.05, 0.05, 0.05])
    assert records["note"][0] == ""


@pytest.mark.parametrize(
    "damage", [("0.13642E-10", "0.93642E-09"), ("0.10230E-11", ""), ("0.13871E-12", "0.93871E-11")]
)
def test_a_block_that_is_wrong_gives_way_to_the_sigmas(real, damage):
    records = parse(real.replace(*damage)).records
    np.testing.assert_allclose(sigmas(records)[:3], [8.4, 40.2, 7.4])
    assert "covariance block" in records["note"][0]


def test_fortran_exponents_change_nothing(real, archive):
    for text in (real, archive):
        assert parse(re.sub(r"(?<=\d)E(?=[-+])", "D", text)).records.equals(parse(text).records)


def test_page_lines_and_dashes_change_nothing(real):
    paged = real.replace("V2.0", "\u2013 V2.0").replace(
        "<>  0.50454", "PAGE 2 RUWTELA0001 UNCLAS\n<>  0.50454"
    )
    assert parse(paged).records.equals(parse(real).records)


def test_archive_layout_round_trip(archive):
    records = parse(archive).records
    np.testing.assert_allclose(column(records, "state"), random_orbits(3), atol=1e-5)
    assert records["object_id"].to_list() == ["1", "2", "3"]
    assert records["simulated"].all()


def test_placeholder_sigmas_are_replaced_and_noted(archive):
    records = parse(
        re.sub(r"(SIGMAS \(KM\):).*", r"\1 63781.3630 63781.3630 63781.3630", archive, count=1)
    ).records
    np.testing.assert_allclose(sigmas(records)[:3], [8.1, 29.5, 9.3])
    assert ["placeholder" in note for note in records["note"]] == [True, False, False]


@pytest.mark.parametrize(
    ("label", "text", "cause"),
    [
        ("J2K VEL", "<> J2K VEL (KM/S): 1.0 x.y 3.0", "J2K VEL is not a number: 'X.Y'"),
        ("J2K POS", "<> J2K POS (KM): 1.0 2.0 3.0", "not an Earth orbit"),
        ("EPOCH TIME", "<> EPOCH TIME (UTC): 2023 400 (32 DEC) 00:00:00.000", "not a time"),
    ],
)
def test_a_damaged_message_is_skipped_with_its_line(archive, label, text, cause):
    lines = archive.split("\n")
    place = [number for number, line in enumerate(lines) if label in line][1]
    lines[place] = text
    contents = parse("\n".join(lines))
    assert contents.records["object_id"].to_list() == ["1", "3"]
    [problem] = contents.skipped
    assert problem.line == place + 1
    assert cause in problem.cause


def test_a_lost_header_loses_no_message(archive):
    assert len(parse(archive.replace("SP VECTOR/COVARIANCE MESSAGE", "")).records) == 3
