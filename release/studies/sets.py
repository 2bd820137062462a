"""How much of the forecast's gain our element sets keep, against later element sets.

Each set is fitted over a week, and read back. SGP4 alone then carries it.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import intrack
from intrack.formats.forecast_table import STATE_COLUMNS
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import norm
from intrack.orbits.time import DAY, iso, parse_utc
from intrack.records import column
from release.studies.folds import Folds

STARTS = ["2026-03-02", "2026-03-30", "2026-04-27", "2026-05-25"]
ARCHIVE = "tle-2026/visual.tle.xz"
PARAMETERS = {"archive": ARCHIVE, "starts": STARTS}
INTRACK = Path(sys.executable).with_name("intrack")


def week(archive: Path, records: pl.DataFrame, start: str, folds: Folds, out: Path) -> pl.DataFrame:
    """Each forecast's error along the track in km, at every set of the next six days."""
    [time] = parse_utc(pl.Series([start]))
    command = [INTRACK, "predict", archive, "--start", start, "--days", "7", "--out", out]
    command += ["--model", folds.path_before(time), "--workers", "1"]
    if (done := subprocess.run(command, capture_output=True, text=True, check=False)).returncode:
        raise OSError(f"intrack predict failed: {done.stderr}")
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
        "The last element set": intrack.propagate(known, at=at, workers=1),
        "Our forecast": intrack.predict(known, at=at, model=folds.before(time), workers=1),
        "Our element set": intrack.propagate(ours, at=at, workers=1),
    }
    return pl.DataFrame(
        {
            name: np.abs(aol_error(1e3 * table[STATE_COLUMNS].to_numpy(), truth))
            * norm(truth[:, :3])
            / 1e3
            for name, table in tables.items()
        }
    )


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    records = intrack.read_records(data / ARCHIVE)
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "ours.tle")
        weeks = [week(data / ARCHIVE, records, start, folds, out) for start in STARTS]
    errors = pl.concat(weeks).drop_nans().unpivot(variable_name="forecast")
    table = errors.group_by("forecast", maintain_order=True).agg(
        cases=pl.len(), mean_km=pl.col("value").mean(), median_km=pl.col("value").median()
    )
    return {"errors": table}
