"""Whether a satellite is sunlit, and whether a site is dark."""

import erfa
import numpy as np

from intrack.environment.earth_orientation import EarthOrientation
from intrack.navigation.passes.crossings import Paths, positive_spans
from intrack.orbits import earth
from intrack.orbits.arrays import Bools, Floats, Ints, dot, norm, sums
from intrack.orbits.frames import EME2000_FROM_GCRF
from intrack.orbits.site import Site, elevation
from intrack.orbits.time import JD_ORIGIN, Tabulated, tt_days, whole_microseconds

_sun = Tabulated(
    lambda t: -erfa.DAU * erfa.epv00(JD_ORIGIN, tt_days(t))[0]["p"] @ EME2000_FROM_GCRF.T
)


def shadow_clearance(positions: Floats, times: Floats, orientation: EarthOrientation) -> Floats:
    """Metres by which the line from an Earth-fixed position to the Sun's centre clears a round Earth."""
    sunward = _earth_fixed(_sun(times), times, orientation) - positions
    ahead = np.minimum(dot(positions, sunward), 0) / norm(sunward)
    return np.sqrt(np.abs(dot(positions, positions) - ahead**2)) - earth.RADIUS


def sun_elevation(site: Site, times: Floats, orientation: EarthOrientation) -> Floats:
    """The apparent elevation of the Sun's centre in degrees, without refraction."""
    # The Sun's aberration is its motion about the Earth in the time that its light takes.
    apparent = _sun(times - erfa.AULT * norm(_sun(times)) / erfa.DAU)
    return elevation((_earth_fixed(apparent, times, orientation) - site.position) @ site.axes.T)


def _earth_fixed(positions: Floats, times: Floats, orientation: EarthOrientation) -> Floats:
    return orientation.itrf_states(times, np.c_[positions, 0 * positions])[:, :3]


def lighting(
    paths: Paths,
    path: Ints,
    ends: Floats,
    origins: Floats,
    site: Site,
    depression: float,
    orientation: EarthOrientation,
) -> dict[str, Floats | Bools]:
    """The columns on light, for passes whose `ends` are seconds along paths that begin at `origins`."""

    def sunlight(row: Ints, seconds: Floats) -> Floats:
        positions = paths.position(path[row], seconds) @ site.axes + site.position
        return shadow_clearance(positions, origins[row] + seconds, orientation)

    def darkness(row: Ints, seconds: Floats) -> Floats:
        return -depression - sun_elevation(site, origins[row] + seconds, orientation)

    each = np.arange(len(path))
    lit, dark = positive_spans(sunlight, ends)[0], positive_spans(darkness, ends)
    owner, seen = positive_spans(lambda part, at: sunlight(dark[0][part], at), dark[1][:, ::2])
    owner, (first, last) = dark[0][owner], np.full((2, len(path)), np.nan)
    np.fmin.at(first, owner, seen[:, 0])
    np.fmax.at(last, owner, seen[:, 2])
    return {
        "sunlit": np.isin(each, lit),
        "dark": np.isin(each, dark[0]),
        "visible": np.isin(each, owner),
        "visible_from": whole_microseconds(origins + first),
        "visible_until": whole_microseconds(origins + last),
        "visible_s": sums(owner, seen[:, 2] - seen[:, 0], len(path)),
    }
