"""What a table of one object's positions says by itself. Times rise strictly."""

import numpy as np

from intrack.orbits import earth
from intrack.orbits.arrays import Bools, Floats, norm
from intrack.orbits.elements import mean_motion_at
from intrack.orbits.frames import turned_about_z

_POINTS = 10


def interpolate(times: Floats, positions: Floats, at: Floats) -> tuple[Floats, Floats]:
    """Positions by Lagrange's formula, and roughly their errors, which are zero at the nodes."""
    fine = _lagrange(times, positions, at, min(_POINTS, len(times)))
    coarse = _lagrange(times, positions, at, max(min(_POINTS, len(times)) - 2, 1))
    errors = np.where(_too_sparse(times, positions, at), np.inf, norm(fine - coarse))
    return fine, np.where(np.isin(at, times), 0, errors)


def velocities(times: Floats, positions: Floats, at: Floats) -> tuple[Floats, Floats]:
    """The slope of Lagrange's interpolation, and roughly its error: infinite under four positions."""
    if len(times) < 4:
        return np.zeros((len(at), 3)), np.full(len(at), np.inf)
    points = min(_POINTS, len(times))
    fine, coarse = (
        _lagrange(times, positions, at, count, 0.5) - _lagrange(times, positions, at, count, -0.5)
        for count in (points, points - 2)
    )
    return fine, np.where(_too_sparse(times, positions, at), np.inf, norm(fine - coarse))


def _too_sparse(times: Floats, positions: Floats, at: Floats) -> Bools:
    """Positions about a revolution apart trace a smooth path that is not the orbit."""
    after = np.clip(np.searchsorted(times, at), 1, None).clip(None, len(times) - 1)
    rates = mean_motion_at(norm(positions[after]))
    return rates * (times[after] - times[after - 1]) > np.pi / 2


def _lagrange(
    times: Floats, positions: Floats, at: Floats, points: int, shift: float = 0.0
) -> Floats:
    first = np.clip(np.searchsorted(times, at, "right") - (points + 1) // 2, 0, len(times) - points)
    rows = first[:, None] + np.arange(points)
    nodes, others = times[rows] - at[:, None] - shift, ~np.eye(points, dtype=bool)
    gaps = np.where(others, nodes[:, None, :] - nodes[:, :, None], 1)
    weights = np.where(others, nodes[:, None, :] / gaps, 1).prod(axis=2)
    return np.einsum("ij,ijk->ik", weights, positions[rows])


def spin_of_axes(times: Floats, positions: Floats) -> int | None:
    """How the axes must turn for the path to obey gravity: 1 with the Earth, 0 not at all, or -1.

    `None` where the positions are too few or too sparse to tell. Under the wrong answer a low orbit
    seems to feel 1 m/s^2 of Coriolis force, a hundred times the Earth's oblateness.
    """
    if len(times) < 3:
        return None
    stride = int(np.clip(60 / np.median(np.diff(times)), 1, (len(times) - 1) // 2))
    times, positions = times[::stride][:300], positions[::stride][:300]
    steps = np.diff(times)
    even = np.abs(np.diff(steps)) < 1e-3
    if not even.any():
        return None
    misfits = {}
    for spin in (-1, 0, 1):
        path = turned_about_z(positions, spin * earth.SPIN * (times - times[0]))
        gravity = -earth.MU * path / norm(path)[:, None] ** 3
        expected = (gravity[:-2] + 10 * gravity[1:-1] + gravity[2:]) / 12  # Numerov's formula
        found = np.diff(path, 2, axis=0) / steps[1:, None] ** 2
        misfits[spin] = np.median((norm(found - expected) / norm(expected))[even])
    best, second, _ = sorted(misfits, key=misfits.__getitem__)
    return best if misfits[best] < min(0.02, misfits[second] / 6) else None
