"""Rebuild the shipped models for VCMs and precise ephemerides.

    python benchmarks/ship_state_vector_models.py DATA

Element sets show how an object really decayed. So they can replay what the numerical engine does:
take Cd A/m from the last 1.5 days, and forecast drag with NRLMSISE-00 and the weather known then.
How wrong that goes is the error of density, which is the same for every kind of record.
"""

import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtri

import intrack
from intrack.correction.exact import ExactCorrection
from intrack.correction.floored import FlooredCorrection
from intrack.dataset.errors import Sampling, find_steps
from intrack.dataset.manoeuvres import ManoeuvreDetector, spoiled
from intrack.environment import Environment
from intrack.features.decay import DailyWeather, modelled_decay
from intrack.features.drag_budget import (
    ARC_DAYS,
    FEATURE_NAMES,
    HISTORY_DAYS,
    CoefficientHistory,
    DragBudget,
)
from intrack.formats.reading import load_weather
from intrack.models.error_budget import ErrorBudget
from intrack.models.protocol import Samples
from intrack.models.trained import Provenance, TrainedModel
from intrack.orbits.elements import Conic
from intrack.orbits.mean_elements import mean_semi_major_axis
from intrack.orbits.time import DAY, iso_of, utc_day
from intrack.propagation.engines import engine_for
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.fitting import Fitting
from intrack.records import Timeline, column
from intrack.shipped import SHIPPED

# None has a set from the months of the Swarm and Sentinel-3A arcs that test the result.
SOURCES = ("tle-long/to-2017.tle.xz", "tle-2024/amateur.tle.xz", "tle-2026/visual.tle.xz")
ENVIRONMENT = Environment(load_weather())
DECAY = (20, 500)  # m/day: well above an element set's noise, and well short of re-entry
STARTS_A_DAY = 4  # All objects share a day's weather, so more add little.
LONGEST_GAP = 2.5 * DAY
ARCS = int(HISTORY_DAYS / ARC_DAYS) + 1
EDGES = np.r_[-ARC_DAYS * np.arange(ARCS, 0, -1), np.arange(8)]  # days from the start
LEADS = (2, 3, 5, 7)  # days. Sooner, the sets' own smoothing hides the error.
# Element sets smooth a storm's sudden drop, and give 0.4. This was set on Swarm in May 2024.
SIZE_WEIGHT = 3.0
SHAPE_WEIGHT = 0.22  # as the shipped model for one element set has it, with its daily factor
# The floors and the weights of a fit's own covariance were chosen on the precise orbits of Ajisai,
# Lares, Larets, Starlette, Jason-1, Jason-2 and TOPEX. No real VCM has a later truth, so its
# covariance is taken at its word, and the 20% between density models is an assumption.
KINDS = {
    "precise": (ErrorBudget(fit_weight=0.4, unmodelled_decay=0.01, follows_drift=False), 4.0, 9.0),
    "vcm": (ErrorBudget(unmodelled_decay=0.01, density_bias=0.2), 1.0, 0.3),
}


def usable_starts(records, size):
    """Rows of near-circular orbits that decay freely, and are tracked without a gap."""
    timeline, rows = Timeline(records), np.arange(len(records))
    epochs, conic = timeline.epochs, Conic.of(column(records, "state"))
    steps = find_steps(
        records, ManoeuvreDetector(), engine_for("tle", FastPropagator()), ENVIRONMENT
    )
    breaks = column(steps, "manoeuvre") | (np.diff(timeline.objects, prepend=-1) != 0)
    breaks |= np.diff(epochs, prepend=0) > LONGEST_GAP
    first = timeline.after(rows, epochs + EDGES[0] * DAY) - 1
    last = timeline.after(rows, epochs + EDGES[-1] * DAY)
    inside = (first >= 0) & (last < len(rows))
    rows, first, last = rows[inside], first[inside], last[inside]
    rate = (size[first] - size[rows]) / -EDGES[0]
    usable = ~spoiled(breaks, first, last) & (rate > DECAY[0]) & (rate < DECAY[1])
    usable &= (conic.perigee_altitude[rows] > 300e3) & (conic.eccentricity[rows] < 0.02)
    rows = np.random.default_rng(0).permutation(rows[usable])
    by_day = pl.DataFrame({"row": rows, "day": utc_day(epochs[rows])}).group_by("day")
    return np.sort(column(by_day.head(STARTS_A_DAY), "row"))


def replay(records):
    """Features, errors and keys. Angles are over 0.75 n/a, a factor which no share depends on."""
    size, timeline = mean_semi_major_axis(column(records, "elements")), Timeline(records)
    rows = usable_starts(records, size)
    states, epochs = column(records, "state")[rows], timeline.epochs[rows]
    clock = timeline.objects * 1e10 + timeline.epochs
    real = -np.diff(np.interp(clock[rows, None] + EDGES * DAY, clock, size)) / np.diff(EDGES)
    modelled = np.column_stack(
        [
            modelled_decay(
                states,
                epochs,
                epochs + begin * DAY,
                epochs + end * DAY,
                DailyWeather(ENVIRONMENT.weather, utc_day(epochs + min(end, 0) * DAY)),
            )
            for begin, end in pairwise(EDGES)
        ]
    )
    good = (real[:, :ARCS] > 0).all(axis=1)
    rows, real, modelled = rows[good], real[good], modelled[good]
    coefficients, index = (real / modelled)[:, :ARCS], np.arange(len(rows))
    latest = coefficients[:, -1]
    for arcs in (ARCS - 1, 0):  # Each start counts with its history, and as a lone record.
        earlier = coefficients[:, ARCS - 1 - arcs : -1].ravel()
        history = CoefficientHistory.of(
            latest, np.repeat(index, arcs), earlier, np.full(len(earlier), ARC_DAYS)
        )
        for lead in LEADS:
            # Drag at time s moves the orbit in proportion to the time that is left, t - s.
            weights = -np.diff(np.maximum(lead - EDGES[ARCS:], 0) ** 2)
            expected, days = modelled[:, ARCS:] @ weights, np.full(len(rows), float(lead))
            yield pl.DataFrame(history.angles(latest, index, expected / lead**2, days, 0)).hstack(
                records[rows].select(
                    "object_id",
                    start_epoch="epoch",
                    target_epoch=pl.col("epoch") + lead * DAY,
                    error=real[:, ARCS:] @ weights - latest * expected,
                    lost=(real - latest[:, None] * modelled)[:, ARCS : ARCS + lead].sum(axis=1),
                )
            )


def size_weight(rows, aol):
    """The variance of the decay that the AOL error does not tell, matched at its 99% point."""
    days = (column(rows, "target_epoch") - column(rows, "start_epoch")) / DAY
    untold = column(rows, "lost") - column(rows, "error") / days
    return float(np.quantile(np.abs(untold) * 2 * days / aol.sigma, 0.99) / ndtri(0.995)) ** 2


def correction(own_weight, own_drift):
    """A record's own variance counts `own_weight`, and `own_drift` more for each day squared."""
    drifting = (own_weight, 0, 0, 0, 0, 0, 0, own_drift)
    return FlooredCorrection(
        ExactCorrection(variance_terms=((*drifting[:-1], 0), drifting, drifting)),
        floor_m=(0.1, 0.3, 0.3),
        daily_floor_m=(0.0, 0.7, 0.4),
        drag_weights=(SIZE_WEIGHT, SHAPE_WEIGHT, 0.0),
    )


if __name__ == "__main__":
    rows = pl.concat(
        part for name in SOURCES for part in replay(intrack.read_records(Path(sys.argv[1], name)))
    )
    keys = rows.select("object_id", "start_epoch", "target_epoch")
    density = ErrorBudget()
    density.fit(Samples(rows, column(rows, "error"), keys))
    size = size_weight(rows, density.of_density(rows))
    span = iso_of(keys["start_epoch"].min()), iso_of(keys["target_epoch"].max())
    sampling = Sampling(fitting=Fitting(ARC_DAYS, every_hours=24 * ARC_DAYS))
    for kind, (model, *own) in KINDS.items():
        floored = correction(*own)
        model.weights = density.weights
        provenance = Provenance(
            kind, False, "known", *span, keys["object_id"].n_unique(), len(keys)
        )
        TrainedModel(
            model, (DragBudget(),), FEATURE_NAMES, floored, FastPropagator(), sampling, provenance
        ).save(SHIPPED / kind)
    weeks = len(np.unique(utc_day(column(keys, "start_epoch")) // 7))
    print(f"{provenance.objects} objects, {weeks} weeks, {span[0][:10]} to {span[1][:10]}")
    names = ("reversion", "alone", "steady", "scattered", "dof", "size weight by the element sets")
    for name, value in zip(names, np.r_[*density.weights.values(), size], strict=True):
        print(f"{name}: {value:.3f}")
