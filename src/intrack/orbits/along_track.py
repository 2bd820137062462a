"""Measuring and making a displacement along an orbit, as an argument of latitude (AOL)."""

import numpy as np

from intrack.compiling import compiled
from intrack.orbits import earth
from intrack.orbits.arrays import Floats, States, apply, norm
from intrack.orbits.elements import Conic, equation_of_centre
from intrack.orbits.frames import rsw_from_eme2000


@compiled("propagated", "truth")
def aol_error(propagated: States, truth: States) -> Floats:
    """Angle by which each truth leads its propagated state, in radians within (-pi, pi].

    Measured in the propagated orbit's plane, so it stays defined for circular and equatorial orbits.
    """
    position = apply(rsw_from_eme2000(propagated), truth[:, :3])
    return np.arctan2(position[:, 1], position[:, 0])


def oblateness_acceleration(positions: Floats) -> Floats:
    """J2's pull in m/s^2, about the frame's z axis, which is within 0.2 degrees of the pole."""
    radius = norm(positions)[:, None]
    sine_squared = (positions[:, 2:] / radius) ** 2
    strength = 1.5 * earth.J2 * earth.MU * earth.RADIUS**2 / radius**5
    return strength * positions * (5 * sine_squared - np.array([1, 1, 3]))


def advance_on_conic(states: States, angle: Floats) -> States:
    """The state `angle` radians further along its own two-body orbit."""
    conic = Conic.of(states)
    (k, s), (out, ahead, _) = conic.ahead(angle), rsw_from_eme2000(states).transpose(1, 2, 0)
    cos, sin = np.cos(angle), np.sin(angle)
    out, ahead = out * cos + ahead * sin, ahead * cos - out * sin
    position = conic.momentum**2 / (earth.MU * (1 + k)) * out
    return np.concatenate([position, earth.MU / conic.momentum * (s * out + (1 + k) * ahead)]).T


@compiled("states", "angle")
def advance(states: States, angle: Floats) -> States:
    """The state `angle` radians further along its orbit, under the central pull and J2.

    On the conic alone, a move of 70 km would miss the velocity by 0.1 m/s: more than the whole
    uncertainty of a good orbit.
    """
    conic = Conic.of(states)
    centre_before = equation_of_centre(conic.e_cos_f, conic.e_sin_f)
    centre_after = equation_of_centre(*conic.ahead(angle))
    elapsed = (angle - centre_after + centre_before) / conic.mean_motion
    moved = advance_on_conic(states, angle)
    begin, middle, end = (
        oblateness_acceleration(point[:, :3])
        for point in (states, advance_on_conic(states, angle / 2), moved)
    )
    moved[:, :3] += (elapsed**2 / 6)[:, None] * (begin + 2 * middle)  # Simpson's rule
    moved[:, 3:] += (elapsed / 6)[:, None] * (begin + 4 * middle + end)
    left = angle - aol_error(states, moved)
    return advance_on_conic(moved, left)


@compiled("states")
def argument_of_latitude(states: States) -> Floats:
    """Angle from the ascending node, or from the x axis for an equatorial orbit."""
    axes = rsw_from_eme2000(states)
    # The node lies along z x W, which makes its angle to R a matter of the z components alone.
    is_flat = np.hypot(axes[:, 2, 0], axes[:, 2, 1]) < 1e-3
    sine = np.where(is_flat, -axes[:, 1, 0], axes[:, 0, 2])
    return np.arctan2(sine, np.where(is_flat, axes[:, 0, 0], axes[:, 1, 2]))
