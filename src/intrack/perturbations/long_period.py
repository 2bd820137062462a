"""The slow drifts that SGP4 leaves out: resonances, the higher zonals, the Sun and the Moon.

They are integrated on a grid of times, so that an exact resonance or the critical inclination is
no special case. Series are indexed by [element, orbit, node], with the elements of `perturbations`.
"""

import erfa
import numpy as np

from intrack.orbits import earth
from intrack.orbits.arrays import Floats, Ints, cross, norm, outer
from intrack.orbits.time import DAY, HOUR, JD_ORIGIN, tabulated, tt_days
from intrack.perturbations.elements import APSE, ECCENTRICITY, INCLINATION, NODE, PHASE
from intrack.perturbations.kaula import Waves
from intrack.perturbations.mean_orbit import MeanOrbits

STEP = 6 * HOUR
SPAN = (-33 * DAY, 21 * DAY)  # from the epoch
GRID = np.arange(SPAN[0] - 8 * DAY, SPAN[1] + 8 * DAY + 1, STEP)  # with room for a fit's window
EPOCH_NODE = int(np.searchsorted(GRID, 0))
_SUN_MU, _MOON_MU = 1.32712440e20, 4.9028e12  # m^3/s^2
_LOVE_NUMBER = 0.30
_PRECESSION = np.array([0, -20.04, 46.12]) * erfa.DAS2R / (365.25 * DAY)  # of TEME, rad/s


def field_rates(orbit: MeanOrbits) -> Floats:
    """The rates of one orbit's elements under the field's slow waves, by [element, node]."""
    waves = Waves.around_slow(orbit)
    slow = waves.slow
    multiples = np.stack([(multiple * slow)[slow] for multiple in waves.multiples], axis=1)
    angles = [orbit.anomaly_at(GRID), orbit.perigee_at(GRID), orbit.node_longitude_at(GRID)]
    phases, rates = (multiples @ angles).astype(np.float32), waves.rates[:, slow]
    return rates.real @ np.cos(phases) - rates.imag @ np.sin(phases)


def tidal_rates(orbits: MeanOrbits) -> Floats:
    """Rates from the Sun, the Moon, the tide that they raise, and the precession of TEME's axes.

    The tide is averaged over a circle, which leaves a and e as they are.
    """
    orbits = orbits[:, None]
    times = orbits.epoch + GRID
    tide = tabulated(_tidal_tensor, times.ravel(), STEP).reshape(*times.shape, 3, 3)
    node, zero = orbits.node_at(GRID), np.zeros(times.shape)
    cosine, sine = np.cos(orbits.inclination), np.sin(orbits.inclination)
    to_node = np.stack([np.cos(node), np.sin(node), zero], axis=-1)
    normal = np.stack([sine * to_node[..., 1], -sine * to_node[..., 0], cosine + zero], axis=-1)
    to_apex = cross(normal, to_node)
    pull = (tide @ normal[..., None])[..., 0] / orbits.anomaly_rate[..., None]
    bulge = _LOVE_NUMBER * (earth.RADIUS / orbits.semi_major_axis) ** 5
    turning = (1 + bulge[..., None]) * pull / 2 + _PRECESSION
    rates = np.zeros((6, *times.shape))
    rates[PHASE] = (1 - 1.5 * bulge) * (pull * normal).sum(axis=-1) + normal @ _PRECESSION
    rates[INCLINATION], rates[NODE] = (
        (turning * to_node).sum(axis=-1),
        (turning * to_apex).sum(axis=-1),
    )
    return rates


def squared_oblateness_rates(orbits: MeanOrbits) -> Floats:
    """Brouwer's long-period terms of J2 squared, as rates, to first order in e."""
    orbits = orbits[:, None]
    polar = np.sin(orbits.inclination) ** 2
    amplitude = orbits.oblateness_rate**2 / (6 * orbits.anomaly_rate) * orbits.eccentricity
    amplitude = amplitude * polar * (15 * polar - 14)
    rates, angle = np.zeros((6, len(amplitude), len(GRID))), 2 * orbits.perigee_at(GRID)
    rates[ECCENTRICITY], rates[APSE] = amplitude * np.sin(angle), amplitude * np.cos(angle)
    return rates


def pear_swing(orbits: MeanOrbits) -> Floats:
    """J3's long-period swing of the plane (Brouwer). SGP4 has only its effect within the plane."""
    orbits = orbits[:, None]
    amplitude = orbits.pear_ratio * np.cos(orbits.inclination) * orbits.eccentricity
    swing, perigee = np.zeros((6, len(amplitude), len(GRID))), orbits.perigee_at(GRID)
    swing[INCLINATION], swing[NODE] = amplitude * np.sin(perigee), -amplitude * np.cos(perigee)
    # SGP4 adds the node's swing to the argument of latitude.
    swing[PHASE] = -np.minimum(np.tan(orbits.inclination / 2), 100) * swing[NODE]
    return swing


def _tidal_tensor(times: Floats) -> Floats:
    """The gradient of the Sun's and the Moon's pull in TEME, in 1/s^2."""
    days = tt_days(times)
    sun, moon = erfa.plan94(JD_ORIGIN, days, 3)["p"], erfa.moon98(JD_ORIGIN, days)["p"]
    tensor = np.zeros((len(times), 3, 3))
    for mu, position in ((_SUN_MU, sun), (_MOON_MU, moon)):
        position = erfa.DAU * erfa.rxp(erfa.pmat76(JD_ORIGIN, days), position)
        distance = norm(position)[:, None, None]
        tensor += mu / distance**3 * (3 * outer(position) / distance**2 - np.eye(3))
    return tensor


def integral(rates: Floats) -> Floats:
    """From the epoch, by trapezoids."""
    summed = STEP * (np.cumsum(rates, axis=-1) - rates / 2)
    return summed - summed[..., EPOCH_NODE, None]


def interpolate(series: Floats, owner: Ints, elapsed: Floats) -> Floats:
    """Orbit `owner[i]` at `elapsed[i]`, on a Catmull-Rom spline. Past `SPAN` its ends are held."""
    place = (np.clip(elapsed, *SPAN) - GRID[0]) / STEP
    below = np.floor(place).astype(np.int64)
    t = place - below
    weights = (
        t * ((2 - t) * t - 1),
        t * t * (3 * t - 5) + 2,
        t * ((4 - 3 * t) * t + 1),
        t * t * (t - 1),
    )
    first = owner * len(GRID) + below - 1
    flat = series.reshape(*series.shape[:-2], -1)
    return np.sum([w * flat.take(first + n, axis=-1) for n, w in enumerate(weights)], axis=0) / 2
