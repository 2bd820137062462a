"""A fleet of element sets as a sensor of density: how much faster than usual they are all decaying."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import polars as pl

from intrack.orbits.arrays import Floats
from intrack.orbits.mean_elements import mean_semi_major_axis
from intrack.orbits.time import DAY, HOUR
from intrack.records import IS_SET, Timeline, column

_USUAL_SPAN, _FEWEST_DAYS = 27 * DAY, 14
_FASTEST, _SLOWEST = 500.0, 10.0  # m/day: slower orbits are noise, and faster ones soon fall
_SLOT = 3 * HOUR
_FEWEST_READINGS = 30


def fleet_readings(records: pl.DataFrame) -> Floats:
    """Rows of epoch, latest decay and B*. Each is over the object's own usual value, minus 1."""
    records = records.filter(IS_SET)
    timeline, rows = Timeline(records), np.arange(len(records))
    epochs, axis = timeline.epochs, mean_semi_major_axis(column(records, "elements"))
    oldest = timeline.after(rows, epochs - _USUAL_SPAN)
    recent = np.maximum(timeline.after(rows, epochs - 0.7 * DAY) - 1, oldest)
    summed = records.select(pl.col("ballistic").cum_sum().over("object_id"))
    coefficient = column(summed, "ballistic")
    with np.errstate(all="ignore"):
        usual, latest = (
            (axis[before] - axis) / (epochs - epochs[before]) * DAY for before in (oldest, recent)
        )
        usual_coefficient = (coefficient - coefficient[oldest]) / (rows - oldest)
        relative_coefficient = column(records, "ballistic") / usual_coefficient - 1
        readings = np.c_[epochs, latest / usual - 1, relative_coefficient]
    good = (usual > _SLOWEST) & (usual < _FASTEST) & (epochs - epochs[oldest] > _FEWEST_DAYS * DAY)
    return readings[good & (epochs - epochs[recent] < 3 * DAY) & np.isfinite(readings).all(axis=1)]


@dataclass(frozen=True)
class FleetSensor:
    """Medians of the readings that had arrived by the start of each three-hour slot."""

    NAMES: ClassVar = ("decay_1d", "coefficient_1d", "decay_3d")
    slots: Floats = field(default_factory=lambda: np.zeros(0))
    values: Floats = field(default_factory=lambda: np.zeros((0, 3)))

    @classmethod
    def from_readings(cls, readings: Floats) -> "FleetSensor":
        readings = np.asfortranarray(readings[np.argsort(readings[:, 0])])
        slots = np.unique(np.unique(np.floor(readings[:, 0] / _SLOT))[:, None] + np.arange(1, 25))
        values = np.full((len(slots), len(cls.NAMES)), np.nan)
        for row, slot in enumerate(slots):
            for place, (quantity, days) in enumerate(((1, 1), (2, 1), (1, 3))):
                span = slot * _SLOT - np.array([days * DAY, 0])
                begin, end = np.searchsorted(readings[:, 0], span)
                if end - begin >= _FEWEST_READINGS:
                    values[row, place] = np.median(readings[begin:end, quantity])
        return cls(slots, values)

    def at(self, times: Floats) -> Floats:
        slots = np.floor(times / _SLOT)
        known = np.isin(slots, self.slots)
        values = np.full((len(times), len(self.NAMES)), np.nan)
        values[known] = self.values[np.searchsorted(self.slots, slots[known])]
        return values
