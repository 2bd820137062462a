"""What an object has lately been doing, in numbers that tell which course to trust."""

from dataclasses import dataclass

import numpy as np

from intrack.dataset.regimes import Regime
from intrack.features import Columns, Legs
from intrack.features.past import past_of
from intrack.features.phase import phase_history_of
from intrack.features.roles import Role
from intrack.files.registry import Storable
from intrack.propagation.sgp4.absorption import is_trailing

_RISE_UNIT, _PHASE_UNIT = 1.0, 50.0  # m: about what the quietest sets resolve
_USUAL_BALLISTIC = 0.02  # m^2/kg


@dataclass(frozen=True)
class RecentConduct(Storable):
    """Only for element sets. Lengths span six orders of magnitude, so each is an asinh."""

    role, smooth = Role.CONDUCT, True

    def __call__(self, legs: Legs) -> Columns:
        if not (legs.starts["kind"] == "tle").all():
            return {}
        history, conduct, past = phase_history_of(legs), legs.conduct, past_of(legs, steady=True)
        rises = {
            f"rise_{ago}d": history.at(history.rise, ago) for ago in (1, 2, 3, 5, 7, 10, 14, 21, 27)
        }
        rises |= {f"step_{back}": history.step_rate(back) for back in (1, 2, 3)}
        rises |= {f"rise_misfit_{days}d": history.fit("rise", days, 1)[1] for days in (4, 14)}
        rises |= {
            "highest": history.extremes[0],
            "lowest": history.extremes[1],
            "coasting": history.coasting_rate,
            "assumed": past.assumed[past.rows],
            "usual_decay": _USUAL_BALLISTIC * past.outlook[:, 0],
            "burn_size": conduct.burn_size,
            "before_burns": conduct.axis_before_burns,
        }
        phases = {}
        for window in (4, 7, 14, 28):
            for degree in (1, 2):
                terms, phases[f"misfit_{window}d_{degree}"] = history.fit("phase", window, degree)
                phases[f"offset_{window}d_{degree}"] = terms[:, 0]
        counts = {
            "burns": conduct.burns,
            "days_since_burn": conduct.days_since_burn,
            "interval": conduct.interval_days,
            "days_to_burn": conduct.days_to_burn,
            "irregularity": 10 * conduct.irregularity,
            "sets_in_week": history.total(history.days > -7),
        }
        by_start = {name: np.arcsinh(values / _RISE_UNIT) for name, values in rises.items()}
        by_start |= {name: np.arcsinh(values / _PHASE_UNIT) for name, values in phases.items()}
        by_start |= {name: np.arcsinh(values) for name, values in counts.items()}
        by_start |= {regime.name.lower(): 1.0 * (conduct.regime == regime) for regime in Regime}
        by_start["trailing"] = 1.0 * is_trailing(past.epochs[past.rows])
        return {name: values.astype(np.float32)[legs.index] for name, values in by_start.items()}
