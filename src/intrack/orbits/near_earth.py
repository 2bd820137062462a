"""SGP4 for periods under 225 minutes, in a form that compiles for many times at once.

The equations are those of Spacetrack Report 3, with the corrections of Vallado and others (2006), and
the tests hold them to the `sgp4` package. Lengths are in Earth radii, and times in minutes.
"""

from typing import NamedTuple

import numpy as np

from intrack.compiling import compiled
from intrack.orbits.arrays import Floats, States

WGS72_RADIUS, WGS72_MU = 6378135.0, 3.986008e14  # m and m^3/s^2
WGS72_ZONALS = {2: 0.001082616, 3: -0.00000253881, 4: -0.00000165597}
_J2, _J3, _J4 = WGS72_ZONALS.values()
_ROOT_MU = 60 * np.sqrt(WGS72_MU / WGS72_RADIUS**3)
_KM = 1000 / WGS72_RADIUS
_KEPLER_STEPS = 5  # enough for the eccentricity of 0.47 that such a period allows


class Terms(NamedTuple):
    """What SGP4 works out once for each set. `shrinking` and `gaining` are by power of the time."""

    axis: Floats
    motion: Floats
    eccentricity: Floats
    inclination: Floats
    anomaly: Floats
    perigee: Floats
    node: Floats
    anomaly_rate: Floats
    perigee_rate: Floats
    node_rate: Floats
    node_bend: Floats
    eta: Floats
    apse_rate: Floats
    apse_swing: Floats
    apse_offset: Floats
    rounding: Floats
    rounding_swing: Floats
    rounding_offset: Floats
    shrinking_1: Floats
    shrinking_2: Floats
    shrinking_3: Floats
    shrinking_4: Floats
    gaining_3: Floats
    gaining_4: Floats
    gaining_5: Floats
    cos_inclination: Floats
    sin_inclination: Floats


def brouwer_factor(kozai_motion: Floats, eccentricity: Floats, inclination: Floats) -> Floats:
    """Kozai's mean motion over Brouwer's."""
    axis = np.cbrt((_ROOT_MU / kozai_motion) ** 2)
    strength = 0.75 * _J2 * (3 * np.cos(inclination) ** 2 - 1) / (1 - eccentricity**2) ** 1.5
    first = strength / axis**2
    return 1 + strength / (axis * (1 - first / 3 - first**2 - 134 / 81 * first**3)) ** 2


@compiled("elements")
def terms_of(elements: Floats) -> Floats:
    """A row of `Terms` for each row of elements."""
    bstar, e, perigee, inclination, anomaly, kozai_motion, node = elements.T
    motion = kozai_motion / brouwer_factor(kozai_motion, e, inclination)
    axis, cos_i, sin_i = np.cbrt((_ROOT_MU / motion) ** 2), np.cos(inclination), np.sin(inclination)
    c2, beta2 = cos_i**2, 1 - e**2
    tilt, height = 3 * c2 - 1, axis * (1 - e) - 1

    # Density falls as the fourth power of the height above `floor`.
    floor = np.clip(height - 78 * _KM, 20 * _KM, 78 * _KM)
    xi = 1 / (axis - 1 - floor)
    eta, density = axis * e * xi, ((120 * _KM - floor) * xi) ** 4
    eta2, e_eta, psi2 = eta**2, e * eta, np.abs(1 - eta**2)
    drag = bstar * density / psi2**3.5
    of_j2 = 0.375 * _J2 * xi / psi2 * tilt * (8 + 3 * eta2 * (8 + eta2))
    c1 = drag * motion * (axis * (1 + 1.5 * eta2 + e_eta * (4 + eta2)) + of_j2)
    of_j2 = 0.75 * (1 - c2) * (2 * eta2 - e_eta * (1 + eta2)) * np.cos(2 * perigee)
    of_j2 = of_j2 - 3 * tilt * (1 - 2 * e_eta + eta2 * (1.5 - e_eta / 2))
    of_j2 = _J2 * xi / (axis * psi2) * of_j2
    of_shape = eta * (2 + eta2 / 2) + e * (0.5 + 2 * eta2)
    rounding = 2 * motion * drag * axis * beta2 * (of_shape - of_j2)

    first = 1.5 * _J2 * motion / (axis * beta2) ** 2
    second = first * _J2 / (2 * (axis * beta2) ** 2)
    fourth = -0.46875 * _J4 * motion / (axis * beta2) ** 4
    anomaly_rate = motion + np.sqrt(beta2) * (
        first * tilt / 2 + second * (13 - 78 * c2 + 137 * c2**2) / 16
    )
    perigee_rate = first * (5 * c2 - 1) / 2 + second * (7 - 114 * c2 + 395 * c2**2) / 16
    perigee_rate = perigee_rate + fourth * (3 - 36 * c2 + 49 * c2**2)
    node_rate = cos_i * (second * (4 - 19 * c2) / 2 + 2 * fourth * (3 - 7 * c2) - first)

    # Below a perigee of 220 km the higher terms of drag are dropped, and for a circle those of the apse.
    full = height >= 220 * _KM
    oval = np.where(full & (e > 1e-4), bstar * density / np.maximum(e, 1e-4), 0)
    apse_swing = -2 / 3 * oval / (axis * np.maximum(e, 1e-4) * xi)
    rounding_swing = full * 2 * drag * axis * beta2 * (1 + 2.75 * (eta2 + e_eta) + e_eta * eta2)
    d2 = full * 4 * axis * xi * c1**2
    d3 = (17 * axis + 1 + floor) * d2 * xi * c1 / 3
    d4 = (221 * axis + 31 * (1 + floor)) * d2 * axis * (xi * c1) ** 2 / 6
    terms = Terms(
        *(axis, motion, e, inclination, anomaly, perigee, node),
        *(anomaly_rate, perigee_rate, node_rate),
        node_bend=-3.5 * beta2 * first * cos_i * c1,
        eta=eta,
        apse_rate=-2 * oval * xi * _J3 / _J2 * motion * sin_i * np.cos(perigee),
        apse_swing=apse_swing,
        apse_offset=(1 + eta * np.cos(anomaly)) ** 3,
        rounding=rounding,
        rounding_swing=rounding_swing,
        rounding_offset=np.sin(anomaly),
        shrinking_1=c1,
        shrinking_2=d2,
        shrinking_3=d3,
        shrinking_4=d4,
        gaining_3=full * (d2 + 2 * c1**2),
        gaining_4=full * (3 * d3 + c1 * (12 * d2 + 10 * c1**2)) / 4,
        gaining_5=full * (3 * d4 + 12 * c1 * d3 + 6 * d2**2 + 15 * c1**2 * (2 * d2 + c1**2)) / 5,
        cos_inclination=cos_i,
        sin_inclination=sin_i,
    )
    return np.stack(terms, axis=1)


def mean_orbit(at: Terms, t: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The semi-major axis, the eccentricity, the perigee, the argument of latitude and the node."""
    anomaly, perigee = at.anomaly + at.anomaly_rate * t, at.perigee + at.perigee_rate * t
    apse = at.apse_rate * t + at.apse_swing * ((1 + at.eta * np.cos(anomaly)) ** 3 - at.apse_offset)
    lost = t * (at.shrinking_1 + t * (at.shrinking_2 + t * (at.shrinking_3 + t * at.shrinking_4)))
    gained = 1.5 * at.shrinking_1 + t * (at.gaining_3 + t * (at.gaining_4 + t * at.gaining_5))
    rounded = at.rounding * t + at.rounding_swing * (np.sin(anomaly + apse) - at.rounding_offset)
    return (
        at.axis * (1 - lost) ** 2,
        at.eccentricity - rounded,
        perigee - apse,
        anomaly + perigee + at.motion * gained * t**2,
        at.node + (at.node_rate + at.node_bend * t) * t,
    )


def teme_states(at: Terms, minutes: Floats) -> tuple[States, Floats]:
    """In m and m/s, and SGP4's error code. A state that has a code below 6 is NaN."""
    axis, raw_e, perigee, latitude, node = mean_orbit(at, minutes)
    e, cos_i, sin_i = np.maximum(raw_e, 1e-6), at.cos_inclination, at.sin_inclination
    of_j3 = -0.5 * _J3 / _J2 * sin_i / (axis * (1 - e**2))
    e_x, e_y = e * np.cos(perigee), e * np.sin(perigee) + of_j3
    latitude = latitude + of_j3 * e_x * (3 + 5 * cos_i) / (2 * np.maximum(1 + cos_i, 1.5e-12))
    latitude = latitude % (2 * np.pi)
    eccentric = latitude
    for _ in range(_KEPLER_STEPS):
        cos, sin = np.cos(eccentric), np.sin(eccentric)
        step = (latitude - eccentric + e_x * sin - e_y * cos) / (1 - e_x * cos - e_y * sin)
        eccentric = eccentric + np.clip(step, -0.95, 0.95)
    cos, sin = np.cos(eccentric), np.sin(eccentric)
    e_cos, e_sin, beta2 = e_x * cos + e_y * sin, e_x * sin - e_y * cos, 1 - e_x**2 - e_y**2
    beta, nearness, speed = np.sqrt(beta2), 1 / (1 - e_cos), _ROOT_MU / np.sqrt(axis)
    cos_u = nearness * (cos - e_x + e_y * e_sin / (1 + beta))
    sin_u = nearness * (sin - e_y - e_x * e_sin / (1 + beta))

    # J2's short-period terms.
    per_parameter, c2 = 1 / (axis * beta2), cos_i**2
    first, cos_2u, sin_2u = _J2 / 2 * per_parameter, 1 - 2 * sin_u**2, 2 * sin_u * cos_u
    second, turning = first * per_parameter, first * speed / axis
    radius = axis * (1 - e_cos) * (1 - 1.5 * second * beta * (3 * c2 - 1))
    radius = radius + first * (1 - c2) * cos_2u / 2
    rising = speed * e_sin * nearness - turning * (1 - c2) * sin_2u
    onward = speed * beta * nearness + turning * ((1 - c2) * cos_2u + 1.5 * (3 * c2 - 1))
    cos_u, sin_u = _plus_small_angle(cos_u, sin_u, -second * (7 * c2 - 1) * sin_2u / 4)
    node = node + 1.5 * second * cos_i * sin_2u
    cos_i, sin_i = _plus_small_angle(cos_i, sin_i, 1.5 * second * cos_i * sin_i * cos_2u)

    to_node = np.stack([np.cos(node), np.sin(node), 0 * sin_i])
    to_apex = np.stack([-cos_i * to_node[1], cos_i * to_node[0], sin_i])
    out, ahead = to_node * cos_u + to_apex * sin_u, to_apex * cos_u - to_node * sin_u
    states = WGS72_RADIUS * np.concatenate([radius * out, (rising * out + onward * ahead) / 60])
    codes = np.where((raw_e >= 1) | (raw_e < -0.001), 1, np.where(beta2 < 0, 4, 6 * (radius < 1)))
    return np.where((codes == 1) | (codes == 4), np.nan, states).T, codes


def _plus_small_angle(cos: Floats, sin: Floats, angle: Floats) -> tuple[Floats, Floats]:
    """The cosine and sine a small angle further on. Above ground it is under 0.001."""
    along, across = 1 - angle**2 / 2 + angle**4 / 24, angle - angle**3 / 6
    return cos * along - sin * across, sin * along + cos * across
