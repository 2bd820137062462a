"""What an element set still has wrong about the real orbit, once theory and history have spoken."""

from dataclasses import dataclass

import numpy as np

from intrack.files.registry import Storable
from intrack.orbits import earth
from intrack.orbits.arrays import Bools, Floats
from intrack.perturbations.mean_orbit import MeanOrbits
from intrack.perturbations.recent_sets import RecentSets

FITTED = ("floor_m", "trailing_floor_m", "per_scatter", "daily_per_scatter")


@dataclass(frozen=True)
class SetError(Storable):
    """The first four are starting values for `calibration=precise`. conf/calibration explains each.

    `floor_m` and `trailing_floor_m` are sigmas that consecutive sets share, and so cannot reveal:
    today, and before sets were fitted around their epoch. The next two multiply the object's own
    scatter from set to set, to give a sigma at the start and its growth in a day.
    """

    floor_m: float = 2.96
    trailing_floor_m: float = 240.0
    per_scatter: float = 1.28
    daily_per_scatter: float = 0.17
    floor_height_km: float = 800.0  # Below it the floor grows, as a harmonic of the next degree.
    floor_degree: int = 15
    per_eccentricity_m: float = 600.0
    uncovered_m: float = 1000.0  # for an orbit that the theory does not cover
    supplemental_m: float = 300.0  # for a set fitted to a few hours of an operator's ephemeris
    unknown_drift_m: float = 8.0  # a day, of a drift that no history has shown yet
    settling_days: float = 3.0  # of history, over which that falls by e
    # A Gaussian's sigma over the scale of Student's t with 4 degrees, at the same 75% interval.
    sigma_per_scale: float = 1.2
    typical_share: float = 0.5  # of the variances, in the typical covariance
    velocity_floor_m_s: float = 0.0  # on each axis. Older models have neither this nor the next.
    unknown_tilt_m: float = 0.0  # of an inclination that no other set has confirmed yet

    def sigmas(
        self,
        orbits: MeanOrbits,
        recent: RecentSets,
        trailing: Bools,
        covered: Bools,
        supplemental: Bools,
    ) -> tuple[Floats, Floats]:
        """In m and in m/day, by [element, start], for the elements of `kaula`."""
        nearness = (earth.RADIUS + 1000 * self.floor_height_km) / orbits.semi_major_axis
        theory = np.hypot(
            self.floor_m * np.maximum(nearness, 1) ** self.floor_degree,
            np.where(covered, self.per_eccentricity_m * orbits.eccentricity, self.uncovered_m),
        )
        theory = np.hypot(theory, self.supplemental_m * supplemental)
        floor = np.hypot(theory, self.trailing_floor_m * trailing)
        # A last set that stands apart from the others may be an outlier, or may follow a burn.
        steady = np.sqrt(floor**2 + (self.per_scatter * recent.scatter) ** 2 + recent.offset**2 / 4)
        unseen = np.exp(-recent.days / self.settling_days)
        steady[2] = np.hypot(steady[2], self.unknown_tilt_m * unseen)
        unknown = self.unknown_drift_m * unseen
        daily = np.hypot(self.daily_per_scatter * np.hypot(recent.scatter, theory), unknown)
        daily[2] = self.daily_per_scatter * theory  # Nothing makes the inclination drift.
        shape, daily_shape = (np.hypot(*values[:2]) / np.sqrt(2) for values in (steady, daily))
        # The mean motion of a trailing fit is off by about its floor in a day.
        daily_phase = self.trailing_floor_m * trailing
        return (
            np.array([floor, theory, shape, shape, *steady[2:]]),
            np.array([daily_phase, 0 * floor, daily_shape, daily_shape, *daily[2:]]),
        )
