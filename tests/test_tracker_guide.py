"""The guide for trackers runs as printed, and says what it finds.

`PYTHONPATH=. python tests/test_tracker_guide.py` writes `examples/falling.tle` again.
"""

import re
import shlex
import shutil
import subprocess
from contextlib import chdir
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from sgp4.api import Satrec
from support import ROOT, falling_sets, invoke

from intrack.environment import Environment
from intrack.formats.reading import load_weather

PAGE = (ROOT / "docs" / "tracker-guide.md").read_text()
DOWN = datetime(2022, 10, 23, 3, 54)  # when the object of `write_falling` really comes down
PASS = r"(900\d\d) SIMULATED \d+ +(\d\d-\d\d) \S+ +(\S+)±(\S+) +\S+ +(\d+)>(\d+) +(\d+) +(yes|no)"


def write_falling():
    """The sets from 20 September to 10 October 2022."""
    text, day = falling_sets(90017, 26561.0, 295, 0.012, Environment(load_weather()))
    sets = re.findall(r"1 .*\n2 .*\n", text)[:42]
    (ROOT / "examples/falling.tle").write_text("".join(f"SIMULATED 17 R/B\n{s}" for s in sets))
    assert abs(datetime(1949, 12, 31) + timedelta(day) - DOWN) < timedelta(minutes=1)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tracker")
    shutil.copytree(ROOT / "examples", folder / "examples")
    return folder


@pytest.fixture(scope="module")
def printed(folder):
    """What each command printed, the first time that the guide runs it."""
    outputs = {}
    with chdir(folder):
        for line in "".join(re.findall(r"(?s)```sh\n(.*?)```", PAGE)).splitlines():
            program, *arguments = shlex.split(line)
            if program == "intrack":
                outputs.setdefault(arguments[0], invoke(*arguments).stdout)
            else:
                subprocess.run([program, *arguments], check=True)
    return outputs


def table(text):
    return pl.read_csv(text.encode(), try_parse_dates=True)


def passes_in(text):
    return [
        (name, datetime.fromisoformat(f"2022-{day}T{peak}"), float(width), np.int_(angles), seen)
        for name, day, peak, width, *angles, seen in re.findall(PASS, text)
    ]


def test_the_download_has_17_objects(printed):
    assert re.search(r"(?s)objects +17\n.*last epoch +2022-10-10.*skipped +0", printed["inspect"])


def test_the_passes_are_those_shown(printed):
    shown, found = passes_in(PAGE), passes_in(printed["passes"])
    assert len(shown) == 3
    for name, peak, width, angles, seen in shown:
        row = min(found, key=lambda row: abs(row[1] - peak))
        assert (row[0], row[4]) == (name, seen)
        assert abs(row[1] - peak).total_seconds() <= width + 1
        assert width / 3 <= row[2] <= width * 3
        assert row[3] == pytest.approx(angles, abs=3)


@pytest.mark.usefixtures("printed")
def test_the_track_and_the_fitted_set_serve_an_antenna(folder):
    track = pl.read_csv(folder / "track.csv", try_parse_dates=True).filter(pl.col("pass") == 1)
    assert set(track["time_utc"].diff().drop_nulls()) == {timedelta(seconds=10)}
    assert track["doppler_hz"][0] > 0 > track["doppler_hz"][-1]
    fitted = Satrec.twoline2rv(*(folder / "better.tle").read_text().splitlines()[1:])
    assert (fitted.satnum, fitted.epochdays) == (90010, 284.0)
    assert fitted.radiusearthkm * (fitted.a - 1) == pytest.approx(500, abs=15)


def test_two_approaches_miss_by_about_26_km(printed, folder):
    found = table(printed["conjunctions"])
    assert found["tca_utc"].dt.day().to_list() == [14, 14]
    assert found["miss_km"].to_list() == pytest.approx([26, 26], abs=2)
    assert found["probability"].max() < 1e-7
    assert "90011" in (folder / "close.html").read_text()


def test_one_object_comes_down_inside_its_window(printed, folder):
    [row] = table(printed["reentry"]).drop_nulls("reentry_utc").rows(named=True)
    assert row["object_id"] == 90017
    assert (row["perigee_km"] + row["apogee_km"]) / 2 == pytest.approx(260, abs=10)
    assert abs(row["reentry_utc"] - datetime(2022, 10, 22, 12)) < timedelta(1.5)
    assert row["earliest_90_utc"] < DOWN < row["latest_90_utc"]
    assert timedelta(2.5) < row["latest_90_utc"] - row["earliest_90_utc"] < timedelta(6)
    assert "90017" in (folder / "down.html").read_text()


if __name__ == "__main__":
    write_falling()
