"""An element set's forecast of the real position: theory first, then the learned drag on top."""

from dataclasses import dataclass, replace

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

_SIGMA_PER_SCALE = 1.2  # Student's t with 4 degrees has a Gaussian's 75% interval at this ratio.


@dataclass(frozen=True)
class RealForecast:
    """All that does not depend on the set's own error, so that a fit of that can try many."""

    real: RealOrbits
    index: Ints
    moved: Propagated  # by theory
    drag: AolDistribution
    correction: Correction

    @classmethod
    def of(
        cls,
        real: RealOrbits,
        index: Ints,
        times: Floats,
        propagated: Propagated,
        drag: AolDistribution,
        correction: Correction,
    ) -> "RealForecast":
        if isinstance(correction, ExactCorrection):
            correction = correction.drag_only()
        moved = replace(propagated, states=real.states(index, times, propagated.states))
        return cls(real, index, moved, drag, correction)

    def corrected(self, error: SetError) -> tuple[States, Covariances, AolDistribution]:
        """States, covariances, and the AOL's distribution with the set's own error in it."""
        moved = self.moved
        own = self.real.covariances(self.index, moved.lead, moved.states, error)
        own_aol = propagated_aol(moved.states, own).scale
        # The model learned from later sets, so it holds the set's own error, which must count once.
        drag = self.drag.widened(self.drag.scale / np.hypot(self.drag.scale, own_aol))
        states, covariances = self.correction.apply(moved, drag)
        turn = for_states(rsw_from_eme2000(states).mT @ rsw_from_eme2000(moved.states))
        aol = drag.with_noise(own_aol / _SIGMA_PER_SCALE)
        return states, conditioned(covariances + transform(turn, own)), aol
