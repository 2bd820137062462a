import re

import numpy as np
import polars as pl
import pytest
from support import ROOT, invoke, states_of

import intrack
from intrack.orbits.arrays import norm
from intrack.orbits.time import iso
from intrack.records import column

EXAMPLE = ROOT / "examples" / "simulated.tle"


def test_the_stated_command_writes_the_example(tmp_path):
    command = re.search(r"intrack (simulate .*) --out", EXAMPLE.with_name("README.md").read_text())
    invoke(*command[1].split(), "--workers", 1, "--out", tmp_path / "again.tle")
    again, example = map(intrack.read_records, (tmp_path / "again.tle", EXAMPLE))
    labels = ["object_id", "name", "epoch"]
    assert again.select(labels).equals(example.select(labels))
    # The last digit of a printed angle is 12 m, and eight weeks of drag magnify any rounding.
    assert norm((column(again, "state") - column(example, "state"))[:, :3]).max() < 100
    np.testing.assert_allclose(again["ballistic"], example["ballistic"], rtol=0.01)


def test_each_set_foresees_the_next_by_its_fitted_drag():
    records = intrack.read_records(EXAMPLE)
    later = records[8:]

    def misses(sets):
        starts = sets[:-8].with_columns(object_id=pl.int_range(pl.len()).cast(pl.String))
        at = starts.select("object_id", time_utc=iso(column(later, "epoch")))
        return norm((states_of(intrack.propagate(starts, at=at)) - column(later, "state"))[:, :3])

    dragless = records.with_columns(elements=column(records, "elements") * (np.arange(7) > 0))
    assert np.median(misses(records)) < 0.4 * np.median(misses(dragless))


def test_the_example_is_forecast_without_remark_and_reported_as_simulated(tmp_path, caplog):
    week, page = tmp_path / "week.csv", tmp_path / "week.html"
    assert intrack.read_records(EXAMPLE)["simulated"].all()
    said = invoke("predict", EXAMPLE, "--days", 7, "--out", week, "--report", page).stderr
    assert [line.split()[0] for line in said.splitlines()] == ["Wrote", "Wrote"]
    assert set(pl.read_csv(week)["status"]) == {"ok"}
    assert set(intrack.passes(EXAMPLE, site="28.4,-80.6,0", days=1)["status"]) == {"ok"}
    assert not caplog.records
    assert "The records are simulated" in page.read_text()


def test_sets_under_another_name_are_not_taken_for_simulated(tmp_path):
    (path := tmp_path / "named.tle").write_text(EXAMPLE.read_text().replace("SIMULATED", "SIMSAT"))
    assert not intrack.read_records(path)["simulated"].any()


def test_a_fleet_from_before_2013_reads_back_as_several_objects(tmp_path):
    path = tmp_path / "old.TLE"
    invoke(
        *["simulate", "--objects", 2, "--days", 1, "--start", "2010-03-01", "--workers", 1],
        "--out",
        path,
    )
    assert set(intrack.read_records(path)["object_id"]) == {"90001", "90002"}


@pytest.mark.parametrize(
    ("objects", "days", "name", "cause"),
    [(10_000, 1, "a.tle", "9,999"), (1, 1e-6, "a.tle", "more days"), (1, 1, "a.txt", "is a file")],
)
def test_what_cannot_be_written_leaves_the_file_alone(tmp_path, objects, days, name, cause):
    (path := tmp_path / name).write_text("mine")
    result = invoke("simulate", "--objects", objects, "--days", days, "--out", path, code=2)
    assert cause in result.stderr
    assert path.read_text() == "mine"
