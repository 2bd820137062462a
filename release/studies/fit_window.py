"""Over which window element sets were fitted, measured on the sets alone.

A set's inclination is the real one, averaged over its window, and theory gives the real one's slow
swings. So the right window is the one that leaves three weeks of inclinations smoothest.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl

import intrack
from intrack.orbits.time import DAY
from intrack.perturbations.absorption import SlowDrift, is_near_earth, is_trailing, window_reach
from intrack.perturbations.elements import INCLINATION
from intrack.perturbations.long_period import GRID, STEP
from intrack.perturbations.mean_orbit import MeanOrbits
from intrack.records import Timeline, column
from release.studies.folds import Folds

REACHES = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8)  # days each way
WINDOWS = [(0, reach) for reach in REACHES] + [(-reach, reach) for reach in (1.5, 3, 5)]
SAMPLES, SEED = 1500, 0
SOURCES = ("tle-long", "tle-2026/visual.tle.xz")
DECAYS = (6, 12, 25, 50, 100)  # m/day: the edges between groups
PARAMETERS = {"sources": SOURCES, "stretches_each": SAMPLES, "seed": SEED}


def misfits(records: pl.DataFrame) -> pl.DataFrame:
    """For random stretches without a burn: each window's rms, with the decay and the era."""
    timeline, found = Timeline(records), []
    for row in np.random.default_rng(SEED).permutation(np.flatnonzero(is_near_earth(records))):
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


def label(trailing: bool, band: int) -> str:
    between = [f"{low} to {high}" for low, high in pairwise(DECAYS)]
    bands = [f"under {DECAYS[0]}", *between, f"over {DECAYS[-1]}"]
    return f"{'Before' if trailing else 'Since'} February 2013, {bands[band]} m a day"


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    table = pl.concat(misfits(intrack.read_records(data / source)) for source in SOURCES)
    best = (
        table.with_columns(band=np.digitize(column(table, "decay"), DECAYS))
        .group_by("before_2013", "band", "centre", "reach", maintain_order=True)
        .agg(pl.len(), pl.col("decay").median(), pl.col("log_rms").mean())
        .sort("before_2013", "band", "log_rms", maintain_order=True)
        .unique(["before_2013", "band"], keep="first", maintain_order=True)
    )
    centred = pl.Series(window_reach(column(best, "decay")) / DAY)
    return {
        "best": best.select(
            group=pl.Series([label(*row) for row in best["before_2013", "band"].rows()]),
            stretches="len",
            median_decay="decay",
            centre_days="centre",
            reach_days="reach",
            assumed_reach_days=pl.when(~pl.col("before_2013")).then(centred),
        )
    }
