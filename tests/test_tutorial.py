"""The researchers' guide runs as it is printed, in a folder of the user's own.

`python tests/test_tutorial.py FOLDER` runs it in a new folder, and redraws its pictures.
"""

import lzma
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import intrack

ROOT = Path(__file__).resolve().parents[1]
PAGE = (ROOT / "docs" / "tutorial.md").read_text()
PICTURES = re.findall(r"\]\(images/(.*)\)", PAGE)


def follow_tutorial(folder):
    """What each `sh` block printed. Python and YAML are the file that a comment at their top names."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    activated = os.environ | {"PATH": path}
    printed = []
    for language, code in re.findall(r"```(\w*)\n(.*?)```", PAGE, re.DOTALL):
        if language == "sh":
            done = subprocess.run(
                ["sh", "-ec", code], cwd=folder, env=activated, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stdout + done.stderr
            printed.append(done.stdout + done.stderr)
        elif language in ("python", "yaml"):
            file = folder / re.search(r"(?m)^# (\S+)$", code)[1]
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(code)
    return printed


def row_of(entry, text):
    """CRPS, ratio, its bounds and coverage, from the last row of that entry that has a coverage."""
    row = re.findall(rf"(?m)^{entry}\D+\d +(.*)%", text)[-1]
    return [float(number) for number in re.findall(r"[\d.]+", row)]


def test_the_tutorial_ends_with_a_promoted_model_of_ones_own(tmp_path, monkeypatch):
    import mlflow
    from training import with_store, working_in  # As a script, this file cannot import them.

    look, study, comparison, promotion = follow_tutorial(with_store(tmp_path))
    assert look.count("rows from 2022") == 3
    by_day = [float(km) for km in re.findall(r"│ \d\.0 +┆ ([\d.]+)", look)]
    assert (by_day[0], by_day[6]) == pytest.approx((0.1, 5), rel=0.4)
    assert "The best of 2 trials" in study and "no trial beat that baseline" in study
    assert "has no effect" not in study
    seeds = [float(km) for km in re.findall(r"(?m)^  crps_km +(\S+)", study)]
    assert len(seeds) == 2 and max(seeds) > 1.1 * min(seeds)
    ours = [line for line in comparison.splitlines() if re.match("recurrent.*%", line)]
    assert len(ours) == 2 and all("within the noise" in line for line in ours)
    for entry in ("consider", "recurrent"):
        assert row_of(entry, comparison) == pytest.approx(row_of(entry, PAGE), rel=0.2)
        assert row_of(entry, comparison)[-1] < 90
    assert "was trained on the dates" in comparison and "In other weather" in comparison
    assert "champion, version 1" in promotion
    assert "mine/2 is models:/mine@champion. The difference is within the noise" in promotion
    assert "my_model.Recurrent" in (tmp_path / "my-model" / "model.json").read_text()
    week = pl.read_csv(tmp_path / "week.csv")
    assert week["status"].str.starts_with("ok").all()
    assert all((tmp_path / name).exists() for name in PICTURES)

    # Served, it takes its driver as a further row.
    monkeypatch.setenv("INTRACK_EXTENSIONS", "my_model")
    monkeypatch.setattr(sys, "path", [*sys.path])
    sets = lzma.decompress((tmp_path / "examples/fleet.tle.xz").read_bytes()).decode()
    rows = pl.DataFrame({"records": [sets, (tmp_path / "dst.csv").read_text()]}).to_pandas()
    with working_in(tmp_path):
        served = mlflow.pyfunc.load_model("models:/mine@champion")
    assert served.predict(rows)["x_km"].to_numpy() == pytest.approx(week["x_km"], abs=1e-5)
    with pytest.raises(intrack.InputError, match="a CSV with the columns time_utc and dst"):
        served.predict(rows[:1])


if __name__ == "__main__":
    print(*follow_tutorial(folder := Path(sys.argv[1]).resolve()), sep="\n")  # noqa: T201
    for name in PICTURES:
        shutil.copy(folder / name, ROOT / "docs" / "images")
