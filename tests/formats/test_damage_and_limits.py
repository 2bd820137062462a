"""Damage and limits: a reader may refuse, but must never crash or read a wrong value in silence."""

import gzip
import io
import json
import zipfile
from contextlib import suppress

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import at, orbits, parse, sample_texts, vector_records

import intrack
from intrack.files import documents
from intrack.formats.catalogues.radii import read_radii
from intrack.formats.reading import read_paths
from intrack.formats.states.burn_list import read_burns
from intrack.formats.tracking.doppler import read_measurements
from intrack.formats.tracking.masks import read_masks
from intrack.orbits.arrays import norm
from intrack.orbits.frames import rotate
from intrack.orbits.site import Site
from intrack.propagation.orekit import jvm
from intrack.propagation.orekit.forces import earth_shape
from intrack.records import column

SAMPLES = sample_texts()
PIECES = st.sampled_from(
    ["", " ", "\n", "-", "9", "e9", "nan", "inf", ",", '"', "<", "{", "\u0663", "\u00df", "0" * 30]
)


EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), PIECES), min_size=1, max_size=3)


def damaged(text, edits):
    for place, cut, piece in edits:
        begin = int(place * len(text))
        text = text[:begin] + piece + text[begin + cut :]
    return text


@pytest.mark.parametrize(
    "text",
    [
        "60676.500000\t437509671.5\t1.0\t9999\n60676.500100\t437509659.5\t1.0\t9999\n",
        "time_utc,frequency_hz,carrier_hz\n1735732800,437509671,437.5MHz\n20250101T120010Z,4.375e8,\n",
    ],
    ids=["strf", "table"],
)
@given(edits=EDITS)
def test_damaged_doppler_is_read_or_refused(tmp_path_factory, text, edits):
    (path := tmp_path_factory.getbasetemp() / "damaged.dat").write_text(damaged(text, edits))
    with suppress(intrack.InputError):
        assert np.isfinite(read_measurements(path)[0]["time", "range_rate"].to_numpy()).all()


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (lambda path: read_radii(path)["radius"], "object_id,radius_m,unit\n7,1.5,m\n8,20,\n"),
        (
            lambda path: read_burns(path).struct["ignition"],
            "object_id,burn_utc,duration_s,delta_v_m_s\n7,2025-01-01T04:05:06,120,-0.5\n",
        ),
        (
            lambda path: np.vstack([*read_masks(path).values()]),
            "site,azimuth_deg,elevation_deg\nA,0,5.5\nA,90,12\nB,270,3\n",
        ),
        (
            lambda path: column(read_paths([path]).records, "epoch"),
            f'{{"docs": [{{"DECAY_DATE": "2025-06-01", "set": {SAMPLES["omm-json"]}}}]}}',
        ),
    ],
    ids=["radii", "burns", "masks", "nested-omm"],
)
@given(edits=EDITS)
def test_a_damaged_table_is_read_or_refused(tmp_path_factory, reader, text, edits):
    (path := tmp_path_factory.getbasetemp() / "damaged.txt").write_text(damaged(text, edits))
    with suppress(intrack.InputError):
        assert np.isfinite(np.asarray(reader(path))).all()


@given(edits=EDITS)
def test_a_damaged_site_or_time_is_read_or_refused(edits):
    for text in (
        "N 51 30 00 W 0 07 30, 10 m",
        "IO91wm",
        "Wed Jul  1 2:00 PM UTC+2 2026",
        "JD 2461223",
    ):
        assert not np.isinf(at(damaged(text, edits)))
        with suppress(intrack.InputError):
            assert np.isfinite(Site.given(damaged(text, edits)).position).all()


@pytest.mark.parametrize("name", SAMPLES)
@given(edits=EDITS)
def test_damaged_text_is_read_or_reported(name, edits):
    contents = parse(damaged(SAMPLES[name], edits))
    assert contents.skipped or not contents.is_empty
    assert np.isfinite(column(contents.records, "state")[:, :3]).all()
    assert np.isfinite(column(contents.records, "epoch")).all()


@given(st.integers(0, 137), st.sampled_from("0123456789"))
def test_one_wrong_digit_in_an_element_set_is_never_read(place, digit):
    text = SAMPLES["tle"]
    if text[place].isdigit() and text[place] != digit:
        assert parse(text[:place] + digit + text[place + 1 :]).records.is_empty()


def test_a_decompression_bomb_stops_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(documents, "MAX_DOCUMENT_BYTES", 1 << 20)
    (tmp_path / "bomb").write_bytes(gzip.compress(b" " * (1 << 24)))
    with pytest.raises(intrack.InputError, match="split it"):
        read_paths([tmp_path / "bomb"])


def test_an_archive_of_many_small_bombs_stops_at_one_limit_for_all(tmp_path, monkeypatch):
    monkeypatch.setattr(documents, "FREE_BYTES", 1 << 20)
    with zipfile.ZipFile(tmp_path / "bombs.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for number in range(100):
            archive.writestr(f"{number}.tle", b" " * (1 << 19))
    *opened, last = documents.open_documents(tmp_path / "bombs.zip")
    assert len(opened) < 30
    assert "200 times its size" in last.cause


def test_nesting_has_a_limit(tmp_path):
    content = SAMPLES["tle"].encode()
    for _ in range(documents.MAX_NESTING + 1):
        content = gzip.compress(content)
    (tmp_path / "deep").write_bytes(content)
    with pytest.raises(intrack.InputError, match="layers deep"):
        read_paths([tmp_path / "deep"])
    assert "too deep" in parse('{"MEAN_MOTION": ' + "[" * 100_000).skipped[0].cause


def test_an_archive_writes_nothing_anywhere(tmp_path):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("../outside.tle", SAMPLES["tle"])
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.zip").write_bytes(stream.getvalue())
    assert len(read_paths([tmp_path / "in"]).records) == 1
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a.zip", "in"]


def test_xml_loads_no_entity(tmp_path):
    (tmp_path / "other").write_text("15")
    contents = parse(
        f'<!DOCTYPE a [<!ENTITY e SYSTEM "{tmp_path.as_uri()}/other">]>'
        "<omm><MEAN_MOTION>&e;</MEAN_MOTION></omm>"
    )
    assert "DTD or entities" in contents.skipped[0].cause


def test_too_many_rows_are_refused_at_once():
    with pytest.raises(intrack.InputError, match="the limit is"):
        intrack.propagate(parse(SAMPLES["tle"]).records, days=300, step=0.001)


def test_odd_physics_keeps_its_row_with_the_reason():
    records = vector_records(
        orbits([500, 500, 260, 30_000], 0, 50),
        ballistic=np.array([0, -0.01, 0.5, 0.01]),
        radiation=0.0,
    )
    table = intrack.propagate(
        records, at=pl.DataFrame({"object_id": list("1234"), "time_utc": "2023-03-02"})
    )
    for status, words in zip(
        table["status"],
        ["not positive", "not positive", "re-entered", "not a low orbit"],
        strict=True,
    ):
        assert words in status
    assert table["x_km"].is_null().to_list() == [False, False, True, False]


def test_a_request_inside_a_leap_second_and_over_the_years_end():
    record = parse(
        json.dumps(json.loads(SAMPLES["omm-json"]) | {"EPOCH": "2016-12-31T12:00:00"})
    ).records
    times = ["2016-12-31T23:59:59.5", "2016-12-31T23:59:60.5", "2017-01-01T00:00:00.5"]
    positions = (
        intrack.propagate(record, at=pl.DataFrame({"object_id": "7", "time_utc": times}))
        .select("x_km", "y_km", "z_km")
        .to_numpy()
    )
    assert norm(np.diff(positions, axis=0)) == pytest.approx([7.6, 7.6], abs=0.05)


def test_both_engines_hold_earth_orientation_beyond_its_table(environment, caplog):
    records = vector_records(orbits(500, 0, 50), "2040-01-01")
    time, state = column(records, "epoch"), column(records, "state")
    ours = rotate(environment.orientation.itrf_from_eme2000(time)[:, :3, :3], state)[0, :3]
    theirs = (
        jvm.spacecraft_state(time[0], state[0]).getPosition(earth_shape().getBodyFrame()).toArray()
    )
    assert norm(ours - theirs) < 0.5  # A zero would be 140 m off.
    assert "held constant" in caplog.text
