"""What a table of one object's positions says by itself. Times rise strictly."""

import numpy as np

from intrack.orbits import earth
from intrack.orbits.arrays import Bools, Floats, Ints, cross, norm
from intrack.orbits.elements import mean_motion_at
from intrack.orbits.frames import turned_about_z
from intrack.orbits.secular import oblateness_rate
from intrack.orbits.time import DAY

_POINTS = 10
_SHORTEST_STEP, _LONGEST_STEP = 0.06, 1.4  # radians of the orbit
_OTHER_DRIFT, _RATE_ERROR = 5e-6, 0.003  # rad/day, and a share of the node's rate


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


def _triplets(times: Floats, positions: Floats) -> Ints:
    """Rows (3, n), far enough apart to average the noise and near enough to follow the curve."""
    if len(times) < 3:
        return np.zeros((3, 0), np.int64)
    rate = mean_motion_at(np.median(norm(positions)))
    step = min(_SHORTEST_STEP / rate, (times[-1] - times[0]) / 3)
    middle = np.arange(0, len(times), len(times) // 5000 + 1)
    before = np.searchsorted(times, times[middle] - step, "right") - 1
    rows = np.stack([before, middle, np.searchsorted(times, times[middle] + step)])
    rows = rows[:, (rows[0] >= 0) & (rows[2] < len(times))]
    steps = rate * np.diff(times[rows], axis=0)
    rows = rows[:, (steps.max(0) < _LONGEST_STEP) & (steps.max(0) < 4 * steps.min(0))]
    return rows[:, :: rows.shape[1] // 300 + 1]


def gravity_misfits(times: Floats, positions: Floats) -> dict[int, float]:
    """The typical acceleration that is not gravity, as a share of it, by how the axes may turn.

    The keys are 1 for axes that turn with the Earth, 0 and -1. The steps may be uneven, and a few
    wild positions do no harm. It is empty where the positions are too few or too sparse.
    """
    if not (rows := _triplets(times, positions)).size:
        return {}
    one, two = np.diff(times[rows], axis=0)[..., None]
    # Numerov's formula, for uneven steps.
    ends = (one + two - two**2 / one) / 12, (one + two - one**2 / two) / 12
    weights = np.stack([ends[0], (one + two) / 2 - sum(ends), ends[1]])
    misfits, elapsed = {}, (times[rows] - times[rows[1]]).ravel()
    for spin in (-1, 0, 1):
        path = turned_about_z(positions[rows.ravel()], spin * earth.SPIN * elapsed)
        expected = (weights * (-earth.MU * path / norm(path)[:, None] ** 3).reshape(3, -1, 3)).sum(
            0
        )
        before, after = np.diff(path.reshape(3, -1, 3), axis=0)
        misfits[spin] = float(
            np.median(norm(after / two - before / one - expected) / norm(expected))
        )
    return misfits


def spin_of_axes(times: Floats, positions: Floats) -> int | None:
    """How the axes must turn for the path to obey gravity: 1 with the Earth, 0 not at all, or -1.

    `None` where the positions are too few or too sparse to tell. Under the wrong answer a low orbit
    seems to feel 1 m/s^2 of Coriolis force, a hundred times the Earth's oblateness.
    """
    if not (misfits := gravity_misfits(times, positions)):
        return None
    best, second, _ = sorted(misfits, key=misfits.__getitem__)
    return best if misfits[best] < min(0.02, misfits[second] / 6) else None


def precession_misfit(times: Floats, positions: Floats) -> float:
    """How far the orbit's plane is from turning about the z axis as J2 turns it, in sigmas.

    The positions are inertial. It is infinite where they are too few, or span under half a day.
    """
    rows, days = _triplets(times, positions), (times - times.mean()) / DAY
    if rows.shape[1] < 10 or np.ptp(days) < 0.5:
        return np.inf
    radii, normals = norm(positions), cross(positions[rows[0]], positions[rows[2]])
    normals /= norm(normals)[:, None]
    sound = np.abs(radii / np.median(radii) - 1) < 0.05
    rate = -2 * DAY * np.median(normals[:, 2])  # of the node, in radians a day
    rate *= np.mean(oblateness_rate(mean_motion_at(radii[sound]), radii[sound], 0))
    normal = np.median(turned_about_z(normals, -rate * days[rows[1]]), axis=0)
    node = np.cross([0, 0, 1], normal)
    axes = np.array([node, np.cross(normal, node), normal])
    x, y, off = axes / norm(axes)[:, None] @ (turned_about_z(positions, -rate * days).T / radii)
    design = np.c_[x * days, y * days, x, y]
    for _ in range(4):
        drifts = np.linalg.lstsq(design[sound], off[sound])[0]
        left = np.abs(off - design @ drifts)
        sound = left <= 5 * np.median(left)
    # What the Earth's other harmonics, the Moon and the Sun add, and the error of the rate itself.
    scatter = np.median(left) * np.sqrt(sound.sum() * np.linalg.pinv(design.T @ design).diagonal())
    sigmas = _OTHER_DRIFT + scatter[:2] / np.sqrt(1 + 4 * np.ptp(days))
    sigmas[0] += np.abs(rate) * (_RATE_ERROR + np.std(radii[sound]) / np.mean(radii[sound]))
    return float(np.hypot(*drifts[:2] / sigmas))
