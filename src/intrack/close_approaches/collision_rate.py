"""The expected number of collisions, for slow and curved encounters too.

It is the rate at which one object enters a sphere about the other (Coppola 2012), summed over time. At
each time, both orbits are linearised about the place where they most likely meet (Hall 2021), which can
be far along the track from where either is expected.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from intrack.close_approaches.orbits import UncertainOrbits
from intrack.orbits.arrays import Floats, Ints, apply, cross, dot, for_states, norm, transform

_COARSE, _SPLIT, _MOST_TIMES, _MOST_MINIMA = 200, 6, 1500, 4
_FINEST = 0.3  # sigmas that the objects may close by in one step
# Squared sigmas: beyond the least, in all, and at which a density rounds to zero.
_NEGLIGIBLE, _HOPELESS, _UNDERFLOW = 50.0, 1e4, 1500.0
_STEPS, _CONVERGED, _PATCH = 30, 1e-5, 6  # The last is the directions along a patch of the sphere.
# Of the radius: a floor on the sigma that bounds the work, and a sigma that may feel it.
LEAST_SIGMA_SHARE, SHARP = 0.01, 0.2
# Each round finds the rate at so many more times, where it seems to be over that share of its peak.
_MOST_RATES, _SHARES = 200, (0, 1e-9, 1e-3)


@dataclass(frozen=True)
class Collisions:
    number: float
    duration: float  # s, between the times by which 1% and 99% have happened
    is_cut: bool  # They still go on at an end of the span.
    peaks_beyond: bool  # They are likeliest there.


@dataclass(frozen=True)
class _Relative:
    """The second object's state less the first's, as a Gaussian at each time."""

    times: Floats
    means: Floats
    covariances: Floats

    def __getitem__(self, rows: Ints) -> "_Relative":
        return _Relative(self.times[rows], self.means[rows], self.covariances[rows])

    def joined(self, other: "_Relative") -> "_Relative":
        both = _Relative(
            np.concatenate([self.times, other.times]),
            np.concatenate([self.means, other.means]),
            np.concatenate([self.covariances, other.covariances]),
        )
        return both[np.argsort(both.times)]

    def squared_sigmas(self, vectors: Floats, blur: float = 0) -> Floats:
        """Squared Mahalanobis lengths. Infinite where no likeliest meeting was found."""
        known, found = np.isfinite(self.means[:, 0]), np.full(len(self.times), np.inf)
        spread = self.covariances[known, :3, :3] + blur**2 * np.eye(3)
        found[known] = dot(vectors[known], np.linalg.solve(spread, vectors[known, :, None])[..., 0])
        return found


def expected_collisions(orbits: UncertainOrbits, radius: float, reach: float) -> Collisions:
    """The collisions within `reach` seconds either way, with the chance that they touch as that begins."""
    apart = _relative_states(orbits, np.linspace(-reach, reach, _COARSE + 1), radius)
    while len(times := _finer_times(apart, radius)) and len(apart.times) < _MOST_TIMES:
        apart = apart.joined(_relative_states(orbits, times, radius))
    distances = apart.squared_sigmas(apart.means[:, :3], radius / 2)
    rows = distances < min(distances.min() + _NEGLIGIBLE, _HOPELESS)
    rates, known = np.zeros(len(rows)), ~rows
    for share in _SHARES:
        left = np.flatnonzero(~known & (rates >= share * rates.max()))
        if len(some := left[:: len(left) // _MOST_RATES + 1]):
            rates[some] = _entry_rates(apart.means[some], apart.covariances[some], radius)
            known[some] = True
            rates = np.interp(apart.times, apart.times[known], rates[known])
    sums = np.r_[0, np.cumsum(np.diff(apart.times) * (rates[1:] + rates[:-1]) / 2)]
    touching = _inside(apart.means[0], apart.covariances[0], radius) if rows[0] else 0.0
    if not sums[-1]:
        return Collisions(touching, 0.0, False, False)
    duration = np.ptp(np.interp([0.01, 0.99], sums / sums[-1], apart.times))
    at_ends = rates[[0, -1]].max()
    is_cut = at_ends * reach > 0.05 * sums[-1]
    return Collisions(sums[-1] + touching, duration, is_cut, at_ends == rates.max())


def _relative_states(orbits: UncertainOrbits, times: Floats, radius: float) -> _Relative:
    """Gauss and Newton's method, for the least errors that bring the two together."""
    means, covariances = np.full((len(times), 6), np.nan), np.full((len(times), 6, 6), np.nan)
    rows, errors = np.arange(len(times)), np.zeros((len(times), 2, 6))
    last = np.full(len(times), np.inf)
    floor, signs = np.diag([(LEAST_SIGMA_SHARE * radius) ** 2] * 3 + [0] * 3), np.array([[-1], [1]])
    # The centres need not meet. Where the radius is many sigmas, the errors for that would be absurd.
    at_first = transform(orbits.linearised(np.zeros((2, 6)), np.zeros(()))[1], orbits.covariances)
    is_sharp = np.linalg.eigvalsh(at_first.sum(axis=0)[:3, :3])[0] < (SHARP * radius) ** 2
    slack = is_sharp * (radius / 2) ** 2 * np.eye(3)
    for _ in range(_STEPS):
        with np.errstate(all="ignore"):
            states, jacobians = orbits.linearised(errors, times[rows])
        mean = (signs * (states - apply(jacobians, errors))).sum(axis=1)
        covariance = transform(jacobians, orbits.covariances).sum(axis=1) + floor
        sound = np.isfinite(covariance).all(axis=(1, 2))
        rows, mean, covariance, jacobians, last = (
            each[sound] for each in (rows, mean, covariance, jacobians, last)
        )
        pull = np.linalg.solve(covariance[:, :3, :3] + slack, mean[:, :3, None])[..., 0]
        distance = dot(pull, mean[:, :3])
        done = np.abs(distance - last) < _CONVERGED * (1 + distance)
        means[rows[done]], covariances[rows[done]] = mean[done], covariance[done]
        errors = -signs * apply(orbits.covariances @ jacobians[:, :, :3].mT, pull[:, None])
        # An error of a tenth in the orbit's shape or period is no longer the same orbit.
        going = ~done & (np.abs(errors[..., [0, 1, 3]]).max(axis=(1, 2), initial=0) < 0.1)
        rows, errors, last = rows[going], errors[going], distance[going]
        if not len(rows):
            break
    return _Relative(times, means, covariances)


def _finer_times(apart: _Relative, radius: float) -> Floats:
    """More times in each step that is too long, and lies beside a minimum or where collisions are likely."""
    distances = apart.squared_sigmas(apart.means[:, :3], radius / 2)
    around = np.r_[np.inf, distances, np.inf]
    minima = np.flatnonzero((distances < around[:-2]) & (distances <= around[2:]))
    matters = distances < min(distances.min() + _NEGLIGIBLE, _HOPELESS)
    matters[minima[np.argsort(distances[minima])[:_MOST_MINIMA]]] = True
    speeds, steps = np.sqrt(apart.squared_sigmas(apart.means[:, 3:])), np.diff(apart.times)
    speeds = np.where(matters, speeds, 0)
    coarse = np.maximum(speeds[1:], speeds[:-1]) * steps > _FINEST
    offsets = steps[coarse, None] * np.arange(1, _SPLIT) / _SPLIT
    return (apart.times[:-1][coarse, None] + offsets).ravel()


@lru_cache(maxsize=32)
def _unit_sphere(rings: int) -> tuple[Floats, Floats, Floats, float]:
    """By patch: directions, solid angles and centre. Then the furthest that any is from its centre."""
    # The inflow has a kink on the equator, so each half has its rings.
    places, weights = scipy.special.roots_legendre(rings)
    polar = np.pi / 4 * np.r_[places + 1, places + 3]
    around = 2 * np.pi * (np.arange(4 * rings) + 0.5) / (4 * rings)
    ring = np.c_[np.cos(around), np.sin(around), 0 * around]
    directions = np.sin(polar)[:, None, None] * ring + np.cos(polar)[:, None, None] * np.eye(3)[2]
    areas = np.tile(weights, 2) * np.sin(polar) * np.pi**2 / (2 * len(around))
    grid = np.arange(len(polar) * len(around)).reshape(-1, _PATCH, len(around) // _PATCH, _PATCH)
    patches = grid.swapaxes(1, 2).reshape(-1, _PATCH**2)
    directions, areas = directions.reshape(-1, 3)[patches], areas[patches // len(around)]
    centres = directions.mean(axis=1)
    return directions, areas, centres, norm(directions - centres[:, None]).max()


def _entry_rates(means: Floats, covariances: Floats, radius: float) -> Floats:
    """In 1/s, by row: over the sphere, the density there times the mean speed inward."""
    # All is turned onto axes whose pole is the relative velocity.
    poles = np.where(norm(means[:, 3:])[:, None] > 0, means[:, 3:], np.eye(3)[2])
    firsts = cross(poles, np.eye(3)[np.abs(poles).argmin(axis=1)])
    turns = np.stack([firsts, cross(poles, firsts), poles], axis=1)
    turns = for_states(turns / norm(turns)[..., None])
    means, covariances = apply(turns, means), transform(turns, covariances)
    sizes, axes = np.linalg.eigh(covariances[:, :3, :3])
    whitenings = axes / np.sqrt(sizes)[:, None]
    gains = covariances[:, 3:, :3] @ whitenings
    unexplained = covariances[:, 3:, 3:] - gains @ gains.mT
    sharpness = radius / np.sqrt(np.maximum(sizes[:, 0], (LEAST_SIGMA_SHARE * radius) ** 2))
    rings = (_PATCH * np.ceil(1.5 * sharpness / _PATCH)).astype(int).tolist()
    sums, ones, least = np.zeros(len(means)), np.ones(3), _UNDERFLOW
    # The rows nearest the surface come first, so that `least` soon rules out most patches of the rest.
    for row in np.argsort(np.abs(norm(means[:, :3]) - radius)):
        mean, (directions, areas, centres, extent) = means[row], _unit_sphere(rings[row])
        if rings[row] > _PATCH:
            sigmas = np.sqrt(((radius * centres - mean[:3]) @ whitenings[row]) ** 2 @ ones)
            patches = sigmas < np.sqrt(least + _NEGLIGIBLE) + extent * sharpness[row]
            directions, areas = directions[patches], areas[patches]
        directions, areas = directions.reshape(-1, 3), areas.ravel()
        whitened = (radius * directions - mean[:3]) @ whitenings[row]
        squares = whitened**2 @ ones
        least = squares.min(initial=least)
        near = squares < least + _NEGLIGIBLE
        directions = directions[near]
        inward = -(directions * (mean[3:] + whitened[near] @ gains[row].T)) @ ones
        sigma = np.sqrt(np.maximum((directions * (directions @ unexplained[row])) @ ones, 1e-24))
        speed = inward * scipy.special.ndtr(inward / sigma)
        speed += sigma * np.exp(-0.5 * (inward / sigma) ** 2) / np.sqrt(2 * np.pi)
        sums[row] = (areas[near] * np.exp(-squares[near] / 2)) @ speed
    return radius**2 * sums / np.sqrt((2 * np.pi) ** 3 * sizes.prod(axis=1))


def _inside(mean: Floats, covariance: Floats, radius: float) -> float:
    """The chance of lying within the sphere: exact along the longest axis, on a grid along the others."""
    sizes, axes = np.linalg.eigh(covariance[:3, :3])
    centre, sigmas, shares = mean[:3] @ axes, np.sqrt(sizes), (np.arange(200) + 0.5) / 200
    low, high = (scipy.special.ndtr((side * radius - centre[:2]) / sigmas[:2]) for side in (-1, 1))
    levels = np.clip(low + np.outer(shares, high - low), 1e-300, 1 - 1e-16)
    x, y = (centre[:2] + sigmas[:2] * scipy.special.ndtri(levels)).T
    chord = np.sqrt(np.maximum(radius**2 - np.add.outer(x**2, y**2), 0))
    ends = scipy.special.ndtr((np.array([-chord, chord]) - centre[2]) / sigmas[2])
    return float((ends[1] - ends[0]).mean() * (high - low).prod())
