"""What a forecast gives: a prediction as arrays, and the table of answers. Both are in SI.

A model adds the along-track `shift` and half-`widths` in metres, and the `dof` of Student's t, which
is NaN where the widths alone give the distribution, and that distribution's `skew`.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution, propagated_aol
from intrack.correction.quantiles import KNOT_LEVELS, QuantileDistribution
from intrack.features import Arcs
from intrack.history.regimes import REGIME_NAMES
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import (
    Bools,
    Covariances,
    Floats,
    Ints,
    States,
    Strings,
    apply,
    conditioned,
    norm,
    pack,
    transform,
    unpack,
)
from intrack.orbits.time import DAY
from intrack.propagation.burns import Executed
from intrack.propagation.protocol import Ephemeris
from intrack.records import column
from intrack.remarks.status import Status


@dataclass(frozen=True)
class Prediction:
    """The `ephemeris` of some `arcs`, which keep the states as they were propagated.

    A model has corrected the rows that are `modelled`, and `aol` is their error's distribution. The
    error of the `burns` is independent of all that, and is not yet in the covariances.
    """

    arcs: Arcs
    ephemeris: Ephemeris
    burns: Executed | None
    modelled: Ints | slice = field(default_factory=lambda: slice(0))
    aol: AolDistribution | None = None

    def corrected(
        self,
        rows: Ints | slice,
        states: States,
        covariances: Covariances | None = None,
        aol: AolDistribution | None = None,
    ) -> "Prediction":
        """With these in place of the propagator's, on those rows."""
        plain, whole = self.ephemeris, Ephemeris(states, covariances, self.ephemeris.failure)
        if len(states) < len(plain.states):
            whole = Ephemeris.blank(len(plain.states), covariances is not None)
            whole.put(slice(None), plain)
            whole.put(rows, Ephemeris(states, covariances, plain.failure[rows]))
        return replace(self, ephemeris=whole, modelled=rows, aol=aol)


def answers_of(prediction: Prediction, status: Status, levels: tuple[float, ...]) -> pl.DataFrame:
    """With a model's columns, if any `levels` are asked for."""
    arcs, ephemeris, burns = prediction.arcs, prediction.ephemeris, prediction.burns
    if ephemeris.covariances is None:  # Every row has failed, so the model made none.
        ephemeris = replace(ephemeris, covariances=np.full((len(arcs.lead), 6, 6), np.nan))
    lost = np.flatnonzero(~np.isfinite(ephemeris.states[:, 0]))
    ephemeris.fail(lost[ephemeris.failure[lost] == ""], "the correction fails for so odd an orbit")
    regimes = arcs.known.manoeuvres.regime[arcs.index]
    intervals = _intervals(prediction, levels) if levels else {}
    answers = answer_table(ephemeris, status, regimes, arcs.lead / DAY, intervals)
    if burns is None:
        return answers
    return widened(answers, burns.delta_v > 0, burns.covariances[burns.delta_v > 0], levels)


def _intervals(prediction: Prediction, levels: tuple[float, ...]) -> dict[str, Floats]:
    plain, ephemeris, rows = prediction.arcs.states, prediction.ephemeris, prediction.modelled
    angles, dof = np.full((len(plain), len(levels)), np.nan), np.full(len(plain), np.nan)
    skew, unmodelled, radius = np.zeros(len(plain)), ephemeris.answered, norm(plain[:, :3])
    if aol := prediction.aol:
        angles[rows], dof[rows], skew[rows] = aol.half_widths(levels), aol.dof, aol.skew
        unmodelled[rows] = False
    if unmodelled.any() and ephemeris.covariances is not None:
        aol = propagated_aol(plain[unmodelled], ephemeris.covariances[unmodelled])
        angles[unmodelled], dof[unmodelled] = aol.half_widths(levels), aol.dof
    widths, shift = np.minimum(angles, np.pi) * radius[:, None], aol_error(plain, ephemeris.states)
    return {"widths": widths, "dof": dof, "shift": shift * radius, "skew": skew}


def answer_table(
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
    shapes |= {"widths": (levels,), "dof": (), "shift": (), "skew": ()} if levels else {}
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
    return {"widths": widths, "dof": zeros + aol.dof, "shift": zeros, "skew": zeros}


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


def rotated(answers: pl.DataFrame, to_frame: Floats) -> pl.DataFrame:
    """With each row's state and covariance on other axes, by its own 6x6 matrix."""
    covariances = conditioned(transform(to_frame, unpack(column(answers, "covariance"))))
    states = apply(to_frame, column(answers, "state"))
    return answers.with_columns(state=states, covariance=pack(covariances))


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
