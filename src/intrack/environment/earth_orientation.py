"""UT1 and polar motion from the IERS table."""

import logging
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from intrack.environment.installed import earth_orientation_file
from intrack.orbits.arrays import Floats, States
from intrack.orbits.frames import itrf_from_eme2000, itrf_states
from intrack.orbits.time import iso_of, start_of_day, utc_day, utc_seconds
from intrack.orbits.time_spellings import MJD_OF_1970

log = logging.getLogger(__name__)
_ARCSECOND = np.pi / 648000


@cache
def _read_finals(path: Path) -> Floats:
    """Rows of time, UT1 - TAI in s, and the pole's x and y in radians."""
    lines = [line for line in path.read_text().splitlines() if line[58:68].strip()]
    mjd, x, y, ut1_minus_utc = np.array(
        [(line[7:15], line[18:27], line[37:46], line[58:68]) for line in lines], float
    ).T
    times = start_of_day(mjd.astype(np.int64) - MJD_OF_1970)
    tai_minus_utc = times - utc_seconds(times)
    return np.stack([times, ut1_minus_utc - tai_minus_utc, x * _ARCSECOND, y * _ARCSECOND], axis=1)


@dataclass(frozen=True)
class EarthOrientation:
    """A `finals2000A` table. Outside it, its nearest row is held, with a warning."""

    path: Path = field(default_factory=earth_orientation_file)

    def covers(self, times: Floats) -> bool:
        table = _read_finals(self.path)
        return bool(np.all((times >= table[0, 0]) & (times <= table[-1, 0])))

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """UT1 - TAI in seconds, and the pole's (x, y) in radians."""
        nodes, *columns = _read_finals(self.path).T
        if not self.covers(times):
            log.warning(
                "Earth orientation is known from %.10s to %.10s, and held constant outside that. "
                "Upgrade astropy-iers-data for later dates.",
                iso_of(nodes[0]),
                iso_of(nodes[-1]),
            )
        ut1, x, y = (np.interp(times, nodes, column) for column in columns)
        return ut1, np.stack([x, y], axis=1)

    def last_row(self) -> tuple[int, float, float, float]:
        """The modified Julian day, UT1 - UTC, and the pole's x and y."""
        time, ut1_minus_tai, x, y = _read_finals(self.path)[-1:].T
        ut1_minus_utc = ut1_minus_tai + time - utc_seconds(time)
        return int(utc_day(time)[0]) + MJD_OF_1970, ut1_minus_utc[0], x[0], y[0]

    def itrf_from_eme2000(self, times: Floats) -> Floats:
        return itrf_from_eme2000(times, *self.at(times))

    def itrf_states(self, times: Floats, states: States) -> States:
        return itrf_states(times, *self.at(times), states)
