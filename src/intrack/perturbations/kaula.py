"""The gravity field along an orbit, as a sum of waves (Kaula, Theory of Satellite Geodesy, ch. 3).

Wave (k, m, q) is the real part of `amplitude * exp(i psi)`, with
`psi = k (perigee + M) + q M + m (node - sidereal angle)`. Kaula's l - 2p is k here.
"""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy.special import sph_harm_y

from intrack.environment.gravity import REFERENCE_RADIUS, stokes_coefficients
from intrack.orbits import earth
from intrack.orbits.arrays import Bools, Complexes, Floats, Ints
from intrack.orbits.mean_elements import WGS72_MU, WGS72_RADIUS, WGS72_ZONALS
from intrack.perturbations.mean_orbit import MeanOrbits, true_anomaly

# A resonance builds up even short waves of the field, which do nothing within one revolution.
QUICK_DEGREE, SLOW_DEGREE = 30, 60
QUICK_HARMONICS = range(-8, 11)  # Faster waves move a satellite by centimetres.
# Lagrange's equations divide by e and by sin i, but their results have a limit.
_LEAST_ECCENTRICITY, _LEAST_INCLINATION = 1e-6, 1e-3


@cache
def _fields() -> Complexes:
    """EGM-96 by [order, degree], three times: less SGP4's J2, less its J3 too, and less its J4 too."""
    fields = np.repeat(stokes_coefficients(SLOW_DEGREE).T[None], 3, axis=0)
    fields[:, :, :2] = 0
    scale = WGS72_RADIUS / REFERENCE_RADIUS * np.cbrt(earth.MU / WGS72_MU)
    for degree, zonal in WGS72_ZONALS.items():
        fields[degree - 2 :, 0, degree] += zonal * scale**degree / np.sqrt(2 * degree + 1)
    return fields.astype(np.complex64)


@cache
def _rotation_factors(degree: int) -> tuple[Floats, Floats]:
    """A turn of one degree's harmonics about the line of nodes, by [k, spin] and [spin, m].

    These are the eigenvectors of the turn. The first has the harmonics' values on the equator in it.
    """
    orders = np.arange(-degree, degree + 1)
    ladder = np.diag(np.sqrt(degree * (degree + 1) - orders[1:] * orders[:-1]) / 2, 1)
    vectors = np.linalg.eigh(ladder + ladder.T).eigenvectors
    on_equator = sph_harm_y(degree, orders, np.pi / 2, 0.0).real * ((degree + orders + 1) % 2)
    geodesy = (-1.0) ** orders * np.sqrt(4 * np.pi * (2 - (orders == 0)))
    return on_equator[:, None] * vectors, (geodesy[:, None] * vectors)[degree:].T


@lru_cache(maxsize=64)
def _stacked_factors(
    top: int, harmonics: range, orders: tuple[int, ...]
) -> tuple[Floats, Floats, Complexes]:
    by_harmonic = np.zeros((top + 1, len(harmonics), 2 * top + 1), np.float32)
    by_order = np.zeros((top + 1, 2 * top + 1, len(orders)), np.float32)
    k, m = np.array(harmonics), np.array(orders)
    for degree in range(top + 1):
        left, right = _rotation_factors(degree)
        spins = slice(top - degree, top + degree + 1)
        by_harmonic[degree][np.abs(k) <= degree, spins] = left[k[np.abs(k) <= degree] + degree]
        by_order[degree][spins, m <= degree] = right[:, m[m <= degree]]
    unit = np.where(np.add.outer(k, m) % 2, 1j, 1).astype(np.complex64)
    return by_harmonic, by_order, unit[:, :, None]


def inclination_functions(
    inclination: float, top: int, harmonics: range, orders: tuple[int, ...]
) -> tuple[Floats, Complexes]:
    """Normalised F and dF/di up to degree `top`, by [derivative, k, m, degree], and their unit.

    Each is real or imaginary, so its unit is 1 or i, and one sum of cosine and sine gives both kinds.
    """
    by_harmonic, by_order, unit = _stacked_factors(top, harmonics, orders)
    spins = np.arange(-top, top + 1)
    cosine, sine = np.cos(spins * inclination), np.sin(spins * inclination)
    turn = np.array([cosine + sine, spins * (cosine - sine)], np.float32)
    return (by_harmonic @ (turn[:, None, :, None] * by_order)).transpose(0, 2, 3, 1), unit


def eccentricity_functions(
    eccentricity: float, top: int, harmonics: range, sidebands: Ints
) -> Floats:
    """Hansen's G and dG/de, indexed by [derivative, k, degree, q]."""
    count = len(sidebands) + 1
    anomalies = np.pi * (np.arange(count) + 0.5) / count  # The integrands are even in M.
    angle, eta2 = true_anomaly(anomalies, eccentricity), 1 - eccentricity**2
    nearness = (1 + eccentricity * np.cos(angle)) / eta2  # a / r
    powers, multiples = np.arange(top + 1)[:, None] + 1, np.array(harmonics)[:, None, None]
    radial = nearness**powers / count
    phases = multiples * (angle - anomalies)[:, None] - anomalies[:, None] * sidebands
    cosines = np.cos(phases)
    angle_slope = np.sin(angle) * (2 + eccentricity * np.cos(angle)) / eta2
    through_radius = (radial * powers * nearness * np.cos(angle)) @ cosines
    through_angle = (radial * angle_slope) @ (multiples * np.sin(phases))
    return np.array([radial @ cosines, through_radius - through_angle])


@dataclass(frozen=True)
class Waves:
    """What the field beyond SGP4's does to one mean orbit. Arrays are indexed by [k, m, q]."""

    orbit: MeanOrbits
    top: int = QUICK_DEGREE
    harmonics: range = QUICK_HARMONICS
    orders: tuple[int, ...] = tuple(range(QUICK_DEGREE + 1))

    @classmethod
    def around_slow(cls, orbit: MeanOrbits) -> "Waves":
        """A few waves, among which are all the slow ones."""
        reach = _sideband_reach(orbit)
        nearest = [round(count * _revolutions_per_day(orbit)) for count in range(5)]
        orders = tuple(order for order in nearest if order <= SLOW_DEGREE)
        return cls(orbit, SLOW_DEGREE, range(-reach, len(orders) + reach), orders)

    @cached_property
    def sidebands(self) -> Ints:
        reach = _sideband_reach(self.orbit)
        return np.arange(-reach, reach + 1)

    @cached_property
    def multiples(self) -> tuple[Ints, Ints, Ints]:
        """Of M, of the perigee and of the node's longitude, in each wave's phase."""
        harmonics = np.array(self.harmonics)[:, None, None]
        return harmonics + self.sidebands, harmonics, np.array(self.orders)[:, None]

    @property
    def frequencies(self) -> Floats:
        """In rad/s."""
        orbit, (of_anomaly, of_perigee, of_node) = self.orbit, self.multiples
        return (
            of_anomaly * orbit.anomaly_rate
            + of_perigee * orbit.perigee_rate
            + of_node * (orbit.node_rate - earth.SPIN)
        )

    @property
    def slow(self) -> Bools:
        """The zonal waves that do not depend on M, and those nearest to each resonance."""
        of_anomaly, _, of_node = self.multiples
        resonant = of_node == np.round(of_anomaly * _revolutions_per_day(self.orbit))
        return resonant & (of_anomaly < 5)

    @property
    def rates(self) -> Complexes:
        """Lagrange's equations, in 1/s, for the elements of `perturbations`, each by itself."""
        orbit, (of_anomaly, of_perigee, of_node) = self.orbit, self.multiples
        e = max(float(orbit.eccentricity), _LEAST_ECCENTRICITY)
        eta = np.sqrt(1 - e**2)
        inclination = min(
            max(float(orbit.inclination), _LEAST_INCLINATION), np.pi - _LEAST_INCLINATION
        )
        degrees = np.arange(self.top + 1)[:, None]
        strength = orbit.anomaly_rate * (REFERENCE_RADIUS / orbit.semi_major_axis) ** degrees
        hansen, hansen_slope = eccentricity_functions(e, self.top, self.harmonics, self.sidebands)
        by_phase = 2 * (degrees + 1) * hansen + eta * e / (1 + eta) * hansen_slope
        by_degree = strength * np.concatenate([hansen, by_phase, hansen_slope], axis=2)
        by_degree = by_degree.astype(np.complex64)
        functions, unit = inclination_functions(inclination, self.top, self.harmonics, self.orders)
        fields = _fields()[:, self.orders, : self.top + 1]
        sums = np.multiply(functions, fields[0], order="C") @ by_degree
        # SGP4 has the slow effects of J3 and the secular ones of J4, and nothing else of them.
        slow, secular = (np.tile(of_anomaly == 0, 3) & mask for mask in (True, of_perigee == 0))
        for field, waves in ((fields[1], slow), (fields[2], secular)):
            zonal = (functions[:, :, :1] * field[0]) @ by_degree
            sums[:, :, :1] = np.where(waves, zonal, sums[:, :, :1])
        sums *= unit

        # The disturbing function over n a^2, and its slopes.
        width = len(self.sidebands)
        potential, phase, by_eccentricity = (
            sums[0, ..., n * width :][..., :width] for n in range(3)
        )
        tilting = (of_perigee * np.cos(inclination) - of_node) / (eta * np.sin(inclination))
        rates = [
            phase,
            2j * of_anomaly * potential,
            1j * eta / e * (eta * of_anomaly - of_perigee) * potential,
            eta * by_eccentricity,
            1j * tilting * potential,
            sums[1, ..., :width] / eta,
        ]
        return np.array(rates, np.complex64)


def _sideband_reach(orbit: MeanOrbits) -> int:
    """The largest q that counts. Each sideband is smaller by about e times the degree."""
    return 1 + min(int(np.ceil(12 * max(float(orbit.eccentricity) - 0.003, 0) ** 0.6)), 9)


def _revolutions_per_day(orbit: MeanOrbits) -> float:
    """Both counted from the node."""
    return float((orbit.anomaly_rate + orbit.perigee_rate) / (earth.SPIN - orbit.node_rate))
