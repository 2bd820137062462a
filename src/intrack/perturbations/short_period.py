"""The swings of a day or less that SGP4 leaves out, as displacements on the orbit's RSW axes."""

from dataclasses import dataclass

import numpy as np

from intrack.compiling import compiled, summed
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

_POINTS = 24
_ORDERS, _HARMONICS = QUICK_DEGREE + 1, np.array(QUICK_HARMONICS)


@dataclass(frozen=True)
class ShortPeriod:
    """Orbits' waves of displacement. Each orbit has `count` terms, from its `first`.

    With t = k (perigee + M) + q M for a term's `multiples` k and q, its `weights` in metres are those of
    [cos t, sin t] x [R, S, W] x [cos, sin] of m times the node's longitude, for each m in turn.
    `imitated` has the six elements by which an orbit's own fit has passed for the zonal waves.
    """

    first: Ints
    count: Ints
    multiples: Floats
    weights: Floats
    imitated: Floats

    @classmethod
    def of(cls, orbits: MeanOrbits, covered: Ints) -> "ShortPeriod":
        """The orbits that are not `covered` share a term of zeros."""
        first, count = np.zeros(len(orbits), np.int64), np.ones(len(orbits), np.int64)
        multiples, weights = [np.zeros((1, 2))], [np.zeros((1, _ORDERS, 2, 3, 2), np.float32)]
        imitated = np.zeros((len(orbits), 6))
        for places, waves in Waves.quick(orbits[covered]):
            rows, kept, amplitudes = covered[places], waves.sidebands[1:-1], _amplitudes(waves)
            imitated[rows] = _imitated(waves.orbits, kept, amplitudes[:, :, :, 0])
            pairs, terms = _as_real_terms(amplitudes, kept)
            count[rows] = len(pairs)
            first[rows] = sum(map(len, multiples)) + len(pairs) * np.arange(len(rows))
            multiples.append(np.tile(pairs, (len(rows), 1)))
            weights.append(terms)
        return cls(first, count, np.concatenate(multiples), np.concatenate(weights), imitated)

    @compiled("index", "elapsed", run="index")
    def at(self, orbits: MeanOrbits, index: Ints, elapsed: Floats) -> Floats:
        """Displacements and their rates, as six columns. Single precision is good to a millimetre."""
        orbit = orbits[index]
        anomaly, perigee, longitude = (
            (angle(elapsed) % (2 * np.pi)).astype(np.float32)
            for angle in (orbit.anomaly_at, orbit.perigee_at, orbit.node_longitude_at)
        )
        cos, sin = np.cos(longitude), np.sin(longitude)
        turns = [(np.ones_like(cos), 0 * cos)]
        for _ in range(1, _ORDERS):
            last_cos, last_sin = turns[-1]
            turns.append((last_cos * cos - last_sin * sin, last_sin * cos + last_cos * sin))

        def term(place: Ints) -> Floats:
            row = self.first[index] + place
            (k, q), weights = self.multiples[row].T, self.weights[row].T
            value = slope = np.zeros((3, 2, 1))
            for m, (cos, sin) in enumerate(turns):
                of_cos, of_sin = weights[:, :, :, m]
                value = value + of_cos * cos + of_sin * sin
                slope = slope + of_sin * (m * cos) + of_cos * (-m * sin)
            angle = (k + q).astype(np.float32) * anomaly + k.astype(np.float32) * perigee
            rate = ((k + q) * orbit.anomaly_rate + k * orbit.perigee_rate).astype(np.float32)
            spin = (orbit.node_rate - earth.SPIN).astype(np.float32)
            cos, sin = np.cos(angle), np.sin(angle)
            by_spin = spin * (slope[:, 0] * cos + slope[:, 1] * sin)
            moving = by_spin + rate * (value[:, 1] * cos - value[:, 0] * sin)
            return np.concatenate([value[:, 0] * cos + value[:, 1] * sin, moving]).T

        return summed(self.count[index], term)


def _amplitudes(waves: Waves) -> Complexes:
    """The displacement's amplitudes in m, by [orbit, axis, k, m, q], without the outermost sidebands."""
    orbits, sidebands, kept = waves.orbits, waves.sidebands, waves.sidebands[1:-1]
    elements = _steady_swings(orbits, waves.rates, np.where(waves.slow, np.inf, waves.frequencies))
    # An element moves the satellite by a function of M, which spreads a wave over its sidebands.
    anomalies = 2 * np.pi * np.arange(4 * len(sidebands)) / (4 * len(sidebands))
    e = orbits.eccentricity[:, None]
    angle = true_anomaly(anomalies, e)
    geometry = np.zeros((4, 6, *angle.shape), complex)
    geometry[:2, :4] = displacement_per_element(e, angle)
    # r (di sin u - sin i d(node) cos u), where u = perigee + M + (f - M) moves k up and down by one.
    arm = -geometry[0, SEMI_MAJOR_AXIS] * np.exp(1j * (angle - anomalies)) / 2
    geometry[2, [INCLINATION, NODE]] = 1j * arm, arm
    geometry[3] = geometry[2].conj()
    shifts = np.exp(1j * np.outer(anomalies, sidebands[:, None] - kept)) / len(anomalies)
    spread = geometry.reshape(-1, len(anomalies)) @ shifts
    spread = spread.reshape(4, 6, len(e), len(sidebands), -1).astype(np.complex64)
    by_move = spread.transpose(2, 0, 4, 1, 3).reshape(len(e), 4 * len(kept), -1)
    flat = elements.transpose(4, 0, 3, 1, 2).reshape(len(e), 6 * len(sidebands), -1)
    moves = (by_move @ flat).reshape(len(e), 4, len(kept), len(_HARMONICS), -1)
    moves = moves.transpose(0, 1, 3, 4, 2)
    amplitudes = np.zeros_like(moves[:, :3])
    amplitudes[:, :2] = moves[:, :2]
    amplitudes[:, 2, 1:] += moves[:, 2, :-1]
    amplitudes[:, 2, :-1] += moves[:, 3, 1:]
    amplitudes[:, :, np.abs(_HARMONICS) <= 3, 0] += _dropped_waves(orbits, kept)
    return amplitudes * orbits.semi_major_axis.astype(np.float32)[:, None, None, None, None]


def _as_real_terms(amplitudes: Complexes, sidebands: Ints) -> tuple[Floats, Floats]:
    """Waves (k, q) and (-k, -q) have one angle, and so make one term. Returns those, and the weights."""
    orbits, most = len(amplitudes), _HARMONICS[-1]
    grid = np.meshgrid(range(-most, most + 1), sidebands, indexing="ij")
    pairs = np.stack(grid, -1).reshape(-1, 2)
    waves = np.zeros((orbits, 2 * most + 1, len(sidebands), _ORDERS, 3), np.complex64)
    waves[:, _HARMONICS[0] + most :] = amplitudes.transpose(0, 2, 4, 3, 1)
    waves, middle = waves.reshape(orbits, len(pairs), _ORDERS, 3), len(pairs) // 2
    ahead, behind = waves[:, middle:], waves[:, middle::-1]
    terms = np.stack([ahead + behind, 1j * (ahead - behind)], axis=3).conj()
    terms[:, 0] /= 2
    return pairs[middle:].astype(float), terms.view(np.float32).reshape(-1, _ORDERS, 2, 3, 2)


def _imitated(orbits: MeanOrbits, sidebands: Ints, zonal: Complexes) -> Floats:
    """By [orbit, element]: those that best imitate the zonal waves, which a fit cannot tell from them.

    This is least squares over the revolution at the epoch. The period fixes a.
    """
    each, anomaly = orbits[:, None], 2 * np.pi * np.arange(_POINTS) / _POINTS
    turned = zonal * np.exp(1j * each.perigee * _HARMONICS)[:, None, :, None]
    waves = np.exp(1j * np.outer(_HARMONICS[:, None] + sidebands, anomaly))
    moves = (turned.reshape(3 * len(orbits), -1) @ waves).real.reshape(len(orbits), -1, 1)
    angle = true_anomaly(anomaly, each.eccentricity)
    geometry, latitude = displacement_per_element(each.eccentricity, angle), angle + each.perigee
    design = np.zeros((6, 3, *angle.shape))
    design[:4, :2] = geometry.swapaxes(0, 1)
    design[INCLINATION, 2] = geometry[0, SEMI_MAJOR_AXIS] * np.sin(latitude)
    design[NODE, 2] = -geometry[0, SEMI_MAJOR_AXIS] * np.cos(latitude)
    free = np.delete(design, SEMI_MAJOR_AXIS, axis=0)
    free = free.transpose(2, 0, 1, 3).reshape(len(orbits), 5, -1)
    fitted = np.linalg.solve(free @ free.mT, free @ moves)[..., 0]
    return np.insert(fitted, SEMI_MAJOR_AXIS, 0, axis=1) / each.semi_major_axis


def _steady_swings(orbits: MeanOrbits, rates: Complexes, frequencies: Floats) -> Complexes:
    """The integrals of the six elements' rates."""
    integral = (1 / frequencies.astype(np.float32)) * np.complex64(-1j)
    elements = rates * integral
    axis, tilt = elements[SEMI_MAJOR_AXIS] * integral, elements[INCLINATION] * integral
    by_axis, by_tilt = (
        np.array([phase_response(orbits, *unit), *oblateness_response(orbits, *unit)], np.complex64)
        for unit in ((1, 0), (0, 1))
    )
    for place, element in enumerate((PHASE, APSE, NODE)):
        elements[element] += by_axis[place] * axis + by_tilt[place] * tilt
    return elements


def _dropped_waves(orbits: MeanOrbits, sidebands: Ints) -> Complexes:
    """The amplitudes of `_dropped_by_sgp4`, over a, indexed by [orbit, axis, k, q]."""
    shape = len(orbits), 8, 2 * len(sidebands) + 6
    index, *steps = np.indices(shape).reshape(3, -1)
    angles = (2 * np.pi * step / points for step, points in zip(steps, shape[1:], strict=True))
    moves = _dropped_by_sgp4(orbits, index, *angles).reshape(*shape, 3).transpose(0, 3, 1, 2)
    return np.fft.fft2(moves, norm="forward")[:, :, np.arange(-3, 4)][..., sidebands]


@compiled("index", "mean_latitude", "anomaly", run="index")
def _dropped_by_sgp4(
    orbits: MeanOrbits, index: Ints, mean_latitude: Floats, anomaly: Floats
) -> Floats:
    """Brouwer's short-period terms of J2 that hold e, on the RSW axes and over a."""
    orbit, perigee = orbits[index], mean_latitude - anomaly
    cosine, sine = np.cos(orbit.inclination), np.sin(orbit.inclination)
    nearness = earth.RADIUS / (orbit.semi_major_axis * (1 - orbit.eccentricity**2))  # R / p
    # J3 adds a frozen part to the mean eccentricity vector, and J2 acts on the sum.
    e_x = orbit.eccentricity * np.cos(perigee)
    e_y = orbit.eccentricity * np.sin(perigee) - orbit.j3_ratio * sine
    e, anomaly = np.hypot(e_x, e_y), mean_latitude - np.arctan2(e_y, e_x)
    angle, eta, polar = true_anomaly(anomaly, e), np.sqrt(1 - e**2), sine**2
    centre, e_cos, e_sin = angle - anomaly, e * np.cos(angle), e * np.sin(angle)
    latitude = mean_latitude + centre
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
    return (eta**2 * np.stack([strength * radial, along / (1 + e_cos), across / (1 + e_cos)])).T
