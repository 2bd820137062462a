"""What an object has lately been doing, in numbers that tell which hypothesis to trust."""

from dataclasses import dataclass

import numpy as np

from intrack.features import Arcs, Columns
from intrack.features.roles import Role
from intrack.files.registry import Storable
from intrack.history.regimes import Regime
from intrack.perturbations.absorption import is_trailing

_RISE_UNIT, _PHASE_UNIT = 1.0, 50.0  # m: about what the quietest sets resolve
_USUAL_BALLISTIC = 0.02  # m^2/kg


@dataclass(frozen=True)
class RecentManoeuvres(Storable):
    """Only for element sets. Lengths span six orders of magnitude, so each is an asinh."""

    role, smooth = Role.MANOEUVRE_HISTORY, True

    def __call__(self, arcs: Arcs) -> Columns:
        if not arcs.known.are_sets:
            return {}
        history, burns, decay = arcs.known.phase, arcs.known.manoeuvres, arcs.known.steady_decay
        days_ago = (1, 2, 3, 5, 7, 10, 14, 21, 27)
        rises = {f"rise_{ago}d": history.at(history.rise, ago) for ago in days_ago}
        rises |= {f"step_{back}": history.step_rate(back) for back in (1, 2, 3)}
        rises |= {f"rise_misfit_{days}d": history.fit("rise", days, 1)[1] for days in (4, 14)}
        rises |= {
            "highest": history.extremes[0],
            "lowest": history.extremes[1],
            "coasting": history.coasting_rate,
            "assumed": decay.assumed_at_start,
            "usual_decay": _USUAL_BALLISTIC * decay.outlook[:, 0],
            "burn_size": burns.burn_size,
            "before_burns": burns.axis_before_burns,
        }
        phases = {}
        for window in (4, 7, 14, 28):
            for degree in (1, 2):
                terms, phases[f"misfit_{window}d_{degree}"] = history.fit("phase", window, degree)
                phases[f"offset_{window}d_{degree}"] = terms[:, 0]
        counts = {
            "burns": burns.burns,
            "days_since_burn": burns.days_since_burn,
            "interval": burns.interval_days,
            "days_to_burn": burns.days_to_burn,
            "irregularity": 10 * burns.irregularity,
            "sets_in_week": history.total(history.days > -7),
        }
        by_start = {name: np.arcsinh(values / _RISE_UNIT) for name, values in rises.items()}
        by_start |= {name: np.arcsinh(values / _PHASE_UNIT) for name, values in phases.items()}
        by_start |= {name: np.arcsinh(values) for name, values in counts.items()}
        by_start |= {regime.name.lower(): 1.0 * (burns.regime == regime) for regime in Regime}
        by_start["trailing"] = 1.0 * is_trailing(decay.epochs[decay.rows])
        return {name: values.astype(np.float32)[arcs.index] for name, values in by_start.items()}
