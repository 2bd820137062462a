"""What every correction takes and returns."""

from dataclasses import dataclass
from typing import Protocol

import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.orbits.arrays import Covariances, Floats, States, unpack
from intrack.records import column


@dataclass(frozen=True)
class Propagated:
    """The propagator's answers, with each one's lead in seconds and its start's covariance.

    A user who lays the error along the `curved` orbit needs no room in the covariance for its bend.
    """

    states: States
    covariances: Covariances
    start_covariances_rsw: Covariances
    lead: Floats
    curved: bool = False

    @classmethod
    def from_errors(cls, errors: pl.DataFrame) -> "Propagated":
        return cls(
            column(errors, "propagated"),
            unpack(column(errors, "covariance")),
            unpack(column(errors, "start_covariance_rsw")),
            column(errors, "target_epoch") - column(errors, "start_epoch"),
        )


class Correction(Protocol):
    """One may also offer `drag_only()` and `needs_covariance`: see the two functions below."""

    def fitted(self, propagated: Propagated, aol: AolDistribution, truth: States) -> "Correction":
        """This correction, with whatever it learns from training rows."""

    def apply(self, propagated: Propagated, aol: AolDistribution) -> tuple[States, Covariances]:
        """Corrected EME2000 states, and covariances that are symmetric and positive definite."""


def for_real_position(correction: Correction) -> Correction:
    """Without what it adds for the noise of later records, which the real position does not have."""
    drag_only = getattr(correction, "drag_only", None)
    return drag_only() if drag_only else correction


def needs_covariance(correction: Correction) -> bool:
    """Whether it reads the propagator's covariance, which is costly."""
    return getattr(correction, "needs_covariance", True)
