"""The table of answers, in SI and EME2000.

A model adds the along-track `shift` and half-`widths` in metres, and the `dof` of Student's t, which
is NaN where the widths alone give the distribution, and that distribution's `lean`.
"""

from typing import Any

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution, propagated_aol
from intrack.correction.quantiles import KNOT_LEVELS, QuantileDistribution
from intrack.history.regimes import REGIME_NAMES
from intrack.orbits.arrays import Bools, Covariances, Floats, Ints, States, Strings, norm, pack
from intrack.propagation.protocol import Ephemeris
from intrack.records import column
from intrack.remarks.status import Status


def answers_of(
    ephemeris: Ephemeris,
    status: Status,
    regimes: Ints,
    age_days: Floats,
    intervals: dict[str, Floats],
) -> pl.DataFrame:
    assert ephemeris.covariances is not None
    columns: dict[str, Any] = {
        "status": status.text(ephemeris.failure),
        "warned": status.warned,
        "regime": pl.Series(REGIME_NAMES.tolist()).gather(regimes),
        "age_days": age_days,
        "state": ephemeris.states,
        "covariance": pack(ephemeris.covariances),
    }
    return pl.DataFrame(columns | intervals)


def blank_answers(reasons: Strings, levels: int) -> pl.DataFrame:
    """Rows with only a `status`."""
    shapes: dict[str, tuple[int, ...]] = {"age_days": (), "state": (6,), "covariance": (21,)}
    shapes |= {"widths": (levels,), "dof": (), "shift": (), "lean": ()} if levels else {}
    blanks = {name: np.full((len(reasons), *shape), np.nan) for name, shape in shapes.items()}
    status = pl.Series(reasons.tolist(), dtype=pl.String)
    labels = {"warned": np.ones(len(reasons), bool), "regime": status.clear(len(reasons))}
    return pl.DataFrame({"status": status, **labels, **blanks})


def gaussian_intervals(
    states: States, covariances: Covariances, levels: tuple[float, ...]
) -> dict[str, Floats]:
    """A model's columns, for rows that no model moves."""
    aol, zeros = propagated_aol(states, covariances), np.zeros(len(states))
    widths = np.minimum(aol.half_widths(levels), np.pi) * norm(states[:, :3])[:, None]
    return {"widths": widths, "dof": zeros + aol.dof, "shift": zeros, "lean": zeros}


def widened(
    answers: pl.DataFrame, rows: Bools, added: Covariances, levels: tuple[float, ...]
) -> pl.DataFrame:
    """With an independent error of that covariance on each of those rows."""
    triangles = column(answers, "covariance")
    triangles[rows] += pack(added)
    if "widths" not in answers.columns:
        return answers.with_columns(covariance=triangles)
    widths, dof = column(answers, "widths"), np.where(rows, np.nan, column(answers, "dof"))
    own = gaussian_intervals(column(answers, "state")[rows], added, levels)["widths"]
    widths[rows] = np.hypot(widths[rows], own)
    return answers.with_columns(covariance=triangles, widths=widths, dof=dof)


def distributions_of(angles: Floats, answers: pl.DataFrame) -> list[tuple[Bools, AolDistribution]]:
    """The error's distribution about each answer, from its half-widths at `KNOT_LEVELS`."""
    dof, zero = column(answers, "dof"), np.zeros(len(angles))
    given = np.isfinite(angles).all(axis=1)
    # Widths stop at half a revolution, and no two may be equal.
    rising = np.maximum.accumulate(angles * (1 + 1e-9 * np.arange(len(KNOT_LEVELS))), axis=1)
    found: list[tuple[Bools, AolDistribution]]
    found = [(given & np.isnan(dof), QuantileDistribution.of(zero, rising))]
    for each in np.unique(dof[np.isfinite(dof)]).tolist():
        unit = AolDistribution(zero, np.ones(len(zero)), each)
        found.append((given & (dof == each), unit.widened(angles[:, 0] / unit.half_width(0.5))))
    return found
