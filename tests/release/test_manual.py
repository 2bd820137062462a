"""The manual's tables follow the metrics files."""

import json
from pathlib import Path

import polars as pl
import pytest

from release import manual
from release.markdown import render_rows
from release.metrics import metrics_file, read_rows, write_metrics

MARKER = "<!-- toy.errors -->"
TABLE = "| Orbit | Cases | Median, m |\n|---|---|---|\n| low | 12,345 | 1.24 |\n| high | 2 |  |\n"
OLD = "| Old |\n|---|\n| 1 |\n"
TABLES = {
    "toy.errors": lambda: render_rows(
        "Orbit", read_rows("toy", "errors"), cases="Cases", median_m="Median, m"
    )
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    errors = {"orbit": ["low", "high"], "cases": [12345, 2], "median_m": [1.23456, float("nan")]}
    write_metrics("toy", {"errors": pl.DataFrame(errors)})


def page(text, name="docs/results.md"):
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def test_metrics_keep_counts_exact_and_four_digits_and_no_nan():
    assert json.loads(metrics_file("toy").read_text()) == {
        "errors": {"low": {"cases": 12345, "median_m": 1.235}, "high": {"cases": 2}}
    }


def test_two_rows_cannot_share_a_label():
    with pytest.raises(ValueError, match="two rows alike"):
        write_metrics("toy", {"errors": pl.DataFrame({"orbit": ["low", "low"], "m": [1, 2]})})


@pytest.mark.parametrize("name", ["README.md", "docs/a.md", "src/intrack/shipped/README.md"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (f"\n\n{OLD}\nProse.\n\n{OLD}", f"\nProse.\n\n{OLD}"),
        ("\n\nProse.\n", "\nProse.\n"),
        (f"\n{OLD}", ""),
        ("", ""),
    ],
    ids=["stale", "new", "last", "bare"],
)
def test_only_the_marked_table_is_written_and_then_the_check_passes(name, before, after):
    speed = f"<!-- benchmark: engines -->\n\n{OLD}\n"
    path = page(speed + MARKER + before, name)
    manual.main([], TABLES)
    assert path.read_text() == f"{speed}{MARKER}\n\n{TABLE}{after}"
    manual.main(["--check"], TABLES)


def test_the_check_fails_on_a_changed_figure_and_writes_nothing(capsys):
    path = page(text := f"{MARKER}\n\n{TABLE}".replace("1.24", "0.24"))
    with pytest.raises(SystemExit, match="disagrees"):
        manual.main(["--check"], TABLES)
    assert "+| low | 12,345 | 1.24 |" in capsys.readouterr().out
    assert path.read_text() == text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{MARKER}\n\n<!-- toy.other -->\n", "results.md: no table is named toy.other"),
        (f"{MARKER}\n\n<!-- toy 1 -->\n", "no table is named toy 1"),
        ("Prose.\n", f"no page has the marker {MARKER}"),
    ],
)
def test_markers_and_tables_must_pair_up(text, message):
    path = page(text)
    with pytest.raises(SystemExit, match=message):
        manual.main([], TABLES)
    assert path.read_text() == text


def test_absent_metrics_say_how_to_make_them():
    page(MARKER)
    metrics_file("toy").unlink()
    with pytest.raises(SystemExit, match="dvc repro"):
        manual.main([], TABLES)


def test_a_column_that_the_metrics_lack_is_not_left_blank():
    with pytest.raises(KeyError, match="mean_m"):
        render_rows("Orbit", read_rows("toy", "errors"), mean_m="Mean, m")
