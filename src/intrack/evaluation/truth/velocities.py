"""Velocities for precise positions that came with none."""

import numpy as np

from intrack.environment import Environment
from intrack.orbits import sampled
from intrack.orbits.arrays import Floats, Ints, States
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.protocol import Forces
from intrack.records import RECORDS, table

_LONGEST_STEP = 400.0  # s. Within it, a miss over the time taken is the velocity's error to 7%.
_ROUGHEST = 0.1  # m/s of a first guess


def shot_velocities(times: Floats, states: States, rows: Ints, environment: Environment) -> Floats:
    """The velocity in m/s that takes each row's position to the next one, or NaN at a gap.

    Interpolation alone misses by some mm/s between positions five minutes apart, which is as much
    as a good forecast does. Drag and radiation are left out, and cost a tenth of that.
    """
    velocities, errors = sampled.velocities(times, states[:, :3], times[rows])
    following = np.minimum(rows + 1, len(times) - 1)
    steps = times[following] - times[rows]
    near = np.flatnonzero((steps > 0) & (steps < _LONGEST_STEP) & (errors < _ROUGHEST))
    guesses = np.c_[states[rows, :3], velocities][near]
    coefficients = {"ballistic": 0.0, "radiation": 0.0}
    starts = table(RECORDS, len(near), epoch=times[rows[near]], state=guesses, **coefficients)
    engine = FastPropagator(Forces(drag=False, radiation=False, albedo=False))
    index = np.flatnonzero(engine.is_verified(starts))
    near, found = near[index], np.full_like(velocities, np.nan)
    reached = engine.propagate(starts, index, times[following[near]], environment, covariance=False)
    misses = states[following[near], :3] - reached.states[:, :3]
    found[near] = velocities[near] + misses / steps[near, None]
    return found
