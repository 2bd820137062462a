"""Orbits averaged over a revolution, and how fast drag, J2, the Sun and the Moon change them."""

from dataclasses import dataclass, fields, replace

import erfa
import numpy as np
import polars as pl

from intrack.environment.gravity import tide_raising_bodies
from intrack.history.modelled_decay import DailyWeather, density_on_orbit
from intrack.orbits import earth
from intrack.orbits.arrays import Complexes, Floats, Ints
from intrack.orbits.elements import mean_motion_at
from intrack.orbits.mean_elements import mean_semi_major_axis
from intrack.orbits.secular import j3_ratio, oblateness_rate
from intrack.orbits.time import tt_days
from intrack.propagation.sgp4.set_fit import elements_through
from intrack.records import column

REENTRY_HEIGHT = 80e3  # m
_HEIGHTS = 1000 * np.array([80, 100, 120, 150, 200, 250, 300, 400, 600])
_SCALE_HEIGHTS = 1000 * np.array([6, 6, 9, 18, 30, 38, 45, 54, 70])
_POINTS = 10
_ANGLES = 2 * np.pi * (np.arange(_POINTS) + 0.5) / _POINTS - np.pi
_MOMENTS = (3 * np.arange(_POINTS) % _POINTS + 0.5) / _POINTS - 0.5  # Each point has its own time.
ECCENTRIC = 0.05  # Above it, the Sun and the Moon move a perigee by a kilometre in a month.


def scale_height(heights: Floats) -> Floats:
    """The air's rough scale height, in metres. It only sizes steps and spaces points."""
    return np.interp(heights, _HEIGHTS, _SCALE_HEIGHTS)


@dataclass(frozen=True)
class MeanOrbits:
    """SGP4's mean elements at `times`. Angles in the plane count from the ascending node."""

    times: Floats
    axis: Floats
    free_shape: Complexes  # e exp(i perigee), without the part that J3 holds still
    inclination: Floats
    node: Floats
    phase: Floats  # the mean argument of latitude, not wrapped

    @classmethod
    def of(cls, records: pl.DataFrame) -> "MeanOrbits":
        epochs, elements = column(records, "epoch"), column(records, "elements")
        if len(vectors := np.flatnonzero(np.isnan(elements[:, 0]))):
            elements[vectors] = elements_through(epochs[vectors], column(records, "state")[vectors])
        _, e, perigee, inclination, anomaly, _, node = elements.T
        axis = mean_semi_major_axis(elements)
        return cls(epochs, axis, e * np.exp(1j * perigee), inclination, node, perigee + anomaly)

    def __getitem__(self, rows: Ints) -> "MeanOrbits":
        return MeanOrbits(*(getattr(self, each.name)[rows] for each in fields(self)))

    @property
    def shape(self) -> Complexes:
        frozen = -j3_ratio(self.axis, np.abs(self.free_shape)) * np.sin(self.inclination)
        return self.free_shape + 1j * frozen

    @property
    def height(self) -> Floats:
        """Over the equator's radius, as is the `perigee`."""
        return self.axis - earth.RADIUS

    @property
    def perigee(self) -> Floats:
        return self.axis * (1 - np.abs(self.shape)) - earth.RADIUS

    def moved(
        self, seconds: Floats, rise: Floats | float = 0.0, reshaping: Complexes | float = 0.0
    ) -> "MeanOrbits":
        """So much later, with a steady change of axis and shape on the way, while J2 turns them."""
        axis, cos_i = self.axis + rise / 2, np.cos(self.inclination)
        motion, roundness = mean_motion_at(axis), 1 - np.abs(self.free_shape) ** 2
        turn = oblateness_rate(motion, axis, np.abs(self.free_shape)) * seconds
        apse = turn * (5 * cos_i**2 - 1)
        anomaly = motion * seconds + turn * np.sqrt(roundness) * (3 * cos_i**2 - 1)
        return replace(
            self,
            times=self.times + seconds,
            axis=self.axis + rise,
            free_shape=self.free_shape * np.exp(1j * apse) + reshaping * np.exp(0.5j * apse),
            node=self.node - 2 * turn * cos_i,
            phase=self.phase + apse + anomaly,
        )

    def drag(self, weather: DailyWeather, seconds: Floats) -> tuple[Floats, Complexes]:
        """The rates of axis and shape for a Cd A/m of 1 m^2/kg, over `seconds` about each time."""
        shape, axis = self.shape[:, None], self.axis[:, None]
        cos_i = np.cos(self.inclination)[:, None]
        e = np.abs(shape)
        # An eccentric orbit meets air only near its perigee, so the points crowd there.
        crowding = (1 + axis * e / (2 * scale_height(self.perigee)[:, None])) ** -0.5
        tangent = crowding * np.tan(_ANGLES / 2)
        r_over_a = 1 - e * (1 - tangent**2) / (1 + tangent**2)
        weights = r_over_a * crowding / np.cos(_ANGLES / 2) ** 2 / (1 + tangent**2) / _POINTS
        angle = np.angle(shape) + 2 * np.arctan(np.sqrt((1 + e) / (1 - e)) * tangent)
        bulge = earth.J2 * earth.RADIUS**2 / (4 * axis * (1 - e**2))
        periodic = (1 - cos_i**2) * np.cos(2 * angle)
        steady = 3 * r_over_a * (3 * cos_i**2 - 1) / np.sqrt(1 - e**2)
        radius = axis * r_over_a + bulge * (periodic - steady)
        times = self.times[:, None] + seconds[:, None] * _MOMENTS
        node = self.node[:, None]
        density = density_on_orbit(times, radius, angle, node, cos_i, weather, REENTRY_HEIGHT)
        speed = np.sqrt(earth.MU / axis * (2 / r_over_a - 1))
        braking = weights * density * speed * (1 - earth.SPIN * radius * cos_i / speed) ** 2
        sinking = (braking * speed**2).sum(axis=1) * self.axis**2 / earth.MU
        return -sinking, -(braking * (shape + np.exp(1j * angle))).sum(axis=1)

    def third_bodies(self) -> Complexes:
        """The rate at which the Sun and the Moon stretch an `ECCENTRIC` orbit."""
        rates = np.zeros(len(self.axis), complex)
        if len(rows := np.flatnonzero(np.abs(self.free_shape) > ECCENTRIC)):
            some, days = self[rows], tt_days(self.times[rows])
            to_plane = erfa.rx(some.inclination, erfa.rz(some.node, np.eye(3)))
            to_apse = erfa.rz(np.angle(some.free_shape), to_plane)
            for mu, place in tide_raising_bodies(days):
                ahead, across, _ = (local := erfa.DAU * erfa.rxp(to_apse, place)).T
                rates[rows] -= 7.5 * mu * ahead * across / erfa.pm(local) ** 5
            roundness = 1 - np.abs(some.free_shape) ** 2
            rates[rows] *= some.free_shape * np.sqrt(roundness * some.axis**3 / earth.MU)
        return rates
