"""SGP4, the only theory that may propagate an element set."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.files.registry import Storable
from intrack.orbits.arrays import Floats, Ints, conditioned, transform, unpack
from intrack.orbits.deviations import two_body_transition
from intrack.orbits.mean_elements import sgp4_states
from intrack.propagation.protocol import Ephemeris
from intrack.propagation.sgp4 import lifetime
from intrack.records import column


@dataclass(frozen=True)
class Sgp4Propagator(Storable):
    """States by SGP4. It has no covariance of its own, so two-body motion carries the start's."""

    batch_size: int = 5000

    def propagate(
        self,
        starts: pl.DataFrame,
        index: Ints,
        times: Floats,
        environment: Environment,
        *,
        covariance: bool = True,
    ) -> Ephemeris:
        elements, epochs, states = (column(starts, name) for name in ("elements", "epoch", "state"))
        begin, elapsed = states[index], times - epochs[index]
        result = Ephemeris.blank(len(times), covariance)
        result.states[:], codes = sgp4_states(elements, epochs, index, times)
        earlier = lifetime.earlier_faults(elements, epochs, states, index, elapsed)
        faults = np.where(earlier != 0, earlier, lifetime.faults(begin, result.states, codes))
        for fault in np.unique(faults[faults != 0]).tolist():
            result.fail(faults == fault, lifetime.reason(fault))
        if result.covariances is not None:
            rows = result.answered
            transition = two_body_transition(begin[rows], result.states[rows], elapsed[rows])
            initial = unpack(column(starts, "covariance"))[index[rows]]
            result.covariances[rows] = conditioned(transform(transition, initial))
        return result
