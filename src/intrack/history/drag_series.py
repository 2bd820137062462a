"""The Cd A/m that a satellite's positions have shown, every three hours before each start."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.history.decay import ratio
from intrack.orbits.arrays import Floats, Ints, spans, sums
from intrack.orbits.time import DAY
from intrack.propagation.fitting.iteration import SMALLEST_COEFFICIENT
from intrack.records import ARC_DAYS, COURSE_STEP, Timeline, column

STEPS_A_DAY = round(DAY / COURSE_STEP)
_OWN_WEIGHT = 1e6  # so that the other arcs do not count
_LARGEST_LOG = 1.2  # A value further from its history's mean is more often a burn than a storm.


@dataclass(frozen=True)
class DragSeries:
    """The course of Cd A/m before each start, which also holds the density model's error.

    Attributes:
        coefficient: The best estimate of Cd A/m over the latest arc, in m^2/kg. Where the arc
            hardly shows drag, that is the mean of all arcs.
        sigma: Its standard deviation, in m^2/kg.
        logs: By [start, step], newest first: the logarithm of Cd A/m over `coefficient`, or NaN.
    """

    coefficient: Floats
    sigma: Floats
    logs: Floats

    @classmethod
    def of(cls, records: pl.DataFrame, rows: Ints, days: float, variability: float) -> "DragSeries":
        """From the sorted records of that many `days`. A true coefficient varies from arc to arc
        by the share `variability`, which says how far a noisy one is to be believed.
        """
        timeline, count, steps = Timeline(records), len(rows), int(days * STEPS_A_DAY)
        owner, members = spans(timeline.after(rows, timeline.epochs[rows] - days * DAY), rows + 1)
        values = np.fmax(column(records, "ballistic"), SMALLEST_COEFFICIENT)
        noise = np.fmax(column(records, "ballistic_sigma"), SMALLEST_COEFFICIENT) ** 2
        arcs = pl.DataFrame({"owner": owner, "value": values[members]})
        natural = (
            variability * column(arcs.group_by("owner").median().sort("owner"), "value")
        ) ** 2
        weights = 1 / (noise[members] + natural[owner])
        mean = sums(owner, weights * values[members], count) / sums(owner, weights, count)
        noise_share = noise[rows] / (noise[rows] + natural)
        coefficient = values[rows] + noise_share * (mean - values[rows])

        # Each step takes the mean of the earlier arcs that cover it, unless the start's own does.
        courses = pl.DataFrame({"value": records["ballistic_course"].gather(members)})
        courses = courses.with_row_index("arc").explode("value").drop_nulls().drop_nans()
        arc, value = column(courses, "arc"), np.fmax(column(courses, "value"), SMALLEST_COEFFICIENT)
        start, record = owner[arc], members[arc]
        age = (timeline.epochs[rows[start]] - timeline.epochs[record]) / DAY
        step = np.round(age * STEPS_A_DAY).astype(np.int64) + _places_within(arc)
        weight = (step < steps) * np.where(record == rows[start], _OWN_WEIGHT, 1.0)
        cell, size = start * steps + np.minimum(step, steps - 1), count * steps
        log = np.clip(np.log(value / mean[start]), -_LARGEST_LOG, _LARGEST_LOG)
        log = log * natural[start] * weights[arc] + np.log(mean / coefficient)[start]
        with np.errstate(invalid="ignore"):
            logs = (sums(cell, weight * log, size) / sums(cell, weight, size)).reshape(count, steps)
        whole_arcs = np.maximum(np.isfinite(logs).sum(axis=1) / STEPS_A_DAY / ARC_DAYS, 1)
        variance = noise[rows] * (1 - noise_share + noise_share**2 / whole_arcs)
        return cls(coefficient, np.sqrt(variance), logs)

    @property
    def days(self) -> Floats:
        """How many days have a value."""
        return np.isfinite(self.logs).sum(axis=1) / STEPS_A_DAY

    def mean(self, memory_days: float, power: int = 1) -> Floats:
        """Of that power of `logs`, with weights that fall by e in `memory_days`. 0 with no value."""
        age = np.arange(self.logs.shape[1]) / STEPS_A_DAY
        weights = np.exp(-age / memory_days) * np.isfinite(self.logs)
        total = (weights * np.nan_to_num(self.logs) ** power).sum(axis=1)
        return total / np.maximum(weights.sum(axis=1), 1e-300)

    def scatter(self, memory_days: float) -> Floats:
        """The standard deviation of `logs` about `mean`, with the same weights."""
        return np.sqrt(np.maximum(self.mean(memory_days, 2) - self.mean(memory_days) ** 2, 0))

    def excess(self, newest: float, oldest: float) -> Floats:
        """How far `logs` stood above their mean between those ages in days, or NaN."""
        excess = self.logs - self.mean(np.inf)[:, None]
        return nan_mean(excess[:, int(newest * STEPS_A_DAY) : int(oldest * STEPS_A_DAY)])

    def median(self, days: float) -> Floats:
        """Of `logs` over the last `days`. 0 with no value."""
        recent = self.logs[:, : int(days * STEPS_A_DAY)]
        return np.nanmedian(
            np.where(np.isnan(recent).all(axis=1, keepdims=True), 0, recent), axis=1
        )


def nan_mean(values: Floats) -> Floats:
    """The mean of each row's known values, or NaN if it has none."""
    return ratio(np.nansum(values, axis=1), np.isfinite(values).sum(axis=1))


def _places_within(owners: Ints) -> Ints:
    """Each element's place among those of its owner, which are sorted."""
    return np.arange(len(owners)) - np.searchsorted(owners, owners)
