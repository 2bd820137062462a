"""What a single element set, and the latest set of each other object, say of the days ahead."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.features import Arcs, Columns
from intrack.features.constellation import neighbour_features
from intrack.features.manoeuvre_hypotheses import as_errors
from intrack.features.roles import Role
from intrack.files.registry import Storable
from intrack.history.companions import CIRCLES
from intrack.history.merging import PASSIVE_TYPES
from intrack.orbits.mean_elements import BSTAR, ECCENTRICITY, INCLINATION
from intrack.orbits.time import DAY, utc_day
from intrack.records import IS_SUPPLEMENTAL, column

_HYPOTHESIS, _EVIDENCE = Role.HYPOTHESIS.value, Role.MANOEUVRE_HISTORY.value
_CROWD = 40  # More companions say nothing: a user may bring any share of a constellation.
_DECAY_UNIT, _HEIGHT_UNIT = 5.0, 30.0  # m/day and m


@dataclass(frozen=True)
class LoneSet(Storable):
    """How likely thrust is: a young satellite on a very round orbit, with a B* that no drag explains."""

    smooth = True

    def __call__(self, arcs: Arcs) -> Columns:
        if not arcs.known.are_sets:
            return {}
        elements, designators = column(arcs.starts, "elements"), arcs.starts["designator"]
        launched = designators.str.head(4).cast(pl.Float64, strict=False).to_numpy()
        number = designators.str.slice(5, 3).cast(pl.Float64, strict=False).to_numpy()
        now = 1970 + utc_day(column(arcs.starts, "epoch")) / 365.25
        # A launch's number places it in its year, at the rate of launches of that time.
        launched = launched + np.minimum(number / np.interp(launched, (2019, 2025), (110, 310)), 1)
        decay = arcs.known.steady_decay
        perigee, usual = elements[:, 2], decay.outlook[:, 0]
        evidence = {
            "years_in_orbit": np.log(np.maximum(now - launched, 0) + 0.2),
            "bstar": np.arcsinh(elements[:, BSTAR] / 1e-4),
            "implied_ballistic": np.arcsinh(decay.assumed_at_start / (0.01 * usual + 1e-6)),
            "roundness": np.log(elements[:, ECCENTRICITY] + 2e-5),
            "frozen": np.sin(perigee),  # An orbit that is kept has its perigee held near a pole.
            "supplemental": 1.0 * column(arcs.starts.select(IS_SUPPLEMENTAL), "note"),
            "passive": 1.0 * arcs.starts["type"].is_in(PASSIVE_TYPES).to_numpy(),
            "retrograde": np.cos(elements[:, INCLINATION]),
        }
        columns = {_EVIDENCE + name: values[arcs.index] for name, values in evidence.items()}
        return columns | {_HYPOTHESIS + "twice_the_drag": -arcs.coasting_error}


@dataclass(frozen=True)
class Companions(Storable):
    """It may fly at the pace of its shell, or decay as its launch mates and its height do."""

    smooth, needs = True, "issue"

    def __call__(self, arcs: Arcs) -> Columns:
        if not arcs.known.are_sets:
            return {}
        known, index, days = arcs.known.at_issue, arcs.index, arcs.lead / DAY
        gain, own = arcs.known.phase.gain[index], arcs.known.steady_decay.assumed_at_start
        phases = {
            f"{circle}_pace": -gain * column(known, f"{circle}_height")[index] * days
            for circle in ("slot", "shell")
        }
        phases |= {
            f"{circle}_decay": gain * column(known, f"{circle}_decay")[index] * days**2 / 2
            for circle in ("shell", "launch", "height")
        }
        evidence: Columns = {}
        for circle in CIRCLES:
            measures = known.select(f"^{circle}_.*$").to_numpy()
            count, height, height_spread, decay, decay_spread = measures.T
            own_decay = (own - decay) / (decay_spread + 0.1 * np.abs(decay) + 1)
            evidence |= {
                f"{circle}_count": np.log1p(np.minimum(np.nan_to_num(count), _CROWD)),
                f"{circle}_height": np.arcsinh(height / _HEIGHT_UNIT),
                f"{circle}_height_spread": np.arcsinh(height_spread / _HEIGHT_UNIT),
                f"{circle}_decay": np.arcsinh(decay / _DECAY_UNIT),
                f"{circle}_decay_spread": np.arcsinh(decay_spread / (np.abs(decay) + 1)),
                f"{circle}_own_decay": np.arcsinh(own_decay),
            }
        hypotheses = neighbour_features(Role.HYPOTHESIS, as_errors(phases, arcs))
        return hypotheses | neighbour_features(Role.MANOEUVRE_HISTORY, arcs.from_starts(evidence))
