"""Telling the source of real Doppler curves: among siblings after a launch, and among decoys."""

import lzma
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

import intrack
from intrack.orbits.mean_elements import sgp4_states
from intrack.orbits.time import DAY, parse_utc
from intrack.records import column
from release.studies.fixes import DELFT
from release.studies.folds import Folds

DECOYS, DELFI, BAD_PASS = 500, "32789", 3
PARAMETERS = {"decoys": DECOYS}


def siblings(folder: Path, folds: Folds) -> Iterator[pl.DataFrame]:
    orbits = intrack.read_records(folder / "candidates-2019-12-07.tle")
    given = {"orbits": orbits, "sites": folder / "sites.csv"}
    for (name, files), expected in pl.read_csv(folder / "expected.csv").group_by(
        "transmitter", "files", maintain_order=True
    ):
        recordings = [folder / each for each in files.split()]
        plain = intrack.identify(recordings, plain=True, **given)
        ours = intrack.identify(recordings, model=folds.before(orbits["epoch"].min()), **given)
        yield (
            expected.select("strf_rms_hz", object_id=pl.col("norad").cast(pl.String))
            .join(plain.select("object_id", "rms_hz", plain="probability"), on="object_id")
            .join(ours["object_id", "probability"], on="object_id")
            .sort("object_id")
            .select(pl.format(f"{name}: {{}}", "object_id").alias("case"), pl.exclude("object_id"))
        )


def moved_to(sets: pl.DataFrame, epochs: np.ndarray) -> pl.DataFrame:
    states, _ = sgp4_states(column(sets, "elements"), epochs, np.arange(len(sets)), epochs)
    return sets.with_columns(epoch=epochs, state=states)


def among_decoys(data: Path, folds: Folds) -> Iterator[dict[str, object]]:
    """Each pass has decoys of its own: real sets of 2026, dated in the day before it."""
    folder, random = data / "doppler/delfi-c3", np.random.default_rng(0)
    heard = pl.read_csv(lzma.decompress((folder / "measurements.csv.xz").read_bytes()))
    history = intrack.read_records(folder / "history.tle.xz")
    others = intrack.read_records(data / "tle-2026/active.tle.xz").unique(
        "object_id", keep="last", maintain_order=True
    )
    for own in heard.filter(pl.col("pass") != BAD_PASS).partition_by("pass"):
        begin = parse_utc(own["time_utc"]).min()
        drawn = others.filter(pl.col("object_id") != DELFI).sample(DECOYS, seed=own["pass"][0])
        decoys = moved_to(drawn, begin - DAY * random.random(DECOYS))
        for case, orbits, right in (
            ("Listed", pl.concat([history.filter(pl.col("epoch") < begin), decoys]), DELFI),
            ("Left out", decoys, None),
        ):
            found = intrack.identify(
                own, orbits=orbits, site=DELFT, model=folds.before(begin), workers=1
            )
            chance = found.filter(pl.col("object_id").eq_missing(right))["probability"].sum()
            yield {
                "case": case,
                "rivals": len(found) - 1,
                "first": found["object_id"][0] == right,
                "chance": chance,
            }


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    passes = pl.DataFrame(among_decoys(data, folds)).group_by("case", maintain_order=True)
    return {
        "siblings": pl.concat(siblings(data / "doppler/strf-2019-084", folds)),
        "decoys": passes.agg(
            passes=pl.len(),
            rivals=pl.mean("rivals"),
            first=pl.mean("first"),
            mean=pl.mean("chance"),
            least=pl.min("chance"),
        ),
    }
