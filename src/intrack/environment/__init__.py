"""Space weather, Earth orientation and the gravity field: loaded once, then passed in."""

from dataclasses import dataclass, field, replace

from intrack.environment.drivers import DriverSeries
from intrack.environment.earth_orientation import EarthOrientation
from intrack.environment.space_weather import Density, SpaceWeather


@dataclass(frozen=True)
class Environment:
    """What a propagation needs to know about the world."""

    weather: SpaceWeather
    orientation: EarthOrientation = field(default_factory=EarthOrientation)
    drivers: dict[str, DriverSeries] = field(default_factory=dict)  # by name, for features

    def with_density(self, density: Density) -> "Environment":
        if density == self.weather.density:
            return self  # A copy would lose the weather's caches.
        return replace(self, weather=replace(self.weather, density=density))
