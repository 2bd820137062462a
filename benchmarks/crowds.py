"""A day of `conjunctions` among simulated objects that have just left one place.

python benchmarks/crowds.py
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
import polars as pl
from measure import INTRACK
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from release.markdown import render

EPOCH = 27_395.0  # 2025-01-01, in days from 1949-12-31
MOTION, SPEED = 0.0657, 7585.0  # rad/min and m/s, at 550 km
CROWDS = {"Stack of 1,200": (1200, 0.5), "Cloud of 3,000": (3000, 50.0)}  # m/s on each axis
SEARCHES = ("", "--object 1", "--start 2025-01-02")


def released(count, sigma):
    """The TLEs of objects that leave a circular orbit at its node, by Gauss's equations."""
    kicks = np.random.default_rng(0).normal(0, sigma / SPEED, (count, 3))
    for number, (radial, along, across) in enumerate(kicks, start=1):
        square = (1 + along) ** 2 + across**2
        e_cos, e_sin = square - 1, radial * np.sqrt(square)
        e, true = np.hypot(e_cos, e_sin), np.arctan2(e_sin, e_cos)
        eccentric = np.arctan2(np.sqrt(1 - e**2) * np.sin(true), e + np.cos(true))
        perigee, anomaly = np.array([-true, eccentric - e * np.sin(eccentric)]) % (2 * np.pi)
        motion, satellite = MOTION * (2 - square - radial**2) ** 1.5, Satrec()
        satellite.sgp4init(
            WGS72, "i", number, EPOCH, 1e-4, 0, 0, e, perigee, 0.925 + across, anomaly, motion, 1
        )
        yield "\n".join(export_tle(satellite)) + "\n"


def timed(sets, options):
    """The seconds of processor, and the count of approaches or "refused"."""
    out, began = sets.with_suffix(".parquet"), sum(os.times()[2:4])
    command = [INTRACK, "conjunctions", sets, "--days", "1", "--out", out, *options.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    seconds = sum(os.times()[2:4]) - began
    if "too crowded" in done.stderr:
        return seconds, "refused"
    done.check_returncode()
    return seconds, pl.read_parquet(out)["tca_utc"].count()


if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        sets = Path(scratch, "simulated.tle")
        sets.write_text("".join(released(2, 1.0)))
        timed(sets, "")  # It compiles once.
        for name, crowd in CROWDS.items():
            sets.write_text("".join(released(*crowd)))
            rows += [[name, each and f"`{each}`", *timed(sets, each)] for each in SEARCHES]
    print(render(["Simulated objects", "Options", "Processor time, s", "Approaches"], rows))
