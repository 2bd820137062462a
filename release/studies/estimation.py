"""The orbit determination: whether its covariance holds the truth, and which burns it finds.

The trials are simulated orbits in measured air: Swarm A's ratio to NRLMSISE-00, from 2016 on, which
the fit's settings were not taken from. A burn lies one revolution before the last position. The
real orbits have no burn, and are fitted as they are, and as noisy fixes.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import chi2

import intrack
from intrack.environment import Environment
from intrack.formats.reading import load_weather
from intrack.orbits.arrays import Floats, apply, mahalanobis_squared, norm, unpack
from intrack.orbits.elements import Conic
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import DAY
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.fitting import Fitting
from intrack.propagation.protocol import Forces
from intrack.records import MISFIT, RECORDS, column, table
from intrack.simulation import MeasuredAir
from release.studies.folds import Folds
from release.studies.made_up import at, orbits, vector_records

TRIALS, HEIGHTS_KM, ARC = 48, (350, 450, 550, 800), 1.5 * DAY
FIRST, LAST = at("2016-01-03"), at("2019-06-01")
PARAMETERS = {"trials_each": TRIALS, "heights_km": HEIGHTS_KM}
# The noise in metres on each axis, and the share of positions that are wrong by 2 km.
SAMPLINGS = {
    "every 15 min at random": (10.0, 0.02),
    "10 min of each orbit": (10.0, 0.0),
    "every minute": (10.0, 0.0),
    "precise": (0.05, 0.0),
}
# Delta-v in m/s, and its axis in RSW, or none for a direction at random.
BURNS = {
    "no burn": (0.0, None),
    "2 cm/s any way": (0.02, None),
    "2 cm/s radial": (0.02, 0),
    "2 cm/s along": (0.02, 1),
    "2 cm/s across": (0.02, 2),
    "10 cm/s any way": (0.1, None),
}
REAL = {"Swarm A 2019": "swarm-a-2019", "Sentinel-3A 2018": "doris/ssas3*"}
LogRatio = Callable[[Floats], Floats]


def ages(sampling: str, period: float, random: np.random.Generator) -> Floats:
    """The seconds before the last position at which there is one, oldest first."""
    if sampling == "every 15 min at random":
        return 30.0 * np.flatnonzero(np.r_[True, random.random(int(ARC / 30)) < 1 / 30])[::-1]
    every = np.arange(0, ARC + 1, {"every minute": 60, "precise": 300}.get(sampling, 10.0))[::-1]
    return every[every % period <= 600] if sampling == "10 min of each orbit" else every


def spoiled(states: Floats, sampling: str, random: np.random.Generator) -> Floats:
    """The positions with the sampling's noise and outliers, and with no velocities."""
    noise, share = SAMPLINGS[sampling]
    wild = random.random((len(states), 1)) < share
    errors = random.normal(0, np.where(wild, 2000 / np.sqrt(3), noise), (len(states), 3))
    return np.c_[states[:, :3] + errors, np.full_like(errors, np.nan)]


def judged(fits: pl.DataFrame, truth: Floats) -> pl.DataFrame:
    """Each fit with its distance from the true state, in metres and as a chi-square of six."""
    errors = column(fits, "state") - truth
    distances = mahalanobis_squared(errors, unpack(column(fits, "covariance")))
    return fits.with_columns(
        error_m=norm(errors[:, :3]),
        chi_square=distances,
        inside=distances < chi2.ppf(0.99, 6),
        warned=pl.col("note").str.contains(MISFIT, literal=True),
    )


def trials(
    sampling: str, burn: str, count: int, air: LogRatio, environment: Environment, forces: Forces
) -> pl.DataFrame:
    """That many simulated arcs, fitted and `judged`."""
    random = np.random.default_rng([list(SAMPLINGS).index(sampling), list(BURNS).index(burn)])
    heights, tilts = np.resize(HEIGHTS_KM, count), random.uniform(30, 100, count)
    before = orbits(heights, 0.002, tilts, seed=int(random.integers(2**31)))
    periods, ends = 2 * np.pi / Conic.of(before).mean_motion, random.uniform(FIRST, LAST, count)
    size, axis = BURNS[burn]
    directions = random.normal(size=(count, 3)) * (1 if axis is None else np.eye(3)[axis])
    after = before.copy()
    after[:, 3:] += apply(
        rsw_from_eme2000(before).mT, size * directions / norm(directions)[:, None]
    )

    times = [
        end - ages(sampling, period, random) for end, period in zip(ends, periods, strict=True)
    ]
    owner, epochs = (
        np.repeat(np.arange(count), [len(each) for each in times]),
        np.concatenate(times),
    )
    starts = vector_records(np.r_[before, after], np.tile(ends - periods, 2), 0.015, 0.012)
    index, factors = owner + count * (epochs > (ends - periods)[owner]), [air] * 2 * count
    engine = FastPropagator(forces)
    true = engine.propagate(
        starts, index, epochs, environment, covariance=False, log_factors=factors
    )
    given = {"epoch": epochs, "state": spoiled(true.states, sampling, random), "kind": "precise"}
    positions = table(RECORDS, len(epochs), object_id=pl.Series(owner).cast(pl.String), **given)
    rows = np.flatnonzero(np.diff(owner, append=count))
    return judged(Fitting().fit(positions, rows, forces, environment), true.states[rows])


def real_fits(positions: pl.DataFrame, sampling: str, environment: Environment) -> pl.DataFrame:
    """A fit every 12 hours, `judged` by the file's own state. The last position is a random one."""
    random, states = np.random.default_rng(0), column(positions, "state")
    if sampling != "precise":
        kept = random.random(len(states)) < np.median(np.diff(positions["epoch"])) / 900
        states = states[kept]
        positions = positions.filter(kept).with_columns(state=spoiled(states, sampling, random))
    rows = Fitting(every_hours=11.5).regular_rows(positions)
    return judged(Fitting().fit(positions, rows, Forces(), environment), states[rows])


def scores(fits: pl.DataFrame, label: str) -> pl.DataFrame:
    return fits.select(
        case=pl.lit(label),
        fits=pl.len(),
        failed=(pl.col("failure") != "").sum(),
        found=pl.col("manoeuvred").mean(),
        warned=pl.col("warned").mean(),
        gate_99=pl.col("inside").mean(),
        found_or_inside=(pl.col("manoeuvred") | pl.col("inside")).mean(),
        median_chi_square=pl.col("chi_square").median(),
        median_error_m=pl.col("error_m").median(),
    )


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    files = (data / f"thermosphere/swarm-a-{name}.csv.xz" for name in ("density", "positions"))
    air, hindsight = MeasuredAir(*files).ratio().at, Environment(load_weather().seen_as("observed"))
    simulated = [
        scores(trials(sampling, burn, TRIALS, air, hindsight, Forces()), f"{sampling}: {burn}")
        for sampling in SAMPLINGS
        for burn in BURNS
    ]
    real = [
        scores(real_fits(positions, sampling, hindsight), f"{name}: {sampling}")
        for name, pattern in REAL.items()
        for positions in [intrack.read_records(data / "precise" / pattern)]
        for sampling in ("precise", "every 15 min at random")
    ]
    return {"simulated": pl.concat(simulated), "real": pl.concat(real)}
