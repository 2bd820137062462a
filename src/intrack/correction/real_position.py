"""An element set's forecast of the real position: theory first, then the learned drag on top."""

from dataclasses import replace

import numpy as np

from intrack.correction.distribution import AolDistribution, propagated_aol
from intrack.correction.exact import ExactCorrection
from intrack.correction.protocol import Correction, Propagated
from intrack.orbits.arrays import (
    Covariances,
    Floats,
    Ints,
    States,
    conditioned,
    for_states,
    transform,
)
from intrack.orbits.frames import rsw_from_eme2000
from intrack.propagation.sgp4.real_orbit import RealOrbits
from intrack.propagation.sgp4.set_error import SetError

SET_ERROR = SetError()
_SIGMA_PER_SCALE = 1.2  # Student's t with 4 degrees has a Gaussian's 75% interval at this ratio.


def correct_to_real(
    real: RealOrbits,
    index: Ints,
    times: Floats,
    propagated: Propagated,
    drag: AolDistribution,
    correction: Correction,
    error: SetError = SET_ERROR,
) -> tuple[States, Covariances, AolDistribution]:
    """States, covariances, and the AOL's distribution with the set's own error in it."""
    if isinstance(correction, ExactCorrection):
        correction = correction.drag_only()
    moved = replace(propagated, states=real.states(index, times, propagated.states))
    own = real.covariances(index, propagated.lead, moved.states, error)
    own_aol = propagated_aol(moved.states, own).scale
    # The band was learned against later sets, so it holds the set's own error, which must count once.
    drag = drag.widened(drag.scale / np.hypot(drag.scale, own_aol))
    states, covariances = correction.apply(moved, drag)
    turn = for_states(rsw_from_eme2000(states).mT @ rsw_from_eme2000(moved.states))
    aol = drag.with_noise(own_aol / _SIGMA_PER_SCALE)
    return states, conditioned(covariances + transform(turn, own)), aol
