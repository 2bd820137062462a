"""How uncertain the coming weather is. These features can widen an interval, and never move a state."""

from dataclasses import dataclass

import numpy as np

from intrack.environment.space_weather import SpaceWeather
from intrack.features import Arcs, Columns
from intrack.features.roles import Role
from intrack.files.registry import Storable
from intrack.orbits.arrays import groups
from intrack.orbits.time import utc_day
from intrack.records import column

_WEEK, _ROTATION = 7, 27
_NAMES = ("disagreement", "flux_swing", "flux_change", "ap_lately", "ap_ahead")


@dataclass(frozen=True)
class WeatherUncertainty(Storable):
    role, smooth = Role.WEATHER_UNCERTAINTY, True

    def __call__(self, arcs: Arcs) -> Columns:
        values = np.empty((len(arcs.rows), len(_NAMES)))
        for day, rows in groups(utc_day(column(arcs.starts, "epoch"))):
            values[rows] = uncertainties_on(arcs.weather, day)
        return dict(zip(_NAMES, values[arcs.index].T, strict=True))


def uncertainties_on(weather: SpaceWeather, day: int) -> tuple[float, ...]:
    own, published = weather.forecasts(day, day + _WEEK)
    gaps = np.abs(np.log(published.flux / own.flux[: len(published.flux)]))
    days = weather.days(day, day - _ROTATION, day + _WEEK)
    flux, ap = np.log(days.flux), np.log(days.ap.mean(axis=1) + 4)
    return (
        float(gaps.mean()) if len(gaps) else np.nan,
        float(flux[:_ROTATION].std()),
        float(np.abs(np.diff(flux[_ROTATION - _WEEK : _ROTATION])).mean()),
        float(ap[_ROTATION - 2 : _ROTATION].mean()),
        float(ap[_ROTATION:].mean()),
    )
