"""The encounter plane, across the relative velocity, and Foster's probability in it.

That assumes a short encounter: both objects move in straight lines, with Gaussian errors that stay as
they are while they pass.
"""

import numpy as np
import scipy

from intrack.orbits.arrays import Floats, States, cross, norm

_REACH = 6.5  # sigmas of the narrow axis, beyond which nothing counts
_LEAST_SIGMA = 1e-4  # of the radius


def plane_axes(first: States, second: States) -> Floats:
    """By [event, axis, coordinate]: sideways, and then roughly up, both across the relative velocity."""
    onward = second[:, 3:] - first[:, 3:]
    # With no relative velocity, any plane serves.
    onward = np.where(norm(onward)[:, None] > 0, onward, first[:, 3:])
    side = cross(first[:, :3], onward)
    side = np.where(norm(side)[:, None] > 0, side, cross(first[:, :3], first[:, 3:]))
    axes = np.stack([side, cross(onward, side)], axis=1)
    return axes / norm(axes)[..., None]


def principal_axes(misses: Floats, covariances: Floats, radii: Floats) -> tuple[Floats, ...]:
    """The size of the miss along the long axis and the short one, and the two sigmas."""
    a, b, c = covariances[..., 0, 0], covariances[..., 0, 1], covariances[..., 1, 1]
    half, angle = np.hypot((a - c) / 2, b), np.arctan2(2 * b, a - c) / 2
    least = (_LEAST_SIGMA * radii) ** 2
    long = np.maximum((a + c) / 2 + half, least)
    short = np.maximum((a * c - b**2) / long, least)
    x, y, cos, sin = misses[..., 0], misses[..., 1], np.cos(angle), np.sin(angle)
    return np.abs(x * cos + y * sin), np.abs(y * cos - x * sin), np.sqrt(long), np.sqrt(short)


def disc_probability(misses: Floats, covariances: Floats, radii: Floats, nodes: int = 96) -> Floats:
    """The chance that a Gaussian about each miss falls within that radius of the origin.

    It is exact along the long axis, and Gauss's quadrature along the short one. Its variable is the
    angle round the rim, in which the chord is smooth.
    """
    along, across, long, short = (
        each[..., None] for each in principal_axes(misses, covariances, radii)
    )
    radii, (places, weights) = radii[..., None], np.polynomial.legendre.leggauss(nodes)
    # A miss outside the disc still reaches in, to where its density is as far below that at the rim.
    reach = np.hypot(np.maximum(across - radii, 0), _REACH * short)
    low, high = (np.arcsin(np.clip((across + side * reach) / radii, -1, 1)) for side in (-1, 1))
    sine = np.sin((high + low) / 2 + (high - low) / 2 * places)
    chord = radii * np.sqrt(1 - sine**2)
    upper, lower = (chord - along) / long, (-chord - along) / long
    inside = scipy.special.ndtr(upper) - scipy.special.ndtr(lower)
    density = np.exp(-0.5 * ((radii * sine - across) / short) ** 2) / (np.sqrt(2 * np.pi) * short)
    return np.minimum((inside * density * chord * (high - low) / 2) @ weights, 1)


def greatest_probability(
    misses: Floats, covariances: Floats, radii: Floats, nodes: int = 96
) -> Floats:
    """What the probability would be, if the covariance shrank to the size that makes it greatest.

    For a small disc that is where the miss lies at the square root of 2 sigmas. One already further out
    keeps its covariance.
    """
    along, across, long, short = principal_axes(misses, covariances, radii)
    share = np.clip(((along / long) ** 2 + (across / short) ** 2) / 2, 1e-12, 1)
    return disc_probability(misses, covariances * share[..., None, None], radii, nodes)
