import numpy as np
import pytest
from support import orbits

from intrack.correction.distribution import propagated_aol
from intrack.evaluation.metrics import summarise
from intrack.evaluation.misses import misses
from intrack.orbits.arrays import for_states, transform
from intrack.orbits.frames import rotate, rsw_from_eme2000

SIGMAS = np.array([100.0, 2000.0, 50.0, 2.0, 0.1, 0.05])


def figures(inflation):
    states = orbits(np.full(40_000, 600), 0, 70)
    from_rsw = rsw_from_eme2000(states).mT
    truth = states + rotate(from_rsw, SIGMAS * np.random.default_rng(1).normal(size=states.shape))
    covariances = transform(for_states(from_rsw), np.diag((inflation * SIGMAS) ** 2))
    stated = [(np.ones(len(states), bool), propagated_aol(states, covariances))]
    return summarise(misses(states, covariances, stated, truth, states))


def test_a_true_gaussian_scores_its_closed_forms():
    expected = {
        "sigma_along_km": 2,
        "sigma_radial_velocity_m_s": 2,
        "sigma_position_km": 2 * np.sqrt(1 - 2 / np.pi),
        "mean_along_km": 2 * np.sqrt(2 / np.pi),
        "coverage_50": 0.5,
        "coverage_90": 0.9,
        "gate_50": 0.5,
        "position_gate_50": 0.5,
        "crps_km": 2 / np.sqrt(np.pi),
        "realism_state": 0.98,
        "log_score": 0.5 * np.log(2 * np.pi * np.e * 4),
    }
    found = figures(1)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.02)
    assert [found["consistency_aol"], found["consistency_state"]] == pytest.approx(
        [0.99, 0.99], abs=0.002
    )


def test_inflation_wins_the_papers_figure_but_loses_the_proper_ones():
    honest, inflated = figures(1), figures(10)
    assert inflated["consistency_state"] > honest["consistency_state"]
    assert inflated["log_score"] > honest["log_score"] + 1
    assert inflated["coverage_50"] > 0.99
    assert inflated["realism_state"] == 0
