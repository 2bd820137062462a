import json
import lzma

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.exporter import export_omm
from support import FIRST_DAY, at, element_set, parse, tle_text

from intrack import InputError
from intrack.formats.reading import read_paths
from intrack.orbits.frames import eme2000_from_teme, rotate
from intrack.records import column, in_order

TEXT = tle_text(element_set(day=FIRST_DAY + 0.12345678))


def omm_fields():
    satellite = Satrec.twoline2rv(*TEXT.splitlines())
    satellite.intldesg = "20001A"
    return export_omm(satellite, "TEST")


def assert_same_orbit(contents, format_name):
    assert (contents.format, contents.skipped) == (format_name, [])
    expected = parse(TEXT).records
    assert contents.records["object_id"].to_list() == ["7"]
    assert contents.records["epoch"][0] == pytest.approx(expected["epoch"][0], abs=2e-6)
    np.testing.assert_allclose(
        column(contents.records, "state"), column(expected, "state"), atol=1e-3
    )


@given(
    st.integers(1, 339999),
    st.floats(3000, 38000),
    st.floats(-0.01, 0.01).filter(lambda bstar: abs(bstar) > 1e-9),
    st.floats(0, 0.05),
    st.floats(0, 3.1),
    st.floats(0.004, 0.062),
)
def test_matches_the_sgp4_packages_parser(number, day, bstar, e, tilt, motion):
    text = tle_text(element_set(number, day, bstar, e, tilt=tilt, motion=motion))
    expected = Satrec.twoline2rv(*text.splitlines())
    records = parse(text).records
    assert records["object_id"][0] == str(number)
    assert column(records, "elements")[0, 0] == pytest.approx(expected.bstar)
    teme = rotate(eme2000_from_teme(column(records, "epoch")).mT, column(records, "state"))[0]
    np.testing.assert_allclose(teme / 1000, np.ravel(expected.sgp4_tsince(0.0)[1:]), atol=1e-5)


@pytest.mark.parametrize(
    ("title", "name"),
    [("", ""), ("ISS (ZARYA)   \n", "ISS (ZARYA)"), ("0 1KUNS-PF\n\n", "1KUNS-PF")],
)
def test_name_lines(title, name):
    assert parse(title + TEXT).records["name"].to_list() == [name]


def test_a_missing_checksum_passes():
    assert_same_orbit(parse("\n".join(line[:68] for line in TEXT.splitlines())), "tle")


@pytest.mark.parametrize(
    ("damage", "line", "cause"),
    [
        (lambda one, two: [one, two[:20] + "9" + two[21:]], 4, "checksum"),
        (lambda one, two: [one], 3, "no line 2"),
        (lambda one, two: [two], 3, "no line 1"),
        (lambda one, two: [one, two[:50]], 4, "cut short"),
        (lambda one, two: [one[:40], two], 3, "cut short"),
        (lambda one, two: [one, two[:14] + two[15:]], 4, "shifted"),
        (lambda one, two: [one, two[:6] + "8" + two[7:68]], 4, "different objects"),
        (lambda one, two: [one, two[:10] + "x" + two[11:68]], 4, "inclination is not a number"),
    ],
)
def test_a_damaged_set_is_skipped_with_its_line(damage, line, cause):
    contents = parse(TEXT + "\n".join(damage(*TEXT.splitlines())) + "\n" + TEXT)
    [problem] = contents.skipped
    assert (len(contents.records), problem.line) == (2, line)
    assert cause in problem.cause


def test_repeats_and_disorder_are_resolved():
    later = tle_text(element_set(day=FIRST_DAY + 1))
    assert in_order(parse(later + TEXT + later).records)["epoch"].to_list() == [
        parse(TEXT).records["epoch"][0],
        at("2025-01-02"),
    ]


@pytest.mark.parametrize("convert", [lambda value: value, str])
def test_omm_json(convert):
    assert_same_orbit(
        parse(json.dumps([{key: convert(value) for key, value in omm_fields().items()}])),
        "omm-json",
    )


def test_omm_csv():
    assert_same_orbit(parse(pl.DataFrame([omm_fields()]).write_csv()), "omm-csv")


def test_omm_kvn():
    assert_same_orbit(
        parse("".join(f"{key} = {value}\n" for key, value in omm_fields().items())), "omm-kvn"
    )


def test_omm_xml():
    body = "".join(f"<{key}>{value}</{key}>" for key, value in omm_fields().items())
    assert_same_orbit(
        parse(f"<ndm><omm><body><segment>{body}</segment></body></omm></ndm>"), "omm-xml"
    )


def test_omm_takes_nine_digit_ids():
    assert (
        parse(json.dumps(omm_fields() | {"NORAD_CAT_ID": 799500123})).records["object_id"][0]
        == "799500123"
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"EPOCH": "2025/1/1 2:57"}, "lost its seconds"),
        ({"MEAN_ELEMENT_THEORY": "DSST"}, "must be SGP4"),
        ({"BSTAR": None}, "BSTAR is missing"),
    ],
)
def test_an_omm_that_would_mislead_is_refused(change, cause):
    [problem] = parse(json.dumps(omm_fields() | change)).skipped
    assert cause in problem.cause


def test_orekits_omm_samples(data):
    folder = data / "formats" / "omm"
    records = read_paths(
        [folder / name for name in ("OMMExample1.txt", "OMMExample2.xml", "OMM-with-units.xml")]
    ).records
    assert records["epoch"].to_list() == [at("2007-03-05T10:34:41.4264")] * 3
    assert records["state"].n_unique() == 1
    with pytest.raises(InputError, match=r"error\.txt, line 15: ARG_OF_PERICENTER is not a number"):
        read_paths([folder / "OMM-number-format-error.txt"])


def test_a_spreadsheets_rounded_epoch_gives_way_to_the_lines(data):
    path = data / "tle-spreadsheet" / "46300_2023.csv.xz"
    contents = read_paths([path])
    assert contents.records["epoch"][0] == at("2023-01-01T03:57:41.552928")
    assert len(contents.records) == len(lzma.decompress(path.read_bytes()).splitlines()) - 1


def test_padded_values_and_full_width_digits():
    text = json.dumps(
        omm_fields() | {"REF_FRAME": " TEME ", "NORAD_CAT_ID": "\uff17"}, ensure_ascii=False
    )
    assert_same_orbit(parse(text), "omm-json")
