"""One satellite's measured density, as its ratio to NRLMSISE-00 under the observed weather."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import erfa
import numpy as np
from scipy.integrate import cumulative_trapezoid

from intrack.environment import Environment
from intrack.environment.density import msis_density
from intrack.environment.drivers import Driver
from intrack.exceptions import InputError
from intrack.files.documents import find_files, first_document
from intrack.files.versioned import digest, file_digest
from intrack.formats.reading import load_weather, nothing_usable, report_skipped
from intrack.formats.states import position_table
from intrack.formats.weather.driver_table import read_driver
from intrack.orbits.arrays import Bools, Floats, apply
from intrack.orbits.elements import mean_motion_at
from intrack.orbits.frames import cirs_from_eme2000, rotation_angle, turned_about_z
from intrack.orbits.time import DAY, HOUR, iso_of, utc_seconds
from intrack.propagation.fast import layout
from intrack.propagation.fast.almanac import almanac_table
from intrack.records import column
from intrack.simulation.mean_orbit import FEWEST_POSITIONS, MeanOrbit

LONGEST_GAP = DAY  # A shorter one is bridged by a straight line.
_POINTS_PER_REVOLUTION = 12
_LARGEST_MISFIT = 30e3  # m
_LARGEST_RATIO = 20.0


@dataclass(frozen=True)
class DensityRatio:
    """The logarithm of measured over modelled density at each time, along `orbit`."""

    times: Floats
    logs: Floats
    orbit: MeanOrbit

    def at(self, times: Floats) -> Floats:
        return np.interp(times, self.times, self.logs)

    @property
    def stretches(self) -> Floats:
        """Rows of the first and last time between gaps of over a day."""
        gaps = np.flatnonzero(np.diff(self.times) > LONGEST_GAP)
        return self.times[np.c_[np.r_[0, gaps + 1], np.r_[gaps, -1]]]

    def not_covered(self) -> InputError:
        spans = (f"{iso_of(first)[:16]} to {iso_of(last)[:16]}" for first, last in self.stretches)
        return InputError(f"the dates must lie within the measured density: {', '.join(spans)}")


@dataclass(frozen=True)
class MeasuredAir:
    """Two CSV files of one satellite in a nearly circular orbit.

    `density` has `time_utc` and `density_kg_m3`, the mean over the revolution around that time.
    `positions` is a table of positions, by default in the ITRF. A row every few days is enough.
    """

    density: str | Path
    positions: str | Path

    @property
    def content_hash(self) -> str:
        return digest(*map(file_digest, find_files([self.density, self.positions])))

    def ratio(self) -> DensityRatio:
        return _read(self, self.content_hash)


@lru_cache(maxsize=1)
def _read(air: MeasuredAir, _content_hash: str) -> DensityRatio:
    series = read_driver(Driver("density_kg_m3", delay_hours=0), air.density)
    times, measured = series.known, series.values
    fixed, places = _daily_positions(Path(air.positions))
    near = (fixed > times[0] - 3 * DAY) & (fixed < times[-1] + 3 * DAY)
    fixed, places, used = fixed[near], places[near], times[:0]
    if len(fixed) >= FEWEST_POSITIONS:
        used = (times > fixed[0] - 3 * DAY) & (times < fixed[-1] + 3 * DAY)
    if used.sum() < FEWEST_POSITIONS:
        cause = f"it and {air.density} must each have {FEWEST_POSITIONS} rows in the same dates"
        raise InputError(f"{air.positions}: {cause}")
    times, measured = times[used], measured[used]
    _refuse_any(air, times, measured <= 0, "is not positive. Leave a missing value blank")
    hindsight = Environment(load_weather().seen_as("observed"))
    air_met = np.interp(fixed, times, cumulative_trapezoid(measured, times, initial=0))
    if not (orbit := MeanOrbit.fit(fixed, places, air_met)).misfit < _LARGEST_MISFIT:
        cause = "the positions are not those of one nearly circular orbit"
        raise InputError(f"{air.positions}: {cause}")
    logs = np.log(measured / _mean_model_density(orbit, times, hindsight))
    cause = f"is over {_LARGEST_RATIO:g} times larger or smaller than NRLMSISE-00. Is it in kg/m^3?"
    _refuse_any(air, times, np.abs(logs) > np.log(_LARGEST_RATIO), cause)
    return DensityRatio(times, logs, orbit)


def _daily_positions(path: Path) -> tuple[Floats, Floats]:
    """Rising times, at most one a day, and positions in metres on the axes of the true equator."""
    if not position_table.recognises(document := first_document(path)):
        raise document.error(1, "expected the columns time_utc, x_km, y_km and z_km")
    if (contents := position_table.read(document, as_truth=True)).is_empty:
        raise nothing_usable(str(path), contents.skipped)
    report_skipped(contents.skipped, len(contents.skipped))
    rows = contents.records[np.unique(column(contents.records, "epoch") // DAY, True)[1]]
    times = column(rows, "epoch")
    return times, apply(cirs_from_eme2000(times), column(rows, "state")[:, :3])


def _refuse_any(air: MeasuredAir, times: Floats, wrong: Bools, cause: str) -> None:
    if wrong.any():
        raise InputError(f"{air.density}: the density at {iso_of(times[wrong][0])[:19]} {cause}")


def model_density(times: Floats, places: Floats, hindsight: Environment) -> Floats:
    """NRLMSISE-00 as the propagator has it, in kg/m^3, at positions in the ITRF."""
    weeks = np.arange(times.min(), times.max() + 7 * DAY, 7 * DAY)
    almanac, offset = almanac_table(weeks, weeks, hindsight.orientation, tides=False)
    sundial = almanac[offset + (weeks // HOUR).astype(np.int64), layout.SUNDIAL]
    solar = utc_seconds(times) + np.interp(times, weeks, sundial)
    horizon = int(hindsight.weather.horizon(weeks)[0])
    drivers = hindsight.weather.drivers(horizon, times.min(), times.max()).at(times)
    geodetic = erfa.gc2gd(erfa.WGS84, places)
    return msis_density(solar, *geodetic, drivers, "0", geomagnetic_activity=-1).astype(np.float64)


def _mean_model_density(orbit: MeanOrbit, times: Floats, hindsight: Environment) -> Floats:
    """Over the revolution around each time. A whole one needs no knowledge of the phase."""
    count = _POINTS_PER_REVOLUTION
    step = 2 * np.pi / mean_motion_at(orbit.radii).mean() / count
    along = np.arange(times[0] - count * step, times[-1] + count * step, step)
    places = orbit.positions(along, 2 * np.pi / count * np.arange(len(along)))
    places = turned_about_z(places, -rotation_angle(along, hindsight.orientation.at(along)[0]))
    window = np.full(count, 1 / count)
    means = np.convolve(model_density(along, places, hindsight), window, "valid")
    return np.interp(times, np.convolve(along, window, "valid"), means)
