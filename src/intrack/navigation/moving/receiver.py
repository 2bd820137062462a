"""A moving receiver's filter: its position, velocity and clock, and the error of each orbit in view."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from intrack.navigation import shared_errors
from intrack.navigation.moving.following import OFFSET_SIGMA, SOUND_AFTER, WIDTH, Satellite
from intrack.navigation.moving.integrity import Integrity
from intrack.navigation.moving.kalman import Kalman
from intrack.navigation.moving.vehicle import Motion, Standstill
from intrack.navigation.paths import FARTHEST_LEAD, Orbits, range_rates
from intrack.orbits import site as geometry
from intrack.orbits.arrays import Bools, Floats, Ints, apply, dot, norm
from intrack.orbits.site import Site

# Earth-fixed position and velocity, the velocity aid's bias east, north and up, and the clock's drift.
POSITION, VELOCITY, BIAS, CLOCK = slice(0, 3), slice(3, 6), slice(6, 9), 9
_START = slice(10, 13)  # the first position less the rough place, in that one's sigmas
OWN = _START.stop + shared_errors.COUNT  # Each satellite's states follow.
SHARED, _WAVES = slice(_START.stop, OWN), slice(_START.stop + shared_errors.OF_THEORY, OWN)
GATE = 15.1  # chi-square, which one sound measurement in 10,000 exceeds
_SPEEDS = np.array([1, 1, 0.1])  # of the usual speed: east, north and up
_DISTRUSTED = 0.1  # the weight of a forecast
_HEIGHT_SIGMA = 10.0  # m, of one that is given
_OFFSET_WALK = 1e-3  # m/s per root second, of a satellite's frequency
_STILL_SIGMA = 0.03  # m/s
_ORBITAL_SPEED, _UNAIDED_LEAD = 7000.0, 2.0  # m/s and s
_LEVELLING = 60.0  # s over which a climb fades
_CLIMBING = 0.3  # of the acceleration on the ground
_BARRED_FOR, _QUIET = 600.0, 30.0  # s
_FAILURES, _RESET_M, _RESET_CLOCK = 3, 3000.0, 100.0  # satellites in a row; m; m/s
_LINEAR_WITHIN = 30e3  # m


class Measurement(NamedTuple):
    object_id: str
    range_rate: float
    sigma: float


class Innovation(NamedTuple):
    """`place` is the measurement's index in its epoch. `sigma` is NaN for one that was not tested."""

    place: int
    innovation: float
    sigma: float
    used: bool


@dataclass
class Receiver:
    orbits: Orbits
    motion: Motion
    kalman: Kalman
    time: float = np.nan
    refusals: dict[str, str] = field(default_factory=dict)  # by object: why it was last left out
    _followed: dict[str, Satellite] = field(default_factory=dict)
    _order: list[str] = field(default_factory=list)  # of those in the state
    _barred: dict[str, float] = field(default_factory=dict)  # until
    _standstill: Standstill = field(default_factory=Standstill)
    _integrity: Integrity = field(default_factory=Integrity)
    _last_used: float = -np.inf
    _failures: int = 0
    _sound_from: float = -np.inf  # Until then, it has not recovered from a divergence.
    _bias_sigma: float = np.nan

    @classmethod
    def near(
        cls, site: Site, sigmas: Floats, orbits: Orbits, motion: Motion, smooth: bool
    ) -> "Receiver":
        """`sigmas` are metres east, north and up."""
        covariance = np.zeros((OWN, OWN))
        for part, spread in ((POSITION, sigmas), (VELOCITY, motion.speed * _SPEEDS)):
            covariance[part, part] = site.axes.T * spread**2 @ site.axes
        covariance[_START.start :, _START.start :] = np.eye(OWN - _START.start)
        covariance[POSITION, _START] = site.axes.T * sigmas
        covariance[_START, POSITION] = covariance[POSITION, _START].T
        mean = np.r_[site.position, np.zeros(SHARED.start - 3), shared_errors.MEANS]
        return cls(orbits, motion, Kalman(mean, covariance, [] if smooth else None))

    def step(
        self,
        time: float,
        heard: Sequence[Measurement],
        velocity: Floats | None = None,
        bias_sigma: float = np.nan,
        height: float | None = None,
    ) -> list[Innovation]:
        """Times must rise. The `velocity` is east, north and up."""
        axes = Site.at(self.kalman.mean[POSITION]).axes
        self._drop([key for key, one in self._followed.items() if one.is_gone(time)])
        if velocity is not None:
            self._expect_bias(self.motion.bias_sigma if np.isnan(bias_sigma) else bias_sigma)
        if np.isfinite(self.time):
            self._advance(time - self.time, axes)
        self.time = time
        if velocity is not None:
            self._update_with_velocity(velocity, axes)
        if height is not None:
            self._update_with_height(height, axes)
        admitted = [place for place, each in enumerate(heard) if self._admits(each)]
        tested = self._update_with_doppler(heard, admitted) if admitted else []
        found = {each.place: each for each in tested}
        self.kalman.mark(VELOCITY.stop)
        untested = (Innovation(place, np.nan, np.nan, False) for place in range(len(heard)))
        return [found.get(each.place, each) for each in untested]

    def remarks(self) -> list[str]:
        sigma = np.sqrt(np.trace(self.kalman.covariance[POSITION, POSITION]))
        warned = {self._followed[key].path.warning for key in self._order} - {""}
        is_alone = self.time - self._last_used > _QUIET
        found = {
            "no satellite is in use, so this is dead reckoning": is_alone,
            "the ellipse is too wide to be more than a rough guide": sigma > _LINEAR_WITHIN,
            "the forecast of a satellite in use has a warning": warned,
        }
        return self.faults() + [text for text, holds in found.items() if holds]

    def faults(self) -> list[str]:
        """Those remarks that say that the filter fails the test of its own fit."""
        bias_sigmas = (
            float(norm(self.kalman.mean[BIAS])) / self._bias_sigma if self._bias_sigma else 0
        )
        start_sigmas = float(norm(self.kalman.mean[_START][:2]))
        return self._integrity.faults(self.is_diverged, bias_sigmas, start_sigmas)

    @property
    def is_diverged(self) -> bool:
        return self.time < self._sound_from or self._failures >= _FAILURES

    def _expect_bias(self, sigma: float) -> None:
        """It has no variance until the first velocity says how much."""
        if np.isnan(self._bias_sigma):
            self.kalman.covariance[BIAS, BIAS] += sigma**2 * np.eye(3)
        self._bias_sigma = sigma

    def _advance(self, seconds: float, axes: Floats) -> None:
        motion, block, noise = self.motion, np.eye(OWN), np.zeros((OWN, OWN))
        block[POSITION, VELOCITY] = seconds * np.eye(3)
        block[VELOCITY, VELOCITY] += np.expm1(-seconds / _LEVELLING) * np.outer(axes[2], axes[2])
        block[BIAS, BIAS] *= (kept := np.exp(-seconds / motion.bias_memory))
        accelerations = axes.T * (motion.acceleration * np.array([1, 1, _CLIMBING])) ** 2 @ axes
        integrals = [[seconds**3 / 3, seconds**2 / 2], [seconds**2 / 2, seconds]]
        noise[:6, :6] = np.kron(integrals, accelerations)
        noise[BIAS, BIAS] = np.nan_to_num(self._bias_sigma) ** 2 * (1 - kept**2) * np.eye(3)
        block[_WAVES, _WAVES] *= np.exp(-seconds / shared_errors.CORRELATION_TIME)
        noise[_WAVES, _WAVES] = np.eye(OWN - _WAVES.start) - block[_WAVES, _WAVES] ** 2
        noise[CLOCK, CLOCK] = motion.clock_walk**2 * seconds
        if self._failures >= _FAILURES:
            position = self.kalman.covariance[POSITION, POSITION]
            noise[POSITION, POSITION] += 9 * position + _RESET_M**2 * np.eye(3)
            noise[BIAS, BIAS] += 9 * np.nan_to_num(self._bias_sigma) ** 2 * np.eye(3)
            noise[VELOCITY, VELOCITY] += axes.T * (motion.speed * _SPEEDS) ** 2 @ axes
            noise[CLOCK, CLOCK] += _RESET_CLOCK**2
            self._drop(list(self._followed))
            self._failures, self._sound_from, self._barred = 0, np.inf, {}
            self._integrity.note_failure(witnesses=0)
        is_offset = np.arange(-OWN, len(self.kalman.mean) - OWN) % WIDTH == 0
        whole = np.diag(is_offset) * _OFFSET_WALK**2 * seconds
        whole[:OWN, :OWN] = noise
        self.kalman.advance(block, whole)

    def _update_with_velocity(self, velocity: Floats, axes: Floats) -> None:
        slopes = np.zeros((3, len(self.kalman.mean)))
        slopes[:, VELOCITY], slopes[:, BIAS] = axes, np.eye(3)
        variances = np.full(3, self.motion.velocity_sigma**2)
        self.kalman.update(slopes, velocity - slopes @ self.kalman.mean, variances)
        if self.motion.stops and self._standstill.holds(
            self.time, velocity, self.motion.velocity_sigma, self._bias_sigma
        ):
            slopes, variances = np.eye(len(self.kalman.mean))[VELOCITY], np.full(3, _STILL_SIGMA**2)
            estimate, spread = slopes @ self.kalman.mean, slopes @ self.kalman.covariance @ slopes.T
            if _gated(estimate, spread + np.diag(variances)).all():
                self.kalman.update(slopes, -estimate, variances)

    def _update_with_height(self, height: float, axes: Floats) -> None:
        miss = height - Site.at(self.kalman.mean[POSITION]).height_m
        slopes = np.zeros((1, len(self.kalman.mean)))
        slopes[0, POSITION] = axes[2]
        self.kalman.update(slopes, np.array([miss]), np.array([_HEIGHT_SIGMA**2]))

    def _admits(self, heard: Measurement) -> bool:
        """Whether a measurement's satellite is in the state, as it may now come to be."""
        key = heard.object_id
        if self.time < self._barred.get(key, -np.inf):
            return False
        if key not in self._followed:
            if isinstance(path := self.orbits.path(key, self.time), str):
                self.refusals[key], self._barred[key] = path, self.time + _BARRED_FOR
                return False
            self._followed[key] = Satellite(path, self.time)
        one = self._followed[key]
        one.heard = self.time
        if not len(one.weights):
            self._acquire(one, heard)
        return bool(len(one.weights))

    def _acquire(self, one: Satellite, heard: Measurement) -> None:
        """Give a new satellite the measurement, and add it to the state once its lead is found."""
        kalman, covariance = self.kalman, self.kalman.covariance
        # A bias of the velocity is as good as an offset, so only its quick error counts.
        quick = np.trace(covariance[VELOCITY, VELOCITY] - covariance[BIAS, BIAS]) / 3
        unaided = float(np.clip(quick, 0, 1))
        rate, variance = heard.range_rate - kalman.mean[CLOCK], heard.sigma**2 + unaided
        one.rows.append(np.r_[self.time, rate, variance, kalman.mean[:6]])
        # The receiver's own error along the track, and its unseen acceleration, pass for a lead.
        receiver_variance = np.trace(covariance[POSITION, POSITION]) / _ORBITAL_SPEED**2
        receiver_variance += _UNAIDED_LEAD**2 * unaided
        if found := one.acquire(self.orbits.at_transmission, receiver_variance):
            kalman.add(np.r_[OFFSET_SIGMA**2, 1 / one.weights])
            self._order.append(heard.object_id)
            slopes = np.zeros((1, len(kalman.mean)))
            slopes[0, self._errors_of(heard.object_id)] = one.path.leads
            kalman.update(slopes, found[0] - slopes @ kalman.mean, np.array(found[1:]))

    def _errors_of(self, key: str) -> Ints:
        """The places of its path's errors in the state. Its offset comes just before the first."""
        first = OWN + WIDTH * self._order.index(key)
        return np.r_[first + 1 : first + WIDTH, SHARED]

    def _reweigh(self) -> None:
        kalman, changes = self.kalman, np.zeros(len(self.kalman.mean))
        for key in self._order:
            own = self._errors_of(key)[: WIDTH - 1]
            errors, variances = kalman.mean[own], kalman.covariance[own, own]
            changes[own] = self._followed[key].reweighed(errors, variances)
        if len(places := np.flatnonzero(changes)):
            kalman.update(np.eye(len(changes))[places], -kalman.mean[places], 1 / changes[places])

    def _update_with_doppler(
        self, heard: Sequence[Measurement], places: list[int]
    ) -> list[Innovation]:
        keys, mean = [heard[place].object_id for place in places], self.kalman.mean
        paths = [self._followed[key].path for key in keys]
        columns = np.array([self._errors_of(key) for key in keys])
        to_lead, offsets = np.array([path.leads for path in paths]), columns[:, :1] - 1
        leads = np.clip(dot(to_lead, mean[columns]), -FARTHEST_LEAD, FARTHEST_LEAD)
        found = np.array([one.at(self.time, lead) for one, lead in zip(paths, leads, strict=True)])
        on_path, without_lead, covariance = found[:, 0], found[:, 1:], self.kalman.covariance
        states = on_path + apply(without_lead.mT, mean[columns])
        rates, by_state, distances = range_rates(
            states, mean[POSITION], mean[VELOCITY], self.orbits.at_transmission
        )
        slopes = np.zeros((len(keys), len(mean)))
        slopes[:, POSITION] = -by_state[:, :3] - by_state[:, 3:] @ geometry.SPIN_MATRIX
        slopes[:, VELOCITY], slopes[:, CLOCK] = -by_state[:, 3:], 1
        by_lead = dot(by_state, geometry.rates(on_path))
        by_errors = apply(without_lead, by_state) + by_lead[:, None] * to_lead
        np.put_along_axis(slopes, offsets, 1, axis=1)
        np.put_along_axis(slopes, columns, by_errors, axis=1)
        observed, sigmas = np.array([heard[place][1:] for place in places], float).T
        innovations = observed - rates - mean[CLOCK] - mean[offsets[:, 0]]
        # While the position is far off, the curvature that the slopes miss is like more noise.
        curvature = norm(on_path[:, 3:]) * np.trace(covariance[POSITION, POSITION]) / distances**2
        variances = sigmas**2 + curvature**2
        expected = slopes @ covariance @ slopes.T + np.diag(variances)
        if (used := _gated(innovations, expected)).any():
            self.kalman.update(slopes[used], innovations[used], variances[used])
            self._last_used = self.time
            self._reweigh()
        spreads = np.sqrt(expected.diagonal())
        elevations = geometry.elevation(Site.at(mean[POSITION]).local(states[used]))
        self._integrity.note_epoch(innovations / spreads, elevations)
        self._drop_failed(keys, innovations / spreads, used, leads)
        return list(map(Innovation, places, innovations.tolist(), spreads.tolist(), used.tolist()))

    def _drop_failed(self, keys: list[str], sigmas: Floats, used: Bools, leads: Floats) -> None:
        """A satellite that fails has burned. When several do before a new one proves sound, or most
        are far from their forecasts, the fault is the filter's.
        """
        failed = [
            key
            for key, *latest in zip(keys, sigmas, used, leads, strict=True)
            if self._followed[key].has_failed(*latest)
        ]
        for key, is_used, lead in zip(keys, used, leads, strict=True):
            # One whose first measurement was an outlier took that for its offset, and may try again.
            if key in failed and (is_used or self._followed[key].used > 1):
                self.refusals[key] = "it does not follow its forecast, as after a burn"
                self._barred[key] = self.time + _BARRED_FOR
                self._failures += 1
                others = (self._followed[each] for each in self._order if each not in failed)
                self._integrity.note_failure(sum(one.used > 1 for one in others))
            elif key not in failed and self._followed[key].proves_sound(self.time):
                self._failures, self._sound_from = 0, min(self._sound_from, self.time + SOUND_AFTER)
                self._integrity.note_proof(lead)
        # Heavy tails would let every satellite take the blame for the receiver's error.
        weights = [self._followed[key].weights[1:].min() for key in keys]
        if len(keys) >= _FAILURES and np.mean(np.less(weights, _DISTRUSTED)) > 0.6:
            self._failures = _FAILURES
        self._drop(failed)

    def _drop(self, keys: list[str]) -> None:
        for key in keys:
            self._followed.pop(key, None)
        if not all(stays := [key in self._followed for key in self._order]):
            self.kalman.keep(np.flatnonzero(np.r_[np.ones(OWN, bool), np.repeat(stays, WIDTH)]))
            self._order = [key for key in self._order if key in self._followed]


def _gated(innovations: Floats, covariance: Floats) -> Bools:
    """Each is tested against what the others predict of it, and the worst goes first."""
    used = np.ones(len(innovations), bool)
    while used.any():
        information = np.linalg.inv(covariance[np.ix_(used, used)])
        scores = (information @ innovations[used]) ** 2 / information.diagonal()
        if scores.max() < GATE:
            break
        used[np.flatnonzero(used)[scores.argmax()]] = False
    return used
