"""Small differences between orbits, in six dimensionless coordinates that drift simply.

In order: the AOL, the relative change of the semi-major axis, the eccentricity vector along R and
S, and the plane's rotation about R and S. A move along the orbit changes only the first.
"""

import numpy as np

from intrack.compiling import compiled
from intrack.orbits import earth
from intrack.orbits.along_track import advance, aol_error, argument_of_latitude
from intrack.orbits.arrays import Floats, States, apply
from intrack.orbits.elements import Conic
from intrack.orbits.frames import rsw_from_eme2000

AOL, SEMI_MAJOR_AXIS = 0, 1
ECCENTRICITY_VECTOR, PLANE = slice(2, 4), slice(4, 6)


@compiled("states")
def deviation_jacobian(states: States) -> Floats:
    """Derivative of the six coordinates by the EME2000 state."""
    conic = Conic.of(states)
    r, h, k, s = conic.radius, conic.momentum, conic.e_cos_f, conic.e_sin_f
    v_radial, v_along = earth.MU * s / h, h / r
    d_r, d_s, d_w, d_vr, d_vs, d_vw = np.eye(6)[:, :, None]
    d_angle = d_s / r
    d_h = v_along * d_r + r * d_vs - v_radial * d_s
    d_energy = d_r / r**2 + (v_radial * d_vr + v_along * d_vs) / earth.MU
    rows = [
        d_angle,
        2 * conic.semi_major_axis * d_energy,
        (1 + k) * (2 * d_h / h - d_r / r) + s * d_angle,
        k * d_angle - (v_radial * d_h + h * (d_vr + v_along * d_angle)) / earth.MU,
        (d_vw - v_radial * d_w / r) / v_along,
        -d_w / r,
    ]
    return _from_rsw(np.stack(rows).transpose(2, 0, 1), states)


@compiled("states")
def state_jacobian(states: States) -> Floats:
    """Derivative of the EME2000 state by the six coordinates: the inverse of `deviation_jacobian`."""
    conic = Conic.of(states)
    r, h, k, s = conic.radius, conic.momentum, conic.e_cos_f, conic.e_sin_f
    v_radial, v_along = earth.MU * s / h, h / r
    d_angle, d_axis, d_radial, d_along, about_r, about_s = np.eye(6)[:, :, None]
    d_momentum = d_axis / 2 - (k * d_radial - s * d_along) / (1 - k**2 - s**2)  # relative
    d_radius = 2 * d_momentum - (d_radial - s * d_angle) / (1 + k)  # relative
    rows = [
        r * d_radius,
        r * d_angle,
        -r * about_s,
        earth.MU / h * (k * d_angle - d_along) - v_radial * d_momentum - v_along * d_angle,
        v_along * (d_momentum - d_radius) + v_radial * d_angle,
        v_along * about_r - v_radial * about_s,
    ]
    return _from_rsw(np.stack(rows).T, states).mT


def _from_rsw(rows: Floats, states: States) -> Floats:
    """Each row has a position's and a velocity's parts on the RSW axes."""
    return (rows.reshape(-1, 12, 3) @ rsw_from_eme2000(states)).reshape(-1, 6, 6)


def deviation(estimate: States, truth: States) -> Floats:
    """Truth minus estimate. The last five are taken at equal AOL, so a large lead leaves them be."""
    lead = aol_error(estimate, truth)
    level = advance(estimate, lead)
    coordinates = apply(deviation_jacobian(level), truth - level)
    coordinates[:, AOL] = lead
    return coordinates


def _mean_longitude_slopes(states: States) -> tuple[Floats, Floats, Floats]:
    """The mean longitude's derivatives by the AOL and by the eccentricity vector's two parts."""
    conic = Conic.of(states)
    k, s = conic.e_cos_f, conic.e_sin_f
    eta = np.sqrt(1 - k**2 - s**2)
    base = 1 + eta + k
    # Those of the equation of the centre.
    by_k = -2 * s * (1 - k / eta) / (base**2 + s**2) - s * (k * (1 + k) / eta + eta) / (1 + k) ** 2
    by_s = 2 * (base + s**2 / eta) / (base**2 + s**2) + (eta - s**2 / eta) / (1 + k)
    return 1 + by_k * s - by_s * k, -by_k, by_s


@compiled("states")
def mean_longitude_jacobian(states: States) -> Floats:
    """As `deviation_jacobian`, with the mean longitude, which drifts evenly, in the AOL's place."""
    jacobian, slopes = deviation_jacobian(states), np.stack(_mean_longitude_slopes(states), axis=1)
    jacobian[:, AOL] = apply(jacobian[:, [AOL, 2, 3]].mT, slopes)
    return jacobian


@compiled("states")
def state_by_mean_longitude(states: States) -> Floats:
    """The inverse of `mean_longitude_jacobian`."""
    jacobian, (by_angle, *by_shape) = state_jacobian(states), _mean_longitude_slopes(states)
    jacobian[:, :, AOL] /= by_angle[:, None]
    jacobian[:, :, ECCENTRICITY_VECTOR] -= jacobian[:, :, :1] * np.stack(by_shape, axis=1)[:, None]
    return jacobian


def turned_by(angle: Floats) -> Floats:
    """6x6 matrices that carry the coordinates to RSW axes which lie that angle further on."""
    cos, sin = np.cos(angle), np.sin(angle)
    turn = np.eye(6) * np.ones_like(cos)[:, None, None]
    for pair in (ECCENTRICITY_VECTOR, PLANE):
        turn[:, pair, pair] = np.array([[cos, -sin], [sin, cos]]).T
    return turn


@compiled("begin", "end", "elapsed")
def two_body_transition(begin: States, end: States, elapsed: Floats) -> Floats:
    """State transition matrices of two-body motion, between states that may have been perturbed."""
    drift = turned_by(argument_of_latitude(end) - argument_of_latitude(begin))
    drift[:, AOL, SEMI_MAJOR_AXIS] = -1.5 * Conic.of(begin).mean_motion * elapsed
    return state_by_mean_longitude(end) @ (drift @ mean_longitude_jacobian(begin))
