"""The swings of a day or less that SGP4 leaves out, as displacements on the orbit's RSW axes."""

from dataclasses import dataclass

import numpy as np

from intrack.orbits import earth
from intrack.orbits.arrays import Complexes, Floats, Ints
from intrack.perturbations.elements import (
    APSE,
    INCLINATION,
    NODE,
    PHASE,
    SEMI_MAJOR_AXIS,
    displacement_per_element,
    oblateness_response,
    phase_response,
)
from intrack.perturbations.kaula import QUICK_DEGREE, QUICK_HARMONICS, Waves
from intrack.perturbations.mean_orbit import MeanOrbits, true_anomaly

_TIMES_AT_ONCE, _POINTS = 2048, 24
_ORDERS, _HARMONICS = np.arange(QUICK_DEGREE + 1), np.array(QUICK_HARMONICS)


@dataclass(frozen=True)
class ShortPeriod:
    """One orbit's waves of displacement, in metres, indexed by [axis, k, m, q]."""

    orbit: MeanOrbits
    sidebands: Ints
    frequencies: Floats
    amplitudes: Complexes

    @classmethod
    def of(cls, orbit: MeanOrbits) -> "ShortPeriod":
        waves = Waves(orbit)
        sidebands, frequencies = waves.sidebands, waves.frequencies.astype(np.float32)
        elements = _steady_swings(orbit, waves.rates, np.where(waves.slow, np.inf, frequencies))
        # An element moves the satellite by a function of M, which spreads a wave over its sidebands.
        kept = sidebands[1:-1]
        anomalies = 2 * np.pi * np.arange(4 * len(sidebands)) / (4 * len(sidebands))
        angle = true_anomaly(anomalies, orbit.eccentricity)
        shifts = np.exp(1j * anomalies[:, None, None] * (sidebands[:, None] - kept)) / len(angle)

        def spread(function: Floats | Complexes) -> Complexes:
            summed = function @ shifts.reshape(len(angle), -1)
            return summed.reshape(*function.shape[:-1], *shifts.shape[1:]).astype(np.complex64)

        geometry = displacement_per_element(orbit.eccentricity, angle)
        flat = elements.reshape(6, -1, len(sidebands))
        in_plane = (flat[:4] @ spread(geometry)).sum(axis=1)
        # r (di sin u - sin i d(node) cos u), where u = perigee + M + (f - M) moves k by one.
        arm = geometry[0, SEMI_MAJOR_AXIS] * np.exp(1j * (angle - anomalies))
        shape = (len(_HARMONICS), len(_ORDERS), len(kept))
        rising = (-(flat[NODE] + 1j * flat[INCLINATION]) / 2 @ spread(arm)).reshape(shape)
        falling = (-(flat[NODE] - 1j * flat[INCLINATION]) / 2 @ spread(arm.conj())).reshape(shape)
        amplitudes = np.zeros((3, *shape), np.complex64)
        amplitudes[:2] = in_plane.reshape(2, *shape)
        amplitudes[2, 1:] += rising[:-1]
        amplitudes[2, :-1] += falling[1:]
        amplitudes[:, np.abs(_HARMONICS) <= 3, 0] += _dropped_by_sgp4(orbit, kept)
        return cls(orbit, kept, frequencies[..., 1:-1], float(orbit.semi_major_axis) * amplitudes)

    def at(self, elapsed: Floats) -> Floats:
        """Displacements and their rates, as six columns. Single precision is good to a millimetre."""
        both = np.concatenate([self.amplitudes, 1j * self.frequencies * self.amplitudes])
        by_order = both.transpose(2, 0, 1, 3).reshape(len(_ORDERS), -1)
        orbit, parts = self.orbit, []
        for times in np.split(elapsed, range(_TIMES_AT_ONCE, len(elapsed), _TIMES_AT_ONCE)):
            anomaly = orbit.anomaly_at(times)
            along = _turns(anomaly + orbit.perigee_at(times), _HARMONICS)
            along = along[:, :, None] * _turns(anomaly, self.sidebands)[:, None]
            summed = _turns(orbit.node_longitude_at(times), _ORDERS) @ by_order
            parts.append(summed.reshape(len(times), 6, -1) @ along.reshape(len(times), -1, 1))
        return np.concatenate(parts)[..., 0].real.astype(np.float64)

    def imitated(self) -> Floats:
        """The six elements that best imitate the zonal waves, which a fit cannot tell from them.

        This is least squares over the revolution at the epoch. The period fixes a.
        """
        orbit, anomaly = self.orbit, 2 * np.pi * np.arange(_POINTS) / _POINTS
        by_harmonic = _turns(anomaly + orbit.perigee, _HARMONICS) @ self.amplitudes[:, :, 0]
        moves = (by_harmonic * _turns(anomaly, self.sidebands)).sum(axis=2).real
        angle = true_anomaly(anomaly, orbit.eccentricity)
        geometry, latitude = (
            displacement_per_element(orbit.eccentricity, angle),
            angle + orbit.perigee,
        )
        design = np.zeros((6, 3, _POINTS))
        design[:4, :2] = geometry.swapaxes(0, 1)
        design[[INCLINATION, NODE], 2] = geometry[0, SEMI_MAJOR_AXIS] * [
            np.sin(latitude),
            -np.cos(latitude),
        ]
        free = np.delete(design, SEMI_MAJOR_AXIS, axis=0).reshape(5, -1)
        fitted = np.linalg.solve(free @ free.T, free @ moves.ravel())
        return np.insert(fitted, SEMI_MAJOR_AXIS, 0) / orbit.semi_major_axis


def _turns(angles: Floats, multiples: Ints) -> Complexes:
    """exp(i n angle) for each angle, and each n of a range."""
    step = np.exp(1j * angles).astype(np.complex64)
    turns = np.repeat(step[:, None], len(multiples), axis=1)
    turns[:, 0] = np.exp(1j * multiples[0] * angles)
    return np.cumprod(turns, axis=1)


def _steady_swings(orbit: MeanOrbits, rates: Complexes, frequencies: Floats) -> Complexes:
    """The integrals of the six elements' rates."""
    integral = -1j * (1 / frequencies)
    elements = rates * integral
    axis, tilt = elements[SEMI_MAJOR_AXIS], elements[INCLINATION]
    elements[PHASE] += phase_response(orbit, axis, tilt) * integral
    elements[[APSE, NODE]] += oblateness_response(orbit, axis, tilt) * integral
    return elements


def _dropped_by_sgp4(orbit: MeanOrbits, sidebands: Ints) -> Complexes:
    """Brouwer's short-period terms of J2 that hold e. Over a, indexed by [axis, k, q]."""
    cosine, sine = np.cos(orbit.inclination), np.sin(orbit.inclination)
    count = 2 * len(sidebands) + 6
    anomaly, mean_latitude = (2 * np.pi * np.arange(points) / points for points in (count, 8))
    perigee = mean_latitude[:, None] - anomaly
    nearness = earth.RADIUS / (orbit.semi_major_axis * (1 - orbit.eccentricity**2))  # R / p
    # J3 adds a frozen part to the mean eccentricity vector, and J2 acts on the sum.
    vector = orbit.eccentricity * np.exp(1j * perigee) - 1j * orbit.pear_ratio * sine
    e, anomaly = np.abs(vector), mean_latitude[:, None] - np.angle(vector)
    angle, eta, polar = true_anomaly(anomaly, e), np.sqrt(1 - e**2), sine**2
    centre, e_cos, e_sin = angle - anomaly, e * np.cos(angle), e * np.sin(angle)
    latitude = mean_latitude[:, None] + centre
    cos2, sin2 = np.cos(2 * latitude), np.sin(2 * latitude)

    # Changes of the radius, the argument of latitude, the node and the inclination.
    strength = -earth.J2 / 4 * nearness**2
    radial = (2 - 3 * polar) * (e_cos / (1 + eta) + 1 - eta / (1 + e_cos))
    steady = 5 - 6 * polar + (2 + e_cos) / (1 + eta) * (1 - 1.5 * polar)
    advance = (
        -3 * (4 - 5 * polar) * centre
        + (4 - 6 * polar) * e_cos * sin2
        - 2 * e_sin * (steady + (1 - 2 * polar) * cos2)
    )
    node = cosine * (6 * centre - 4 * e_cos * sin2 + 2 * e_sin * (3 + cos2))
    tilt = -cosine * sine * (4 * e_cos * cos2 + 2 * e_sin * sin2)
    along = strength * (advance + cosine * node)
    across = strength * (tilt * np.sin(latitude) - sine * node * np.cos(latitude))
    moves = eta**2 * np.array([strength * radial, along / (1 + e_cos), across / (1 + e_cos)])
    return np.fft.fft2(moves, norm="forward")[:, np.arange(-3, 4)][:, :, sidebands]
