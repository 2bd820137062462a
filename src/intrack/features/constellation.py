"""What an object's shell and plane say of its next days. All is unknown for an object on its own."""

from dataclasses import dataclass

import numpy as np

from intrack.features import Arcs, Columns
from intrack.features.manoeuvre_hypotheses import as_errors, ramp
from intrack.features.roles import OF_NEIGHBOURS, Role
from intrack.files.registry import Storable
from intrack.history.constellation import NEIGHBOURS
from intrack.orbits.time import DAY

_UNITS = {"shell": 10, "above": 100, "below": 100, "plane_rate": 10, "plane_axis": 100}  # m, m/day


@dataclass(frozen=True)
class Constellation(Storable):
    """It may take its shell's pace, thrust as its plane does, or stop at the next shell."""

    smooth, needs = True, "neighbours"

    def __call__(self, arcs: Arcs) -> Columns:
        if not arcs.known.are_sets:
            return {}
        keys = arcs.starts.select("object_id", "epoch")
        neighbours = arcs.known.context.neighbours
        joined = keys.join(neighbours, on=keys.columns, how="left", maintain_order="left")
        near = {name: joined[name].to_numpy()[arcs.index] for name in NEIGHBOURS.names()[2:]}
        history, days = arcs.known.phase, arcs.lead / DAY
        gain, rate = history.gain[arcs.index], history.latest_rate[arcs.index]
        with np.errstate(all="ignore"):
            arrival = np.where(rate > 0, near["above"], near["below"]) / rate
        phases = {
            "stop": ramp(gain, rate, arrival, days),
            "pace": -gain * near["shell"] * days,
            "trend": -gain * near["plane_rate"] * days**2 / 2,
        }
        evidence = {name: np.arcsinh(values / _UNITS[name]) for name, values in near.items()}
        hypotheses = neighbour_features(Role.HYPOTHESIS, as_errors(phases, arcs))
        return hypotheses | neighbour_features(Role.MANOEUVRE_HISTORY, evidence)


def neighbour_features(role: Role, columns: Columns) -> Columns:
    """The columns, named as features of that role which need other objects."""
    return {role.value + OF_NEIGHBOURS + name: values for name, values in columns.items()}
