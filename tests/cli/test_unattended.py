"""What a script relies on: codes, the exit status, and a standard output that holds only results."""

import io
import re

import polars as pl
import pytest
from support import FIRST_DAY, ROOT, element_set, invoke, tle_text

import intrack
from intrack.remarks.codes import codes_of, explained, worst_level
from intrack.remarks.table import Level, all_remarks

SITE = ("--site", "52,4.37,95")
TABLES = [
    ("predict", "--days", 1),
    ("propagate", "--days", 1),
    ("rank", "--days", 1, "--max-error-km", 5),
    ("passes", "--days", 1, "--track", "--step", 60, *SITE),
    ("conjunctions", "--days", 1, "--max-distance-km", 400),
    ("reentry", "--days", 5),
]


@pytest.fixture(scope="module")
def crossing(tmp_path_factory):
    """Two made-up orbits that meet over the poles."""
    path = tmp_path_factory.mktemp("crossing") / "pair.tle"
    sets = (element_set(7 + n, FIRST_DAY, 1e-6, tilt=1.5708, node=1.0 + n) for n in range(2))
    path.write_text("".join(map(tle_text, sets)))
    return path


def test_no_code_is_lost_or_changes_its_level():
    """A new code is added to the stored list, and none ever leaves it."""
    stored = (ROOT / "tests/stored/remark_codes.txt").read_text().splitlines()
    assert sorted(stored) == sorted(f"{x.code} {x.level.label}" for x in all_remarks().values())


def test_each_wording_leads_to_its_own_code():
    for remark in all_remarks().values():
        assert re.fullmatch(r"[a-z0-9-]{4,21}", remark.code) and remark.meaning.endswith(".")
        for wording in remark.wording * (remark.code != "not-covered"):
            start = "ok: " * (remark.level < Level.NO_ANSWER)
            assert codes_of(start + wording.replace("*", "7")) == remark.code


def test_a_remark_that_came_with_a_record_is_kept(unlisted_remarks):
    assert codes_of("ok: my own note") == "other"
    assert worst_level(["ok: a leak, which the covariance does not cover"]) == Level.WARNING
    unlisted_remarks.clear()


def test_a_row_counts_once_though_both_of_its_objects_have_the_remark():
    old = "extrapolated: the record is 9 days old, and the model was tested to 7"
    [found] = explained([f"ok: object 1: {old}; object 2: {old}", "ok"])
    assert (found.remark.code, found.rows) == ("extrapolated", 1)


@pytest.mark.parametrize("command", TABLES, ids=lambda command: command[0])
def test_standard_output_is_the_table_alone_and_has_codes(command, crossing, tmp_path):
    report = ["--report", tmp_path / "page.html"] * (command[0] not in ("propagate", "rank"))
    table = pl.read_csv(io.StringIO(invoke(*command, crossing, *report).stdout))
    assert len(table) and table["remarks"].to_list() == list(map(codes_of, table["status"]))
    assert invoke(*command, crossing, "--out", tmp_path / "table.csv").stdout == ""
    assert pl.read_csv(tmp_path / "table.csv").columns == table.columns


@pytest.mark.parametrize("out", ["week.csv", "week.parquet", "week.oem", "week.tle"])
def test_strict_exits_3_on_a_warning_and_still_writes(crossing, tmp_path, out):
    command = ["predict", crossing, "--object", 7, "--strict", "--out", tmp_path / out]
    invoke(*command, "--days", 2)
    (tmp_path / out).unlink()
    assert "[extrapolated]" in invoke(*command, "--days", 12, code=3).stderr
    assert (tmp_path / out).stat().st_size


def test_strict_passes_a_note_and_fails_a_row_with_no_answer(crossing, tmp_path):
    (at := tmp_path / "at.csv").write_text("object_id,time_utc\n7,2024-12-31T23:00\n")
    assert "later-record" in invoke("predict", crossing, "--at", at, "--strict").stdout
    at.write_text("object_id,time_utc\n7,2025-01-02\n99,2025-01-02\n")
    assert "no-record" in invoke("predict", crossing, "--at", at, "--strict", code=3).stdout
    invoke("predict", crossing, "--at", at)


def test_fail_above_exits_3_only_above_the_limit(crossing, tmp_path):
    search = ["conjunctions", crossing, "--days", 0.1]
    screened = intrack.conjunctions(crossing, days=0.1, out=tmp_path / "cdms/a.cdm")
    for command, table in (
        (search, screened),
        (["risk", tmp_path / "cdms"], intrack.risk(tmp_path / "cdms")),
    ):
        highest = table["probability"].max()
        invoke(*command, "--fail-above", 1.01 * highest)
        result = invoke(*command, "--fail-above", 0.99 * highest, code=3)
        assert len(pl.read_csv(io.StringIO(result.stdout))) == len(table)
        for bad in ("nan", -1, 5):
            assert "probability" in invoke(*command, "--fail-above", bad, code=2).stderr
    assert "--plain" in invoke(*search, "--plain", "--fail-above", 1e-4, code=2).stderr


def test_a_screening_names_its_window_and_a_record_that_moves_it(crossing, tmp_path):
    said = invoke("conjunctions", crossing, "--days", 1, "--object", 7, "--plain").stderr
    assert "object 7 against 1 other, from 2025-01-01 00:00 to 2025-01-02 00:00 UTC" in said
    assert "--start" not in said
    (ahead := tmp_path / "ahead.tle").write_text(tle_text(element_set(9, FIRST_DAY + 4)))
    said = invoke("conjunctions", crossing, ahead, "--days", 1, "--plain").stderr
    assert "object 9, which is 4.0 days after" in said and "from 2025-01-05 00:00" in said


def test_a_screening_from_old_records_warns_though_it_finds_nothing(crossing, tmp_path):
    search = ["conjunctions", crossing, "--days", 0.001, "--max-distance-km", 0.001, "--strict"]
    invoke(*search, "--start", "2025-01-07")
    result = invoke(*search, "--start", "2025-01-26", "--report", tmp_path / "a.html", code=3)
    assert "25 days old" in result.stderr and len(result.stdout.splitlines()) == 1
    assert (
        "verdict caution" in (page := (tmp_path / "a.html").read_text()) and "25 days old" in page
    )
