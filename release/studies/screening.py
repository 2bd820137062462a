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


def pairs(folder: Path, records: pl.DataFrame, found: pl.DataFrame) -> pl.DataFrame:
    """Each pair that we lack is sought again, further out in distance and in time."""
    theirs = pl.read_csv(lzma.decompress((folder / "socrates/expected-pairs.csv.xz").read_bytes()))
    theirs = brute_force.with_pair(theirs.select(object_id="norad_1", other_id="norad_2")).unique(
        "pair"
    )
    listed = pl.col("pair").is_in(brute_force.with_pair(found)["pair"].implode())
    lacking = theirs.filter(~listed)
    ids = pl.concat([lacking["object_id"], lacking["other_id"]]).cast(pl.String)
    failed = found.filter(pl.col("other_id").is_null())["object_id"].cast(pl.Int64).implode()
    own = records.filter(pl.col("object_id").is_in(ids.implode()))
    wider = intrack.conjunctions(
        own, start="2026-03-09T04:00", days=DAYS + 2, max_distance_km=4 * KM, plain=True
    )
    wider = brute_force.with_pair(wider)
    begin = pl.lit(START).str.to_datetime(time_zone="UTC")
    is_within = pl.col("tca_utc").is_between(begin, begin + pl.duration(days=DAYS))

    def among(*conditions: pl.Expr) -> pl.Expr:
        return pl.col("pair").is_in(wider.filter(*conditions)["pair"].implode())

    known_ids = records["object_id"].cast(pl.Int64).implode()
    causes = {
        "We find them": listed,
        "One has no element set in the file": ~pl.all_horizontal(
            pl.col("object_id", "other_id").is_in(known_ids)
        ),
        "One has come down, or SGP4 fails": pl.any_horizontal(
            pl.col("object_id", "other_id").is_in(failed)
        ),
        "Within 5 km in the day before or after": among(~is_within, pl.col("miss_km") <= KM),
        "5 to 5.1 km apart": among(is_within, pl.col("miss_km") <= 1.02 * KM),
        "5.1 to 20 km apart": among(is_within),
        "Further apart": pl.lit(True),
    }
    cause = pl.coalesce(pl.when(chosen).then(pl.lit(text)) for text, chosen in causes.items())
    counts = dict(theirs.select(cause=cause)["cause"].value_counts().iter_rows())
    table = pl.DataFrame({"cause": list(causes), "pairs": [counts.get(text, 0) for text in causes]})
    return table.with_columns(share=pl.col("pairs") / len(theirs))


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
        "pairs": pairs(folder, records, found),
        "brute_force": pl.DataFrame([checked | {"ours": len(ours)}]),
    }
