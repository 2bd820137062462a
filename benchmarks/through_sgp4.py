"""A stand-in for `intrack predict` that answers from our element sets, with the plain sgp4 package.

    python score_forecasts.py --command "python benchmarks/through_sgp4.py --target elements"

Each set is fitted over a week. The covariance is a placeholder, so only the scorer's ratios count.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
from sgp4.api import Satrec

from intrack.formats.forecast_table import COVARIANCE_COLUMNS, STATE_COLUMNS
from intrack.orbits.arrays import pack
from intrack.orbits.frames import eme2000_from_teme, rotate
from intrack.orbits.time import DAY, JD_ORIGIN, parse_utc, utc_seconds

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--at", type=Path, required=True)
parser.add_argument("--out", type=Path, required=True)
arguments, others = parser.parse_known_args()
sets = arguments.out.with_suffix(".tle")
command = [Path(sys.executable).with_name("intrack"), "predict", *others, "--days=7", "--out", sets]
subprocess.run(command, check=True)
lines = sets.read_text().splitlines()
satellites = {s.satnum: s for s in map(Satrec.twoline2rv, lines[1::3], lines[2::3])}
requests = pl.read_csv(arguments.at)
times = parse_utc(requests["time_utc"])
teme = [
    np.ravel(satellites[key].sgp4(JD_ORIGIN, days)[1:]) if key in satellites else [np.nan] * 6
    for key, days in zip(requests["object_id"], utc_seconds(times) / DAY, strict=True)
]
values = np.c_[
    rotate(eme2000_from_teme(times), np.array(teme)), pack(np.eye(6)[None]).repeat(len(times), 0)
]
table = pl.DataFrame(values, STATE_COLUMNS + COVARIANCE_COLUMNS, orient="row")
table.fill_nan(None).write_csv(arguments.out)
