"""The slow drifts that SGP4 leaves out: resonances, the higher zonals, the Sun and the Moon.

They are integrated on a grid of times, so that an exact resonance or the critical inclination is
no special case. Series are indexed by [element, orbit, node], with the elements of `perturbations`.
"""

import erfa
import numpy as np

from intrack.compiling import compiled
from intrack.environment.gravity import tide_raising_bodies
from intrack.orbits import earth
from intrack.orbits.arrays import Floats, Ints, apply, cross, dot, norm, outer
from intrack.orbits.time import DAY, HOUR, JD_ORIGIN, Tabulated, between, tt_days
from intrack.perturbations.kaula import Waves
from intrack.perturbations.mean_orbit import MeanOrbits

STEP = 6 * HOUR
SPAN = (-33 * DAY, 21 * DAY)  # from the epoch
GRID = np.arange(SPAN[0] - 8 * DAY, SPAN[1] + 8 * DAY + 1, STEP)  # with room for a fit's window
EPOCH_NODE = int(np.searchsorted(GRID, 0))
_LOVE_NUMBER = 0.30
_PRECESSION = np.array([0, -20.04, 46.12]) * erfa.DAS2R / (365.25 * DAY)  # of TEME, rad/s


def field_rates(orbits: MeanOrbits) -> Floats:
    """The elements' rates under the field's slow waves."""
    found = np.empty((len(orbits), 6, len(GRID)), np.float32)
    for rows, waves in Waves.around_slow(orbits):
        slow, each = waves.slow[..., 0], waves.orbits[:, None]
        multiples = np.stack([(part[..., 0] * slow)[slow] for part in waves.multiples], axis=1)
        angles = [each.anomaly_at(GRID), each.perigee_at(GRID), each.node_longitude_at(GRID)]
        phases = (multiples.astype(float) @ np.stack(angles, axis=1)).astype(np.float32)
        rates = waves.rates[:, slow].transpose(2, 0, 1)
        found[rows] = rates.real.copy() @ np.cos(phases) - rates.imag.copy() @ np.sin(phases)
    return found.swapaxes(0, 1)


def other_drifts(orbits: MeanOrbits) -> tuple[Floats, Floats]:
    """The rates under the tides and J2 squared, and the changes that are J3's swing."""
    index, elapsed = np.repeat(np.arange(len(orbits)), len(GRID)), np.tile(GRID, len(orbits))
    found = _other_drifts(orbits, index, elapsed, *_TIDE.table(orbits.epoch[index] + elapsed))
    rates, swing = np.reshape(found, (2, 6, len(orbits), len(GRID)))
    return rates, swing


@compiled("index", "elapsed", "places", run="index")
def _other_drifts(
    orbits: MeanOrbits, index: Ints, elapsed: Floats, tides: Floats, places: Floats
) -> tuple[Floats, ...]:
    orbit, zero = orbits[index], 0 * elapsed
    phase, tilt, node = _tidal_rates(orbit, elapsed, between(tides, places))
    rates = phase, zero, *_squared_oblateness_rates(orbit, elapsed), tilt, node
    phase, tilt, node = _j3_swing(orbit, elapsed)
    return *rates, phase, zero, zero, zero, tilt, node


def _tidal_rates(orbits: MeanOrbits, elapsed: Floats, tide: Floats) -> tuple[Floats, ...]:
    """Rates of PHASE, INCLINATION and NODE, from the Sun, the Moon, their tide and TEME's precession.

    The tide is averaged over a circle, which leaves a and e as they are.
    """
    node = orbits.node_at(elapsed)
    cosine, sine = np.cos(orbits.inclination), np.sin(orbits.inclination)
    to_node = np.stack([np.cos(node), np.sin(node), 0 * node], axis=-1)
    normal = np.stack([sine * to_node[:, 1], -sine * to_node[:, 0], cosine], axis=-1)
    pull = apply(tide, normal) / orbits.anomaly_rate[:, None]
    bulge = _LOVE_NUMBER * (earth.RADIUS / orbits.semi_major_axis) ** 5
    turning = (1 + bulge[:, None]) * pull / 2 + _PRECESSION
    phase = (1 - 1.5 * bulge) * dot(pull, normal) + normal @ _PRECESSION
    return phase, dot(turning, to_node), dot(turning, cross(normal, to_node))


def _squared_oblateness_rates(orbits: MeanOrbits, elapsed: Floats) -> tuple[Floats, ...]:
    """Rates of ECCENTRICITY and APSE: Brouwer's long-period terms of J2 squared, to first order in e."""
    polar, angle = np.sin(orbits.inclination) ** 2, 2 * orbits.perigee_at(elapsed)
    amplitude = orbits.oblateness_rate**2 / (6 * orbits.anomaly_rate) * orbits.eccentricity
    amplitude = amplitude * polar * (15 * polar - 14)
    return amplitude * np.sin(angle), amplitude * np.cos(angle)


def _j3_swing(orbits: MeanOrbits, elapsed: Floats) -> tuple[Floats, ...]:
    """Changes of PHASE, INCLINATION and NODE: J3's swing of the plane (Brouwer), which SGP4 leaves out."""
    amplitude = orbits.j3_ratio * np.cos(orbits.inclination) * orbits.eccentricity
    perigee, half = orbits.perigee_at(elapsed), orbits.inclination / 2
    node = -amplitude * np.cos(perigee)
    # SGP4 adds the node's swing to the argument of latitude.
    return -np.minimum(np.sin(half) / np.cos(half), 100) * node, amplitude * np.sin(perigee), node


def _tidal_tensor(times: Floats) -> Floats:
    """The gradient of the Sun's and the Moon's pull in TEME, in 1/s^2."""
    days = tt_days(times)
    tensor = np.zeros((len(times), 3, 3))
    for mu, position in tide_raising_bodies(days):
        position = erfa.DAU * erfa.rxp(erfa.pmat76(JD_ORIGIN, days), position)
        distance = norm(position)[:, None, None]
        tensor += mu / distance**3 * (3 * outer(position) / distance**2 - np.eye(3))
    return tensor


_TIDE = Tabulated(_tidal_tensor, STEP)


def integral(rates: Floats) -> Floats:
    """The integral over the grid from the epoch, by trapezoids."""
    summed = np.cumsum(rates, axis=-1)
    summed -= rates / 2
    summed *= STEP
    summed -= summed[..., EPOCH_NODE, None].copy()
    return summed


def interpolate(series: Floats, owner: Ints, elapsed: Floats) -> Floats:
    """Orbit `owner[i]` at `elapsed[i]`, for one series or several."""
    each = series.reshape(-1, series.shape[-2] * len(GRID))
    values = [_value(one, owner, elapsed) for one in each]
    return np.reshape(values, (*series.shape[:-2], len(owner)))


@compiled("owner", "elapsed")
def _value(series: Floats, owner: Ints, elapsed: Floats) -> Floats:
    return on_spline(series, owner, elapsed)[0]


def on_spline(series: Floats, owner: Ints, elapsed: Floats) -> tuple[Floats, Floats]:
    """The value and the rate of a Catmull-Rom spline, whose rows are the orbits' nodes one after
    another. Past `SPAN` its ends are held.
    """
    held = np.clip(elapsed, *SPAN)
    below = np.floor((held - GRID[0]) / STEP)
    t, first = (held - GRID[0]) / STEP - below, (owner * len(GRID) + below - 1).astype(np.int64)
    a, b, c, d = (series[first + n].astype(np.float64).T for n in range(4))
    slope, square, cube = (c - a) / 2, a - 2.5 * b + 2 * c - d / 2, 1.5 * (b - c) + (d - a) / 2
    rate = (slope + t * (2 * square + 3 * t * cube)) * (held == elapsed) / STEP
    return b + t * (slope + t * (square + t * cube)), rate
