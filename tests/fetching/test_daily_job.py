"""The manual's daily job, as it is printed, on made-up orbits from a mock of both services."""

import json
import os
import re
import subprocess
from datetime import UTC, datetime

import numpy as np
import polars as pl
from sgp4.exporter import export_omm
from support import INTRACK, ROOT, element_set

import intrack
from intrack.environment.installed import space_weather_files

NOW = datetime.now(UTC)
TODAY = (NOW - datetime(1949, 12, 31, tzinfo=UTC)).total_seconds() / 86400  # as SGP4 counts


def polar_set(number, name, days_ago, node):
    """All of these cross the poles together."""
    first = element_set(number, TODAY, 1e-6, tilt=np.pi / 2, node=node)
    first.sgp4_tsince(-1440 * days_ago)
    perigee, anomaly = np.mod([first.om, first.mm], 2 * np.pi)
    moved = element_set(
        number, TODAY - days_ago, 1e-6, 1e-3, perigee, np.pi / 2, anomaly, node=node
    )
    moved.intldesg = f"20{number % 100:03}A"
    return export_omm(moved, name)


HISTORY = [polar_set(25544, "OURS", days, 1.0) for days in np.arange(20, 2, -0.5)]
LATEST = [polar_set(25544, "OURS", 0.02, 1.0), polar_set(90001, "MADE UP DEB", 0.02, 2.0)]


def reply(request):
    if "SW-" in request.path:
        return 200, {}, space_weather_files()[0].read_bytes()
    if "modeldef" in request.path:
        kind = {"Type": "varchar(9)", "Null": "YES", "Default": None}
        return (
            200,
            {},
            {"data": [{"Field": x} | kind for x in ("NORAD_CAT_ID", "EPOCH", "DECAY_DATE")]},
        )
    if "/query/" not in request.path:
        return 200, {}, '""'
    return 200, {}, HISTORY if "gp_history" in request.path else LATEST


def test_the_daily_job_alerts_and_scores_last_weeks_forecast(server, tmp_path):
    server.reply = reply
    [job] = re.findall(r"```bash\n(.*?)```", (ROOT / "docs/unattended.md").read_text(), re.DOTALL)
    (shim := tmp_path / "bin/intrack").parent.mkdir()
    to_mock = f'[ "$1" = fetch ] && set -- "$@" --url {server.url}'
    shim.write_text(f'#!/bin/sh\n{to_mock}\nexec {INTRACK} "$@"\n')
    shim.chmod(0o755)
    (earlier := tmp_path / "earlier.json").write_text(json.dumps(HISTORY[:-8]))
    intrack.predict(earlier, days=7, out=tmp_path / "forecasts/2000-01-01.csv")

    environment = os.environ | {"PATH": f"{shim.parent}:{os.environ['PATH']}"}
    environment |= {"SPACETRACK_USER": "someone", "SPACETRACK_PASSWORD": "made-up"}
    run = subprocess.run(
        ["sh", "-c", job], cwd=tmp_path, env=environment, capture_output=True, text=True
    )

    assert "Traceback" not in run.stderr and "error" not in run.stderr.lower(), run.stderr
    [alert] = (tmp_path / "alerts.txt").read_text().splitlines()
    today, _, page = alert.partition(": see ")
    assert "MADE UP DEB" in (tmp_path / page).read_text()
    assert pl.read_csv(tmp_path / f"approaches/{today}.csv")["probability"].max() > 1e-4
    assert len(pl.read_csv(tmp_path / f"forecasts/{today}.csv")) == 169
    assert json.loads((tmp_path / f"scores/{today}.json").read_text())["cases"] >= 7
    assert "whole catalogue" in run.stderr and "debris or rocket bodies: 1" in run.stderr
