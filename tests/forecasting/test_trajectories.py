"""Drawn trajectories agree with the intervals and the joint covariance. The sets are simulated."""

import numpy as np
import polars as pl
import pytest
from scipy import stats
from support import ROOT, orbits, states_of, vector_records

import intrack
from intrack.forecasting.trajectories import _at_ranks
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import norm
from intrack.orbits.deviations import SEMI_MAJOR_AXIS, deviation
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import DAY

EXAMPLE = ROOT / "examples" / "simulated.tle"
WEEK = {"days": 7, "step": DAY, "workers": 1}


def leads_km(table, drawn):
    centres = np.tile(states_of(table), (len(drawn), 1))
    angles = aol_error(centres, 1e3 * drawn.reshape(-1, 6))
    return (angles * norm(centres[:, :3]) / 1e3).reshape(len(drawn), -1)


@pytest.mark.parametrize(
    "records", [EXAMPLE, vector_records(orbits(450, 0.001, 87))], ids=["sets", "vcm"]
)
def test_each_interval_holds_its_share(records):
    table, drawn = intrack.sample(records, count=10_000, **WEEK)
    leads = np.abs(leads_km(table, drawn))
    for level, slack in ((50, 0.02), (90, 0.012), (99, 0.004)):
        inside = (leads < table[f"along_track_{level}_km"].to_numpy()).mean(axis=0)
        np.testing.assert_allclose(inside, level / 100, atol=slack)


def test_ranks_go_together_as_the_joint_covariance_says():
    table, drawn = intrack.sample(EXAMPLE, count=10_000, **WEEK)
    _, joint = intrack.predict_jointly(EXAMPLE, **WEEK)
    along = np.c_[rsw_from_eme2000(states_of(table))[:, 1], np.zeros((8, 3))]
    covariance = np.einsum("ia,iajb,jb->ij", along, joint.reshape(8, 6, 8, 6), along)
    pearson = covariance / np.sqrt(np.outer(*[covariance.diagonal()] * 2))
    spearman = stats.spearmanr(leads_km(table, drawn)).statistic
    np.testing.assert_allclose(spearman, 6 / np.pi * np.arcsin(pearson / 2), atol=0.04)


def test_a_draw_that_is_ahead_is_lower_and_stays_on_the_orbit():
    table, drawn = intrack.sample(EXAMPLE, count=2000, **WEEK)
    leads, radii = leads_km(table, drawn)[:, -1], norm(drawn[:, -1, :3])
    axes = deviation(states_of(table)[[-1] * 2000], 1e3 * drawn[:, -1])[:, SEMI_MAJOR_AXIS]
    # A steady error of drag gives da = -(4/3) ds / (n t). The model's own growth is near that.
    assert np.polyfit(leads, 6900 * axes, 1)[0] == pytest.approx(-4 / 3 / (7 * 95), rel=0.4)
    assert np.abs(leads).max() > 100 and np.ptp(radii) < 0.02 * np.ptp(leads)


def test_a_lean_puts_the_far_errors_on_one_side_and_keeps_the_intervals():
    state, widths = [7e6, 0, 0, 0, 7.5e3, 0], [7e3, 35e3, 210e3]
    row = pl.DataFrame(
        {"state": np.array([state]), "widths": np.array([widths]), "dof": np.nan, "skew": -1.0}
    )
    angles = _at_ranks(row, (np.arange(200_000)[:, None] + 0.5) / 200_000)[:, 0]
    np.testing.assert_allclose(
        np.quantile(np.abs(angles), [0.5, 0.9, 0.99]), [1e-3, 5e-3, 3e-2], rtol=0.01
    )
    assert (angles[np.abs(angles) < 1e-3] > 0).mean() == pytest.approx(0.5, abs=0.01)
    assert (angles[np.abs(angles) > 3e-2] > 0).mean() == pytest.approx(1 / (1 + np.e**2), abs=0.01)


def test_draws_depend_on_the_seed_and_not_on_the_other_objects(history):
    asked = {"count": 5, "days": 1, "step": DAY, "workers": 1}
    alone, among = (intrack.sample(history, objects=ids, **asked)[1] for ids in ([7], [3, 7]))
    np.testing.assert_allclose(alone, among[:, 2:], rtol=0, atol=1e-6)
    assert not np.allclose(
        alone, intrack.sample(history, objects=7, seed=1, **asked)[1], rtol=0, atol=1e-3
    )


def test_a_prepared_forecast_is_no_source_of_draws(history):
    """Its own frame would hold for the table, and not for the draws."""
    with pytest.raises(intrack.InputError, match="not a PreparedForecast"):
        intrack.sample(intrack.forecast(history, frame="itrf"), days=1)
