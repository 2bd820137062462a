"""The raw past of an object and of the weather, by [start, step, channel], with the latest step last."""

from dataclasses import dataclass

import numpy as np

from intrack.features import Arcs, Columns
from intrack.features.drag import DragGroup
from intrack.features.error_scale import ErrorScale
from intrack.files.registry import Storable
from intrack.history.decay import FittedDecay, ratio
from intrack.orbits.time import DAY
from intrack.records import column


@dataclass(frozen=True)
class RecordSequence(DragGroup):
    """The object's last records, within five weeks. A shorter history begins with steps of NaN.

    The channels are the days before the start, the days since the record before, the change of the
    semi-major axis since then in m, Cd A/m in m^2/kg, 1 for a manoeuvre, and then the decay that the
    step shows and that the record assumes. Those two are less the start's, over its expected error.
    """

    steps: int = 48

    def describe(self, arcs: Arcs, decay: FittedDecay, error: ErrorScale) -> Columns:
        rates = np.c_[ratio(decay.lost, decay.days), decay.assumed]
        rates -= decay.assumed_at_start[decay.owner, None]
        stated = arcs.records.select("size_step", "ballistic", "manoeuvre")[decay.source]
        gaps = np.diff(decay.elapsed, prepend=np.inf)  # An object's first record has none.
        days = np.c_[-decay.elapsed, np.where(np.diff(decay.owner, prepend=-1), np.nan, gaps)] / DAY
        channels = np.c_[days, stated.to_numpy(), rates / decay.rate_scale[decay.owner, None]]
        rows = decay.rows[:, None] - np.arange(self.steps)[::-1]
        is_own = rows >= decay.timeline.first(decay.rows)[:, None]
        return {"record_sequence": np.where(is_own[..., None], channels[rows * is_own], np.nan)}


@dataclass(frozen=True)
class WeatherSequence(Storable):
    """F10.7 and Ap on the `days` that ended before the start, and each driver as it was known."""

    smooth = True
    days: int = 27
    driver_steps: int = 40
    driver_step_hours: float = 3

    def __call__(self, arcs: Arcs) -> Columns:
        epochs = column(arcs.starts, "epoch")
        columns = {"weather_sequence": np.dstack(arcs.weather.before(epochs, self.days))}
        for name, series in arcs.drivers.items():
            values = series.before(epochs, self.driver_steps, self.driver_step_hours)
            columns[f"driver_{name}_sequence"] = values[..., None]
        return columns
