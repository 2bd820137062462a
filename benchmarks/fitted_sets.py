"""How much of the forecast's gain our element sets keep, against later element sets.

    python benchmarks/fitted_sets.py ARCHIVE

Each set is fitted over a week, and read back. SGP4 alone then carries it.
"""

import logging
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from markdown_table import show
from measure import INTRACK

import intrack
from intrack.formats.forecast_table import STATE_COLUMNS
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import norm
from intrack.orbits.time import DAY, iso, parse_utc
from intrack.records import column

STARTS = ["2026-03-02", "2026-03-30", "2026-04-27", "2026-05-25"]


def week(archive, records, start, out):
    [time] = parse_utc(pl.Series([start]))
    command = [INTRACK, "predict", archive, "--start", start, "--days", "7", "--out", out]
    subprocess.run(command, check=True, capture_output=True)
    known, ours = records.filter(pl.col("epoch") <= time), intrack.read_records(out)
    later = records.filter(
        pl.col("epoch").is_between(time, time + 6 * DAY, "right"),
        pl.col("object_id").is_in(ours["object_id"].implode()),
    )
    at, truth = (
        later.select("object_id", time_utc=iso(column(later, "epoch"))),
        column(later, "state"),
    )
    tables = {
        "The last element set": intrack.propagate(known, at=at),
        "`predict`": intrack.predict(known, at=at),
        "Our element set": intrack.propagate(ours, at=at),
    }
    return pl.DataFrame(
        {
            name: np.abs(aol_error(1e3 * table[STATE_COLUMNS].to_numpy(), truth))
            * norm(truth[:, :3])
            / 1e3
            for name, table in tables.items()
        }
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    records = intrack.read_records(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        weeks = [week(sys.argv[1], records, start, Path(scratch, "ours.tle")) for start in STARTS]
    errors = pl.concat(weeks).drop_nans().unpivot(variable_name="forecast")
    table = errors.group_by("forecast", maintain_order=True).agg(
        pl.len(), mean=pl.col("value").mean(), median=pl.col("value").median()
    )
    show(table, mean="Mean error, km", median="Median error, km")
