"""What every correction takes and returns."""

from dataclasses import dataclass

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


class Correction:
    """Turns the distribution of the AOL error into a state and a covariance."""

    moves_by_mean = False  # Whether it has `move`, which spares the work of the uncertainty.

    @property
    def needs_covariance(self) -> bool:
        """Whether `apply` reads the propagator's covariance, which is costly."""
        return True

    def fitted(self, propagated: Propagated, aol: AolDistribution, truth: States) -> "Correction":
        """This correction, with whatever it learns from training rows."""
        return self

    def apply(self, propagated: Propagated, aol: AolDistribution) -> tuple[States, Covariances]:
        """Corrected EME2000 states, and covariances that are symmetric and positive definite."""
        raise NotImplementedError

    def move(self, propagated: Propagated, aol: AolDistribution) -> States:
        """The states of `apply`, from the error's mean alone."""
        raise NotImplementedError

    def drag_only(self) -> "Correction":
        """Without what it adds for the noise of later records, which the real position lacks."""
        return self

    def typical(self) -> "Correction":
        """With the same states, and covariances that are sized for the 50% gate, not the 99% one."""
        return TypicalCorrection(self)


@dataclass(frozen=True)
class TypicalCorrection(Correction):
    """Shows a correction the usual error along the track, in place of its heavy tails."""

    correction: Correction

    def apply(self, propagated: Propagated, aol: AolDistribution) -> tuple[States, Covariances]:
        return self.correction.apply(propagated, aol.typical())

    def drag_only(self) -> Correction:
        return TypicalCorrection(self.correction.drag_only())
