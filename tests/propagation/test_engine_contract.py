"""What every engine promises."""

import numpy as np
import polars as pl
import pytest
from support import element_set, orbits, parse, tle_text, vector_records

from intrack.history.set_covariance import with_covariances
from intrack.orbits.arrays import is_positive_definite, unpack
from intrack.orbits.time import DAY, HOUR
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.orekit.engine import OrekitPropagator
from intrack.propagation.protocol import TOO_LOW, Forces
from intrack.propagation.sgp4.engine import Sgp4Propagator
from intrack.records import column

LIGHT = Forces(gravity_degree=4, albedo=False, tides=False)


@pytest.fixture(
    params=[Sgp4Propagator(), OrekitPropagator(LIGHT, 1e-3), FastPropagator(LIGHT)],
    ids=lambda e: type(e).__name__,
)
def engine(request):
    return request.param


@pytest.fixture
def starts(engine):
    """Two healthy orbits, with one between them that falls within hours."""
    if isinstance(engine, Sgp4Propagator):
        sets = [
            element_set(1),
            element_set(2, bstar=0.02, motion=0.0712),
            element_set(3, motion=0.06),
        ]
        return with_covariances(parse("".join(map(tle_text, sets))).records, np.arange(3))
    return vector_records(orbits([500, 170, 800], 0.001, 60), ballistic=np.array([0.02, 0.1, 0.02]))


def test_zero_lead_gives_the_start(engine, starts, environment):
    ephemeris = engine.propagate(starts, np.arange(3), column(starts, "epoch"), environment)
    np.testing.assert_allclose(ephemeris.states, column(starts, "state"), atol=1e-6)
    np.testing.assert_allclose(
        ephemeris.covariances, unpack(column(starts, "covariance")), rtol=1e-6, atol=1e-9
    )


def test_rows_keep_their_order_and_depend_on_no_other_start(engine, starts, environment):
    index = np.array([2, 0, 2, 0])
    times = column(starts, "epoch")[index] + HOUR * np.array([3, -1, -2, 2])
    together = engine.propagate(starts, index, times, environment)
    alone = engine.propagate(starts[:1], np.zeros(2, int), times[[3, 1]], environment)
    np.testing.assert_array_equal(together.states[[3, 1]], alone.states)
    np.testing.assert_array_equal(together.covariances[[3, 1]], alone.covariances)
    assert is_positive_definite(together.covariances).all()


def test_a_reentry_ends_that_orbit_alone(engine, starts, environment):
    index = np.array([0, 1, 1])
    ephemeris = engine.propagate(
        starts,
        index,
        column(starts, "epoch")[index] + [HOUR, 60, DAY],
        environment,
        covariance=False,
    )
    assert ephemeris.answered.tolist() == [True, True, False]
    assert pl.Series(ephemeris.failure.tolist()).str.contains("re-entered|SGP4")[2]
    assert np.isnan(ephemeris.states[2]).all()
    assert ephemeris.covariances is None


@pytest.mark.parametrize("direction", [1, -1])
def test_an_orbit_stays_down_after_a_dip_at_perigee(engine, environment, direction):
    """With no drag, each of these would be high above the air again at the times asked for."""
    if isinstance(engine, Sgp4Propagator):
        text = tle_text(element_set(bstar=0, e=0.1, motion=0.0626, anomaly=np.pi))
        starts = with_covariances(parse(text).records, np.arange(1))
    else:
        starts = vector_records(orbits([100, 100], 0.1, 10), ballistic=0.0)
    for start in range(len(starts)):
        for seconds in (6100.0, 12200.0):
            times = column(starts, "epoch")[:1] + direction * seconds
            ephemeris = engine.propagate(starts, np.array([start]), times, environment)
            assert ephemeris.failure[0] == TOO_LOW
