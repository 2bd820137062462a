import json
import sys

import numpy as np
import pytest
from support import orbits, vector_records

from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import norm, outer, pack, transform, unpack
from intrack.orbits.deviations import two_body_transition
from intrack.orbits.time import DAY, HOUR
from intrack.propagation.orekit.engine import OrekitPropagator
from intrack.propagation.orekit.forces import force_models
from intrack.propagation.orekit.jvm import orekit
from intrack.propagation.protocol import Forces
from intrack.records import column

NOTHING = Forces(0, *[False] * 7)
START = vector_records(orbits(450, 0.01, 51))


def fly(engine, start, seconds, environment, **options):
    return engine.propagate(
        start, np.zeros(1, int), column(start, "epoch") + seconds, environment, **options
    )


def test_java_leaves_python_its_stack():
    """Python 3.13 follows JSON 10,000 deep before it refuses, which takes over 1 MB."""
    orekit()
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(20_000)
    try:
        with pytest.raises(RecursionError):
            json.loads("[" * 100_000)
    finally:
        sys.setrecursionlimit(limit)


def test_all_eight_forces_are_on_by_default(environment):
    epoch = START["epoch"][0]
    assert (
        len(force_models(Forces(), 0.02, 0.02, environment.weather.drivers(10**6, epoch, epoch)))
        == 8
    )


def test_two_body_covariance_matches_the_closed_form(environment):
    ephemeris = fly(OrekitPropagator(NOTHING), START, DAY, environment)
    transition = two_body_transition(column(START, "state"), ephemeris.states, np.array([DAY]))
    np.testing.assert_allclose(
        ephemeris.covariances, transform(transition, unpack(column(START, "covariance"))), rtol=1e-6
    )


def test_the_covariance_follows_a_neighbouring_orbit(environment):
    offset = np.array([[3.0, -2.0, 1.0, 0.002, 0.001, -0.003]])
    engine = OrekitPropagator(Forces(gravity_degree=8, albedo=False))
    ephemeris = fly(
        engine, START.with_columns(covariance=pack(outer(offset))), 3 * HOUR, environment
    )
    neighbour = fly(
        engine,
        START.with_columns(state=column(START, "state") + offset),
        3 * HOUR,
        environment,
        covariance=False,
    )
    np.testing.assert_allclose(
        ephemeris.covariances, outer(neighbour.states - ephemeris.states), rtol=0.01
    )


def test_more_drag_puts_the_object_ahead_in_proportion(environment):
    engine = OrekitPropagator(Forces(0, True, *[False] * 6), 1e-3)
    none, once, twice = (
        fly(engine, START.with_columns(ballistic=b), DAY / 2, environment, covariance=False).states
        for b in (0.0, 0.02, 0.04)
    )
    assert aol_error(none, once) > 1e-5
    assert aol_error(none, twice) == pytest.approx(2 * aol_error(none, once), rel=0.01)


def test_the_default_tolerance_is_converged(environment):
    """Six hours here; the study `random_orbits` measures the week."""
    default, tight = (
        fly(e, START, DAY / 4, environment, covariance=False).states
        for e in (OrekitPropagator(), OrekitPropagator(tolerance=1e-8, max_step=40))
    )
    assert norm((default - tight)[:, :3]) < 0.05
