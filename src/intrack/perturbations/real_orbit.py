"""Where an element set's satellite really is, but for drag, and how well that is known."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from intrack.orbits import deviations, earth
from intrack.orbits.along_track import argument_of_latitude
from intrack.orbits.arrays import Bools, Covariances, Floats, Ints, States, apply, groups
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.mean_elements import WGS72_MU, sgp4_states
from intrack.orbits.time import DAY
from intrack.perturbations.absorption import SlowDrift, is_near_earth, is_trailing
from intrack.perturbations.elements import (
    ECCENTRICITY,
    INCLINATION,
    NODE,
    PHASE,
    SEMI_MAJOR_AXIS,
    displacement,
    oblateness_response,
)
from intrack.perturbations.lag import phase_lag
from intrack.perturbations.long_period import SPAN, interpolate
from intrack.perturbations.recent_sets import RecentSets, Smoothing
from intrack.perturbations.set_error import SetError
from intrack.perturbations.short_period import ShortPeriod
from intrack.records import IS_SUPPLEMENTAL, column

_HALF_STEP = 0.125  # s, of the difference that gives velocities. A power of 2 keeps times exact.
_AXIS_BIAS = np.cbrt(earth.MU / WGS72_MU) - 1  # SGP4 has an older mass of the Earth.


@dataclass(frozen=True)
class RealOrbits:
    """The starts `rows` of sorted element sets with their steps. Each sees only its past."""

    records: pl.DataFrame
    rows: Ints
    smoothing: Smoothing = field(default_factory=Smoothing)

    @cached_property
    def _starts(self) -> pl.DataFrame:
        return self.records.select("elements", "epoch")[self.rows]

    @cached_property
    def _manoeuvres(self) -> Bools:
        return column(self.records, "manoeuvre")

    @cached_property
    def slow(self) -> SlowDrift:
        return SlowDrift.of(self._starts)

    @cached_property
    def recent(self) -> RecentSets:
        return RecentSets.of(self.records, self.rows, self._manoeuvres, self.slow, self.smoothing)

    @cached_property
    def _lag(self) -> Floats:
        return phase_lag(self.records, self.rows, self._manoeuvres, self.slow)

    def states(self, index: Ints, times: Floats, plain: States) -> States:
        """Start `index[i]` at `times[i]`, where SGP4 gives `plain[i]`.

        The velocity is the derivative of the position, which SGP4's own is not quite.
        """
        elements, epochs = column(self._starts, "elements"), column(self._starts, "epoch")
        elapsed, low = times - epochs[index], is_near_earth(self._starts)
        quick, imitated = np.zeros((len(index), 6)), np.zeros((6, len(epochs)))
        for start, rows in groups(index):
            if low[start]:
                waves = ShortPeriod.of(self.slow.orbits[start])
                quick[rows], imitated[:, start] = waves.at(elapsed[rows]), waves.imitated()

        steps = np.array([[-_HALF_STEP], [_HALF_STEP]])
        both = sgp4_states(elements, epochs, np.tile(index, 2), (times + steps).ravel())[0]
        orbits, moves = self.slow.orbits[index], []
        for step, states in zip(steps, np.split(both, 2), strict=True):
            changes = self._changes(index, elapsed + step) - imitated[:, index]
            move = (
                displacement(orbits, changes, elapsed + step) + quick[:, :3] + step * quick[:, 3:]
            )
            moves.append(apply(rsw_from_eme2000(states).mT, move) * low[index, None])
        before, after = np.split(both[:, :3], 2) + np.array(moves)
        real = np.c_[plain[:, :3] + (moves[0] + moves[1]) / 2, (after - before) / (2 * _HALF_STEP)]
        # In its last instant before re-entry, SGP4 has no neighbour to take a difference with.
        return np.where(np.isfinite(real).all(axis=1, keepdims=True), real, plain)

    def _changes(self, index: Ints, elapsed: Floats) -> Floats:
        """Of the six elements, by theory and by the recent sets."""
        orbits, offset = self.slow.orbits, self.recent.offset
        drift = self.recent.drift.copy()
        turning = oblateness_response(orbits, 0, offset[INCLINATION - ECCENTRICITY])
        drift[NODE - ECCENTRICITY] += DAY * turning[1]
        changes = interpolate(self.slow.actual, index, elapsed)
        line = offset[:, index] + drift[:, index] * np.clip(elapsed, *SPAN) / DAY
        changes[ECCENTRICITY:] += line / orbits.semi_major_axis[index]
        changes[SEMI_MAJOR_AXIS] += _AXIS_BIAS
        changes[PHASE] += self._lag[index]
        return changes

    def covariances(
        self, index: Ints, lead: Floats, states: States, error: SetError
    ) -> Covariances:
        """Of the real `states`, for all that is not drag."""
        orbits = self.slow.orbits
        supplemental = column(
            self.records["note"].gather(self.rows).to_frame().select(IS_SUPPLEMENTAL), "note"
        )
        steady, daily = error.sigmas(
            orbits,
            self.recent,
            is_trailing(orbits.epoch),
            is_near_earth(self._starts),
            supplemental,
        )
        sigmas = np.hypot(steady[:, index], daily[:, index] * lead / DAY)
        roots = np.eye(6) * (sigmas / orbits.semi_major_axis[index]).T[:, None]
        latitude = argument_of_latitude(states)
        cos, sin = np.cos(latitude), np.sin(latitude)
        plane = deviations.PLANE
        roots[:, plane, plane] = np.array([[cos, -sin], [sin, cos]]).T @ roots[:, plane, plane]
        in_state = np.linalg.solve(deviations.mean_longitude_jacobian(states), roots)
        return in_state @ in_state.mT
