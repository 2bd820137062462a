"""What every engine takes and returns."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.files.registry import Storable
from intrack.orbits.arrays import Bools, Covariances, Floats, Ints, States, Strings, unpack
from intrack.orbits.elements import Conic
from intrack.records import column

REENTRY_ALTITUDE = 120e3  # m
SAME_INSTANT = 5e-7  # s
NO_WEATHER = "the space weather does not reach back to 81 days before this orbit"
REENTERED = "re-entered: the orbit falls below 120 km before this time"
TOO_LOW = "the perigee has become too low to forecast, though the object may still be in orbit"
# m from perigee to apogee. Only such an orbit comes down whole at its first dip.
ROUND_WITHIN = 100e3


@dataclass(frozen=True)
class Forces(Storable):
    """The paper's eight forces. Degree 0 leaves only the central pull."""

    gravity_degree: int = 70
    drag: bool = True
    radiation: bool = True
    sun: bool = True
    moon: bool = True
    tides: bool = True
    relativity: bool = True
    albedo: bool = True


@dataclass(frozen=True)
class Ephemeris:
    """One row per request. A row that failed is NaN, and `failure` says why; else that is empty."""

    states: States
    covariances: Covariances | None
    failure: Strings

    @classmethod
    def blank(cls, rows: int, covariance: bool) -> "Ephemeris":
        covariances = np.full((rows, 6, 6), np.nan) if covariance else None
        return cls(np.full((rows, 6), np.nan), covariances, np.full(rows, "", object))

    @classmethod
    def at_start(
        cls, starts: pl.DataFrame, index: Ints, times: Floats, covariance: bool
    ) -> tuple["Ephemeris", Bools]:
        """Each request's own start, and which requests are for another time than that."""
        covariances = unpack(column(starts, "covariance"))[index] if covariance else None
        states, failure = column(starts, "state")[index], np.full(len(index), "", object)
        is_moving = np.abs(times - column(starts, "epoch")[index]) > SAME_INSTANT
        return cls(states, covariances, failure), is_moving

    @property
    def answered(self) -> Bools:
        return self.failure == ""

    def fail(self, rows: Ints | Bools, reason: str) -> None:
        self.failure[rows] = reason
        self.states[rows] = np.nan
        if self.covariances is not None:
            self.covariances[rows] = np.nan

    def fail_fallen(self, rows: Ints | Bools, origins: States) -> None:
        """Rows past a dip below `REENTRY_ALTITUDE`, each with the state that it started from."""
        conic = Conic.of(origins)
        is_round = 2 * conic.semi_major_axis * conic.eccentricity < ROUND_WITHIN
        self.fail(rows, "")
        self.failure[rows] = np.where(is_round, REENTERED, TOO_LOW)

    def put(self, rows: Ints | Bools | slice, part: "Ephemeris") -> None:
        self.states[rows], self.failure[rows] = part.states, part.failure
        if self.covariances is not None and part.covariances is not None:
            self.covariances[rows] = part.covariances


class Propagator(Protocol):
    @property
    def batch_size(self) -> int:
        """How many starts make a task of some seconds."""

    def propagate(
        self,
        starts: pl.DataFrame,
        index: Ints,
        times: Floats,
        environment: Environment,
        *,
        covariance: bool = True,
    ) -> Ephemeris:
        """Record `index[i]` of `starts` carried to `times[i]`, forward or back, in EME2000.

        One orbit's failure never affects another, and a result depends on no other start.
        After a re-entry every time further from the start fails too, whichever are asked for.
        """
