"""Our SGP4 against the `sgp4` package, on made-up sets of every shape."""

import numpy as np
import pytest
from sgp4.api import WGS72, Satrec

from intrack.orbits.mean_elements import days_from_1950, secular_drift, sgp4_decay, sgp4_teme_states
from intrack.orbits.time import DAY

COUNT = 4000
RANDOM = np.random.default_rng(0)
ELEMENTS = np.c_[
    RANDOM.normal(size=COUNT) * 10 ** RANDOM.uniform(-5, -1, COUNT),
    10 ** RANDOM.uniform(-7, -0.3, COUNT),
    RANDOM.uniform(0, 2 * np.pi, COUNT),
    np.clip(RANDOM.uniform(-0.1, 3.3, COUNT), 0, np.pi),
    RANDOM.uniform(0, 2 * np.pi, COUNT),
    RANDOM.uniform(5, 16.6, COUNT) * 2 * np.pi / 1440,  # Under 6.4 revolutions a day is deep space.
    RANDOM.uniform(0, 2 * np.pi, COUNT),
]
EPOCHS, ELAPSED = np.full(COUNT, 8e8), RANDOM.uniform(-7, 7, COUNT) * DAY


def satellites():
    for day, (bstar, *others) in zip(days_from_1950(EPOCHS), ELEMENTS, strict=True):
        satellite = Satrec()
        satellite.sgp4init(WGS72, "i", 0, day, bstar, 0.0, 0.0, *others)
        yield satellite


def test_states_and_error_codes_match_the_sgp4_package():
    states, codes = sgp4_teme_states(ELEMENTS, EPOCHS, np.arange(COUNT), ELAPSED)
    theirs = [each.sgp4_tsince(t / 60) for each, t in zip(satellites(), ELAPSED, strict=True)]
    expected = 1000 * np.array([position + velocity for _, position, velocity in theirs])
    assert codes.tolist() == [code for code, *_ in theirs]
    assert {0, 1, 6} <= set(codes)
    bound = (codes == 0) & (np.linalg.norm(expected[:, :3], axis=1) < 2e7)
    assert bound.mean() > 0.9
    np.testing.assert_allclose(states[bound], expected[bound], rtol=0, atol=2e-3)


def test_secular_rates_match_the_sgp4_package():
    theirs = [(each.nodedot, each.argpdot, each.mdot) for each in satellites()]
    ours = secular_drift(ELEMENTS, EPOCHS)[:, 1:4]
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-16)


def test_the_decay_of_a_resonant_orbit_is_its_drag_alone():
    molniya = np.array([[1e-3, 0.745, 4.7, 1.1, 3.0, 2.006 * 2 * np.pi / 1440, 1.0]] * 2)
    molniya[1, 0] = 0
    axes = []
    for bstar, *others in molniya:
        satellite = Satrec()
        satellite.sgp4init(WGS72, "i", 0, 27000.0, bstar, 0.0, 0.0, *others)
        first = satellite.am
        satellite.sgp4_tsince(1440)
        axes.append(1000 * satellite.radiusearthkm * (satellite.am - first))
    assert abs(axes[1]) > 10  # metres of resonance, with no drag at all
    assert sgp4_decay(molniya) == pytest.approx([axes[1] - axes[0], 0], rel=0.01)
