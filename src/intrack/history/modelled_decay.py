"""How fast orbits lose height by the density model, under the weather that was known on a day.

Rates are metres of semi-major axis lost in a day.
"""

from copy import copy
from functools import partial

import numpy as np

from intrack.environment.density import msis_density
from intrack.environment.scenario import Scenario
from intrack.environment.space_weather import FLUX_DAYS, MSIS_VERSIONS, Drivers, SpaceWeather
from intrack.orbits import earth
from intrack.orbits.along_track import argument_of_latitude
from intrack.orbits.arrays import Floats, Ints, States, groups
from intrack.orbits.elements import Conic, mean_motion_at
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.secular import oblateness_rate
from intrack.orbits.time import DAY, utc_day

PAST_DAYS, FUTURE_DAYS = 6, 9
_POINTS, EVERY_POINT = 8, slice(None)
_MOMENTS = (np.array([3, 6, 1, 4, 7, 2, 5, 0]) + 0.5) / _POINTS  # Each point gets its own time.
_HEATING_LAG = 0.2 * DAY
_QUIET_AP = 10
_LOWEST_STORM = 130e3  # m. Below, the model can fail in a great storm.


class DailyWeather:
    """The days around each `horizon`, as they were known when that day began.

    If `quiet`, every day has the usual flux of that time and a low Ap.
    """

    scenario: Scenario | None = None
    scenario_drivers: tuple[Drivers, Drivers]

    def __init__(
        self,
        weather: SpaceWeather,
        horizons: Ints,
        quiet: bool = False,
        days_kept: tuple[int, int] = (PAST_DAYS, FUTURE_DAYS),
    ) -> None:
        self.horizons, (self.past, future) = horizons, days_kept
        self.msis_version = MSIS_VERSIONS[weather.density]
        self.flux, self.ap = np.empty((2, len(horizons), self.past + future))
        self.average = np.empty(len(horizons))
        for day, rows in groups(horizons):
            days = weather.days(day, day - FLUX_DAYS, day + future)
            self.flux[rows] = days.flux[FLUX_DAYS - self.past :]
            self.ap[rows] = days.ap[FLUX_DAYS - self.past :].mean(axis=1)
            self.average[rows] = days.flux[:FLUX_DAYS].mean()
        if quiet:
            self.flux[:], self.ap[:] = self.average[:, None], _QUIET_AP

    def __getitem__(self, rows: Ints) -> "DailyWeather":
        some = copy(self)
        for name in ("horizons", "flux", "ap", "average"):
            setattr(some, name, getattr(self, name)[rows])
        return some

    def under(self, scenario: Scenario | None, weather: SpaceWeather) -> "DailyWeather":
        """The same days, whose density is scaled by the scenario's over that of `weather`."""
        other = copy(self)
        if scenario:
            other.scenario, other.scenario_drivers = scenario, scenario.drivers(weather)
        return other

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """The flux of the day before and the daily Ap, for a row of times per horizon."""
        place = utc_day(times - _HEATING_LAG) - self.horizons[:, None] + self.past
        place = np.clip(place, 1, self.flux.shape[1] - 1)
        return np.take_along_axis(self.flux, place - 1, 1), np.take_along_axis(self.ap, place, 1)


def decay_per_ballistic(states: States, epochs: Floats, weather: SpaceWeather) -> Floats:
    """The modelled rate over the day after each epoch. 0 where the weather does not reach back."""
    rates, known = np.zeros(len(states)), weather.covers(epochs)
    begin, daily = epochs[known], DailyWeather(weather, utc_day(epochs[known]))
    rates[known] = modelled_decay(states[known], begin, begin, begin + DAY, daily)
    return rates


def modelled_decay(
    states: States,
    epochs: Floats,
    begin: Floats,
    end: Floats,
    weather: DailyWeather,
    points: slice = EVERY_POINT,
) -> Floats:
    """The modelled mean rate between two times, for a Cd A/m of 1 m^2/kg.

    The orbit keeps its semi-major axis, while J2 turns its plane and its perigee. So this knows the season,
    the local time and the weather, none of which SGP4 does. The mean is over those `points` of eight
    around the orbit, of which the first is the perigee.
    """
    if not len(states):
        return np.zeros(0)
    conic, axes = Conic.of(states), rsw_from_eme2000(states)
    bulge = earth.J2 * earth.RADIUS**2 / conic.radius**3 * (1 - 3 * axes[:, 0, 2] ** 2)
    axis = (1 / (1 / conic.semi_major_axis + bulge))[:, None]  # from the energy, which J2 conserves
    e, cos_i = conic.eccentricity[:, None], conic.cos_inclination[:, None]
    times = begin[:, None] + (end - begin)[:, None] * _MOMENTS[points]
    turn = oblateness_rate(mean_motion_at(axis), axis, e) * (times - epochs[:, None])
    anomaly = 2 * np.pi * np.arange(_POINTS)[points] / _POINTS
    perigee = (argument_of_latitude(states) - conic.true_anomaly)[:, None]
    latitude_angle = perigee + turn * (5 * cos_i**2 - 1) + anomaly
    node = np.arctan2(axes[:, 2, 0], -axes[:, 2, 1])[:, None] - 2 * turn * cos_i
    radius = axis * (1 - e * np.cos(anomaly))
    density = density_on_orbit(times, radius, latitude_angle, node, cos_i, weather)
    return DAY * np.sqrt(earth.MU * axis[:, 0]) * density.mean(axis=1)


def density_on_orbit(
    times: Floats,
    radius: Floats,
    latitude_angle: Floats,
    node: Floats,
    cos_i: Floats,
    weather: DailyWeather,
    lowest: float = 120e3,
) -> Floats:
    """kg/m^3 at a row of points for each horizon. No height counts as under `lowest` metres."""
    sine = np.sqrt(1 - cos_i**2) * np.sin(latitude_angle)
    height = radius - earth.RADIUS * (1 - earth.FLATTENING * sine**2)
    sidereal = 4.894961 + earth.SPIN * times
    longitude = node + np.arctan2(cos_i * np.sin(latitude_angle), np.cos(latitude_angle)) - sidereal
    flux, ap = weather.at(times)
    average = np.broadcast_to(weather.average[:, None], flux.shape)
    density_at = partial(
        msis_density,
        times,
        longitude % (2 * np.pi),
        np.arcsin(sine),
        version=weather.msis_version,
        # So few points would sample the effects of longitude as noise.
        all_ut_effects=0,
        longitudinal=0,
        mixed_ut_long=0,
        mixed_ap_ut_long=0,
    )
    drivers = np.stack([np.minimum(flux, 1.6 * average), average, *[ap] * 7], axis=-1)
    density = density_at(np.clip(height, lowest, 3000e3), drivers).astype(float)
    if weather.scenario is None:
        return density
    # By the history of the 3-hourly Ap, as the numerical engines have it.
    assumed, usual = (
        density_at(np.clip(height, _LOWEST_STORM, 3000e3), each.at(times), geomagnetic_activity=-1)
        for each in weather.scenario_drivers
    )
    return density * np.where(times > weather.scenario.begin, assumed / usual, 1)
