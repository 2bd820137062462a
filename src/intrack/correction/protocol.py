"""What every correction takes and returns."""

from dataclasses import dataclass
from typing import Protocol

import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.orbits.arrays import Covariances, Floats, States, unpack
from intrack.records import column


@dataclass(frozen=True)
class Propagated:
    """The propagator's answers, with each one's lead in seconds and its start's covariance."""

    states: States
    covariances: Covariances
    start_covariances_rsw: Covariances
    lead: Floats

    @classmethod
    def from_errors(cls, errors: pl.DataFrame) -> "Propagated":
        return cls(
            column(errors, "propagated"),
            unpack(column(errors, "covariance")),
            unpack(column(errors, "start_covariance_rsw")),
            column(errors, "target_epoch") - column(errors, "start_epoch"),
        )


class Correction(Protocol):
    def fitted(self, propagated: Propagated, aol: AolDistribution, truth: States) -> "Correction":
        """This correction, with whatever it learns from training rows."""

    def apply(self, propagated: Propagated, aol: AolDistribution) -> tuple[States, Covariances]:
        """Corrected EME2000 states, and covariances that are symmetric and positive definite."""
