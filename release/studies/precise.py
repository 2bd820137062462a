"""The numerical path against precise orbits: fits, a week's errors, and the covariance's realism.

Every forecast starts from a fit to the 1.5 days before it, and is a hindcast with observed weather.
Errors are against the files' own positions. No model is used.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import chi2

import intrack
from intrack.environment import Environment
from intrack.formats.forecast_table import COVARIANCE_COLUMNS, STATE_COLUMNS
from intrack.formats.reading import load_weather
from intrack.orbits.along_track import advance, aol_error
from intrack.orbits.arrays import Ints, apply, mahalanobis_squared, norm, unpack
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import DAY, iso, parse_utc
from intrack.propagation.fitting import Fitting
from intrack.propagation.protocol import Forces
from intrack.records import column
from release.studies.folds import Folds

# The files, and the starts that are shown one by one.
SERIES = {
    "Sentinel-3A 2018": ("doris/ssas3*", ["2018-12-26T10:00"]),
    "Swarm A 2019": ("swarm-a-2019", ["2019-09-05", "2019-09-11", "2019-09-17", "2019-09-23"]),
    "Swarm A 2024": ("swarm-2024/swarm-a*", ["2024-05-03", "2024-05-09", "2024-05-21"]),
    "Swarm B 2024": ("swarm-2024/swarm-b*", ["2024-05-03", "2024-05-09", "2024-05-21"]),
}
MANOEUVRING = "doris/ssasp*"  # SPOT-5
STEP = 600  # s
PARAMETERS = {"weather": "observed", "step_s": STEP}


def fits(positions: pl.DataFrame, rows: Ints) -> pl.DataFrame:
    """The fits that end at these rows, for what `intrack.propagate` does not tell of them."""
    return Fitting().fit(positions, rows, Forces(), Environment(load_weather().seen_as("observed")))


def week(positions: pl.DataFrame, last: int) -> pl.DataFrame:
    """Errors in m over the week after the row `last`. Radial and cross-track are at equal AOL."""
    epochs = column(positions, "epoch")
    rows = np.unique(np.searchsorted(epochs, epochs[last] + np.arange(STEP, 7 * DAY + 1, STEP)))
    rows = rows[rows < len(epochs)]
    at = pl.DataFrame({"object_id": positions["object_id"][0], "time_utc": iso(epochs[rows])})
    answers = intrack.propagate(positions[: last + 1], at=at, weather="observed", workers=1)
    states = 1e3 * answers.select(STATE_COLUMNS).to_numpy()
    if np.isnan(states).any():
        raise intrack.InputError(f"no hindcast up to {at[-1, 1]}: {answers['status'][-1]}")
    covariances = 1e6 * unpack(answers.select(COVARIANCE_COLUMNS).to_numpy())
    truth = column(positions, "state")[rows]
    angle, miss = aol_error(states, truth), (truth - states)[:, :3]
    level = advance(states, angle)
    rest = apply(rsw_from_eme2000(level), (truth - level)[:, :3])
    return pl.DataFrame(
        {
            "day": np.ceil((epochs[rows] - epochs[last]) / DAY),
            "along": angle * norm(truth[:, :3]),
            "radial": rest[:, 0],
            "cross": rest[:, 2],
            "whole": norm(miss),
            "rest": norm(rest),
            "distance": mahalanobis_squared(miss, covariances[:, :3, :3]),
        }
    )


def single_weeks(
    name: str, positions: pl.DataFrame, dates: list[str]
) -> Iterator[dict[str, object]]:
    rows = np.searchsorted(column(positions, "epoch"), parse_utc(pl.Series(dates)))
    for date, row, residual in zip(dates, rows, fits(positions, rows)["residual"], strict=True):
        errors = week(positions, int(row))
        yield {
            "start": f"{name}{date[4:10]}",
            "residual_m": residual,
            "along_day_7_km": errors["along"][-1] / 1000,
            "largest_along_km": errors["along"].abs().max() / 1000,
            **{f"largest_{axis}_m": errors[axis].abs().max() for axis in ("radial", "cross")},
        }


def daily_starts(name: str, positions: pl.DataFrame) -> pl.DataFrame:
    epochs, rows = column(positions, "epoch"), Fitting(every_hours=24).regular_rows(positions)
    rows = rows[epochs[rows] < epochs[-1] - 6 * DAY]
    inside = pl.col("distance") < chi2.ppf(0.99, 3)
    return pl.concat(week(positions, int(row)) for row in rows).select(
        series=pl.lit(name),
        starts=len(rows),
        removed_by_aol=1 - pl.col("rest").mean() / pl.col("whole").mean(),
        **{f"gate_99_day_{day}": inside.filter(pl.col("day") == day).mean() for day in (1, 7)},
    )


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    weeks, daily = [], []
    for name, (pattern, dates) in SERIES.items():
        positions = intrack.read_records(data / "precise" / pattern)
        weeks += single_weeks(name, positions, dates)
        daily.append(daily_starts(name, positions))
    spot = intrack.read_records(data / "precise" / MANOEUVRING)
    burns = fits(spot, Fitting().regular_rows(spot)).select(
        satellite=pl.lit("SPOT-5"),
        arcs=pl.len(),
        with_a_burn=pl.col("manoeuvred").sum(),
        failed=(pl.col("failure") != "").sum(),
    )
    return {"weeks": pl.DataFrame(weeks), "daily": pl.concat(daily), "burns": burns}
