"""A named site, with the horizon that its surroundings leave it."""

from dataclasses import dataclass

import numpy as np

from intrack.orbits.arrays import Floats
from intrack.orbits.site import Site, azimuth, elevation


@dataclass(frozen=True)
class Station:
    """Its `mask` has rows of azimuth and elevation in degrees, rising in azimuth from 0 to 360."""

    name: str
    site: Site
    min_elevation: float = 0.0
    mask: Floats | None = None

    def horizon(self, azimuths: Floats) -> Floats:
        """The elevation in degrees at which a satellite rises or sets, at each azimuth."""
        masked = (
            np.full_like(azimuths, -90) if self.mask is None else np.interp(azimuths, *self.mask.T)
        )
        return np.maximum(masked, self.min_elevation)

    def clearance(self, local: Floats) -> Floats:
        """Degrees above the horizon, of positions on the site's axes."""
        return elevation(local) - self.horizon(azimuth(local))
