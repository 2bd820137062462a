"""The operator's guide runs as it is printed, and what it says of the results holds.

Its figures are rounded, and hold for any retraining of the shipped models that is not far off.
"""

import re
import shlex
import shutil

import polars as pl
import pytest
from support import ROOT, invoke

import intrack

PAGE = (ROOT / "docs" / "operator-guide.md").read_text()


def lines_in(language):
    return "".join(re.findall(rf"(?s)```{language}\n(.*?)```", PAGE)).splitlines()


def about(value):
    return pytest.approx(value, rel=0.5)


def test_the_guide_leads_from_fixes_to_a_burn(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    commands = [shlex.split(line) for line in lines_in("sh")]
    assert {command[0] for command in commands} == {"intrack"}
    printed = [" ".join(invoke(*command[1:]).output.split()) for command in commands]
    fit, _, _, _, score, _, _, avoid, _ = printed
    assert [line for line in lines_in("text") if line not in " ".join(printed)] == []
    assert all((tmp_path / name).exists() for name in re.findall(r"--report (\S+)", PAGE))
    assert re.search(r"2025-03-02 0[56]:\S+ (4\.9|5\.0)", fit)  # cm/s

    week = pl.read_csv("week.csv")
    assert week["along_track_90_km"][24] == about(2) and week["along_track_90_km"][-1] > 100
    for name in ("week.oem", "planned.oem"):
        assert "covariance: typical" in (tmp_path / name).read_text()

    card = intrack.score("week.csv", "examples/later.csv.xz", baseline="plain.csv")
    first, *_, last = card["by_day"]
    assert (first["mean_error_km"], last["mean_error_km"]) == (about(0.2), about(40))
    assert last["baseline_mean_error_km"] == about(10) and card["interval_90"] >= 0.9
    assert "too few cases to tell" in score

    risk = pl.read_csv("risk.csv").row(0, named=True)
    assert risk["message_miss_km"] == pytest.approx(0.04)
    assert (risk["message_probability"], risk["probability"]) == (about(1e-3), about(5e-4))
    assert 0.1 < risk["miss_km"] < 1 and "vaguer-orbit" in risk["remarks"]

    speed, time = re.search(r"first plan: (\S+) m/s at (\S+ \S+)", avoid).groups()
    assert abs(float(speed)) == about(0.02) and "2025-03-03 06" < time < "2025-03-03 08"
    assert intrack.read_records("plan.opm")["ballistic"][0] == pytest.approx(0.0194, abs=1e-4)
    flown = intrack.risk("examples/warning.cdm", orbits="planned.oem").row(0, named=True)
    assert flown["miss_km"] == about(3) and flown["probability"] < 1e-5
