"""Rotations between EME2000, TEME, the Earth-fixed ITRF, and an orbit's own RSW axes."""

import erfa
import numpy as np

from intrack.compiling import compiled
from intrack.orbits import earth
from intrack.orbits.arrays import Floats, States, apply, cross, for_states, norm
from intrack.orbits.time import DAY, JD_ORIGIN, Tabulated, between, tt_days

EME2000_FROM_GCRF = erfa.bp06(JD_ORIGIN, 0.0)[0]


def rotate(rotations: Floats, states: States) -> States:
    return apply(rotations[:, None], states.reshape(-1, 2, 3)).reshape(-1, 6)


def turned_about_z(vectors: Floats, angle: Floats) -> Floats:
    """Positions or states, each turned anticlockwise by its angle in radians."""
    turned, turn = vectors.copy(), np.exp(1j * angle)
    for x in range(0, vectors.shape[1], 3):
        plane = (vectors[:, x] + 1j * vectors[:, x + 1]) * turn
        turned[:, x], turned[:, x + 1] = plane.real, plane.imag
    return turned


def _exactly_from_teme(times: Floats) -> Floats:
    days = tt_days(times)
    return erfa.rz(erfa.eqeq94(JD_ORIGIN, days), erfa.pnm80(JD_ORIGIN, days)).mT


# 3x3 rotations, by the IAU 1976 precession and 1980 nutation that define TEME.
eme2000_from_teme = Tabulated(_exactly_from_teme)
# 3x3 rotations for precession and nutation (IAU 2006/2000A), onto the true equator.
cirs_from_eme2000 = Tabulated(
    lambda times: erfa.c2i06a(JD_ORIGIN, tt_days(times)) @ EME2000_FROM_GCRF.T
)


def rotation_angle(times: Floats, ut1_minus_tai: Floats) -> Floats:
    return erfa.era00(JD_ORIGIN, (times + ut1_minus_tai) / DAY)


def itrf_from_eme2000(times: Floats, ut1_minus_tai: Floats, pole: Floats) -> Floats:
    """6x6 matrices for states and covariances, with the Earth's spin taken out of the velocity.

    `pole` holds the pole's x and y in radians.
    """
    return _to_itrf(rotation_angle(times, ut1_minus_tai), pole, *cirs_from_eme2000.table(times))


def itrf_states(times: Floats, ut1_minus_tai: Floats, pole: Floats, states: States) -> States:
    """EME2000 states in the ITRF, without ever storing the matrices of `itrf_from_eme2000`."""
    angle = rotation_angle(times, ut1_minus_tai)
    return _in_itrf(states, angle, pole, *cirs_from_eme2000.table(times))


@compiled("angle", "pole", "places")
def _to_itrf(angle: Floats, pole: Floats, to_cirs: Floats, places: Floats) -> Floats:
    spun = for_states(_about(2, angle) @ between(to_cirs, places))
    spun[:, 3, :3] = earth.SPIN * spun[:, 1, :3]
    spun[:, 4, :3] = -earth.SPIN * spun[:, 0, :3]
    return for_states(_about(0, -pole[:, 1]) @ _about(1, -pole[:, 0])) @ spun


@compiled("states", "angle", "pole", "places")
def _in_itrf(
    states: States, angle: Floats, pole: Floats, to_cirs: Floats, places: Floats
) -> States:
    return apply(_to_itrf(angle, pole, to_cirs, places), states)


def _about(axis: int, angle: Floats) -> Floats:
    """3x3 rotations of the frame, anticlockwise about one of its axes."""
    rotations = np.eye(3) * np.ones_like(angle)[:, None, None]
    a, b = (axis + 1) % 3, (axis + 2) % 3
    rotations[:, a, a] = rotations[:, b, b] = np.cos(angle)
    rotations[:, a, b], rotations[:, b, a] = np.sin(angle), -np.sin(angle)
    return rotations


@compiled("states")
def rsw_from_eme2000(states: States) -> Floats:
    """3x3 rotations whose rows are the radial, along-track and cross-track directions."""
    radial = states[:, :3] / norm(states[:, :3])[:, None]
    normal = cross(states[:, :3], states[:, 3:])
    normal /= norm(normal)[:, None]
    return np.stack([radial, cross(normal, radial), normal], axis=1)


def rsw_error(estimate: States, truth: States) -> States:
    """Truth minus estimate on the estimate's RSW axes. The velocity is inertial."""
    return rotate(rsw_from_eme2000(estimate), truth - estimate)
