"""The search for close approaches with plain SGP4: against known events, CelesTrak's list and brute force."""

import lzma
from datetime import timedelta
from pathlib import Path

import polars as pl

import intrack
from release.studies import brute_force
from release.studies.folds import Folds

START, DAYS, KM, OBJECTS = "2026-03-10T04:00:00", 7, 5.0, 2000
PARAMETERS = {"start": START, "days": DAYS, "km": KM, "brute_force_objects": OBJECTS}


def compared(label: str, expected: pl.DataFrame, found: pl.DataFrame) -> pl.DataFrame:
    return brute_force.matched(expected, found, 60).select(
        label=pl.lit(label),
        cases=pl.len(),
        found=pl.col("their_km").count(),
        worst_ms=(pl.col("their_tca") - pl.col("tca_utc")).dt.total_microseconds().abs().max()
        / 1000,
        worst_m=1000 * (pl.col("their_km") - pl.col("miss_km")).abs().max(),
    )


def known(folder: Path) -> pl.DataFrame:
    top = pl.read_csv(folder / "socrates/top20-expected.csv", try_parse_dates=True)
    top = top.select(object_id="norad_1", other_id="norad_2", tca_utc="tca", miss_km="range_km")
    found = intrack.conjunctions(
        folder / "socrates/top20-elements.csv", start="2026-03-09", days=9, plain=True
    )
    expected, ours = [], []
    for (name,), rows in pl.read_csv(
        folder / "collisions/expected.csv", try_parse_dates=True
    ).group_by("file"):
        start = (rows["reported_tca"].min() - timedelta(minutes=10)).isoformat()
        ours.append(
            intrack.conjunctions(folder / "collisions" / name, start=start, days=1, plain=True)
        )
        later = pl.duration(microseconds=(1e6 * pl.col("sgp4_tca_minus_reported_s")).cast(pl.Int64))
        expected.append(
            rows.select(
                *(pl.lit(ours[-1][key][0]).alias(key) for key in ("object_id", "other_id")),
                tca_utc=(pl.col("reported_tca") + later).dt.replace_time_zone("UTC"),
                miss_km=pl.col("sgp4_miss_m") / 1000,
            )
        )
    collisions = compared("Before two real collisions", pl.concat(expected), pl.concat(ours))
    return pl.concat([compared("CelesTrak's top 20", top, found), collisions])


def pairs(folder: Path, found: pl.DataFrame) -> pl.DataFrame:
    """CelesTrak leaves some kinds of pair out, so its list tests only what we miss."""
    listed = pl.read_csv(lzma.decompress((folder / "socrates/expected-pairs.csv.xz").read_bytes()))
    theirs = brute_force.with_pair(listed.select(object_id="norad_1", other_id="norad_2"))["pair"]
    ours = brute_force.with_pair(found)["pair"]
    counts = {
        "theirs": f"{theirs.n_unique():,}",
        "found": theirs.unique().is_in(ours.implode()).sum(),
        "ours": ours.n_unique(),
        "approaches": len(ours),
    }
    return pl.DataFrame([counts])


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    folder = data / "conjunctions"
    records = intrack.read_records(folder / "socrates/elements.csv.xz")
    found = intrack.conjunctions(records, start=START, days=DAYS, max_distance_km=KM, plain=True)
    satellites = brute_force.satellites_in(folder / "socrates/elements.csv.xz")
    some = satellites[:: len(satellites) // OBJECTS][:OBJECTS]
    theirs = brute_force.matched(brute_force.approaches(some, START, DAYS, KM), found, 1)
    ids = [str(each.satnum) for each in some]
    ours = found.filter(pl.col("object_id").is_in(ids), pl.col("other_id").is_in(ids))
    checked = {
        "objects": f"{OBJECTS:,}",
        "theirs": len(theirs),
        "missed": theirs["their_km"].null_count(),
    }
    return {
        "known": known(folder),
        "pairs": pairs(folder, found),
        "brute_force": pl.DataFrame([checked | {"ours": len(ours)}]),
    }
