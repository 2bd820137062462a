"""SGP4, the only theory that may propagate an element set."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from sgp4.api import SGP4_ERRORS

from intrack.environment import Environment
from intrack.files.registry import Storable
from intrack.orbits import earth
from intrack.orbits.arrays import Bools, Floats, Ints, States, conditioned, transform, unpack
from intrack.orbits.deviations import two_body_transition
from intrack.orbits.elements import Conic
from intrack.orbits.mean_elements import sgp4_states
from intrack.propagation.protocol import REENTERED, REENTRY_ALTITUDE, Ephemeris
from intrack.records import column

_DECAYED = 6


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
        epochs, begin = column(starts, "epoch"), column(starts, "state")[index]
        result = Ephemeris.blank(len(times), covariance)
        result.states[:], codes = sgp4_states(column(starts, "elements"), epochs, index, times)
        with np.errstate(all="ignore"):
            conic = Conic.of(result.states)
            absurd = ~_is_plausible(begin, result.states)
        result.fail(absurd, "SGP4 has diverged: its orbit no longer resembles the element set's")
        for code in np.unique(codes[codes != 0]).tolist():
            result.fail(codes == code, f"SGP4 failed: {SGP4_ERRORS.get(code, code)}")
        result.fail(
            (codes == _DECAYED) | (conic.radius < earth.RADIUS + REENTRY_ALTITUDE), REENTERED
        )
        if result.covariances is not None:
            rows = result.answered
            elapsed = (times - epochs[index])[rows]
            transition = two_body_transition(begin[rows], result.states[rows], elapsed)
            initial = unpack(column(starts, "covariance"))[index[rows]]
            result.covariances[rows] = conditioned(transform(transition, initial))
        return result


def _is_plausible(begin: States, end: States) -> Bools:
    """Past a decay, SGP4's drag polynomial turns round and flings the orbit out, with no error."""
    before, after = Conic.of(begin), Conic.of(end)
    growth = after.semi_major_axis / before.semi_major_axis
    return (
        (after.eccentricity < 1)
        & (growth < 1.05)
        & (np.abs(after.eccentricity - before.eccentricity) < 0.1)
    )
