"""Over which window element sets were fitted, measured on the sets alone.

    python benchmarks/fit_window.py FOLDER...

A set's inclination is the real one, averaged over its window, and theory gives the real one's slow
swings. So the right window is the one that leaves four weeks of inclinations smoothest.
"""

import sys

import numpy as np
import polars as pl

import intrack
from intrack.orbits.time import DAY
from intrack.propagation.sgp4.absorption import SlowDrift, is_near_earth, is_trailing, window_reach
from intrack.propagation.sgp4.long_period import GRID, STEP
from intrack.propagation.sgp4.mean_orbit import MeanOrbits
from intrack.propagation.sgp4.perturbations import INCLINATION
from intrack.records import Timeline, column

REACHES = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8)  # days each way
WINDOWS = [(0, reach) for reach in REACHES] + [(-reach, reach) for reach in (1.5, 3, 5)]
SAMPLES = 1500


def misfits(records):
    """For random stretches without a burn: each window's rms, with the decay and the era."""
    timeline, found = Timeline(records), []
    for row in np.random.default_rng(0).permutation(np.flatnonzero(is_near_earth(records))):
        oldest = timeline.after(row[None], timeline.epochs[row, None] - 22 * DAY)[0]
        sets = records[int(oldest) : int(row) + 1]
        orbits = MeanOrbits.of(column(sets, "elements"), column(sets, "epoch"))
        if len(sets) < 15 or np.diff(orbits.semi_major_axis).max() > 15:
            continue
        elapsed, tilt = (
            orbits.epoch - orbits.epoch[-1],
            SlowDrift.of(sets[-1]).actual[INCLINATION, 0],
        )
        decay = -np.polyfit(elapsed / DAY, orbits.semi_major_axis, 1)[0]
        for centre, reach in WINDOWS:
            apart = np.abs(GRID - elapsed[:, None] - centre * DAY)
            weights = np.clip((reach * DAY - apart) / STEP + 0.5, 0, 1)
            left = orbits.inclination - weights @ tilt / weights.sum(axis=1)
            rms = np.std(left - np.polyval(np.polyfit(elapsed / DAY, left, 2), elapsed / DAY))
            found.append((bool(is_trailing(orbits.epoch[-1])), decay, centre, reach, np.log(rms)))
        if len(found) >= SAMPLES * len(WINDOWS):
            break
    return pl.DataFrame(found, ["before_2013", "decay", "centre", "reach", "log_rms"], orient="row")


if __name__ == "__main__":
    table = pl.concat(misfits(intrack.read_records(folder)) for folder in sys.argv[1:])
    group = ["before_2013", "m_per_day"]
    best = (
        table.with_columns(m_per_day=pl.col("decay").cut([6, 12, 25, 50, 100]))
        .group_by(*group, "centre", "reach")
        .agg(pl.len(), pl.col("decay").median(), pl.col("log_rms").mean())
        .filter(pl.col("log_rms") == pl.col("log_rms").min().over(group))
        .sort("before_2013", "decay")
    )
    with pl.Config(tbl_rows=-1, tbl_cols=-1):
        print(best.with_columns(assumed_reach=window_reach(column(best, "decay")) / DAY))
