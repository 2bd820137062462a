"""Osculating elements, in forms that stay defined for circular and equatorial orbits."""

from dataclasses import dataclass

import numpy as np

from intrack.compiling import compiled
from intrack.orbits import earth
from intrack.orbits.arrays import Floats, States, cross, dot, norm

LOW_ORBIT_PERIGEE, LOW_ORBIT_PERIOD = 2000e3, 225 * 60  # m and s: the usual limits of low orbit


def mean_motion_at(axis: Floats) -> Floats:
    """In rad/s, for a semi-major axis in metres: Kepler's third law."""
    return np.sqrt(earth.MU / axis**3)


def wrapped(angle: Floats) -> Floats:
    """The same angle within [-pi, pi)."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


@dataclass(frozen=True)
class Conic:
    """The two-body orbit through each state. `f` is the true anomaly."""

    radius: Floats
    momentum: Floats
    e_cos_f: Floats
    e_sin_f: Floats
    cos_inclination: Floats

    @classmethod
    def of(cls, states: States) -> "Conic":
        return cls(*_conic(states))

    @property
    def eccentricity(self) -> Floats:
        return np.hypot(self.e_cos_f, self.e_sin_f)

    @property
    def true_anomaly(self) -> Floats:
        return np.arctan2(self.e_sin_f, self.e_cos_f)

    @property
    def semi_major_axis(self) -> Floats:
        return self.momentum**2 / (earth.MU * (1 - self.e_cos_f**2 - self.e_sin_f**2))

    @property
    def mean_motion(self) -> Floats:
        return mean_motion_at(self.semi_major_axis)

    @property
    def perigee_altitude(self) -> Floats:
        """Metres above the equatorial radius."""
        return self.momentum**2 / (earth.MU * (1 + self.eccentricity)) - earth.RADIUS

    def ahead(self, angle: Floats) -> tuple[Floats, Floats]:
        """`e_cos_f` and `e_sin_f` at `angle` radians further along the orbit."""
        cos, sin = np.cos(angle), np.sin(angle)
        return self.e_cos_f * cos - self.e_sin_f * sin, self.e_sin_f * cos + self.e_cos_f * sin

    @property
    def angular_rate(self) -> Floats:
        return self.momentum / self.radius**2


@compiled("states")
def _conic(states: States) -> tuple[Floats, ...]:
    radius = norm(states[:, :3])
    normal = cross(states[:, :3], states[:, 3:])
    momentum = norm(normal)
    return (
        radius,
        momentum,
        momentum**2 / (earth.MU * radius) - 1,
        momentum * dot(states[:, :3], states[:, 3:]) / (earth.MU * radius),
        normal[:, 2] / momentum,
    )


def equation_of_centre(e_cos_f: Floats, e_sin_f: Floats) -> Floats:
    """True anomaly minus mean anomaly, in radians."""
    eta = np.sqrt(1 - e_cos_f**2 - e_sin_f**2)
    return 2 * np.arctan(e_sin_f / (1 + eta + e_cos_f)) + eta * e_sin_f / (1 + e_cos_f)


def _equinoctial_axes(chi: Floats, psi: Floats) -> tuple[Floats, Floats]:
    scale = (1 + chi**2 + psi**2)[:, None]
    first = np.stack([1 - chi**2 + psi**2, 2 * chi * psi, -2 * chi], axis=1)
    second = np.stack([2 * chi * psi, 1 + chi**2 - psi**2, 2 * psi], axis=1)
    return first / scale, second / scale


def equinoctial_from_states(states: States) -> Floats:
    """Columns af, ag, mean longitude, mean motion, chi, psi: the order of a VCM's covariance."""
    conic = Conic.of(states)
    normal = cross(states[:, :3], states[:, 3:]) / conic.momentum[:, None]
    chi, psi = normal[:, 0] / (1 + normal[:, 2]), -normal[:, 1] / (1 + normal[:, 2])
    first, second = _equinoctial_axes(chi, psi)
    longitude = np.arctan2(dot(states[:, :3], second), dot(states[:, :3], first))
    vector = (conic.e_cos_f - 1j * conic.e_sin_f) * np.exp(1j * longitude)
    mean_longitude = longitude - equation_of_centre(conic.e_cos_f, conic.e_sin_f)
    return np.stack([vector.real, vector.imag, mean_longitude, conic.mean_motion, chi, psi], axis=1)


def states_from_equinoctial(elements: Floats) -> States:
    af, ag, mean_longitude, mean_motion, chi, psi = elements.T
    eccentricity, perigee = np.hypot(af, ag), np.arctan2(ag, af)
    mean_anomaly = (mean_longitude - perigee) % (2 * np.pi)
    anomaly = np.full_like(mean_anomaly, np.pi)  # Newton's method converges from pi for any e < 1.
    for _ in range(20):
        residual = anomaly - eccentricity * np.sin(anomaly) - mean_anomaly
        anomaly -= residual / (1 - eccentricity * np.cos(anomaly))
        if not (np.abs(residual) > 1e-14).any():
            break
    axis = np.cbrt(earth.MU / mean_motion**2) * np.exp(1j * perigee)
    eta = np.sqrt(1 - eccentricity**2)
    position = axis * (np.cos(anomaly) - eccentricity + 1j * eta * np.sin(anomaly))
    rate = mean_motion / (1 - eccentricity * np.cos(anomaly))
    velocity = axis * rate * (-np.sin(anomaly) + 1j * eta * np.cos(anomaly))
    first, second = _equinoctial_axes(chi, psi)
    return np.hstack(
        [part.real[:, None] * first + part.imag[:, None] * second for part in (position, velocity)]
    )


def equinoctial_jacobian(states: States) -> Floats:
    """Derivative of the state by (af, ag, mean longitude, dn/n, chi, psi)."""
    elements = equinoctial_from_states(states)
    step = 1e-6
    columns = []
    for column in range(6):
        change = np.zeros_like(elements)
        change[:, column] = step * (elements[:, 3] if column == 3 else 1)
        ahead, behind = (states_from_equinoctial(elements + s * change) for s in (1, -1))
        columns.append((ahead - behind) / (2 * step))
    return np.stack(columns, axis=2)
