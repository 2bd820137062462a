"""Which engine's covariance is right after a week, on orbits of `intrack simulate`.

The referee has no transition matrix. It flies the whole force model from twelve starts, one sigma
to either side along each column of the covariance's root, and takes their differences. Orekit needs
over a minute for an orbit, so it flies only the one on which the fast engine is furthest out.
"""

from pathlib import Path

import numpy as np
import polars as pl

from intrack.orbits.arrays import Floats, unpack
from intrack.orbits.time import DAY
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.orekit.engine import OrekitPropagator
from intrack.propagation.protocol import Propagator
from intrack.records import column
from intrack.simulation.population import draw_object
from release.studies.agreement import HINDSIGHT
from release.studies.folds import Folds
from release.studies.made_up import rsw_sigmas, vector_records

COUNT, WORST = 24, 1
PARAMETERS = {"orbits": COUNT, "flown_by_orekit": WORST}


def simulated_start(number: int) -> pl.DataFrame:
    one = draw_object(0, number)
    return vector_records(one.state[None], ballistic=one.ballistic, radiation=one.radiation)


def percent_out(engine: Propagator, start: pl.DataFrame) -> Floats:
    """Of its six sigmas, on the orbit's own axes."""
    times, root = (
        column(start, "epoch") + 7 * DAY,
        np.linalg.cholesky(unpack(column(start, "covariance"))[0]),
    )
    starts = start[[0] * 12].with_columns(state=column(start, "state") + np.r_[root.T, -root.T])
    ends = (
        FastPropagator()
        .propagate(starts, np.arange(12), times.repeat(12), HINDSIGHT, covariance=False)
        .states
    )
    halves = (ends[:6] - ends[6:]) / 2
    found = engine.propagate(start, np.zeros(1, int), times, HINDSIGHT)
    ours, true = (
        rsw_sigmas(found.states, each)[0] for each in (found.covariances, (halves.T @ halves)[None])
    )
    return 100 * np.abs(ours / true - 1)


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    starts = [simulated_start(number) for number in range(1, COUNT + 1)]
    fast = np.array([percent_out(FastPropagator(), start) for start in starts])
    worst = np.argsort(fast.max(axis=1))[-WORST:]
    orekit = np.array([percent_out(OrekitPropagator(), starts[place]) for place in worst])
    rows = [
        {
            "engine": name,
            "orbits": len(out),
            "along": out[:, 1].max(),
            "median": np.median(out.max(axis=1)),
            "worst": out.max(),
        }
        for name, out in (("`fast`", fast), ("`orekit`, on the worst of those", orekit))
    ]
    return {"errors": pl.DataFrame(rows)}
