"""Two objects whose errors are Gaussian in equinoctial elements, and so follow the orbit's curve."""

from dataclasses import dataclass

import numpy as np

from intrack.orbits import earth
from intrack.orbits.arrays import (
    Covariances,
    Floats,
    Ints,
    States,
    cross,
    diagonal,
    dot,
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
_DIFFERENCE_STEP = 1e-6  # of an element, for its derivatives
# In seconds. A message gives its time to the millisecond.
_LONGEST_NEWTON_STEP, _SETTLED, _NEWTON_STEPS = 60.0, 1e-3, 50


def time_to_closest(states: States) -> Floats:
    """One step of Newton's method, in seconds, from states by [pair, object]."""
    apart = states[:, 1] - states[:, 0]
    gravity = -earth.MU * states[..., :3] / norm(states[..., :3])[..., None] ** 3
    curvature = dot(apart[:, 3:], apart[:, 3:]) + dot(apart[:, :3], gravity[:, 1] - gravity[:, 0])
    step = -dot(apart[:, :3], apart[:, 3:]) / np.maximum(curvature, 1e-12)
    return np.clip(step, -_LONGEST_NEWTON_STEP, _LONGEST_NEWTON_STEP)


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
    order: Ints  # of a state's coordinates, on the axes that the elements are taken on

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
        return cls(equinoctial_from_states(states), transform(to_elements, covariances), order)

    @property
    def period(self) -> float:
        """The shorter of the two periods, in seconds."""
        return float(2 * np.pi / self.elements[:, _MOTION].max())

    def states(self, errors: Floats, times: Floats) -> States:
        """By [..., object, coordinate], as are the errors at time 0. `times` has their leading shape."""
        elements = self.elements + errors * np.where(np.arange(6) == _MOTION, self.elements, 1)
        elements[..., _LONGITUDE] += elements[..., _MOTION] * times[..., None]
        states = states_from_equinoctial(elements.reshape(-1, 6)).reshape(elements.shape)
        return states[..., np.argsort(self.order)]

    def linearised(self, errors: Floats, times: Floats) -> tuple[States, Floats]:
        """The states with those errors, and their derivatives by the errors."""
        steps = _DIFFERENCE_STEP * np.r_[np.zeros((1, 6)), np.eye(6), -np.eye(6)]
        states = self.states(errors[..., None, :, :] + steps[:, None], times[..., None])
        states = np.moveaxis(states, -3, -1)
        return states[..., 0], (states[..., 1:7] - states[..., 7:]) / (2 * _DIFFERENCE_STEP)

    def moved_to(self, states: States, added: Covariances) -> "UncertainOrbits":
        """At other states close by, with the same errors in the elements and `added` ones too."""
        elements = equinoctial_from_states(states[:, self.order])
        return UncertainOrbits(elements, self.covariances + added, self.order)

    def at_closest(self) -> tuple[float, States, Covariances]:
        """The time of the nearest closest approach, and both states and their covariances then."""
        time, errors = np.zeros(1), np.zeros((1, 2, 6))
        for _ in range(_NEWTON_STEPS):
            if abs(step := time_to_closest(self.states(errors, time))[0]) < _SETTLED and not time:
                break
            time += step
            if abs(step) < _SETTLED:
                break
        [states], [jacobians] = self.linearised(errors, time)
        return float(time[0]), states, transform(jacobians, self.covariances)

    def drawn(self, count: int, random: np.random.Generator) -> Floats:
        """Errors, by [draw, object, element]."""
        sigmas = np.sqrt(np.maximum(diagonal(self.covariances), 1e-300))
        sizes, axes = np.linalg.eigh(self.covariances / outer(sigmas))
        roots = sigmas[..., None] * axes * np.sqrt(np.maximum(sizes, 0))[:, None]
        return np.einsum("oij,doj->doi", roots, random.standard_normal((count, 2, 6)))
