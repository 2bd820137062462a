from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2, multivariate_t
from support import orbits, random_orbits, rsw_sigmas, vector_records

from intrack.correction.distribution import AolDistribution
from intrack.correction.exact import ExactCorrection
from intrack.correction.paper import UPDATED, PaperCorrection, aol_jacobian, aol_to_rsw
from intrack.correction.protocol import Propagated
from intrack.files.registry import describe, revive
from intrack.orbits.along_track import advance, advance_on_conic, aol_error
from intrack.orbits.arrays import apply, for_states, mahalanobis_squared, norm, transform, unpack
from intrack.orbits.deviations import deviation_jacobian, two_body_transition
from intrack.orbits.elements import Conic
from intrack.orbits.frames import rsw_error, rsw_from_eme2000
from intrack.orbits.time import DAY
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.protocol import Forces
from intrack.records import column


def propagated(states, days=7.0):
    lead, initial = (
        np.full(len(states), days * DAY),
        unpack(column(vector_records(states), "covariance")),
    )
    to_rsw = for_states(rsw_from_eme2000(states))
    return Propagated(
        states,
        transform(two_body_transition(states, states, lead), initial),
        transform(to_rsw, initial),
        lead,
    )


def gaussian(count, mean, sigma):
    return AolDistribution(np.full(count, mean), np.full(count, sigma))


@pytest.fixture(scope="module")
def drag_errors(environment):
    """Orbits with the right drag and with too little, at eccentricities from 0 to 0.2."""
    starts = vector_records(
        orbits([380, 350, 320, 300, 300], [0, 0.01, 0.05, 0.1, 0.2], [51, 98, 28, 63, 140])
    )
    engine = FastPropagator(Forces(2, True, *[False] * 6))
    return [
        engine.propagate(
            starts.with_columns(ballistic=b),
            np.arange(5),
            column(starts, "epoch") + DAY,
            environment,
            covariance=False,
        ).states
        for b in (0.02, 0.035)
    ]


def test_the_true_aol_error_gives_the_true_along_track_position(drag_errors):
    estimate, truth = drag_errors
    states, _ = ExactCorrection().apply(
        propagated(estimate, 1), gaussian(5, aol_error(estimate, truth), 1e-5)
    )
    assert np.abs(rsw_error(estimate, truth)[:, 1]).min() > 1000
    assert np.abs(rsw_error(truth, states)[:, 1]).max() < 1


def test_the_orbit_shrinks_as_drag_would_have_it(drag_errors):
    estimate, truth = drag_errors
    angle = aol_error(estimate, truth)
    states, _ = ExactCorrection().apply(propagated(estimate, 1), gaussian(5, angle, 1e-5))
    moved, corrected, true = (
        Conic.of(s).semi_major_axis for s in (advance(estimate, angle), states, truth)
    )
    assert (np.abs(corrected - true) < 0.5 * np.abs(moved - true)).all()


def test_the_papers_map_is_exact_on_a_circle_with_one_sign_convention():
    states, angle = orbits(600, 0, [0, 51, 98]), np.array([0.01, -0.05, 0.3])
    np.testing.assert_allclose(
        aol_to_rsw(states, angle), rsw_error(states, advance_on_conic(states, angle)), atol=1e-6
    )


def test_the_papers_map_is_its_printed_equations_up_to_two_signs():
    states, du = random_orbits(10), np.full(10, 0.02)
    conic = Conic.of(states)
    r, e, w, speed = conic.radius, conic.eccentricity, 0.7, 3.986004415e14 / conic.momentum
    u = conic.true_anomaly + w
    below = 2 * (e * np.cos(u - w) + 1)
    along = r * (2 * np.sin(du) - e * (np.sin(w - u - 2 * du) + np.sin(u - w))) / below
    along_rate = (
        speed
        * (
            -2 * np.cos(du)
            + 2
            + e * (-np.cos(w - u - 2 * du) + 2 * np.cos(du + u - w) - np.cos(u - w))
        )
        / below
    )
    printed = np.c_[r * (1 - np.cos(du)), along, 0 * r, -speed * np.sin(du), along_rate, 0 * r]
    np.testing.assert_allclose(aol_to_rsw(states, du), printed * [-1, 1, 1, 1, -1, 1], rtol=1e-9)


@pytest.mark.parametrize("angle", [0.0, 0.002, -0.3])
def test_the_jacobian_agrees_with_finite_differences(angle):
    states, angles = random_orbits(30), np.full(30, angle)
    difference = (aol_to_rsw(states, angles + 1e-5) - aol_to_rsw(states, angles - 1e-5)) / 2e-5
    np.testing.assert_allclose(aol_jacobian(states, angles), difference, rtol=1e-6, atol=1e-3)


def test_the_update_is_the_papers_equations_written_out():
    before, aol, alpha = propagated(random_orbits(5), 0.1), gaussian(5, 1e-4, 2e-5), 100.0
    _, covariances = PaperCorrection(alpha).apply(before, aol)
    select = np.diag([0, 1, 0, 1, 0, 0])
    for row, to_rsw in enumerate(for_states(rsw_from_eme2000(before.states))):
        spread = aol_jacobian(before.states, aol.mean)[row] * aol.sigma[row]
        predicted = np.outer(spread, spread) + before.start_covariances_rsw[row]
        prior = before.covariances[row] + to_rsw.T @ (alpha * select @ predicted @ select) @ to_rsw
        h, noise = to_rsw[UPDATED], predicted[np.ix_(UPDATED, UPDATED)]
        gain = prior @ h.T @ np.linalg.inv(h @ prior @ h.T + noise)
        keep = np.eye(6) - gain @ h
        np.testing.assert_allclose(
            covariances[row], keep @ prior @ keep.T + gain @ noise @ gain.T, rtol=1e-5
        )


@pytest.mark.parametrize(
    "correction", [PaperCorrection(), ExactCorrection()], ids=["paper", "exact"]
)
@pytest.mark.parametrize("sigma", [1e-8, 1e-5, 1e-3, 0.1, 30.0])
@pytest.mark.parametrize("mean", [0.0, 0.01, -2.0])
def test_every_covariance_is_symmetric_and_positive_definite(correction, mean, sigma):
    states, covariances = correction.apply(
        propagated(random_orbits(200)), gaussian(200, mean, sigma)
    )
    np.testing.assert_array_equal(covariances, covariances.mT)
    assert np.isfinite(np.linalg.cholesky(covariances / 1e6)).all()
    assert np.isfinite(states).all()


@pytest.mark.parametrize(
    "correction", [PaperCorrection(), ExactCorrection()], ids=["paper", "exact"]
)
def test_the_along_track_sigma_becomes_the_models(correction):
    before = propagated(orbits(600, 0, [20, 98]))
    sigmas = rsw_sigmas(*correction.apply(before, gaussian(2, 0.0, 1e-3)))
    np.testing.assert_allclose(sigmas[:, 1], 1e-3 * norm(before.states[:, :3]), rtol=0.01)


# The bend of a long arc is far from Gaussian, so a gate that is safe at 99% is wide at 50%.
@pytest.mark.parametrize(("sigma", "most_inside_50"), [(2e-4, 0.53), (3e-3, 0.65)])
def test_fitting_recovers_a_known_spread_in_six_dimensions(sigma, most_inside_50):
    count, random = 6000, np.random.default_rng(0)
    before, aol = (
        propagated(orbits(np.full(count, 600), 0.001, 98), 4),
        gaussian(count, 3e-3, sigma),
    )
    angle = aol.mean + aol.sigma * random.normal(size=count)
    rest = random.normal(size=(count, 6)) * [0, 2e-6, 1e-5, 1e-5, 5e-6, 5e-6]
    rest[:, 1] -= 2 / 3 * 1.5 * angle / (Conic.of(before.states).mean_motion * before.lead)
    moved = advance(before.states, angle)
    truth = moved + apply(np.linalg.inv(deviation_jacobian(moved)), rest)
    fitted = ExactCorrection().fitted(before, aol, truth)
    states, covariances = fitted.apply(before, aol)
    distances = mahalanobis_squared(truth - states, covariances)
    assert fitted.growth == pytest.approx(1.5, abs=0.1)
    assert 0.47 < np.mean(distances < chi2.ppf(0.5, 6)) < most_inside_50
    assert np.mean(distances < chi2.ppf(0.99, 6)) > 0.97


def test_fitting_finds_a_drift_of_the_plane_that_only_inclined_orbits_have():
    count, random = 3000, np.random.default_rng(0)
    states = np.concatenate([orbits(np.full(count, 600), 0.001, tilt) for tilt in (90, 45)])
    before, aol = propagated(states, 4), gaussian(2 * count, 0.0, 2e-4)
    rest = random.normal(size=(2 * count, 6)) * [0, 2e-6, 1e-5, 1e-5, 5e-6, 5e-6]
    rest[count:, 4:] *= 10
    moved = advance(before.states, aol.sigma * random.normal(size=2 * count))
    truth = moved + apply(np.linalg.inv(deviation_jacobian(moved)), rest)
    corrected, covariances = ExactCorrection().fitted(before, aol, truth).apply(before, aol)
    inside = mahalanobis_squared(truth - corrected, covariances) < chi2.ppf(0.5, 6)
    assert inside.reshape(2, count).mean(axis=1) == pytest.approx([0.5, 0.5], abs=0.06)


def test_thrust_that_no_history_shows_widens_only_the_objects_that_may_have_it():
    """Simulated: half are likely thrusters, and one in twenty of those tilts its plane by 0.01 degrees."""
    count, random = 4000, np.random.default_rng(0)
    states, chance = np.repeat(random_orbits(40), 100, axis=0), np.arange(count) % 2 * 0.9
    errors = random.normal(size=(count, 6)) * 1e-6
    errors[:, 4] += 2e-4 * (chance > 0) * (random.random(count) < 0.05)
    truth = states + np.linalg.solve(deviation_jacobian(states), errors[..., None])[..., 0]
    aol = AolDistribution(np.zeros(count), np.full(count, 1e-6), unseen_thrust=chance)
    found = ExactCorrection().fitted(propagated(states), aol, truth).apply(propagated(states), aol)
    assert (mahalanobis_squared(truth - found[0], found[1]) < chi2.ppf(0.99, 6))[1::2].mean() > 0.98
    plane = np.sqrt(transform(deviation_jacobian(states), found[1])[:, 4, 4])
    assert np.median(plane[::2]) < 5e-6 < 5e-5 < np.median(plane[1::2])


def test_the_gate_allows_for_no_less_thrust_than_the_typical_covariance():
    """Simulated: rare wild records widen the gate, so that the thrusters seem to lack nothing."""
    count, random = 4000, np.random.default_rng(0)
    states, chance = np.repeat(random_orbits(40), 100, axis=0), np.arange(count) % 2 * 0.9
    errors = random.normal(size=(count, 6)) * 1e-6
    errors[chance > 0, 4:] *= 5
    errors[::20, 1:] *= 1000
    truth = states + np.linalg.solve(deviation_jacobian(states), errors[..., None])[..., 0]
    aol = AolDistribution(np.zeros(count), np.full(count, 1e-6), unseen_thrust=chance)
    gate = ExactCorrection(coverage=0.99).fitted(propagated(states), aol, truth)
    assert gate.thrust_variances[2] >= gate.at_median.thrust_variances[2] > 1e-13


@pytest.mark.parametrize("is_older", [False, True])
def test_the_typical_covariance_holds_half_of_errors_with_heavy_tails(is_older):
    """Simulated: Student's t with 3 degrees, in all six dimensions at once."""
    count, random = 6000, np.random.default_rng(0)
    before = propagated(orbits(np.full(count, 600), 0.001, 98), 4)
    aol = AolDistribution(np.zeros(count), np.full(count, 1e-4), 3.0)
    errors = multivariate_t(np.zeros(6), df=3).rvs(count, random)
    moved = advance(before.states, aol.scale * errors[:, 0])
    rest = errors * [0, 2e-6, 1e-5, 1e-5, 5e-6, 5e-6]
    truth = moved + apply(np.linalg.inv(deviation_jacobian(moved)), rest)
    fitted = revive(describe(ExactCorrection(coverage=0.99).fitted(before, aol, truth)))
    fitted = replace(fitted, at_median=None) if is_older else fitted
    gate, typical = (
        mahalanobis_squared(truth - states, covariances)
        for states, covariances in (each.apply(before, aol) for each in (fitted, fitted.typical()))
    )
    assert np.mean(gate < chi2.ppf(0.5, 6)) > 0.9
    assert np.mean(typical < chi2.ppf(0.5, 6)) == pytest.approx(0.5, abs=0.1 if is_older else 0.04)
