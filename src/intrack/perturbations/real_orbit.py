"""Where an element set's satellite really is, but for drag, and how well that is known."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from intrack.caching import cached_property
from intrack.compiling import compiled
from intrack.orbits import deviations, earth
from intrack.orbits.along_track import argument_of_latitude
from intrack.orbits.arrays import Bools, Covariances, Floats, Ints, States, apply
from intrack.orbits.frames import eme2000_from_teme, rotate, rsw_from_eme2000
from intrack.orbits.mean_elements import Sgp4Sets
from intrack.orbits.near_earth import WGS72_MU, Terms, teme_states
from intrack.orbits.time import DAY, between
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
from intrack.perturbations.long_period import GRID, on_spline
from intrack.perturbations.mean_orbit import MeanOrbits
from intrack.perturbations.recent_sets import RecentSets, Smoothing
from intrack.perturbations.set_error import SetError
from intrack.perturbations.short_period import ShortPeriod
from intrack.records import IS_SUPPLEMENTAL, column

_HALF_STEP = 0.125  # s, of the difference that gives velocities. A power of 2 keeps times exact.
_STEPS = -_HALF_STEP, _HALF_STEP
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

    @cached_property
    def _sets(self) -> Sgp4Sets:
        return Sgp4Sets(column(self._starts, "elements"), column(self._starts, "epoch"))

    @cached_property
    def _covered(self) -> Bools:
        return is_near_earth(self._starts)

    @cached_property
    def _waves(self) -> ShortPeriod:
        return ShortPeriod.of(self.slow.orbits, np.flatnonzero(self._covered))

    @cached_property
    def _changes(self) -> Floats:
        """The six elements' changes, by theory and by the recent sets, as `on_spline` takes them."""
        orbits, offset, drift = self.slow.orbits, self.recent.offset, self.recent.drift.copy()
        turning = oblateness_response(orbits, 0, offset[INCLINATION - ECCENTRICITY])
        drift[NODE - ECCENTRICITY] += DAY * turning[1]
        steady, daily = -self._waves.imitated, np.zeros((len(orbits), 6))
        steady[:, ECCENTRICITY:] += (offset / orbits.semi_major_axis).T
        steady[:, SEMI_MAJOR_AXIS] += _AXIS_BIAS
        steady[:, PHASE] += self._lag
        daily[:, ECCENTRICITY:] = (drift / orbits.semi_major_axis).T
        changes = self.slow.actual + steady.T[..., None] + daily.T[..., None] * (GRID / DAY)
        return changes.transpose(1, 2, 0).astype(np.float32, order="C").reshape(-1, 6)

    def states(self, index: Ints, times: Floats, plain: States) -> States:
        """Start `index[i]` at `times[i]`, where SGP4 gives `plain[i]`.

        The velocity is the derivative of the position, which SGP4's own is not quite.
        """
        orbits, (rotations, places) = self.slow.orbits, eme2000_from_teme.table(times)
        elapsed = times - orbits.epoch[index]
        quick = self._waves.at(orbits, index, elapsed)
        tables = orbits, self._sets.terms, self._changes, rotations
        real = _real_states(index, elapsed, places, plain, quick, *tables)
        if len(high := np.flatnonzero(~self._covered[index])):
            before, after = (
                self._sets.states(index[high], times[high] + step)[0][:, :3] for step in _STEPS
            )
            real[high] = np.c_[plain[high, :3], (after - before) / (2 * _HALF_STEP)]
            real[high] = _or_else(real[high], plain[high])
        return real

    def covariances(
        self, index: Ints, lead: Floats, states: States, error: SetError
    ) -> Covariances:
        """The covariances of the real `states`, for all that is not drag."""
        orbits = self.slow.orbits
        notes = self.records["note"].gather(self.rows).to_frame()
        supplemental = column(notes.select(IS_SUPPLEMENTAL), "note")
        trailing = is_trailing(orbits.epoch)
        steady, daily = error.sigmas(orbits, self.recent, trailing, self._covered, supplemental)
        steady, daily = ((each / orbits.semi_major_axis).T.copy() for each in (steady, daily))
        return _covariances(index, lead, states, steady, daily)


@compiled("index", "elapsed", "places", "plain", "quick", run="index")
def _real_states(
    index: Ints,
    elapsed: Floats,
    places: Floats,
    plain: States,
    quick: Floats,
    orbits: MeanOrbits,
    terms: Floats,
    slow: Floats,
    rotations: Floats,
) -> States:
    (changes, rates), moves, ends = on_spline(slow, index, elapsed), [], []
    for step in _STEPS:
        states = teme_states(Terms(*terms[index].T), (elapsed + step) / 60)[0]
        states = rotate(between(rotations, places, step / eme2000_from_teme.step), states)
        move = displacement(orbits[index], changes + step * rates, elapsed + step)
        moves.append(apply(rsw_from_eme2000(states).mT, move + quick[:, :3] + step * quick[:, 3:]))
        ends.append(states[:, :3] + moves[-1])
    position = plain[:, :3] + (moves[0] + moves[1]) / 2
    velocity = (ends[1] - ends[0]) / (2 * _HALF_STEP)
    return _or_else(np.concatenate([position, velocity], axis=1), plain)


def _or_else(real: States, plain: States) -> States:
    """In its last instant before re-entry, SGP4 has no neighbour to take a difference with."""
    return np.where(np.isfinite(real.sum(axis=1, keepdims=True)), real, plain)


@compiled("index", "lead", "states", run="index")
def _covariances(
    index: Ints, lead: Floats, states: States, steady: Floats, daily: Floats
) -> Covariances:
    """From each start's sigmas of the six elements, and their growth in a day."""
    sigmas = np.hypot(steady[index], daily[index] * lead[:, None] / DAY)
    # The two parts of the eccentricity have one sigma, so only the plane's axes matter.
    from_node = deviations.turned_by(argument_of_latitude(states))
    roots = deviations.state_by_mean_longitude(states) @ (from_node * sigmas[:, None])
    return roots @ roots.mT
