"""The forces that SGP4 leaves out, against closed forms and against the numerical engine."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support import at, vector_records

import intrack
from intrack.orbits.arrays import is_positive_definite, norm
from intrack.orbits.mean_elements import sgp4_states
from intrack.orbits.time import DAY
from intrack.perturbations.kaula import at_inclinations, eccentricity_functions, inclination_table
from intrack.perturbations.real_orbit import RealOrbits
from intrack.perturbations.set_error import SetError
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.protocol import Forces
from intrack.records import RECORDS, table

EPOCH = at("2024-03-01")


def elements_of(e, inclination_deg, revolutions, bstar=0.0):
    return np.array([bstar, e, 1.0, np.radians(inclination_deg), 2.0, revolutions * np.pi / 720, 3])


def plain_states(elements, elapsed, epoch=EPOCH):
    return sgp4_states(
        elements[None], np.array([epoch]), np.zeros(len(elapsed), int), epoch + elapsed
    )[0]


def real_orbits(elements, epochs=(EPOCH,)):
    """The last of these sets of one object, as a start."""
    elements, epochs = np.atleast_2d(elements), np.array(epochs)
    records = table(
        RECORDS, len(epochs), object_id="1", kind="tle", epoch=epochs, elements=elements
    )
    rows = np.array([len(epochs) - 1])
    return RealOrbits(records.with_columns(manoeuvre=False), rows)


def real_states(elements, elapsed):
    index = np.zeros(len(elapsed), int)
    return real_orbits(elements).states(index, EPOCH + elapsed, plain_states(elements, elapsed))


def test_inclination_functions_match_kaulas_table():
    i = 0.9
    table = inclination_table(2, range(-2, 3), (0, 1, 2))
    value, slope = at_inclinations(table, np.array([i]))[0, :, :, 1]
    normalised = np.sqrt([5, 5 / 3, 5 / 12])
    assert value[2, 0] == pytest.approx(normalised[0] * (0.75 * np.sin(i) ** 2 - 0.5), abs=1e-6)
    assert abs(value[2, 1]) == pytest.approx(normalised[1] * 1.5 * np.sin(i) * np.cos(i), abs=1e-6)
    assert value[4, 2] == pytest.approx(normalised[2] * 0.75 * (1 + np.cos(i)) ** 2, abs=1e-6)
    assert slope[2, 2] == pytest.approx(normalised[2] * 3 * np.sin(i) * np.cos(i), abs=1e-6)


def test_eccentricity_functions_match_kaulas_table():
    e = 0.05
    value, slope = eccentricity_functions(np.array([e]), 2, range(3), np.arange(-3, 4))[
        :, 0, ..., 1
    ]
    assert value[0, 3] == pytest.approx((1 - e**2) ** -1.5)
    assert slope[0, 3] == pytest.approx(3 * e * (1 - e**2) ** -2.5)
    assert value[2, 4] == pytest.approx(3.5 * e - 123 / 16 * e**3, abs=1e-5)


def fitted_set(guess, elapsed, truth):
    """Least squares on positions, in elements that suit circular and equatorial orbits."""

    def changed(x):
        _, e, perigee, inclination, anomaly, motion, node = guess
        shape = e * np.exp(1j * (perigee + node)) + 1e-5 * (x[0] + 1j * x[1])
        plane = inclination * np.exp(1j * node) + 1e-5 * (x[2] + 1j * x[3])
        anomaly += perigee + node + 1e-5 * x[4] - np.angle(shape)
        perigee, node = np.angle(shape) - np.angle(plane), np.angle(plane)
        return np.array(
            [
                1e-6 * x[6],
                abs(shape),
                perigee,
                abs(plane),
                anomaly,
                motion * (1 + 1e-8 * x[5]),
                node,
            ]
        )

    def positions(x):
        return plain_states(changed(x), elapsed)[:, :3].ravel()

    x = np.zeros(7)
    for _ in range(4):
        slopes = np.array([positions(x + step) - positions(x - step) for step in np.eye(7)]).T / 2
        x += np.linalg.lstsq(slopes, truth[:, :3].ravel() - positions(x))[0]
    return changed(x)


@pytest.mark.parametrize(
    ("e", "inclination", "revolutions", "share"),
    [
        pytest.param(0.001, 98, 14.3, 0.04, id="sun-synchronous"),
        pytest.param(0, 0, 14.5, 0.05, id="circular and equatorial"),
        pytest.param(0.001, 87.7, 15.05, 0.1, id="near a resonance"),
        pytest.param(0.02, 50, 13.82, 0.07, id="Starlette"),
        pytest.param(0.1, 63.435, 12.5, 0.2, id="critical and eccentric"),
        pytest.param(0.005, 145, 14, 0.05, id="retrograde"),
    ],
)
def test_matches_the_numerical_engine(environment, e, inclination, revolutions, share):
    elapsed = np.arange(-7 * DAY, 7 * DAY, 1013)
    guess = elements_of(e, inclination, revolutions)
    start = vector_records(plain_states(guess, np.zeros(1)), EPOCH)
    engine = FastPropagator(Forces(drag=False, radiation=False, albedo=False))
    index = np.zeros(len(elapsed), int)
    truth = engine.propagate(start, index, EPOCH + elapsed, environment, covariance=False).states
    elements = fitted_set(guess, elapsed, truth)
    plain, real = (truth - states(elements, elapsed) for states in (plain_states, real_states))
    assert norm(real[:, :3]).mean() < share * norm(plain[:, :3]).mean()
    assert norm(real[:, 3:]).mean() < 1.5 * share * norm(plain[:, 3:]).mean()


@given(st.floats(0, 0.04), st.floats(0, 180), st.floats(6.5, 15), st.floats(-1e-4, 1e-3))
@example(0, 0, 15, 0)
@example(0, 180, 14, 0)
@example(0.02, 63.4349, 14, 1e-4)
@example(0.001, 90, 15.0509, 0)  # its ground track repeats daily
@example(0.2, 116.565, 10.5, 0)
def test_states_stay_near_and_velocities_are_the_derivative(e, inclination, revolutions, bstar):
    elements = elements_of(e, inclination, revolutions, bstar)
    elapsed = np.add.outer([0, 0.25 * DAY, 3.1 * DAY, 7 * DAY], [-0.5, 0, 0.5]).ravel()
    states = real_states(elements, elapsed)
    before, now, after = states.reshape(-1, 3, 6).transpose(1, 0, 2)
    assert norm(after[:, :3] - before[:, :3] - now[:, 3:]).max() < 2e-3
    assert norm(states[:, :3] - plain_states(elements, elapsed)[:, :3]).max() < 50e3
    index, lead = np.zeros(len(now), int), elapsed[1::3]
    assert is_positive_definite(
        real_orbits(elements).covariances(index, lead, now, SetError())
    ).all()


def test_a_deep_space_set_is_left_to_sgp4():
    elements, elapsed = elements_of(0.01, 55, 2), np.array([0, DAY])
    moved = real_states(elements, elapsed) - plain_states(elements, elapsed)
    assert norm(moved[:, :3]).max() == 0


def test_the_sets_before_it_outvote_a_last_set_that_is_tilted(data):
    sets = intrack.read_records(data / "tle-and-truth/larets-2026-04/history.tle.xz")
    elements, epochs = sets["elements"].to_numpy(writable=True), sets["epoch"].to_numpy()
    times, index = epochs[-1] + np.arange(0, 6000, 500), np.zeros(12, int)

    def positions(history):
        plain = plain_states(elements[-1], times - epochs[-1], epochs[-1])
        real = real_orbits(elements[history], epochs[history]).states(index, times, plain)
        return real[:, :3]

    honest = positions(slice(None))
    elements[-1, 3] += 200 / 7e6
    assert np.abs(positions(slice(-1, None)) - honest).max() > 150
    assert np.abs(positions(slice(None)) - honest).max() < 50


def sets_fitted_as_lines(acceleration, last):
    """Daily sets with no drag term, each a line through 6 days of a quickening phase.

    Also returns the angle by which the last one ends short.
    """
    days, sets = np.arange(-8.0, 1), []
    for day in days:
        window = np.linspace(-6, 0, 2001)
        rate, phase = np.polyfit(window, acceleration * (day + window) ** 2 / 2, 1)
        sets.append(elements_of(0.001, 66, 12.8 + rate / (2 * np.pi)))
    return real_orbits(np.array(sets), last + DAY * days), -phase


@pytest.mark.parametrize(("year", "share"), [(2005, 1), (2020, 0)])
@pytest.mark.parametrize("acceleration", [4e-5, -4e-5])
def test_an_old_set_with_no_drag_term_is_moved_up_to_its_satellite(year, share, acceleration):
    epoch, start = at(f"{year}-03-01"), np.zeros(1, int)

    def ahead(acceleration):
        real, short = sets_fitted_as_lines(acceleration, epoch)
        [plain] = plain_states(real.records["elements"].to_numpy()[-1], np.zeros(1), epoch)
        [state] = real.states(start, np.array([epoch]), plain[None])
        along = (state - plain)[:3] @ plain[3:] / np.linalg.norm(plain[3:])
        return along, short * np.linalg.norm(plain[:3])

    (moved, short), (steady, _) = ahead(acceleration), ahead(0)
    assert abs(short) > 900
    assert moved - steady == pytest.approx(share * short, abs=15)
