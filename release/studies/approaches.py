"""Forecast approaches against those that hindsight shows, which uses each object's nearest element set.

Later sets are not the truth, but they are what an analyst sees on the day. It is held out by date only.
"""

from pathlib import Path

import numpy as np
import polars as pl

import intrack
from intrack.orbits.time import DAY, HOUR, iso_of, parse_instant
from release.studies.brute_force import SLOWEST, matched
from release.studies.folds import Folds

STARTS, DAYS, BLOCK, SAME_SECONDS = ["2026-05-04", "2026-06-18"], 3, 3 * HOUR, 120
PARAMETERS = {"starts": STARTS, "days": DAYS}
EPOCH = pl.col("epoch")


def fast(records: pl.DataFrame, start: float, days: float, **settings: object) -> pl.DataFrame:
    found = intrack.conjunctions(records, start=iso_of(start), days=days, **settings)
    return found.filter(pl.col("speed_km_s") > SLOWEST)


def in_hindsight(records: pl.DataFrame, start: float) -> pl.DataFrame:
    near, blocks = records.filter(EPOCH.is_between(start - 3 * DAY, start + 2 * DAYS * DAY)), []
    for begin in np.arange(start, start + DAYS * DAY, BLOCK):
        nearest = near.sort((EPOCH - begin - BLOCK / 2).abs()).unique("object_id", keep="first")
        blocks.append(fast(nearest, begin, BLOCK / DAY, plain=True))
    return pl.concat(blocks)


def scored(records: pl.DataFrame, date: str, folds: Folds) -> dict[str, object]:
    start = parse_instant(date)
    is_tracked = EPOCH.is_between(start - 3 * DAY, start).any() & (EPOCH.max() > start + DAYS * DAY)
    records = records.filter(is_tracked.over("object_id"))
    known, real = (
        records.filter(EPOCH.is_between(start - 60 * DAY, start)),
        in_hindsight(records, start),
    )
    ours = fast(known, start, DAYS, model=folds.before(start), target="elements")
    row: dict[str, object] = {"start": date, "cases": len(real)}
    for prefix, listed in (("plain_", fast(known, start, DAYS, plain=True)), ("", ours)):
        judged = matched(listed, real, SAME_SECONDS)
        row[f"{prefix}missed"] = matched(real, listed, SAME_SECONDS)["their_km"].is_null().mean()
        row[f"{prefix}false"] = judged["their_km"].is_null().mean()
    chances, came_true = (
        judged["probability_within"].to_numpy(),
        judged["their_km"].is_not_null().to_numpy(),
    )
    gaps = np.bincount(np.minimum(10 * chances, 9).astype(int), chances - came_true)
    skill = 1 - np.mean((chances - came_true) ** 2) / came_true.var()
    return row | {"calibration": np.abs(gaps).sum() / len(chances), "brier_skill": skill}


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    records = intrack.read_records([data / "tle-2026/active.tle.xz", data / "constellations"])
    return {"hindsight": pl.DataFrame([scored(records, date, folds) for date in STARTS])}
