"""A plain search for close approaches, which shares no code with intrack's: the sgp4 package and a tree."""

import csv
import lzma
from pathlib import Path

import numpy as np
import polars as pl
from scipy.spatial import KDTree
from sgp4 import omm
from sgp4.api import Satrec, SatrecArray

STEP, FASTEST, SLOWEST = 20.0, 16.0, 0.2  # s and km/s. A slower pair does not move in a line.


def satellites_in(path: Path) -> list[Satrec]:
    """From CelesTrak's CSV."""
    with lzma.open(path, "rt") as file:
        rows = list(csv.DictReader(file))
    satellites = [Satrec() for _ in rows]
    for satellite, row in zip(satellites, rows, strict=True):
        omm.initialize(satellite, row)
    return satellites


def approaches(satellites: list[Satrec], start: str, days: float, km: float) -> pl.DataFrame:
    """`object_id`, `other_id`, `tca_utc` and `miss_km`, by straight lines from the nearest step."""
    array, numbers = SatrecArray(satellites), np.array([each.satnum for each in satellites])
    origin, seconds, rows = np.datetime64(start, "us"), np.arange(STEP / 2, days * 86400, STEP), []
    julian = 2440587.5 + origin.astype("datetime64[D]").astype(float)
    of_day = (origin - origin.astype("datetime64[D]")) / np.timedelta64(1, "D")
    for block in np.array_split(seconds, len(seconds) // 200 + 1):
        codes, places, speeds = array.sgp4(np.full(len(block), julian), of_day + block / 86400)
        for step, second in enumerate(block):
            up = np.flatnonzero(codes[:, step] == 0)
            tree = KDTree(places[up, step], balanced_tree=False)
            pairs = up[tree.query_pairs(km + FASTEST * STEP / 2, output_type="ndarray")]
            apart, closing = (np.diff(each[pairs, step], axis=1)[:, 0] for each in (places, speeds))
            speed = np.maximum(np.linalg.norm(closing, axis=1), 1e-9)
            wait = -np.vecdot(apart, closing) / speed**2
            miss = np.linalg.norm(apart + wait[:, None] * closing, axis=1)
            kept = (miss < km) & (np.abs(wait) <= STEP / 2) & (speed > SLOWEST)
            rows.append(np.c_[numbers[pairs[kept]], second + wait[kept], miss[kept]])
    one, two, second, miss = np.concatenate(rows).T
    table = {
        "object_id": one.astype(int).astype(str),
        "other_id": two.astype(int).astype(str),
        "miss_km": miss,
    }
    times = pl.Series(origin + (1e6 * second).astype("timedelta64[us]")).dt.replace_time_zone("UTC")
    return pl.DataFrame(table).with_columns(tca_utc=times)


def with_pair(table: pl.DataFrame) -> pl.DataFrame:
    ids = pl.col("object_id", "other_id").cast(pl.Int64)
    return table.drop_nulls("other_id").with_columns(
        pair=pl.min_horizontal(ids) * 10**9 + pl.max_horizontal(ids)
    )


def matched(events: pl.DataFrame, others: pl.DataFrame, seconds: int) -> pl.DataFrame:
    """Each of the events, with `their_tca` and `their_km` if the others have it within so many seconds."""
    theirs = (
        with_pair(others).select("pair", their_tca="tca_utc", their_km="miss_km").sort("their_tca")
    )
    return (
        with_pair(events)
        .sort("tca_utc")
        .join_asof(
            theirs,
            left_on="tca_utc",
            right_on="their_tca",
            by="pair",
            strategy="nearest",
            tolerance=f"{seconds}s",
            check_sortedness=False,
        )
    )
