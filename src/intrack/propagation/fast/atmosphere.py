"""Density from pymsis, at nodes a few minutes apart along each orbit.

A table along the orbit, unlike one over the globe, lets every orbit have its own weather, and
holds only points that are used. The kernels interpolate it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from intrack.environment.density import msis_density
from intrack.environment.space_weather import SpaceWeather
from intrack.orbits import earth
from intrack.orbits.arrays import Bools, Floats, Ints, groups
from intrack.orbits.time import HOUR, utc_seconds
from intrack.propagation.fast import layout
from intrack.propagation.fast.forces import PROFILE_BASE, PROFILE_POWER
from intrack.propagation.fast.layout import Workspace

LogFactor = Callable[[Floats], Floats]
"""The logarithm of a factor on the density that one orbit meets, at times of any shape."""
_DRIVER_STEP = 3 * HOUR
_SLOPE_EVERY, _SLOPE_RISE = 3, 1000.0  # nodes, m
_LOWEST = 105e3  # m. A coarse orbit may sink further while the real one is about to re-enter.


@dataclass(frozen=True)
class Atmosphere:
    """`drivers` holds every orbit's weather. Its row is the 3-hour period's number plus `offset`."""

    version: str
    drivers: Floats
    offset: Ints
    log_factors: Sequence[LogFactor] = ()  # one for each orbit, or none

    @classmethod
    def for_orbits(
        cls, version: str, weather: SpaceWeather, epochs: Floats, begin: Floats, end: Floats
    ) -> "Atmosphere":
        tables, offset, rows = [], np.zeros(len(epochs), np.int64), 0
        for horizon, members in groups(weather.horizon(epochs)):
            drivers = weather.drivers(horizon, begin[members].min(), end[members].max())
            offset[members] = rows - np.floor(utc_seconds(drivers.times[:1]) / _DRIVER_STEP)
            tables.append(drivers.values)
            rows += len(drivers.times)
        return cls(version, np.concatenate(tables), offset)

    def refresh(self, work: Workspace, points: Floats, needed: Bools, slopes: bool) -> None:
        """Put the coarse nodes' density after the carried ones, for the `needed` orbits."""
        block, lane = np.nonzero(needed)
        x, y, z, height, time, turn, sundial = points[block, :, :, lane].transpose(2, 0, 1)
        if not (height >= _LOWEST).all():
            lost = ~np.isfinite(height)
            x[lost], y[lost], z[lost], height = 1, 0, 0, np.where(lost, 0, height).clip(_LOWEST)
        period, part = np.divmod(time / _DRIVER_STEP - 0.5, 1)
        rows = period.astype(np.int64) + self.offset[needed.ravel(), None]
        before, after = self.drivers[rows], self.drivers[rows + 1]
        weather = before + part[..., None] * (after - before)
        eccentricity_squared = earth.FLATTENING * (2 - earth.FLATTENING)
        squash = 1 - eccentricity_squared * earth.RADIUS / (earth.RADIUS + height)
        latitude = np.arctan2(z, squash * np.sqrt(x * x + y * y))
        # The model derives local time from UT, so this gives it the true Sun's, as Orekit does.
        place = time + sundial, np.arctan2(y, x) - turn, latitude

        def log_ratio(nodes: slice, rise: float) -> Floats:
            raised = height[:, nodes] + rise
            seconds, east, north, drivers = (values[:, nodes] for values in (*place, weather))
            density = msis_density(
                seconds, east, north, raised, drivers, self.version, geomagnetic_activity=-1
            )
            return np.log(density * (1 + raised / PROFILE_BASE) ** PROFILE_POWER)

        ratio = log_ratio(slice(None), 0.0)
        work.density[block, -ratio.shape[1] :, lane] = ratio
        if self.log_factors:
            clock = work.blocks[block, layout.UTC, lane, None]
            orbits = zip(np.flatnonzero(needed), time - clock, strict=True)
            logs = [self.log_factors[orbit](times) for orbit, times in orbits]
            work.density[block, -ratio.shape[1] :, lane] += logs
        if slopes:
            some = slice(None, None, _SLOPE_EVERY)
            base = height[:, some] + PROFILE_BASE
            change = log_ratio(some, _SLOPE_RISE) - ratio[:, some]
            slope = 1 - change * base / (_SLOPE_RISE * PROFILE_POWER)
            weight = np.exp(ratio[:, some]) / base**PROFILE_POWER
            mean_slope = (weight * slope).sum(axis=1) / weight.sum(axis=1)
            work.blocks[block, layout.DENSITY_SLOPE, lane] = mean_slope
