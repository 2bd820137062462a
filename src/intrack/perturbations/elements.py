"""Small changes of a mean orbit's elements: how they drift under J2, and how they move the satellite."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from intrack.orbits.arrays import Floats
from intrack.perturbations.mean_orbit import MeanOrbits, true_anomaly

# The elements that are perturbed, in radians or as ratios. With W the turn of the perigee within
# the plane, they are M + W, da/a, de, e W, di and sin(i) d(node).
PHASE, SEMI_MAJOR_AXIS, ECCENTRICITY, APSE, INCLINATION, NODE = range(6)
Changes = NDArray[Any]  # real, or the complex amplitudes of waves


def oblateness_response(orbit: MeanOrbits, axis: Changes | float, tilt: Changes | float) -> Changes:
    """The change in J2's secular rates of APSE and NODE that follows from a change of a and of i."""
    rate, cosine, sine = orbit.oblateness_rate, np.cos(orbit.inclination), np.sin(orbit.inclination)
    by_axis = -3.5 * orbit.eccentricity * (3 * cosine**2 - 1), 7 * sine * cosine
    by_tilt = -8 * orbit.eccentricity * sine * cosine, 2 * sine**2
    pairs = zip(by_axis, by_tilt, strict=True)
    return np.array([(rate * a) * axis + (rate * b) * tilt for a, b in pairs])


def phase_response(orbit: MeanOrbits, axis: Changes | float, tilt: Changes | float) -> Changes:
    """The change in PHASE's rate that follows from a change of a (Kepler's third law) and of i (J2)."""
    by_tilt = 7 * orbit.oblateness_rate * np.sin(2 * orbit.inclination)
    return -1.5 * orbit.anomaly_rate * axis - by_tilt * tilt


def displacement_per_element(eccentricity: Floats, anomaly: Floats) -> Floats:
    """Radial and along-track move over a, for a unit of each of the four in-plane elements.

    Indexed by [axis, element, ...], at the true `anomaly`.
    """
    eta, cosine, sine = np.sqrt(1 - eccentricity**2), np.cos(anomaly), np.sin(anomaly)
    p_over_r = 1 + eccentricity * cosine
    radius = eta**2 / p_over_r
    # (r/a - eta a/r) / e, in a form that stays finite for a circle
    apse = eccentricity * (1 + eta + eta**2) / (1 + eta) + cosine * (1 + p_over_r)
    apse = -apse / (eta * p_over_r)
    radial = np.stack([eccentricity * sine / eta, radius, -cosine, -sine / eta])
    along = np.stack([p_over_r / eta, 0 * radius, sine * (1 + p_over_r) / p_over_r, apse])
    return np.stack([radial, along])


def displacement(orbits: MeanOrbits, elements: Floats, elapsed: Floats) -> Floats:
    """The RSW move in metres of row `i`, when its orbit's elements change by `elements[:, i]`."""
    anomaly = true_anomaly(orbits.anomaly_at(elapsed), orbits.eccentricity)
    geometry = displacement_per_element(orbits.eccentricity, anomaly)
    latitude = anomaly + orbits.perigee_at(elapsed)
    radial, along = (geometry * elements[:4]).sum(axis=1)
    across = elements[INCLINATION] * np.sin(latitude) - elements[NODE] * np.cos(latitude)
    moves = np.stack([radial, along, geometry[0, SEMI_MAJOR_AXIS] * across])
    return (orbits.semi_major_axis * moves).T
