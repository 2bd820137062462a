"""The part of an orbit's error that satellites share, when they cross one place on one heading.

Gravity's waves are fixed to the Earth, so what a forecast misses of them is alike for neighbours. A
filter that took those errors as independent would average them, and keep their mean as a bias.
"""

import numpy as np
import polars as pl

from intrack.history.starts import Context, element_set_starts
from intrack.orbits.arrays import Floats, norm
from intrack.orbits.deviations import deviation, state_jacobian
from intrack.orbits.site import Site
from intrack.propagation.sgp4.engine import Sgp4Propagator
from intrack.records import IS_SET, are_sets
from intrack.scheduling.scheduler import Scheduler

# Unit Gaussians. Four say how much of the theory's change to the shape and the plane is missing, and
# are constant. Twelve are waves in the heading, which last for `CORRELATION_TIME` seconds.
OF_THEORY, COUNT, CORRELATION_TIME = 4, 16, 3 * 3600.0
MEANS = np.r_[np.ones(OF_THEORY), np.zeros(COUNT - OF_THEORY)]
# A satellite flies between its element set, at 0, and its real orbit, at 1. This is the mean and the sigma.
_MISSING_THEORY = 0.5
_WAVE, _MOST_SHARE = 80.0, 0.4  # m, and of a coordinate's own sigma


def loadings(state: Floats, sigmas: Floats, theory: Floats) -> Floats:
    """6 by `COUNT`: the state's derivatives. It is on the Earth's axes, and `sigmas` are its own, in m."""
    east, north, _ = Site.at(state[:3]).axes @ state[3:] / norm(state[3:])
    waves = np.kron(np.diag(np.minimum(_WAVE, _MOST_SHARE * sigmas[2:])), [1, east, north])
    by_errors = np.c_[np.diag(_MISSING_THEORY * theory), waves / norm(state[:3])]
    return state_jacobian(state[None])[0][:, 2:] @ by_errors


def theory_left_out(scheduler: Scheduler, start: int, time: float) -> Floats:
    """What the target `true` would add to the shape and the plane, if the forecast is not for that."""
    settings, records = scheduler.settings, scheduler.records
    if not settings.models or settings.target == "true" or not are_sets(records[start]):
        return np.zeros(OF_THEORY)
    own = records.head(start + 1).filter(pl.col("object_id") == records["object_id"][start], IS_SET)
    context = Context(Sgp4Propagator(), settings.environment)
    starts = element_set_starts(own, np.array([len(own) - 1]), context).starts
    index, times = np.zeros(1, int), np.array([time])
    plain = context.engine.propagate(
        starts.table, index, times, context.environment, covariance=False
    ).states
    return np.nan_to_num(deviation(plain, starts.theory.states(index, times, plain))[0, 2:])
