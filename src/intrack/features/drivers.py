"""The features of the drivers that an experiment declares."""

from dataclasses import dataclass

import numpy as np

from intrack.environment.drivers import Driver
from intrack.features import Arcs, Columns
from intrack.features.drag import DragGroup
from intrack.features.error_scale import ErrorScale
from intrack.features.roles import Role
from intrack.history.decay import FittedDecay, ratio
from intrack.records import column

_SAMPLES = 96  # of a span, evenly spread


@dataclass(frozen=True)
class DriverValues(DragGroup):
    """Each driver's latest value at the start's epoch, and its means over the `spans_hours` before.

    Each mean also gives an estimate of the scaled error: that drag changes by `drag_per_sigma` for
    each standard deviation by which it differs from the driver's last `usual_days`.
    """

    declared: tuple[Driver, ...] = ()  # The experiment fills this in, from `weather.drivers`.
    spans_hours: tuple[float, ...] = (6, 24, 72)
    usual_days: float = 27
    drag_per_sigma: float = 0.1

    def __call__(self, arcs: Arcs) -> Columns:
        return super().__call__(arcs) if self.declared else {}

    def describe(self, arcs: Arcs, decay: FittedDecay, error: ErrorScale) -> Columns:
        epochs, columns = column(arcs.starts, "epoch"), {}
        for driver in self.declared:
            series = arcs.drivers[driver.name]
            usual, *recent = (
                np.ma.masked_invalid(series.before(epochs, _SAMPLES, hours / _SAMPLES))
                for hours in (24 * self.usual_days, *self.spans_hours)
            )
            middle, spread = usual.mean(axis=1).filled(np.nan), usual.std(axis=1).filled(0)
            spread *= spread > 1e-9 * np.abs(middle)  # That of a constant is only rounding.
            columns[f"driver_{driver.name}"] = series.at(epochs)[arcs.index]
            for hours, values in zip(self.spans_hours, recent, strict=True):
                name, mean = f"driver_{driver.name}_{hours:g}h", values.mean(axis=1).filled(np.nan)
                rate = decay.assumed_at_start * self.drag_per_sigma * ratio(mean - middle, spread)
                columns[name] = mean[arcs.index]
                columns[Role.WEATHER_ESTIMATE.value + name] = error.of_rate(rate[arcs.index])
        return columns
