"""Newer Earth orientation, from a mock of the IERS that serves a made-up later table."""

import os
import subprocess
import sys
from collections import defaultdict
from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from support import experiment, invoke

from intrack.environment.earth_orientation import EarthOrientation
from intrack.environment.fetched import fetched_orientation_file
from intrack.environment.installed import earth_orientation_file
from intrack.orbits.time import DAY, start_of_day
from intrack.pipeline.propagate import propagate
from intrack.pipeline.resuming import Stage

INSTALLED = [
    line for line in earth_orientation_file().read_text().splitlines() if line[58:68].strip()
]
MEASURED = max(int(line[7:12]) for line in INSTALLED if line[57] == "I")
UT1_MINUS_UTC = 0.4321


def finals(measured=MEASURED + 100, first=MEASURED - 30):
    """It differs from the installed table on every day, and predicts for a year."""
    lines = []
    for day in range(first, measured + 366):
        flag, when = "IP"[day > measured], date(1858, 11, 17) + timedelta(day)
        lines.append(
            f"{when:%y%m%d} {day}.00 {flag}  0.100000 0.000040  0.300000 0.000041  "
            f"{flag}{UT1_MINUS_UTC:10.7f} 0.0000201\n"
        )
    return "".join(lines)


def midnight(mjd):
    return start_of_day(np.array([mjd - 40587]))


def fetch(server, text, code=0):
    server.reply = lambda request: (200, {}, text)
    return invoke("fetch", "earth-orientation", "--url", server.url, code=code)


def test_a_newer_table_replaces_the_predictions_and_leaves_the_past(server, caplog):
    installed, past, beyond = EarthOrientation(), midnight(MEASURED), midnight(MEASURED + 450)
    installed.at(beyond)
    assert "`intrack fetch earth-orientation`" in caplog.text
    said = fetch(server, finals()).stdout
    assert f"measured to {date(1858, 11, 17) + timedelta(MEASURED + 100)}" in said
    assert fetch(server, finals()).stdout == said
    assert [request.path for request in server.requests] == ["/data/9/finals2000A.all"]
    newer = EarthOrientation()
    assert newer.covers(beyond)
    assert newer.at(past + DAY)[0] % 1 == pytest.approx(UT1_MINUS_UTC)
    assert np.array_equal(newer.itrf_from_eme2000(past), installed.itrf_from_eme2000(past))
    assert newer.fetched_hashes(past[0]) == installed.fetched_hashes() == []
    assert newer.fetched_hashes(past[0] + 60) != []


def test_training_propagates_again_only_the_state_vectors_that_reach_the_new_rows(
    server, monkeypatch
):
    monkeypatch.setattr(
        Stage,
        "once",
        lambda stage, build: SimpleNamespace(key=stage.key, summary=defaultdict(dict)),
    )
    settings = experiment()

    def key(kind, days):
        summary = {"kind": kind, "last_epoch": midnight(MEASURED + days)[0]}
        return propagate(settings, SimpleNamespace(content_hash="", summary=summary)).key

    cases = [("tle", 9), ("vcm", -9), ("vcm", 9)]
    before = [key(*case) for case in cases]
    fetch(server, finals())
    assert [key(*case) in before for case in cases] == [True, True, False]


def test_a_table_older_than_the_installed_one_is_not_used(server):
    fetch(server, finals(MEASURED - 5))
    later = midnight(MEASURED + 9)
    assert EarthOrientation().at(later)[0] == EarthOrientation(fetched=None).at(later)[0]


@pytest.mark.parametrize(
    ("text", "code", "message"),
    [
        ("<html>Down for repairs</html>", 1, "Down for repairs"),
        (finals()[:15000], 1, "cut short"),
        (finals()[:-16], 1, "cut short"),
        (finals().replace(f"{MEASURED}.00", f"{MEASURED + 2}.00"), 1, "line 31: does not follow"),
        (finals().replace("0.300000", "     nan", 1), 1, "does not follow"),
        (finals(first=MEASURED + 9), 1, "begins too late"),
        (finals(MEASURED + 10), 0, ""),
    ],
    ids=["page", "cut", "cut in a number", "gap", "not a number", "late", "older"],
)
def test_a_worse_answer_leaves_the_kept_table(server, text, code, message):
    (path := fetched_orientation_file()).parent.mkdir()
    path.write_text(kept := finals(MEASURED + 50))
    os.utime(path, (0, 0))
    assert message in fetch(server, text, code).stderr
    assert (len(server.requests), path.read_text()) == (1, kept)


def test_a_damaged_copy_gives_way_to_the_installed_table_until_the_next_fetch(server, caplog):
    (path := fetched_orientation_file()).parent.mkdir()
    path.write_bytes(finals().encode().replace(b"0.4321", b"0.4\xff21", 1))
    later = midnight(MEASURED + 9)
    assert EarthOrientation().at(later)[0] == EarthOrientation(fetched=None).at(later)[0]
    assert f"{path}, line 1" in caplog.text and "It is not used" in caplog.text
    fetch(server, finals())
    assert path.read_text() == finals()


def test_orekit_turns_the_earth_by_the_fetched_table_too(server):
    """In a process of its own, since Java reads the table once."""
    fetch(server, finals())
    times = np.concatenate([midnight(MEASURED + days) + 4e4 for days in (-9, 9, 450, 900)])
    state = [7e6, 0, 0, 0, 5e3, 5e3]
    script = (
        "from intrack.propagation.orekit import forces, jvm\n"
        f"for time in {times.tolist()}:\n"
        "    frame = forces.earth_shape().getBodyFrame()\n"
        f"    print(*jvm.spacecraft_state(time, {state}).getPosition(frame).toArray())"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    theirs = np.loadtxt(run.stdout.splitlines())
    ours, before = (
        each.itrf_from_eme2000(times)[:, :3, :3] @ state[:3]
        for each in (EarthOrientation(), EarthOrientation(fetched=None))
    )
    assert np.linalg.norm(ours - theirs, axis=1).max() < 0.5  # m
    assert np.linalg.norm(before - theirs, axis=1)[1:].min() > 5
