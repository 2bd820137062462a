"""Which object a record is of, and which issue stands, in any order of files."""

import json

import numpy as np
import polars as pl
import pytest
from formats.made_up import oem, path, sp3
from sgp4.exporter import export_omm
from support import FIRST_DAY, element_set, orbits, parse, tle_text, vector_records

import intrack
from intrack.files.documents import Document
from intrack.formats.reading import combine, read_document
from intrack.formats.states.oem.writer import oem_text
from intrack.formats.states.vcm.writer import archive_text
from intrack.history.merging import histories
from intrack.records import column


def read(*texts):
    parts = [read_document(Document(f"file{n}", text)) for n, text in enumerate(texts)]
    assert not combine(parts).skipped
    forward, backward = (histories(combine(order).records) for order in (parts, parts[::-1]))
    assert forward.equals(backward)
    return forward


def ids(*texts):
    return read(*texts)["object_id"].unique(maintain_order=True).to_list()


def named_set(name="", designator="", days=0.0, number=99999, ahead=0.0, tilt=1.7):
    """A set of one orbit, `days` on."""
    first = element_set(bstar=0.0, tilt=tilt)
    first.sgp4_tsince(1440 * days)
    perigee, anomaly, node = np.mod([first.om, first.mm + ahead, first.Om], 2 * np.pi)
    later = element_set(number, FIRST_DAY + days, 0.0, 1e-3, perigee, tilt, anomaly, node=node)
    later.intldesg = designator
    return f"{name}\n{tle_text(later)}"


@pytest.mark.parametrize("number", [0, 99999, 80001, 270001])
def test_a_placeholder_number_never_merges_two_objects(number):
    one, two = named_set("A", number=number), named_set("B", number=number)
    assert ids(one, two) == ids(one + two) == [f"{number}-A", f"{number}-B"]


@pytest.mark.parametrize("name", ["OBJECT A", "TBA - TO BE ASSIGNED"])
@pytest.mark.parametrize("difference", [{"tilt": 0.9}, {"ahead": 2.0}])
def test_orbits_tell_apart_what_labels_do_not(name, difference):
    texts = [named_set(name, days=day) for day in (0, 1)]
    texts += [named_set(name, days=day, **difference) for day in (0.5, 1.5)]
    assert read(*texts)["object_id"].value_counts()["count"].to_list() == [2, 2]


@pytest.mark.parametrize("number", [7, 99999])
def test_one_objects_history_stays_whole(number):
    labels = [
        ("", ""),
        ("OBJECT A", ""),
        ("OBJECT A", "25001A"),
        ("NEWSAT", "25001A"),
        ("NEWSAT", "25001C"),
    ]
    texts = [named_set(*label, 3 * day, number) for day, label in enumerate(labels)]
    records = intrack.read_records(read(*texts))
    assert set(records["object_id"]) == {str(number)}
    assert records["designator"].to_list() == ["", "", "2025-001A", "2025-001A", "2025-001C"]


@pytest.mark.parametrize("stated", ["", "TBD", "0000-000A"])
def test_an_unknown_id_never_merges_two_ephemerides(stated):
    key, one = stated or "UNKNOWN", oem(*path(), OBJECT_ID=stated, OBJECT_NAME="A")
    two = oem(*path(anomaly=2.001), OBJECT_ID=stated, OBJECT_NAME="B")
    assert ids(one, two) == ids(one + two) == [f"{key}-A", f"{key}-B"]
    assert ids(one, oem(*path((3, 6)), OBJECT_ID=stated, OBJECT_NAME="A")) == [key]


@pytest.mark.parametrize("step", [60, 900])
def test_sp3_ids_are_told_apart_by_the_positions(step):
    def text(hours, **elements):
        return sp3(*path(hours, step, **elements), per_metre=0)

    assert ids(text((0, 4)), text((4, 8)), text((100, 104))) == ["L01"]
    assert ids(text((0, 4)), text((4, 8), anomaly=3.0)) == ["L01-1", "L01-2"]


def test_one_sp3_id_twice_in_an_epoch():
    one, two = (sp3(*path(tilt=tilt), per_metre=0).splitlines() for tilt in (1.7, 0.9))
    lines = [a if a == b else f"{a}\n{b}" for a, b in zip(one, two, strict=True)]
    assert ids("\n".join(lines)) == ["L01-1", "L01-2"]


def test_vcms_numbered_zero(environment):
    records = vector_records(orbits(500, 0, [50, 98])).with_columns(object_id=pl.lit("0"))
    assert len(ids(archive_text(records, environment))) == 2


@pytest.mark.parametrize(("hours", "step"), [((0, 6), 300), ((2.01, 6), 420), ((3, 9), 900)])
def test_the_later_issue_wins_on_any_grid(hours, step):
    new = oem(*path((2, 6)), created="2025-01-03T00:00:00")
    old = oem(*path(hours, step, anomaly=2.01))
    alone = parse(new).records.drop("source")
    assert read(new, old).drop("source").equals(alone)
    assert histories(parse(new + old).records).drop("source").equals(alone)


def test_an_earlier_issue_that_agrees_serves_beyond_the_later():
    records = read(oem(*path((2, 4)), created="2025-01-03T00:00:00"), oem(*path((0, 7), 840)))
    assert records["source"].rle().struct.field("value").to_list() == ["file1", "file0", "file1"]


def test_an_overlap_is_refused_only_if_undated_and_in_disagreement():
    assert ids(oem(*path((0, 4), 900)), oem(*path((2, 6), 420))) == ["2020-001A"]
    with pytest.raises(intrack.InputError, match=r"file0 and file1 overlap.*CREATION_DATE"):
        read(oem(*path((0, 4), 900)), oem(*path((2, 6), 420, anomaly=2.01)))


def test_the_later_of_two_sets_of_one_epoch_wins():
    def text(anomaly, **fields):
        satellite = element_set(anomaly=anomaly)
        satellite.intldesg = "20001A"
        return json.dumps(export_omm(satellite, "A") | fields)

    for key, later, earlier in [
        ("CREATION_DATE", "2025-01-03", "2025-01-02"),
        ("ELEMENT_SET_NO", 9, 8),
    ]:
        assert read(text(2, **{key: later}), text(2.1, **{key: earlier}))["source"][0] == "file0"
    assert len(read(text(2), text(2.0001))) == 1
    with pytest.raises(intrack.InputError, match="overlap for 7 at 2025-01-01"):
        read(text(2), text(2.1))


def test_the_later_of_two_vcms_of_one_epoch_wins(environment):
    texts = [archive_text(vector_records(orbits(km, 0, 50)), environment) for km in (500, 510)]
    line = next(line for line in texts[0].splitlines() if "MESSAGE TIME" in line)
    dated = [
        text.replace(line, f"<> MESSAGE TIME (UTC): 2023 060 (01 MAR) {hour}:00:00.000")
        for text, hour in zip(texts, (12, 11), strict=True)
    ]
    assert read(*dated)["source"].to_list() == ["file0"]


@pytest.mark.parametrize("xml", [False, True])
def test_our_oem_gives_the_designator_and_reads_back_under_the_same_id(xml):
    times, states = path()
    rows = vector_records(states, times).with_columns(
        time="epoch", age_days=0.5, start=0, key=pl.lit("7"), designator=pl.lit("2020-001A")
    )
    text = oem_text(rows, pl.Series("status", ["ok"]), "eme2000", xml=xml)
    assert ("<OBJECT_ID>2020-001A<" if xml else "OBJECT_ID = 2020-001A") in text
    assert "age_days runs from 0.500" in text
    records = parse(text).records
    assert records.select("object_id", "designator").row(0) == ("7", "2020-001A")
    np.testing.assert_allclose(column(records, "state"), states)


def test_a_table_from_the_first_release_is_still_taken():
    records = parse(named_set()).records.drop("designator", "issued", "set_number")
    assert intrack.read_records(records)["designator"].to_list() == [""]
