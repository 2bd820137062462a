"""The gravity field along an orbit, as a sum of waves (Kaula, Theory of Satellite Geodesy, ch. 3).

Wave (k, m, q) is the real part of `amplitude * exp(i psi)`, with
`psi = k (perigee + M) + q M + m (node - sidereal angle)`. Kaula's l - 2p is k here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from intrack.caching import cached_property
from intrack.environment.gravity import REFERENCE_RADIUS, stokes_coefficients
from intrack.orbits import earth
from intrack.orbits.arrays import Bools, Complexes, Floats, Ints, groups
from intrack.orbits.near_earth import WGS72_MU, WGS72_RADIUS, WGS72_ZONALS
from intrack.perturbations.mean_orbit import MeanOrbits, true_anomaly

# A resonance builds up even short waves of the field, which do nothing within one revolution.
QUICK_DEGREE, SLOW_DEGREE = 30, 60
QUICK_HARMONICS = range(-8, 11)  # Faster waves move a satellite by centimetres.
_RESONANCES, _AT_ONCE = 5, 64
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
def _rotation_factors() -> tuple[Floats, Floats]:
    """A turn of each degree's harmonics about the line of nodes, by [spin, degree, k] and [spin,
    degree, m]. Spins and k count from minus the top degree, and there is a last degree of zeros.

    These are the eigenvectors of the turn. The first has the harmonics' values on the equator in it.
    """
    size = 2 * SLOW_DEGREE + 1
    by_harmonic, by_order = np.zeros((2, size, SLOW_DEGREE + 2, size), np.float32)
    central = np.cumprod(np.r_[1, 1 - 0.5 / np.arange(1, size)])  # (2n choose n) / 4^n
    for degree in range(SLOW_DEGREE + 1):
        orders = np.arange(-degree, degree + 1)
        own = slice(SLOW_DEGREE - degree, SLOW_DEGREE + degree + 1)
        ladder = np.diag(np.sqrt(degree * (degree + 1) - orders[1:] * orders[:-1]) / 2, 1)
        vectors = np.linalg.eigh(ladder + ladder.T).eigenvectors.T
        above, below = (degree + orders) // 2, (degree - orders) // 2
        on_equator = (-1.0) ** above * np.sqrt((2 * degree + 1) * central[above] * central[below])
        by_harmonic[own, degree, own] = vectors * on_equator * ((degree + orders + 1) % 2)
        geodesy = (-1.0) ** orders * np.sqrt(2 - (orders == 0))
        by_order[own, degree, : degree + 1] = (vectors * geodesy)[:, degree:]
    return by_harmonic, by_order


def _degrees(top: int, harmonics: range) -> Ints:
    """By [k, j]: every second degree, as only those of k's parity count. One may be past the top."""
    return np.array(harmonics)[:, None] % 2 + 2 * np.arange(top // 2 + 1)


def inclination_table(
    top: int, harmonics: range, orders: tuple[int, ...], times: Complexes | float = 1.0
) -> Complexes:
    """The normalised F `times` a factor, as a Fourier series in the inclination, by [spin, k, j, m]."""
    k, m, degrees = np.array(harmonics), np.array(orders), _degrees(top, harmonics)
    degrees = np.where(degrees > top, -1, degrees)
    left, right = (each[SLOW_DEGREE - top : SLOW_DEGREE + top + 1] for each in _rotation_factors())
    by_order = right[:, degrees[:2, :, None], m][:, np.arange(len(k)) % 2]
    table = left[:, degrees, SLOW_DEGREE + k[:, None], None] * by_order
    # Each F is real or imaginary, so one sum of cosine and sine gives both kinds.
    units = np.where(np.add.outer(k, m) % 2, 1j, 1)[:, None]
    return np.multiply(table, (units * times).astype(np.complex64), order="C")


def at_inclinations(table: Complexes, inclinations: Floats, apart: bool = True) -> Complexes:
    """An `inclination_table`'s series and its derivative, by [orbit, derivative, k, j, m].

    One product for all orbits is quicker, but taken `apart`, none's last digit depends on the others.
    """
    spins = np.arange(len(table)) - len(table) // 2
    cosine, sine = np.cos(np.outer(inclinations, spins)), np.sin(np.outer(inclinations, spins))
    turns = np.stack([cosine + sine, spins * (cosine - sine)], axis=1, dtype=np.float32)
    turns = turns if apart else turns.reshape(-1, len(spins))
    found = turns @ table.view(np.float32).reshape(len(spins), -1)
    return found.view(np.complex64).reshape(len(inclinations), 2, *table.shape[1:])


@lru_cache(maxsize=512)
def _field_table(top: int, harmonics: range, *columns: tuple[int, int]) -> Complexes:
    """F times the field. Each column names one of the `_fields`, and an order."""
    fields, orders = zip(*columns, strict=True)
    values = _fields()[fields, orders].T[np.minimum(_degrees(top, harmonics), top)]
    return inclination_table(top, harmonics, orders, values)


def eccentricity_functions(
    eccentricities: Floats, top: int, harmonics: range, sidebands: Ints
) -> Floats:
    """Hansen's G and dG/de, indexed by [derivative, orbit, k, q, j]."""
    count, e = len(sidebands) + 1, eccentricities[:, None, None, None]
    anomalies = np.pi * (np.arange(count) + 0.5) / count  # The integrands are even in M.
    angle, eta2 = true_anomaly(anomalies, e), 1 - e**2
    nearness = (1 + e * np.cos(angle)) / eta2  # a / r
    powers, multiples = _degrees(top, harmonics)[:, None] + 1, np.array(harmonics)[:, None, None]
    by_parity = np.exp(np.log(nearness).mT * powers[:2]) / count
    radial = by_parity[:, np.arange(len(harmonics)) % 2]
    shifts = np.exp(-1j * np.outer(sidebands, anomalies))
    turns = np.exp(1j * multiples * (angle - anomalies)) * shifts
    angle_slope = np.sin(angle) * (2 + e * np.cos(angle)) / eta2
    parts = turns.real, turns.real * nearness * np.cos(angle), turns.imag * multiples * angle_slope
    means = np.concatenate(parts, axis=2) @ radial
    value, through_radius, through_angle = np.split(means, 3, axis=2)
    return np.array([value, powers * through_radius - through_angle])


@dataclass(frozen=True)
class Waves:
    """What the field beyond SGP4's does to some like orbits. Arrays are indexed by [k, m, q, orbit]."""

    orbits: MeanOrbits
    reach: int  # the largest q that counts
    top: int = QUICK_DEGREE
    harmonics: range = QUICK_HARMONICS
    orders: tuple[int, ...] = tuple(range(QUICK_DEGREE + 1))

    @classmethod
    def quick(cls, orbits: MeanOrbits) -> Iterator[tuple[Ints, "Waves"]]:
        """Each few orbits' rows, and their waves."""
        for reach, alike in groups(_sideband_reach(orbits)):
            for rows in _few_at_once(alike, reach):
                yield rows, cls(orbits[rows], reach)

    @classmethod
    def around_slow(cls, orbits: MeanOrbits) -> Iterator[tuple[Ints, "Waves"]]:
        """Each few orbits' rows, and a few of their waves, of which only the `slow` ones hold."""
        nearest = np.round(np.outer(_revolutions_per_day(orbits), range(_RESONANCES)))
        keys = np.c_[_sideband_reach(orbits), nearest].astype(np.int64)
        kinds, kind_of = np.unique(keys, axis=0, return_inverse=True)
        for kind, alike in groups(kind_of):
            reach, *found = kinds[kind].tolist()
            orders = tuple(order for order in found if order <= SLOW_DEGREE)
            for rows in _few_at_once(alike, reach / 4):
                harmonics = range(-reach, len(orders) + reach)
                yield rows, cls(orbits[rows], reach, SLOW_DEGREE, harmonics, orders)

    @cached_property
    def sidebands(self) -> Ints:
        return np.arange(-self.reach, self.reach + 1)

    @cached_property
    def multiples(self) -> tuple[Ints, Ints, Ints]:
        """Of M, of the perigee and of the node's longitude, in each wave's phase."""
        harmonics = np.array(self.harmonics)[:, None, None, None]
        return harmonics + self.sidebands[:, None], harmonics, np.array(self.orders)[:, None, None]

    @property
    def frequencies(self) -> Floats:
        """In rad/s."""
        orbits, (of_anomaly, of_perigee, of_node) = self.orbits, self.multiples
        return (
            of_anomaly * orbits.anomaly_rate
            + of_perigee * orbits.perigee_rate
            + of_node * (orbits.node_rate - earth.SPIN)
        )

    @property
    def slow(self) -> Bools:
        """The zonal waves that do not depend on M, and those nearest to each resonance."""
        of_anomaly, _, of_node = self.multiples
        resonant = np.round(of_anomaly * _revolutions_per_day(self.orbits))
        return of_node == np.where(of_anomaly < _RESONANCES, resonant, -1)

    @property
    def rates(self) -> Complexes:
        """Lagrange's equations, in 1/s, for the elements of `perturbations`, each by itself."""
        of_anomaly, of_perigee, of_node = self.multiples
        e = np.maximum(self.orbits.eccentricity, _LEAST_ECCENTRICITY)
        eta = np.sqrt(1 - e**2)
        inclination = self.orbits.inclination.clip(_LEAST_INCLINATION, np.pi - _LEAST_INCLINATION)
        potential, phase, by_eccentricity, by_inclination = self._disturbance(e, inclination)
        tilting = (of_perigee * np.cos(inclination) - of_node) / (eta * np.sin(inclination))
        products = [
            (1, phase),
            (2j * of_anomaly, potential),
            (1j * eta / e * (eta * of_anomaly - of_perigee), potential),
            (eta, by_eccentricity),
            (1j * tilting, potential),
            (1 / eta, by_inclination),
        ]
        rates = np.empty((6, *potential.shape), np.complex64)
        for rate, (factor, slope) in zip(rates, products, strict=True):
            np.multiply(np.asarray(factor, np.complex64), slope, out=rate)
        return rates

    def _field_functions(self, inclination: Floats) -> Complexes:
        """`at_inclinations` for the orders, and then for the zonals of the other two `_fields`."""
        columns = [*((0, order) for order in self.orders), (1, 0), (2, 0)]
        if self.top != SLOW_DEGREE:
            table = _field_table(self.top, self.harmonics, *columns)
            return at_inclinations(table, inclination, apart=False)
        # Each order has slow waves at only a few harmonics, and the rest are left at 0.
        firsts, width = np.r_[: len(self.orders), 0, 0], len(self.sidebands)
        tables = [
            _field_table(self.top, self.harmonics[first : first + width], column)[..., 0]
            for first, column in zip(firsts, columns, strict=True)
        ]
        # A model's features rest on the slow waves, and magnify any change.
        found = at_inclinations(np.stack(tables, axis=1), inclination, apart=True)
        shape = len(inclination), 2, len(self.harmonics), found.shape[-1], len(columns)
        functions = np.zeros(shape, np.complex64)
        for place, first in enumerate(firsts):
            functions[:, :, first : first + width, :, place] = found[:, :, place]
        return functions

    def _disturbance(self, e: Floats, inclination: Floats) -> list[Complexes]:
        """The disturbing function over n a^2, and its slopes that move the phase, by e and by i."""
        orbits = self.orbits[:, None, None, None]
        degrees = _degrees(self.top, self.harmonics)[:, None]
        strength = orbits.anomaly_rate * (REFERENCE_RADIUS / orbits.semi_major_axis) ** degrees[:2]
        hansen, slope = eccentricity_functions(e, self.top, self.harmonics, self.sidebands)
        eta = np.sqrt(1 - e**2)
        by_phase = 2 * (degrees + 1) * hansen + (eta * e / (1 + eta))[:, None, None, None] * slope
        by_degree = np.concatenate([hansen, by_phase, slope], axis=2, dtype=np.float32)
        by_degree *= strength[:, np.arange(len(degrees)) % 2].astype(np.float32)
        functions = self._field_functions(inclination).view(np.float32)
        width = len(self.sidebands)
        both = [by_degree @ functions[:, 0], by_degree[:, :, :width] @ functions[:, 1]]
        sums = np.concatenate(both, axis=2).view(np.complex64)
        sums = sums.reshape(len(e), len(degrees), 4, width, -1)
        sums = np.ascontiguousarray(sums.transpose(2, 1, 4, 3, 0))
        # SGP4 has the slow effects of J3 and the secular ones of J4, and nothing else of them.
        of_anomaly, of_perigee, _ = self.multiples
        slow_zonals = np.where(of_perigee == 0, sums[:, :, -1:], sums[:, :, -2:-1])
        np.copyto(sums[:, :, :1], slow_zonals, where=of_anomaly == 0)
        return list(sums[:, :, :-2])


def _few_at_once(rows: Ints, cost: float) -> list[Ints]:
    """The rows in batches whose arrays stay in the processor's cache."""
    return np.array_split(rows, min(int(len(rows) * cost / _AT_ONCE) + 1, len(rows)))


def _sideband_reach(orbits: MeanOrbits) -> Ints:
    """Each sideband is smaller by about e times the degree."""
    beyond = np.ceil(12 * np.maximum(orbits.eccentricity - 0.003, 0) ** 0.6)
    return 1 + np.minimum(beyond, 9).astype(np.int64)


def _revolutions_per_day(orbits: MeanOrbits) -> Floats:
    """Revolutions for each turn of the Earth, both counted from the node."""
    return (orbits.anomaly_rate + orbits.perigee_rate) / (earth.SPIN - orbits.node_rate)
