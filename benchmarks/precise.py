"""The numerical path against precise orbits: fits, a week's errors, and the covariance's realism.

    python benchmarks/precise.py DATA/precise

Every forecast starts from a fit to the 1.5 days before it, and is a hindcast with observed weather.
Errors are against the files' own positions.
"""

import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import chi2

import intrack
from intrack.environment import Environment
from intrack.formats.reading import load_weather
from intrack.orbits.along_track import advance, aol_error
from intrack.orbits.arrays import apply, mahalanobis_squared, norm
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import DAY, iso, parse_utc
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.fitting import Fitting
from intrack.propagation.protocol import Forces
from intrack.records import column

ENVIRONMENT = Environment(load_weather().seen_as("observed"))
# The files, and the starts that are shown one by one.
SERIES = {
    "Sentinel-3A": ("doris/ssas3*", ["2018-12-26T10:00"]),
    "Swarm A 2019": ("swarm-a-2019", ["2019-09-05", "2019-09-11", "2019-09-17", "2019-09-23"]),
    "Swarm A 2024": ("swarm-2024/swarm-a*", ["2024-05-03", "2024-05-09", "2024-05-21"]),
    "Swarm B 2024": ("swarm-2024/swarm-b*", ["2024-05-03", "2024-05-09", "2024-05-21"]),
}


def week(positions, record):
    """Errors every ten minutes of the week after a fitted record."""
    epochs, start = column(positions, "epoch"), record["epoch"][0]
    rows = np.unique(np.searchsorted(epochs, start + np.arange(600, 7 * DAY + 1, 600)))
    rows = rows[rows < len(epochs)]
    ephemeris = FastPropagator().propagate(
        record, np.zeros(len(rows), int), epochs[rows], ENVIRONMENT
    )
    truth = column(positions, "state")[rows]
    angle, miss = aol_error(ephemeris.states, truth), (truth - ephemeris.states)[:, :3]
    level = advance(ephemeris.states, angle)
    rest = apply(rsw_from_eme2000(level), (truth - level)[:, :3])
    return pl.DataFrame(
        {
            "day": np.ceil((epochs[rows] - start) / DAY),
            "along": angle * norm(truth[:, :3]),
            "radial": rest[:, 0],
            "cross": rest[:, 2],
            "whole": norm(miss),
            "rest": norm(rest),
            "distance": mahalanobis_squared(miss, ephemeris.covariances[:, :3, :3]),
        }
    )


def single_arcs(positions, dates):
    """Radial and cross-track errors are at equal AOL, and the largest of the whole week."""
    ends = parse_utc(pl.Series(dates))
    fits = Fitting().fit(
        positions, np.searchsorted(column(positions, "epoch"), ends), Forces(), ENVIRONMENT
    )
    for record in fits.iter_slices(1):
        errors = week(positions, record)
        yield {
            "start": iso(column(record, "epoch"))[0][:13],
            "residual m": record["residual"][0],
            "along, day 7, km": errors["along"][-1] / 1000,
            **{f"most {name} m": errors[name].abs().max() for name in ("along", "radial", "cross")},
        }


def daily_starts(positions):
    fitting = Fitting(every_hours=24)
    rows = fitting.regular_rows(positions)
    begin = time.perf_counter()
    fits = fitting.fit(positions, rows, Forces(), ENVIRONMENT)
    seconds = (time.perf_counter() - begin) / len(rows)
    whole_weeks = fits.filter(pl.col("epoch") < positions["epoch"].max() - 6 * DAY, failure="")
    errors = pl.concat(week(positions, record) for record in whole_weeks.iter_slices(1))
    inside = pl.col("distance") < chi2.ppf(0.99, 3)
    return {
        "arcs": len(rows),
        "s per arc": seconds,
        "failed": (fits["failure"] != "").sum(),
        "burns": fits["manoeuvred"].sum(),
    } | errors.select(
        (100 * (1 - pl.col("rest").mean() / pl.col("whole").mean())).alias("AOL removes %"),
        (100 * inside.filter(pl.col("day") == 1).mean()).alias("in 99% gate, day 1"),
        (100 * inside.filter(pl.col("day") == 7).mean()).alias("day 7"),
    ).row(0, named=True)


if __name__ == "__main__":
    arcs, overall = [], []
    for name, (pattern, dates) in SERIES.items():
        positions = intrack.read_records(Path(sys.argv[1], pattern))
        arcs += [{"series": name} | row for row in single_arcs(positions, dates)]
        overall.append({"series": name} | daily_starts(positions))
    spot = intrack.read_records(Path(sys.argv[1], "doris/ssasp*"))
    fits = Fitting().fit(spot, Fitting().regular_rows(spot), Forces(), ENVIRONMENT)
    with pl.Config(
        tbl_rows=-1, tbl_cols=-1, float_precision=2, fmt_str_lengths=100, tbl_width_chars=160
    ):
        print(pl.DataFrame(arcs), pl.DataFrame(overall), sep="\n")
        marked = fits.filter(pl.col("manoeuvred") | (pl.col("failure") != ""))
        print(
            f"SPOT-5, of {len(fits)} arcs:",
            marked.select(iso(column(marked, "epoch")), "residual", "note", "failure"),
        )
