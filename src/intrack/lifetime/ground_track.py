"""Where an object may come down: the track of its 90% window, and how that looks from a site."""

from dataclasses import dataclass

import erfa
import numpy as np

from intrack.lifetime.descent import Descent
from intrack.orbits.arrays import Floats
from intrack.orbits.site import Site, elevation
from intrack.orbits.time import DAY

LONGEST_WINDOW = DAY  # A longer one's track covers all the latitudes that the orbit reaches.
_STEP = 5.0  # s


@dataclass(frozen=True)
class GroundTrack:
    times: Floats
    positions: Floats  # Earth-fixed, at 80 km

    @classmethod
    def of(cls, descent: Descent, earliest: float, latest: float) -> "GroundTrack":
        times = np.linspace(earliest, latest, int((latest - earliest) / _STEP) + 2)
        return cls(times, descent.places(times))

    def degrees(self) -> tuple[Floats, Floats]:
        """Longitude and geodetic latitude."""
        longitude, latitude, _ = erfa.gc2gd(erfa.WGS84, self.positions)
        return np.degrees(longitude), np.degrees(latitude)

    def highest_from(self, site: Site) -> tuple[float, float]:
        """The greatest elevation in degrees, and its time."""
        angles = elevation((self.positions - site.position) @ site.axes.T)
        return float(angles.max()), float(self.times[angles.argmax()])
