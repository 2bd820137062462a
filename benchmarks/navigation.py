"""A real drive of an hour through the moving receiver's filter, with simulated signals at 1 Hz.

    python benchmarks/navigation.py DATA

The peer is the clock: a receiver must keep up with its measurements. The forecast is prepared first.
"""

import logging
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
import polars as pl

import intrack
from release.markdown import render
from release.studies import drives

if __name__ == "__main__":
    logging.getLogger("intrack").setLevel(logging.ERROR)
    data = Path(sys.argv[1])
    (start, known, flown), route = (
        next(drives.days(data)),
        max(drives.routes(data), key=lambda each: each.x[-1]),
    )
    drive, orbits = (
        drives.simulate(route, start, flown, np.random.default_rng(0)),
        intrack.forecast(known, target="elements"),
    )
    given = {"near": drive.near, "near_sigma_m": drives.FIRST_M}
    epochs = drive.heard.partition_by("time_utc", as_dict=True)
    steps = [
        (
            when,
            dict(epochs[(when,)]["object_id", "range_rate_m_s"].rows())
            if (when,) in epochs
            else {},
            velocity,
        )
        for when, *velocity in drive.velocity["time_utc", "east_m_s", "north_m_s", "up_m_s"].rows()
    ]

    def whole(smooth):
        return intrack.locate(
            drive.heard, moving=True, orbits=orbits, velocity=drive.velocity, smooth=smooth, **given
        )

    def stepwise():
        navigator = intrack.Navigator(orbits, **given)
        rows = [
            navigator.step(when, heard, sigma_m_s=drives.NOISE, velocity=aid)
            for when, heard, aid in steps
        ]
        return pl.DataFrame(rows).with_columns(
            drive.velocity["time_utc"].str.to_datetime(time_zone="UTC")
        )

    rows = []
    for name, run in (
        ("`locate`", lambda: whole(False)),
        ("Smoothed", lambda: whole(True)),
        ("`Navigator`", stepwise),
    ):
        began = time.perf_counter()
        track, seconds = run(), time.perf_counter() - began
        rows.append(
            [name, seconds, route.x[-1] / seconds, drives.judged(track, drive)["miss"].median()]
        )
    print(render(["Simulated signals", "Seconds", "Times real time", "Median error, m"], rows))
