"""Training a model for state vectors, of which no public history exists, on element sets.

Element sets show how an object really decayed. So they can replay what the numerical engine does:
take Cd A/m from the last 1.5 days, and forecast drag with the density model and the weather known then.
How wrong that goes is the error of density, which is the same for every kind of record.
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
import polars as pl

from intrack.correction.floored import FlooredCorrection
from intrack.environment import Environment
from intrack.exceptions import InputError
from intrack.features.drag_budget import (
    FEATURE_NAMES,
    HISTORY_DAYS,
    CoefficientHistory,
    DragBudget,
)
from intrack.history.manoeuvres import ManoeuvreDetector, find_steps, spoiled
from intrack.history.modelled_decay import DailyWeather, modelled_decay
from intrack.history.sampling import Sampling
from intrack.models.drag.error_budget import ErrorBudget
from intrack.models.protocol import Curve, Samples
from intrack.models.trained import Provenance, TrainedModel
from intrack.orbits.arrays import Floats, Ints
from intrack.orbits.elements import Conic
from intrack.orbits.mean_elements import mean_semi_major_axis
from intrack.orbits.time import DAY, utc_day
from intrack.propagation.fitting import Fitting
from intrack.propagation.protocol import Propagator
from intrack.propagation.sgp4.engine import Sgp4Propagator
from intrack.records import ARC_DAYS, Timeline, are_sets, column

_DECAY = (20, 500)  # m/day: well above an element set's noise, and well short of re-entry
_STARTS_A_DAY = 4  # All objects share a day's weather, so more add little.
_LONGEST_GAP = 2.5 * DAY
_ARCS = int(HISTORY_DAYS / ARC_DAYS) + 1
_EDGES = np.r_[-ARC_DAYS * np.arange(_ARCS, 0, -1), np.arange(8)]  # days from the start
_LEADS = (2, 3, 5, 7)  # days. Sooner, the sets' own smoothing hides the error.


@dataclass(frozen=True)
class Replay:
    """Fits the model's shares of density. Its other numbers, and the correction's, are given."""

    kind: Literal["vcm", "precise"]
    model: ErrorBudget
    correction: FlooredCorrection

    def fit(
        self, sets: pl.DataFrame, engine: Propagator, environment: Environment, seed: int
    ) -> tuple[TrainedModel, Curve]:
        if not are_sets(sets):
            raise InputError("replay learns from element sets: give it data=tle or data=catalogue")
        rows, model = pl.concat(_replayed(sets, environment, seed)), copy.deepcopy(self.model)
        keys = rows.select("object_id", "start_epoch", "target_epoch")
        curve = model.fit(Samples(rows, column(rows, "error"), keys))
        sampling = Sampling(fitting=Fitting(ARC_DAYS, every_hours=24 * ARC_DAYS))
        simulated, density = bool(sets["simulated"].any()), environment.weather.density
        provenance = Provenance.of(keys, self.kind, simulated, "known", density)
        parts = model, (DragBudget(),), FEATURE_NAMES, self.correction, engine, sampling, provenance
        return TrainedModel(*parts, trained_on=frozenset(keys["object_id"].unique())), curve


def _usable_starts(sets: pl.DataFrame, size: Floats, environment: Environment, seed: int) -> Ints:
    """Rows of near-circular orbits that decay freely, and are tracked without a gap."""
    timeline, rows = Timeline(sets), np.arange(len(sets))
    epochs, conic = timeline.epochs, Conic.of(column(sets, "state"))
    steps = find_steps(sets, ManoeuvreDetector(), Sgp4Propagator(), environment)
    breaks = column(steps, "manoeuvre") | (np.diff(timeline.objects, prepend=-1) != 0)
    breaks |= np.diff(epochs, prepend=0) > _LONGEST_GAP
    first = timeline.after(rows, epochs + _EDGES[0] * DAY) - 1
    last = timeline.after(rows, epochs + _EDGES[-1] * DAY)
    inside = (first >= 0) & (last < len(rows))
    rows, first, last = rows[inside], first[inside], last[inside]
    rate = (size[first] - size[rows]) / -_EDGES[0]
    usable = ~spoiled(breaks, first, last) & (rate > _DECAY[0]) & (rate < _DECAY[1])
    usable &= (conic.perigee_altitude[rows] > 300e3) & (conic.eccentricity[rows] < 0.02)
    if not usable.any():
        raise InputError(
            "replay needs a near-circular orbit that decays freely by 20 to 500 m a day, with "
            f"{np.ptp(_EDGES):g} days of element sets and no gap. These have none."
        )
    rows = np.random.default_rng(seed).permutation(rows[usable])
    by_day = pl.DataFrame({"row": rows, "day": utc_day(epochs[rows])}).group_by("day")
    return np.sort(column(by_day.head(_STARTS_A_DAY), "row"))


def _replayed(sets: pl.DataFrame, environment: Environment, seed: int) -> Iterator[pl.DataFrame]:
    """Features, errors and keys. Angles are over 0.75 n/a, a factor which no share depends on."""
    size, timeline = mean_semi_major_axis(column(sets, "elements")), Timeline(sets)
    rows = _usable_starts(sets, size, environment, seed)
    states, epochs = column(sets, "state")[rows], timeline.epochs[rows]
    clock = timeline.objects * 1e10 + timeline.epochs
    real = -np.diff(np.interp(clock[rows, None] + _EDGES * DAY, clock, size)) / np.diff(_EDGES)

    def modelled_between(begin: float, end: float) -> Floats:
        weather = DailyWeather(environment.weather, utc_day(epochs + min(end, 0) * DAY))
        return modelled_decay(states, epochs, epochs + begin * DAY, epochs + end * DAY, weather)

    modelled = np.column_stack([modelled_between(*days) for days in pairwise(_EDGES)])
    good = (real[:, :_ARCS] > 0).all(axis=1)
    rows, real, modelled = rows[good], real[good], modelled[good]
    coefficients, index = (real / modelled)[:, :_ARCS], np.arange(len(rows))
    latest, starts = coefficients[:, -1], sets.select("object_id", start_epoch="epoch")[rows]
    for arcs in (_ARCS - 1, 0):  # Each start counts with its history, and as a lone record.
        earlier = coefficients[:, _ARCS - 1 - arcs : -1].ravel()
        history = CoefficientHistory.of(
            latest, np.repeat(index, arcs), earlier, np.full(len(earlier), ARC_DAYS)
        )
        for lead in _LEADS:
            # Drag at time s moves the orbit in proportion to the time that is left, t - s.
            weights = -np.diff(np.maximum(lead - _EDGES[_ARCS:], 0) ** 2)
            expected, days = modelled[:, _ARCS:] @ weights, np.full(len(rows), float(lead))
            yield starts.with_columns(
                target_epoch=pl.col("start_epoch") + lead * DAY,
                error=real[:, _ARCS:] @ weights - latest * expected,
                **history.angles(latest, index, expected / lead**2, days, 0),
            )
