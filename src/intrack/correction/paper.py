"""The paper's correction: its AOL-to-RSW map, the inflation, and a Joseph update."""

from dataclasses import dataclass

import numpy as np

from intrack.correction.distribution import AolDistribution
from intrack.correction.protocol import Correction, Propagated
from intrack.files.registry import Storable
from intrack.orbits import earth
from intrack.orbits.arrays import Covariances, Floats, States, apply, conditioned, for_states, outer
from intrack.orbits.elements import Conic
from intrack.orbits.frames import rsw_from_eme2000

UPDATED = [1, 3]  # along-track position and radial velocity


def aol_to_rsw(states: States, angle: Floats) -> States:
    """The paper's map, as truth minus propagated on the propagated RSW axes.

    Its radial position and along-track velocity are printed with the opposite convention, so
    their signs are turned here.
    """
    conic = Conic.of(states)
    r, e, f, speed = conic.radius, conic.eccentricity, conic.true_anomaly, earth.MU / conic.momentum
    ratio, zero = 1 + conic.e_cos_f, np.zeros(len(states))
    bend = 2 - 2 * np.cos(angle) + e * (2 * np.cos(f + angle) - np.cos(f + 2 * angle) - np.cos(f))
    columns = [
        -r * (1 - np.cos(angle)),
        r * (2 * np.sin(angle) + e * (np.sin(f + 2 * angle) - np.sin(f))) / (2 * ratio),
        zero,
        -speed * np.sin(angle),
        -speed * bend / (2 * ratio),
        zero,
    ]
    return np.stack(columns, axis=1)


def aol_jacobian(states: States, angle: Floats) -> Floats:
    """The paper's Lambda: the derivative of `aol_to_rsw` by the angle."""
    conic = Conic.of(states)
    r, e, f, speed = conic.radius, conic.eccentricity, conic.true_anomaly, earth.MU / conic.momentum
    ratio, zero = 1 + conic.e_cos_f, np.zeros(len(states))
    columns = [
        -r * np.sin(angle),
        r * (np.cos(angle) + e * np.cos(f + 2 * angle)) / ratio,
        zero,
        -speed * np.cos(angle),
        -speed * (np.sin(angle) + e * (np.sin(f + 2 * angle) - np.sin(f + angle))) / ratio,
        zero,
    ]
    return np.stack(columns, axis=1)


def joseph_update(prior_root: Floats, observation: Floats, noise_root: Floats) -> Covariances:
    """The Joseph form on square roots (P = L L'), so that rounding cannot make it indefinite."""
    seen = observation @ prior_root
    innovation_root = np.linalg.qr(np.concatenate([seen, noise_root], axis=2).mT).R
    half = np.linalg.solve(innovation_root.mT, seen @ prior_root.mT)
    gain = np.linalg.solve(innovation_root, half).mT
    root = np.concatenate([prior_root - gain @ seen, gain @ noise_root], axis=2)
    return conditioned(root @ root.mT)


@dataclass(frozen=True)
class PaperCorrection(Correction, Storable):
    inflation: float = 1e6

    def apply(self, propagated: Propagated, aol: AolDistribution) -> tuple[States, Covariances]:
        to_rsw = for_states(rsw_from_eme2000(propagated.states))
        states = propagated.states + apply(to_rsw.mT, aol_to_rsw(propagated.states, aol.mean))
        spread = aol_jacobian(propagated.states, aol.mean) * aol.sigma[:, None]
        predicted = conditioned(outer(spread) + propagated.start_covariances_rsw)
        noise_root = np.linalg.cholesky(predicted[:, UPDATED][:, :, UPDATED])
        observation = to_rsw[:, UPDATED]
        # The paper's Q is in RSW: the observation's transpose turns it into EME2000.
        inflation_root = np.sqrt(self.inflation) * observation.mT @ noise_root
        propagated_root = np.linalg.cholesky(conditioned(propagated.covariances))
        prior_root = np.concatenate([propagated_root, inflation_root], axis=2)
        return states, joseph_update(prior_root, observation, noise_root)
