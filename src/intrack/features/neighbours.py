"""What an object's shell and plane say of its course. All is unknown for an object on its own."""

from dataclasses import dataclass

import numpy as np

from intrack.features import Columns, Legs
from intrack.features.census import NEIGHBOURS
from intrack.features.courses import ramp
from intrack.features.phase import phase_history_of
from intrack.features.roles import OF_NEIGHBOURS, Role
from intrack.files.registry import Storable
from intrack.orbits.time import DAY

_UNITS = {"shell": 10, "above": 100, "below": 100, "plane_rate": 10, "plane_axis": 100}  # m, m/day


@dataclass(frozen=True)
class Neighbours(Storable):
    """It may take its shell's pace, thrust as its plane does, or stop at the next shell."""

    smooth = True

    def __call__(self, legs: Legs) -> Columns:
        if not (legs.starts["kind"] == "tle").all():
            return {}
        keys = legs.starts.select("object_id", "epoch")
        joined = keys.join(legs.neighbours, on=keys.columns, how="left", maintain_order="left")
        near = {name: joined[name].to_numpy()[legs.index] for name in NEIGHBOURS.names()[2:]}
        history, days = phase_history_of(legs), legs.lead / DAY
        gain, rate = history.gain[legs.index], history.latest_rate[legs.index]
        with np.errstate(all="ignore"):
            arrival = np.where(rate > 0, near["above"], near["below"]) / rate
        phases = {
            "stop": ramp(gain, rate, arrival, days),
            "pace": -gain * near["shell"] * days,
            "trend": -gain * near["plane_rate"] * days**2 / 2,
        }
        course, conduct = (role.value + OF_NEIGHBOURS for role in (Role.COURSE, Role.CONDUCT))
        return {course + name: history.error_of(phase) for name, phase in phases.items()} | {
            conduct + name: np.arcsinh(values / _UNITS[name]) for name, values in near.items()
        }
