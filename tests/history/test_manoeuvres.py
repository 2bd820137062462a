import numpy as np
import pytest
from support import at, orbits, vector_records

from intrack.dataset.errors import IS_FORWARD, training_errors
from intrack.formats.reading import read_paths
from intrack.history.error_meter import ErrorMeter
from intrack.history.manoeuvres import ManoeuvreDetector, Steps, steps_between
from intrack.history.sampling import Sampling
from intrack.orbits.arrays import norm
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY, HOUR
from intrack.propagation.orekit.engine import OrekitPropagator
from intrack.propagation.protocol import Forces
from intrack.propagation.sgp4.engine import Sgp4Propagator
from intrack.records import column, in_order
from release.studies.manoeuvres import score


def test_precision_and_recall_against_operators_times(data):
    overall = score(data / "tle-manoeuvres", ManoeuvreDetector()).row(-1, named=True)
    assert overall["precision"] > 0.8
    assert overall["recall"] > 0.75


def test_a_storm_is_not_a_manoeuvre_but_burns_are():
    size, tilt = np.random.default_rng(0).normal(-20, 2, 60), np.zeros(60)
    size[[25, 26]], size[35], size[45], tilt[55] = -90, 40, -400, np.radians(0.02)
    flags = ManoeuvreDetector().flag(np.zeros(60, int), Steps(np.full(60, DAY), size, tilt))
    assert np.flatnonzero(flags).tolist() == [35, 45, 55]


def test_the_step_of_state_vectors_is_the_burns_by_vis_viva(environment):
    engine, start = OrekitPropagator(Forces(4, *[False] * 7)), vector_records(orbits(600, 0, 98))
    epochs = at("2023-03-01") + HOUR * np.array([0.0, 2.0, 5.0])
    states = engine.propagate(start, np.zeros(3, int), epochs, environment, covariance=False).states
    states[2, 3:] *= 1 + 0.1 / norm(states[2, 3:])
    steps = steps_between(
        vector_records(states, epochs).with_columns(object_id=1), engine, environment
    )
    assert steps.axis[1:] == pytest.approx([0, 2 * 0.1 / Conic.of(states).mean_motion[2]], abs=1)


@pytest.mark.parametrize("policy", ["windows", "object"])
def test_no_error_spans_a_manoeuvre(history, environment, policy):
    records = in_order(read_paths([history]).records).head(150)
    records = records.with_columns(manoeuvre=np.arange(150) == 40)
    meter = ErrorMeter(records, Sampling(on_manoeuvre=policy), Sgp4Propagator(), environment)
    errors = training_errors(meter, column(records, "epoch").min())
    own, burn = errors.filter(object_id=records["object_id"][40]), records["epoch"][40]
    assert ((own["start_epoch"] < burn) == (own["target_epoch"] < burn)).all()
    assert own.is_empty() == (policy == "object")
    assert len(errors.filter(IS_FORWARD)) > 400
    assert sum(meter.dropped.values()) > 0
