"""First guesses of the site: the best places on a grid of the whole Earth, and a mirror image."""

import erfa
import numpy as np

from intrack.navigation.signals import DRIFT, Signals
from intrack.orbits import site as geometry
from intrack.orbits.arrays import cross, dot, norm
from intrack.orbits.site import Site

_POINTS = 20_000  # 160 km apart
_PASSES, _ROWS = 40, 15
_GUESSES, _APART = 4, 400e3  # m
_LOWEST_SINE = -0.1  # of an elevation: the grid is coarse, and radio reaches past the horizon


def first_guesses(signals: Signals) -> list[Site]:
    places = np.arange(_POINTS) + 0.5  # Fibonacci's lattice
    latitudes, longitudes = np.arcsin(2 * places / _POINTS - 1), np.pi * (1 + 5**0.5) * places
    grid = erfa.gd2gc(erfa.WGS84, longitudes, latitudes, 0.0)
    up = grid / norm(grid)[:, None]
    counts, signals = signals.by_pass(np.ones(len(signals.passes))), signals.thinned(_ROWS)
    chosen = [signals.pass_rows[each] for each in np.argsort(-counts, stable=True)[:_PASSES]]

    hidden = np.zeros(_POINTS)
    for rows in chosen:
        sight = signals.states[rows, :3] - grid[:, None]
        hidden += np.mean(dot(sight, up[:, None]) < _LOWEST_SINE * norm(sight), axis=1)
    grid = grid[hidden <= hidden.min() + 0.2 * len(chosen)]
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
