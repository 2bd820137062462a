"""What a fit's residuals reveal: bad positions, and burns. Residuals are in RSW, in metres."""

import numpy as np

from intrack.orbits.arrays import Bools, Floats, norm
from intrack.propagation.fitting.kicks import SMALLEST_BURN, Burn

_WINDOW = 9
_SPIKE_FACTOR, _SPIKE_FLOOR = 8.0, 1.0
_DRAG_DEGREE = 8
_CANDIDATE_SPACING = 300.0  # s
_SETTLING = 1200.0  # s around a burn, which has some length and is only located to minutes
# Of the rms that changing drag leaves. A great storm reaches 0.5, and SPOT-5's burns 0.05.
_BURN_GAIN = 0.3


def find_spikes(residuals: Floats) -> Bools:
    """Positions that stand out from their neighbours. A drift or a lasting jump does not."""
    from scipy.ndimage import median_filter

    if len(residuals) < _WINDOW:
        return np.zeros(len(residuals), bool)
    apart = norm(residuals - median_filter(residuals, (_WINDOW, 1), mode="mirror"))
    change = np.pad(norm(np.diff(residuals, axis=0)), (0, 1), "symmetric")
    usual = np.maximum(np.median(change), median_filter(change, 3 * _WINDOW, mode="mirror"))
    return apart > np.maximum(_SPIKE_FACTOR * usual, _SPIKE_FLOOR)


def find_burns(
    times: Floats, residuals: Floats, partials: Floats, motion: float
) -> tuple[Burn, ...]:
    """Up to two impulses that explain the residuals far better than any change of drag.

    Drag changes smoothly. An impulse also starts a swing at once per revolution (Hill's equations).
    """
    if len(times) < 60 or motion * np.ptp(times) < 4 * np.pi:
        return ()
    scaled = 2 * (times - times[0]) / np.ptp(times) - 1
    legendre = np.polynomial.legendre
    along = legendre.legvander(scaled, _DRAG_DEGREE)
    rate = legendre.legval(scaled, legendre.legder(np.eye(_DRAG_DEGREE + 1))).T * 2 / np.ptp(times)
    drag = np.stack([-2 / (3 * motion) * rate, along, 0 * along], axis=1)
    explained = np.concatenate([partials, drag], axis=2).reshape(3 * len(times), -1)
    basis = np.linalg.qr(explained).Q
    left = residuals.ravel() - basis @ (basis.T @ residuals.ravel())

    # The orbit is fitted at the arc's end, so a burn shows in the positions before it.
    candidates = np.arange(times[0], times[-1], _CANDIDATE_SPACING)[1:]
    angle = motion * np.minimum(times - candidates[:, None], 0)
    sine, versine, zero = np.sin(angle), 1 - np.cos(angle), np.zeros_like(angle)
    hill = np.array(
        [[sine, -2 * versine, zero], [2 * versine, 4 * sine - 3 * angle, zero], [zero, zero, sine]]
    )
    responses = hill.transpose(2, 0, 3, 1).reshape(len(candidates), 3, -1) / motion
    projected = responses @ basis
    normal, total = responses @ responses.mT - projected @ projected.mT, left @ left + 1e-12
    burns, sizes = [], []
    for _ in range(2):  # Orbits are raised by a pair of burns.
        overlap = responses @ left
        impulses = (np.linalg.pinv(normal, hermitian=True) @ overlap[..., None])[..., 0]
        best = (impulses * overlap).sum(axis=1).argmax()
        burns.append(float(candidates[best]))
        sizes.append(float(norm(impulses[best])))
        shape = np.linalg.qr(responses[best].T - basis @ (basis.T @ responses[best].T)).Q
        basis, left = np.c_[basis, shape], left - shape @ (shape.T @ left)
        projected = responses @ shape
        normal -= projected @ projected.mT
        if left @ left < _BURN_GAIN**2 * total:
            return tuple(
                _settled(time, size, times)
                for time, size in sorted(zip(burns, sizes, strict=True))
                if size > SMALLEST_BURN
            )
    return ()


def _settled(time: float, size: float, times: Floats) -> Burn:
    before = times[max(int(np.searchsorted(times, time - _SETTLING)) - 1, 0)]
    return Burn(time, size, float(before), min(time + _SETTLING, float(times[-1])))
