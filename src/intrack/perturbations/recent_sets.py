"""What an object's recent element sets, taken together, know of the shape and the plane of its orbit."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.files.registry import Storable
from intrack.orbits.arrays import Bools, Floats, Ints, spans, sums, sums_to_last
from intrack.orbits.elements import wrapped
from intrack.orbits.time import DAY
from intrack.perturbations.absorption import SlowDrift, is_trailing
from intrack.perturbations.elements import (
    APSE,
    ECCENTRICITY,
    INCLINATION,
    NODE,
    SEMI_MAJOR_AXIS,
    oblateness_response,
)
from intrack.perturbations.long_period import integral, interpolate
from intrack.perturbations.mean_orbit import MeanOrbits
from intrack.records import Timeline, column


@dataclass(frozen=True)
class Smoothing(Storable):
    """How the line through the sets is fitted. conf/calibration gives the source of each number."""

    span_days: float = 21.0
    memory_days: float = 3.0  # over which a set's weight falls by e
    trailing_memory_days: float = 10.0  # the same before sets were fitted around their epoch
    drift_prior: float = 2.0  # sets, a day apart, that a drift of 0 counts as
    typical_scatter_m: float = 8.0  # It counts as one more set, and is all there is for a lone one.
    outlier: float = 3.0  # times the mean miss


@dataclass(frozen=True)
class RecentSets:
    """A line through the sets, in metres and days from each start's own, once theory is taken out.

    Arrays are indexed by [element, start], for ECCENTRICITY, APSE, INCLINATION and NODE.
    `scatter` is the rms by which a set differs from the one before, and `days` the span in hand.
    """

    offset: Floats
    drift: Floats
    scatter: Floats
    days: Floats

    @classmethod
    def of(
        cls,
        records: pl.DataFrame,
        rows: Ints,
        manoeuvres: Bools,
        slow: SlowDrift,
        smoothing: Smoothing,
    ) -> "RecentSets":
        timeline, count = Timeline(records), len(rows)
        oldest = timeline.after(rows, timeline.epochs[rows] - smoothing.span_days * DAY)
        owner, members = spans(oldest, rows + 1)
        last = np.flatnonzero(members == rows[owner])[owner]
        days = (timeline.epochs[members] - timeline.epochs[rows][owner]) / DAY
        differences = _differences(records, members, owner, last, slow)

        burns = np.cumsum(manoeuvres)
        trailing = is_trailing(timeline.epochs[rows])[owner]
        memory = np.where(trailing, smoothing.trailing_memory_days, smoothing.memory_days)
        weights = np.exp(days / memory) * (burns[members] == burns[rows][owner])
        offset, drift = _robust_line(owner, days, differences, weights, smoothing)

        follows = np.diff(owner, prepend=-1) == 0
        steps = np.diff(differences - drift[:, owner] * days, prepend=0) * follows
        sets = sums(owner, follows, count) + 1
        sizes, typical = np.abs(steps), smoothing.typical_scatter_m
        usual = (_totals(owner, sizes * ~manoeuvres[members]) + typical) / sets
        # One burn must not pass for noise, but an object that burns all the time is that uncertain.
        burning = sums(owner, manoeuvres[members], count) > sets / 4
        largest = np.where(burning[owner], np.inf, smoothing.outlier * usual[:, owner])
        clipped = np.minimum(sizes, largest)
        scatter = np.sqrt((_totals(owner, clipped**2) + typical**2) / sets)
        span = np.zeros(count)
        np.maximum.at(span, owner, -days * (weights > 0))
        return cls(offset, drift, scatter, span)


def _totals(owner: Ints, values: Floats) -> Floats:
    return np.array([sums(owner, row, owner[-1] + 1) for row in values])


def _differences(
    records: pl.DataFrame, members: Ints, owner: Ints, last: Ints, slow: SlowDrift
) -> Floats:
    """Each set less the start, carried from set to set at SGP4's rates, and less the slow drift."""
    unique, copy_of = np.unique(members, return_inverse=True)
    sets = records.select("elements", "epoch")[unique]
    orbits = MeanOrbits.of(column(sets, "elements"), column(sets, "epoch"))[copy_of]

    def since_start(values: Floats, rates: Floats) -> Floats:
        gained = np.diff(orbits.epoch, append=0) * (rates + np.roll(rates, -1)) / 2
        return values - values[last] + sums_to_last(owner, last, gained)

    node = wrapped(since_start(orbits.node, orbits.node_rate))
    turn = since_start(orbits.perigee, orbits.perigee_rate) + np.cos(orbits.inclination) * node
    own = orbits.eccentricity[last]
    shape = (own + since_start(orbits.eccentricity, orbits.eccentricity_rate)) * np.exp(1j * turn)
    tilt = orbits.inclination - orbits.inclination[last]
    found = [shape.real - own, shape.imag, tilt, np.sin(orbits.inclination) * node]

    # Each set's own rates already hold what J2 makes of its size and its inclination.
    stated = slow.stated[ECCENTRICITY:].copy()
    each = slow.orbits[:, None]
    turning = oblateness_response(each, slow.stated[SEMI_MAJOR_AXIS], slow.stated[INCLINATION])
    stated[[APSE - ECCENTRICITY, NODE - ECCENTRICITY]] -= integral(turning)
    expected = interpolate(stated, owner, orbits.epoch - orbits.epoch[last])
    return (found - expected) * orbits.semi_major_axis[last]


def _robust_line(
    owner: Ints, days: Floats, values: Floats, prior_weights: Floats, smoothing: Smoothing
) -> tuple[Floats, Floats]:
    """Each start's intercept and slope, by least squares that are reweighted against outliers."""
    weights = np.tile(prior_weights, (len(values), 1))
    prior = np.full((len(values), 1), smoothing.drift_prior)
    prior[INCLINATION - ECCENTRICITY] = 1e9  # Nothing makes the inclination drift.
    for _ in range(4):
        total, first, second = (_totals(owner, weights * days**power) for power in range(3))
        level, moment = (_totals(owner, weights * values * days**power) for power in range(2))
        slope = (total * moment - first * level) / (total * (second + prior) - first**2)
        intercept = (level - slope * first) / total
        misses = np.abs(values - intercept[:, owner] - slope[:, owner] * days)
        usual = _totals(owner, weights * misses) / total + 1  # m: sets are printed no finer
        weights = prior_weights / (1 + (misses / (smoothing.outlier * usual[:, owner])) ** 2)
    return intercept, slope
