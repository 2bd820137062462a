"""Small differences between orbits, in six dimensionless coordinates that drift simply.

In order: the AOL, the relative change of the semi-major axis, the eccentricity vector along R and
S, and the plane's rotation about R and S. A move along the orbit changes only the first.
"""

import numpy as np

from intrack.orbits import earth
from intrack.orbits.along_track import advance, aol_error, argument_of_latitude
from intrack.orbits.arrays import Floats, States, apply
from intrack.orbits.elements import Conic, equation_of_centre
from intrack.orbits.frames import rsw_from_eme2000

AOL, SEMI_MAJOR_AXIS = 0, 1
ECCENTRICITY_VECTOR, PLANE = slice(2, 4), slice(4, 6)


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
    in_rsw = np.array(rows).transpose(2, 0, 1)
    return (in_rsw.reshape(-1, 12, 3) @ rsw_from_eme2000(states)).reshape(-1, 6, 6)


def deviation(estimate: States, truth: States) -> Floats:
    """Truth minus estimate. The last five are taken at equal AOL, so a large lead leaves them be."""
    lead = aol_error(estimate, truth)
    level = advance(estimate, lead)
    coordinates = apply(deviation_jacobian(level), truth - level)
    coordinates[:, AOL] = lead
    return coordinates


def mean_longitude_jacobian(states: States) -> Floats:
    """As `deviation_jacobian`, with the mean longitude, which drifts evenly, in the AOL's place."""
    conic = Conic.of(states)
    k, s, step = conic.e_cos_f, conic.e_sin_f, 1e-20
    by_k = (equation_of_centre(k + 1j * step, s + 0j).imag / step)[:, None]  # type: ignore[arg-type]
    by_s = (equation_of_centre(k + 0j, s + 1j * step).imag / step)[:, None]  # type: ignore[arg-type]
    jacobian = deviation_jacobian(states)
    angle, radial, along = jacobian[:, AOL], jacobian[:, 2], jacobian[:, 3]
    d_k, d_s = radial - s[:, None] * angle, k[:, None] * angle - along
    jacobian[:, AOL] = angle - by_k * d_k - by_s * d_s
    return jacobian


def two_body_transition(begin: States, end: States, elapsed: Floats) -> Floats:
    """State transition matrices of two-body motion, between states that may have been perturbed."""
    drift = np.tile(np.eye(6), (len(begin), 1, 1))
    drift[:, AOL, SEMI_MAJOR_AXIS] = -1.5 * Conic.of(begin).mean_motion * elapsed
    swept = argument_of_latitude(end) - argument_of_latitude(begin)
    cos, sin = np.cos(swept), np.sin(swept)
    for pair in (ECCENTRICITY_VECTOR, PLANE):
        drift[:, pair, pair] = np.array([[cos, -sin], [sin, cos]]).T
    return np.linalg.solve(mean_longitude_jacobian(end), drift @ mean_longitude_jacobian(begin))
