"""The search for the site: from the best places on a grid of the whole Earth, and a mirror image."""

from functools import cache

import erfa
import numpy as np

from intrack.navigation.signals import DRIFT, Signals
from intrack.navigation.static.adjustment import Solution, adjust
from intrack.navigation.static.consistency import below_horizon
from intrack.orbits import site as geometry
from intrack.orbits.arrays import Floats, cross, dot, norm
from intrack.orbits.site import Site

_POINTS = 20_000  # 160 km apart
_PASSES, _ROWS = 40, 15
_SEARCH_ROWS = 40  # of each pass
_GUESSES, _APART = 4, 400e3  # m
_LOWEST_SINE = -0.1  # of an elevation: the grid is coarse, and radio reaches past the horizon


def solutions(signals: Signals, height_m: float | None) -> tuple[Solution, Solution | None]:
    """The best solution, and the best of those that lie elsewhere."""

    def ranked(found: list[Solution]) -> list[Solution]:
        length = min(each.noise.correlation_length for each in found)
        seen = [each for each in found if below_horizon(signals, each.site, each.used) < 0.5]
        return sorted(seen or found, key=lambda each: each.cost(length))

    def elsewhere(found: list[Solution]) -> list[Solution]:
        first = found[0]
        offsets = [first.site.axes @ (each.site.position - first.site.position) for each in found]
        precision = np.linalg.inv(first.covariance[:2, :2])
        far = [offset[:2] @ precision @ offset[:2] > 9 or offset[2] < -1e5 for offset in offsets]
        return [each for each, is_far in zip(found, far, strict=True) if is_far]

    sample = signals.thinned(_SEARCH_ROWS)
    found = ranked([adjust(sample, guess, height_m) for guess in first_guesses(signals)])
    found = ranked([*found, adjust(sample, mirror_image(sample, found[0].site), height_m)])
    found = ranked([adjust(signals, each, height_m) for each in found[:1] + elsewhere(found)[:1]])
    return found[0], next(iter(elsewhere(found)), None)


@cache
def _grid() -> Floats:
    places = np.arange(_POINTS) + 0.5  # Fibonacci's lattice
    latitudes, longitudes = np.arcsin(2 * places / _POINTS - 1), np.pi * (1 + 5**0.5) * places
    return erfa.gd2gc(erfa.WGS84, longitudes, latitudes, 0.0)


def first_guesses(signals: Signals) -> list[Site]:
    grid = _grid()
    radii = norm(grid)[:, None]
    counts, signals = signals.counts, signals.thinned(_ROWS)
    chosen = [signals.pass_rows[each] for each in np.argsort(-counts, stable=True)[:_PASSES]]

    unseen = np.zeros(_POINTS)
    for rows in chosen:
        positions = signals.states[rows, :3]
        products = grid @ positions.T
        distances = np.sqrt(dot(positions, positions) - 2 * products + radii**2)
        unseen += np.mean(products / radii - radii < _LOWEST_SINE * distances, axis=1)
    grid = grid[unseen <= unseen.min() + 0.2 * len(chosen)]
    cost = np.zeros(len(grid))
    for rows in chosen:
        misses = signals.observed[rows] - geometry.range_rate(signals.states[rows], grid[:, None])
        if DRIFT in signals.terms and np.ptp(seconds := signals.from_middle[rows]) > 0:
            half = len(seconds) // 2  # Theil's slope, which outliers do not sway
            apart = np.maximum(seconds[-half:] - seconds[:half], 1e-3)
            slopes = (misses[:, -half:] - misses[:, :half]) / apart
            misses -= np.median(slopes, axis=1, keepdims=True) * seconds
        misses = np.abs(misses - np.median(misses, axis=1, keepdims=True))
        cost += misses.shape[1] * np.log(np.quantile(misses, 0.65, axis=1) + 1)

    guesses: list[Site] = []
    while len(guesses) < _GUESSES and np.isfinite(cost).any():
        guesses.append(Site.at(best := grid[cost.argmin()]))
        cost[norm(grid - best) < _APART] = np.inf
    return guesses


def mirror_image(signals: Signals, site: Site) -> Site:
    """The place across the longest pass's ground track, which hears almost the same."""
    rows = max(signals.pass_rows, key=lambda rows: rows.stop - rows.start)
    states = geometry.with_spin(signals.states[rows])
    nearest = states[norm(states[:, :3] - site.position).argmin()]
    normal = cross(nearest[:3], nearest[3:])
    return Site.at(site.position - 2 * normal * dot(normal, site.position) / dot(normal, normal))
