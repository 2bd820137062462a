"""How many rows carry each remark, and whether those rows are worse than the plain `ok` ones.

    python benchmarks/remarks.py ARCHIVE... [--model MODEL] [--cutoffs DATE...]

Every object with a set in the 60 days before a cut-off is forecast to its sets of the next week.
"""

import argparse
import logging

import numpy as np
import polars as pl
from markdown_table import show

import intrack
from intrack.forecasting.status import kind_of, remarks_of
from intrack.formats.forecast_table import STATE_COLUMNS
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import norm
from intrack.orbits.time import DAY, iso, parse_utc
from intrack.records import column


def week(records, cutoff, model):
    past = records.filter(pl.col("epoch").is_between(cutoff - 60 * DAY, cutoff))
    later = records.filter(
        pl.col("epoch").is_between(cutoff, cutoff + 6 * DAY, "right"),
        pl.col("object_id").is_in(past["object_id"].implode()),
    )
    at = later.select("object_id", time_utc=iso(column(later, "epoch")))
    table, truth = (
        intrack.predict(past, model=model, at=at, target="elements"),
        column(later, "state"),
    )
    angles = np.abs(aol_error(1e3 * table.select(STATE_COLUMNS).to_numpy(), truth))
    return table.select("status", "along_track_99_km", km=angles * norm(truth[:, :3]) / 1e3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archive", nargs="+")
    parser.add_argument("--model")
    parser.add_argument("--cutoffs", nargs="+", default=["2026-06-03", "2026-06-13", "2026-06-23"])
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    records = intrack.read_records(arguments.archive)
    cutoffs = parse_utc(pl.Series(arguments.cutoffs))
    rows = pl.concat(week(records, cutoff, arguments.model) for cutoff in cutoffs)
    kinds = [list(map(kind_of, remarks_of(status))) or ["Plain `ok`"] for status in rows["status"]]
    km = pl.col("km").fill_nan(None)
    table = (
        rows.with_columns(remark=pl.Series(kinds))
        .explode("remark")
        .group_by("remark")
        .agg(
            share=pl.len() / len(rows),
            median=km.median(),
            mean=km.mean(),
            in_99=(km < pl.col("along_track_99_km")).mean(),
        )
    )
    headings = {"median": "Median error, km", "mean": "Mean error, km"}
    show(table.sort("share", descending=True), share=("Share of rows", ".2%"), **headings)
