import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import at, orbits, random_orbits

from intrack.orbits import deviations, earth
from intrack.orbits.along_track import advance, advance_on_conic, aol_error, oblateness_acceleration
from intrack.orbits.arrays import apply, norm
from intrack.orbits.elements import Conic, equinoctial_from_states, states_from_equinoctial
from intrack.propagation.orekit import jvm


def two_body(states, seconds):
    elements = equinoctial_from_states(states)
    elements[:, 2] += elements[:, 3] * seconds
    return states_from_equinoctial(elements)


def test_elements_match_orekit():
    states = random_orbits(6)[1:]
    conic = Conic.of(states)
    for row, state in enumerate(states):
        orbit = jvm.orekit().orbits.KeplerianOrbit(jvm.spacecraft_state(0.0, state).getOrbit())
        assert conic.semi_major_axis[row] == pytest.approx(orbit.getA(), abs=1e-4)
        assert conic.eccentricity[row] == pytest.approx(orbit.getE(), abs=1e-12)
        assert conic.true_anomaly[row] == pytest.approx(orbit.getTrueAnomaly(), abs=1e-9)
        assert conic.cos_inclination[row] == pytest.approx(np.cos(orbit.getI()), abs=1e-12)


def test_equinoctial_round_trip():
    states = random_orbits(50)
    np.testing.assert_allclose(
        states_from_equinoctial(equinoctial_from_states(states)), states, atol=1e-6
    )


def test_itrf_matches_orekit(environment):
    time, state = at("2023-01-07T21:39:08"), random_orbits(3)[2]
    orekit = jvm.orekit()
    itrf = orekit.frames.FramesFactory.getITRF(orekit.utils.IERSConventions.IERS_2010, True)
    expected = jvm.state_vector(jvm.spacecraft_state(time, state).getPVCoordinates(itrf))
    miss = (
        apply(environment.orientation.itrf_from_eme2000(np.array([time])), state[None])[0]
        - expected
    )
    assert norm(miss[:3]) < 0.05
    assert norm(miss[3:]) < 1e-4


def test_aol_error_is_positive_when_the_truth_is_ahead():
    states = orbits(500, 0.0, [0, 60, 120])
    np.testing.assert_allclose(
        aol_error(states, two_body(states, 10)), 10 * Conic.of(states).mean_motion
    )


@pytest.mark.parametrize("seconds", [-300, 2, 40, 2000])
def test_a_move_on_the_conic_is_keplers(seconds):
    states = random_orbits(30)
    truth = two_body(states, seconds)
    np.testing.assert_allclose(advance_on_conic(states, aol_error(states, truth)), truth, atol=1e-5)


def test_a_move_matches_integration_with_j2():
    def motion(_, y):
        return np.r_[
            y[3:], -earth.MU * y[:3] / norm(y[:3]) ** 3 + oblateness_acceleration(y[None, :3])[0]
        ]

    states = random_orbits(8)
    truth = np.array(
        [solve_ivp(motion, (0, 20), s, "DOP853", rtol=1e-13, atol=1e-9).y[:, -1] for s in states]
    )
    miss = advance(states, aol_error(states, truth)) - truth
    assert norm(miss[:, :3]).max() < 0.01
    assert norm(miss[:, 3:]).max() < 1e-4


def test_deviation_jacobian_matches_finite_differences():
    states = random_orbits(20)
    change = np.random.default_rng(0).normal(size=(20, 6)) * np.repeat([1, 1e-3], 3)
    linear = apply(deviations.deviation_jacobian(states), change)
    size = Conic.of(states + change).semi_major_axis / Conic.of(states).semi_major_axis - 1
    np.testing.assert_allclose(linear[:, deviations.SEMI_MAJOR_AXIS], size, atol=1e-11)
    np.testing.assert_allclose(
        linear[:, deviations.AOL], aol_error(states, states + change), atol=1e-12
    )
    along = advance_on_conic(states, np.full(20, 1e-7)) - states
    np.testing.assert_allclose(
        apply(deviations.deviation_jacobian(states), along) / 1e-7, [np.eye(6)[0]] * 20, atol=1e-6
    )


def test_two_body_transition_matches_finite_differences():
    states, seconds = random_orbits(20), 86400.0
    change = np.random.default_rng(0).normal(size=(20, 6)) * np.repeat([0.1, 1e-4], 3)
    transition = deviations.two_body_transition(
        states, two_body(states, seconds), np.full(20, seconds)
    )
    expected = (two_body(states + change, seconds) - two_body(states - change, seconds)) / 2
    np.testing.assert_allclose(apply(transition, change), expected, rtol=1e-4, atol=1e-5)
