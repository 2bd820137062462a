"""Roughly how long a very low orbit has left."""

import numpy as np
import polars as pl

from intrack.environment.space_weather import SpaceWeather
from intrack.history.modelled_decay import decay_per_ballistic
from intrack.orbits.arrays import Floats
from intrack.orbits.elements import Conic
from intrack.orbits.mean_elements import sgp4_decay
from intrack.records import column

# At each perigee in km, the integral of (density there / density) down to 120 km, in km: the
# height whose loss at today's rate takes as long as the whole fall.
_PERIGEES, _DEPTHS = (120, 150, 200, 250, 300, 400), (0, 13, 27, 37, 44, 54)
_DOOMED_KM = 180  # Below it no orbit lasts, whatever its record says of drag.
_LEAST_DECAY = 5e3  # m/day, there


def days_left(starts: pl.DataFrame, weather: SpaceWeather) -> Floats:
    """From each record's own drag. Infinite above 400 km, and where the orbit does not decay."""
    conic, epochs = Conic.of(column(starts, "state")), column(starts, "epoch")
    perigee_km = conic.perigee_altitude / 1000
    low, decay = perigee_km < _PERIGEES[-1], np.zeros(len(starts))
    if starts["kind"][0] == "tle":
        decay[low] = sgp4_decay(column(starts, "elements")[low], epochs[low])
    else:
        per_ballistic = decay_per_ballistic(column(starts, "state")[low], epochs[low], weather)
        decay[low] = column(starts, "ballistic")[low] * per_ballistic
    decay = np.fmax(decay, _LEAST_DECAY * (perigee_km < _DOOMED_KM))
    # An eccentric orbit must first lose its apogee, while its rate hardly grows (King-Hele).
    excess = np.maximum(conic.semi_major_axis * conic.eccentricity - 15e3, 0)
    depth = 1000 * np.interp(perigee_km, _PERIGEES, _DEPTHS) + excess / 2
    return np.divide(depth, decay, out=np.full(len(starts), np.inf), where=decay > 0)
