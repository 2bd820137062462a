"""The height and plane of a nearly circular orbit over years, from positions that lie days apart."""

from dataclasses import dataclass
from itertools import product

import erfa
import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import median_filter
from scipy.optimize import least_squares

from intrack.orbits import earth
from intrack.orbits.arrays import Floats, States, dot, norm
from intrack.orbits.elements import mean_motion_at
from intrack.orbits.frames import cirs_from_eme2000, rotate, turned_about_z

FEWEST_POSITIONS = 12
_RADIUS_NOISE = 200.0  # m: the short waves of gravity


@dataclass(frozen=True)
class MeanOrbit:
    """An orbit that sinks under drag and turns under J2. Its axes are those of the true equator."""

    times: Floats
    radii: Floats  # m, as a mean over a revolution
    nodes: Floats  # rad
    perigees: Floats  # how far the line of apsides has turned, rad
    inclination: float
    waves: Floats  # m, the amplitudes of `_waves` in the radius
    ballistic: float  # the constant Cd A/m that explains the decay best, m^2/kg
    misfit: float  # m, the median distance of the positions from this orbit

    @classmethod
    def fit(cls, times: Floats, positions: Floats, air_met: Floats) -> "MeanOrbit":
        """`air_met` is the integral of the density up to each position's time, in kg s/m^3."""
        radii, met = norm(positions), air_met / np.ptp(air_met)
        trend = np.polyval(np.polyfit(met, radii, 1), met)
        rate = 1.5 * earth.J2 * (earth.RADIUS / trend) ** 2 * mean_motion_at(trend)
        precession = cumulative_trapezoid(rate, times, initial=0)

        def in_plane(plane: Floats, count: int | None = None) -> Floats:
            nodes = plane[1] - np.cos(plane[0]) * precession[:count]
            return turned_about_z(positions[:count], -nodes) @ erfa.rx(plane[0], np.eye(3)).T

        def off_plane(plane: Floats, count: int) -> Floats:
            return in_plane(plane, count)[:, 2]

        # Over years the node makes whole turns, so the fit grows from the first positions.
        grid = np.radians(list(product(range(1, 180, 2), range(0, 360, 5))))
        plane = min(grid, key=lambda plane: np.abs(off_plane(plane, 8)).sum())
        for doubling in range(3, len(times).bit_length() + 1):
            plane = least_squares(off_plane, plane, args=(2**doubling,)).x
        x, y, across = in_plane(plane).T
        perigees = precession * (2 - 2.5 * np.sin(plane[0]) ** 2)
        terms = np.c_[np.ones(len(met)), met, _waves(np.arctan2(y, x), perigees)]
        sizes = np.linalg.lstsq(terms, radii)[0]
        robust = {"loss": "soft_l1", "f_scale": _RADIUS_NOISE}
        sizes = least_squares(lambda sizes: terms @ sizes - radii, sizes, **robust).x
        left = radii - terms @ sizes
        steps = median_filter(left, 5, mode="nearest")  # what burns and changes of attitude add
        return cls(
            times,
            terms[:, :2] @ sizes[:2] + steps,
            plane[1] - np.cos(plane[0]) * precession,
            perigees,
            plane[0],
            sizes[2:],
            -sizes[1] / np.ptp(air_met) / np.sqrt(earth.MU * radii.mean()),
            float(np.median(np.hypot(left - steps, across))),
        )

    def radius(self, times: Floats) -> Floats:
        return np.interp(times, self.times, self.radii)

    def positions(self, times: Floats, angles: Floats) -> Floats:
        """In metres, at those arguments of latitude."""
        waves = _waves(angles, np.interp(times, self.times, self.perigees))
        flat = np.c_[np.cos(angles), np.sin(angles), np.zeros(len(angles))]
        flat *= (self.radius(times) + waves @ self.waves)[:, None]
        nodes = np.interp(times, self.times, self.nodes)
        return turned_about_z(flat @ erfa.rx(self.inclination, np.eye(3)), nodes)

    def state_at_node(self, time: float, raised: float) -> States:
        """One state in EME2000 that begins this orbit, or one `raised` by some metres."""
        step, times = 0.01, np.full(3, time)
        before, here, after = points = self.positions(times, step * np.arange(-1, 2))
        radii, motion = norm(points) + raised, mean_motion_at(self.radius(times)[:1] + raised)
        climb = motion * (radii[2] - radii[0]) / (2 * step)
        pull = earth.MU / radii[1] ** 2 * (1 + 1.5 * earth.J2 * (earth.RADIUS / radii[1]) ** 2)
        speed = np.sqrt(radii[1] * (pull + np.diff(radii, 2) * (motion / step) ** 2))
        up = here / norm(here)
        ahead = after - before - dot(after - before, up) * up
        state = np.r_[radii[1] * up, climb * up + speed * ahead / norm(ahead)]
        return rotate(cirs_from_eme2000(times[:1]).mT, state[None])


def _waves(angles: Floats, perigees: Floats) -> Floats:
    """The frozen eccentricity, J2's wave, and the free eccentricity, which turns."""
    anomaly = angles - perigees
    return np.c_[np.sin(angles), np.cos(2 * angles), np.cos(anomaly), np.sin(anomaly)]
