"""UT1 and polar motion from the IERS table."""

import logging
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from intrack.environment.fetched import fetched_orientation_file
from intrack.environment.installed import earth_orientation_file
from intrack.exceptions import InputError
from intrack.files.versioned import digest
from intrack.orbits.arrays import Floats, States
from intrack.orbits.frames import itrf_from_eme2000, itrf_states
from intrack.orbits.time import DAY, iso_of, start_of_day, utc_day, utc_seconds
from intrack.orbits.time_spellings import MJD_OF_1970

log = logging.getLogger(__name__)
_ARCSECOND = np.pi / 648000
_LARGEST_DAILY_CHANGE = 0.02  # s and arcseconds: over three times the largest on record
_FEWEST_PREDICTED_DAYS = 300  # A whole table predicts for a year.


@dataclass(frozen=True)
class Finals:
    """A `finals2000A` table: rows of time, UT1 - TAI in s, and the pole's x and y in radians."""

    rows: Floats
    measured_until: float  # Later rows are the IERS's predictions.

    @classmethod
    def parse(cls, text: str, name: object) -> "Finals":
        """The table in a text, or `InputError` with the first line that cannot be right."""
        values, measured = [], 0
        for number, line in enumerate(text.splitlines(), start=1):
            if line[58:68].strip():
                fields = line[7:15], line[58:68], line[18:27], line[37:46]
                try:
                    values.append([number, *map(float, fields)])
                except ValueError:
                    raise InputError(f"{name}, line {number}: not a row of finals2000A") from None
                measured = len(values) if line[57] == "I" else measured
        if not 0 < measured < len(values) - _FEWEST_PREDICTED_DAYS or len(fields[1]) < 10:
            raise InputError(f"{name}: is cut short, or is not a finals2000A table")
        numbers, mjd, ut1_minus_utc, x, y = np.array(values).T
        without_leaps = np.unwrap(ut1_minus_utc, period=1)
        steady = (np.abs(np.diff([without_leaps, x, y])) < _LARGEST_DAILY_CHANGE).all(axis=0)
        if len(wrong := numbers[1:][~(steady & (np.diff(mjd) == 1))]):
            raise InputError(f"{name}, line {wrong[0]:.0f}: does not follow from the day before")
        times = start_of_day(mjd.astype(np.int64) - MJD_OF_1970)
        ut1_minus_tai = ut1_minus_utc - (times - utc_seconds(times))
        rows = np.stack([times, ut1_minus_tai, x * _ARCSECOND, y * _ARCSECOND], axis=1)
        return cls(rows, times[measured - 1])

    @classmethod
    def read(cls, path: Path) -> "Finals":
        return cls.parse(path.read_text(encoding="ascii", errors="replace"), path)


_read_finals = cache(Finals.read)


@cache
def _table(path: Path, fetched: Path | None) -> tuple[Floats, int]:
    """The rows in use, and how many of them come from `path`."""
    installed = _read_finals(path)
    try:
        newer = installed if fetched is None else Finals.read(fetched)
    except (InputError, OSError) as error:
        log.warning("%s. It is not used: `intrack fetch earth-orientation` replaces it", error)
        newer = installed
    if not newer.rows[0, 0] <= installed.measured_until < newer.measured_until:
        return installed.rows, len(installed.rows)
    # The IERS revises the past a little, and a fetch must not move an old result.
    past = installed.rows[installed.rows[:, 0] <= installed.measured_until]
    return np.vstack([past, newer.rows[newer.rows[:, 0] > installed.measured_until]]), len(past)


def _if_fetched() -> Path | None:
    return path if (path := fetched_orientation_file()).is_file() else None


@dataclass(frozen=True)
class EarthOrientation:
    """The table at `path`, whose predictions give way to the one that was `fetched`, if it is newer.

    Outside the table, its nearest row is held, with a warning.
    """

    path: Path = field(default_factory=earth_orientation_file)
    fetched: Path | None = field(default_factory=_if_fetched)

    def covers(self, times: Floats) -> bool:
        table = _table(self.path, self.fetched)[0]
        return bool(np.all((times >= table[0, 0]) & (times <= table[-1, 0])))

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """UT1 - TAI in seconds, and the pole's (x, y) in radians."""
        nodes, *columns = _table(self.path, self.fetched)[0].T
        if not self.covers(times):
            log.warning(
                "Earth orientation is known from %.10s to %.10s, and held constant outside that. "
                "`intrack fetch earth-orientation` gets the newest, which reaches a year ahead.",
                iso_of(nodes[0]),
                iso_of(nodes[-1]),
            )
        ut1, x, y = (np.interp(times, nodes, column) for column in columns)
        return ut1, np.stack([x, y], axis=1)

    def last_rows(self) -> list[tuple[int, float, float, float]]:
        """The fetched rows in use, or else the last row: MJD, UT1 - UTC in s, x and y in radians."""
        table, installed = _table(self.path, self.fetched)
        times, ut1_minus_tai, x, y = table[min(installed, len(table) - 1) :].T
        columns = utc_day(times) + MJD_OF_1970, ut1_minus_tai + times - utc_seconds(times), x, y
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def fetched_hashes(self, until: float = np.inf) -> list[str]:
        """For a cache's key: the hash of the fetched rows that times up to `until` read, if any."""
        table, installed = _table(self.path, self.fetched)
        rows = table[installed:][table[installed:, 0] < until + DAY]
        return [digest(rows.tolist())] if len(rows) else []

    def itrf_from_eme2000(self, times: Floats) -> Floats:
        return itrf_from_eme2000(times, *self.at(times))

    def itrf_states(self, times: Floats, states: States) -> States:
        return itrf_states(times, *self.at(times), states)
