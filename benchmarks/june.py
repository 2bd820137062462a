"""Forecasts of June 2026 in the cases that the independent scorer leaves out, and screening.

    python benchmarks/june.py ../shared/data/tle-2026 MODEL SINGLE_RECORD_MODEL

Both models must be trained on data before June. Each forecast sees the 60 days before a cut-off,
and is compared with the element sets of the week after it.
"""

import logging
import sys

import numpy as np
import polars as pl

import intrack
from intrack.dataset.errors import find_steps
from intrack.dataset.manoeuvres import ManoeuvreDetector
from intrack.formats.forecast_table import STATE_COLUMNS
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import norm
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY, iso, parse_utc
from intrack.records import column

CUTOFFS = parse_utc(pl.Series(["2026-06-01", "2026-06-08", "2026-06-15", "2026-06-22"]))
SCREEN_DAYS, SCREEN_KM = 3, 5


def misses(table, truth):
    states = 1000 * table.select(STATE_COLUMNS).to_numpy()
    return np.abs(aol_error(states, truth)) * norm(truth[:, :3]) / 1000, norm(
        (truth - states)[:, :3]
    ) / 1000


def week(records, cutoff, model, single):
    past = records.filter(pl.col("epoch").is_between(cutoff - 60 * DAY, cutoff))
    starts = past.filter(pl.col("object_id").is_last_distinct(), pl.col("epoch") > cutoff - 3 * DAY)
    starts = starts.filter(Conic.of(column(starts, "state")).perigee_altitude > 300e3)
    burns = records.filter(
        "manoeuvre", pl.col("epoch").is_between(cutoff - 21 * DAY, cutoff + 7 * DAY)
    )
    cases = (
        records.join(starts.select("object_id", start="epoch"), on="object_id")
        .filter(pl.col("epoch") > cutoff, pl.col("epoch") < pl.col("start") + 7 * DAY)
        .with_columns(manoeuvres=pl.col("object_id").is_in(burns["object_id"].implode()))
    )
    at, truth = (
        cases.select("object_id", time_utc=iso(column(cases, "epoch"))),
        column(cases, "state"),
    )
    columns = {"plain": misses(intrack.propagate(starts, at=at), truth)[0]}
    for name, table in (
        ("history", intrack.predict(past, model=model, at=at, target="elements")),
        ("single", intrack.predict(starts, model=single, at=at, target="elements")),
    ):
        columns[name], columns[f"{name} position"] = misses(table, truth)
        columns[f"{name} inside"] = columns[name] < table["along_track_90_km"].to_numpy()
    screened = intrack.screen(past, days=SCREEN_DAYS, max_error_km=SCREEN_KM, model=model)
    cases = cases.select(
        "object_id", "start", "manoeuvres", lead=pl.col("epoch") - pl.col("start"), **columns
    )
    return cases.join(screened.select("object_id", "accepted"), on="object_id").drop_nans()


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    records = intrack.read_records(sys.argv[1])
    records = records.with_columns(
        find_steps(records, ManoeuvreDetector(), None, None)["manoeuvre"]
    )
    cases = pl.concat(week(records, cutoff, *sys.argv[2:4]) for cutoff in CUTOFFS)
    for name in ("history", "single"):
        error, plain = pl.col(name), pl.col("plain")
        figures = {
            "mean_ratio": error.mean() / plain.mean(),
            "median_ratio": error.median() / plain.median(),
        }
        print(
            name,
            cases.group_by("manoeuvres").agg(
                pl.len(), plain.mean(), pl.col(f"{name} inside").mean(), **figures
            ),
        )
    objects = cases.filter(pl.col("lead") <= SCREEN_DAYS * DAY).group_by(
        "object_id", "start", "accepted", "manoeuvres"
    )
    objects = objects.agg(broke=pl.col("history position").max() > SCREEN_KM)
    print(
        f"Screening at {SCREEN_KM} km for {SCREEN_DAYS} days",
        objects.group_by("accepted", "manoeuvres").agg(pl.len(), pl.col("broke").mean()),
    )
