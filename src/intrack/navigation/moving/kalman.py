"""A Kalman filter whose state grows and shrinks, and its backward pass.

The smoother is the modified Bryson-Frazier one. It inverts no covariance, and keeps only the rows
of the states that it is to smooth.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from intrack.orbits.arrays import Floats, Ints

Adjoint = tuple[Floats, Floats]
"""What the later measurements say of the state: a gradient, and its information."""
Backward = Callable[[Floats, Floats], Adjoint]


@dataclass
class Kalman:
    """It keeps a `log` of its steps only if it is given one."""

    mean: Floats
    covariance: Floats
    log: list[Backward | tuple[Floats, Floats]] | None = field(default=None, repr=False)

    def advance(self, transition: Floats, noise: Floats) -> None:
        """The `transition` is of the first states alone. `noise` is of all."""
        moved = slice(len(transition))
        self.mean[moved] = transition @ self.mean[moved]
        self.covariance[moved] = transition @ self.covariance[moved]
        self.covariance[:, moved] = self.covariance[:, moved] @ transition.T
        self.covariance += noise
        self._note(partial(_before_transition, transition))

    def update(self, slopes: Floats, innovations: Floats, variances: Floats) -> None:
        """A negative variance takes back information that was given before."""
        spread = self.covariance @ slopes.T
        information = np.linalg.inv(slopes @ spread + np.diag(variances))
        gain = spread @ information
        keep = np.eye(len(self.mean)) - gain @ slopes
        self.mean = self.mean + gain @ innovations
        # Joseph's form, since a new offset's variance is a million times a measurement's.
        covariance = keep @ self.covariance @ keep.T + (gain * variances) @ gain.T
        self.covariance = (covariance + covariance.T) / 2
        self._note(partial(_before_update, slopes, gain, information, innovations))

    def add(self, variances: Floats) -> None:
        """New states about 0, which are independent."""
        count = len(self.mean)
        self.mean = np.r_[self.mean, 0 * variances]
        self.covariance = np.pad(self.covariance, (0, len(variances)))
        self.covariance[count:, count:] = np.diag(variances)
        self._note(lambda gradient, information: (gradient[:count], information[:count, :count]))

    def keep(self, places: Ints) -> None:
        self._note(partial(_before_removal, places, len(self.mean)))
        self.mean, self.covariance = self.mean[places], self.covariance[np.ix_(places, places)]

    def mark(self, count: int) -> None:
        """The first `count` states are to be smoothed here."""
        self._note((self.mean[:count].copy(), self.covariance[:count].copy()))

    def smoothed(self) -> Iterator[tuple[Floats, Floats]]:
        """The mean and the covariance at each mark, the last first."""
        gradient, information = np.zeros_like(self.mean), np.zeros_like(self.covariance)
        for step in reversed(self.log or []):
            if isinstance(step, tuple):
                mean, rows = step
                yield mean + rows @ gradient, rows[:, : len(mean)] - rows @ information @ rows.T
            else:
                gradient, information = step(gradient, information)

    def _note(self, step: Backward | tuple[Floats, Floats]) -> None:
        if self.log is not None:
            self.log.append(step)


def _before_transition(transition: Floats, gradient: Floats, information: Floats) -> Adjoint:
    whole = np.eye(len(gradient))
    whole[: len(transition), : len(transition)] = transition
    return whole.T @ gradient, whole.T @ information @ whole


def _before_removal(places: Ints, count: int, gradient: Floats, information: Floats) -> Adjoint:
    padding = np.eye(count)[:, places]
    return padding @ gradient, padding @ information @ padding.T


def _before_update(
    slopes: Floats,
    gain: Floats,
    weights: Floats,
    innovations: Floats,
    gradient: Floats,
    information: Floats,
) -> Adjoint:
    keep, weighted = np.eye(len(gradient)) - gain @ slopes, slopes.T @ weights
    gradient = keep.T @ gradient + weighted @ innovations
    return gradient, keep.T @ information @ keep + weighted @ slopes
