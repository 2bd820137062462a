"""Two objects whose errors are Gaussian in equinoctial elements, and so follow the orbit's curve."""

from dataclasses import dataclass

import numpy as np

from intrack.orbits.arrays import (
    Covariances,
    Floats,
    States,
    cross,
    diagonal,
    norm,
    outer,
    transform,
)
from intrack.orbits.elements import (
    equinoctial_from_states,
    equinoctial_jacobian,
    states_from_equinoctial,
)

_LONGITUDE, _MOTION = 2, 3
_ROUNDING = 1e-9  # of an eigenvalue of the correlations


def repaired(covariance: Floats) -> tuple[Floats, bool]:
    """A covariance with no negative eigenvalue, and whether it had a real one.

    The positions' part decides most, so it stays if it is sound, and the velocities take the repair.
    """
    clipped, lowest = _clipped(covariance)
    if lowest >= 0:
        return covariance, False
    positions, across = covariance[:3, :3], covariance[3:, :3]
    if _clipped(positions)[1] > _ROUNDING:
        explained, clipped = across @ np.linalg.solve(positions, across.T), covariance.copy()
        clipped[3:, 3:] = explained + _clipped(covariance[3:, 3:] - explained)[0]
    return clipped, lowest < -_ROUNDING


def _clipped(covariance: Floats) -> tuple[Floats, float]:
    """The nearest with no negative eigenvalue in its correlations, and the lowest that it had."""
    sigmas = np.sqrt(np.abs(diagonal(covariance)))
    sigmas = np.where(sigmas > 0, sigmas, 1)
    sizes, axes = np.linalg.eigh(covariance / outer(sigmas))
    return (axes * np.maximum(sizes, 0)) @ axes.T * outer(sigmas), float(sizes[0])


@dataclass(frozen=True)
class UncertainOrbits:
    """By object. Errors have the mean motion's as a share of it. Times count from the states'."""

    elements: Floats
    covariances: Covariances

    @classmethod
    def of(cls, states: States, covariances: Covariances) -> "UncertainOrbits":
        # These elements fail for an orbit that runs backward round the equator, so then the axes turn.
        normals = cross(states[:, :3], states[:, 3:])
        lowest = (normals / norm(normals)[:, None]).min(axis=0)
        pole = 2 if lowest[2] > -0.9 else int(lowest.argmax())
        order = (np.arange(3) + pole + 1) % 3
        order = np.r_[order, order + 3]
        states, covariances = states[:, order], covariances[:, order][:, :, order]
        to_elements = np.linalg.inv(equinoctial_jacobian(states))
        return cls(equinoctial_from_states(states), transform(to_elements, covariances))

    @property
    def period(self) -> float:
        """The shorter of the two periods, in seconds."""
        return float(2 * np.pi / self.elements[:, _MOTION].max())

    def states(self, errors: Floats, times: Floats) -> States:
        """By [..., object, coordinate], as are the errors at time 0. `times` has their leading shape."""
        elements = self.elements + errors * np.where(np.arange(6) == _MOTION, self.elements, 1)
        elements[..., _LONGITUDE] += elements[..., _MOTION] * times[..., None]
        return states_from_equinoctial(elements.reshape(-1, 6)).reshape(elements.shape)

    def linearised(self, errors: Floats, times: Floats) -> tuple[States, Floats]:
        """The states with those errors, and their derivatives by the errors."""
        states = self.states(errors, times)
        jacobians = equinoctial_jacobian(states.reshape(-1, 6)).reshape(*states.shape, 6)
        jacobians[..., _MOTION] /= 1 + errors[..., _MOTION, None]
        gained = self.elements[:, _MOTION] * times[..., None]
        jacobians[..., _MOTION] += jacobians[..., _LONGITUDE] * gained[..., None]
        return states, jacobians

    def drawn(self, count: int, random: np.random.Generator) -> Floats:
        """Errors, by [draw, object, element]."""
        sigmas = np.sqrt(np.maximum(diagonal(self.covariances), 1e-300))
        sizes, axes = np.linalg.eigh(self.covariances / outer(sigmas))
        roots = sigmas[..., None] * axes * np.sqrt(np.maximum(sizes, 0))[:, None]
        return np.einsum("oij,doj->doi", roots, random.standard_normal((count, 2, 6)))
