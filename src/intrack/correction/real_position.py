"""Correcting an element set's orbit, which theory has already moved, to the real position."""

import numpy as np

from intrack.compiling import compiled
from intrack.correction.distribution import AolDistribution, propagated_aol
from intrack.correction.protocol import Correction, Propagated
from intrack.orbits.arrays import Covariances, States, conditioned, for_states, transform
from intrack.orbits.frames import rsw_from_eme2000


def correct_real_position(
    moved: Propagated,
    own: Covariances,
    drag: AolDistribution,
    correction: Correction,
    sigma_per_scale: float,
    own_share: float,  # of that error, which the covariances take
) -> tuple[States, Covariances, AolDistribution]:
    """States, covariances, and the AOL's distribution, all with the set's `own` error in them."""
    own_aol = propagated_aol(moved.states, own).scale
    # The model learned from later sets, so it holds the set's own error, which must count once.
    drag = drag.widened(drag.scale / np.hypot(drag.scale, own_aol))
    states, covariances = correction.apply(moved, drag)
    aol = drag.with_noise(own_aol / sigma_per_scale)
    return states, _with_own(states, covariances, moved.states, own, own_share), aol


@compiled("states", "covariances", "before", "own")
def _with_own(
    states: States, covariances: Covariances, before: States, own: Covariances, share: float
) -> Covariances:
    """`own` is of the states `before` their move, and turns with them."""
    turn = for_states(rsw_from_eme2000(states).mT @ rsw_from_eme2000(before))
    return conditioned(covariances + share * transform(turn, own))
