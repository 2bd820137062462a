import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

from intrack.correction.distribution import AolDistribution
from intrack.evaluation import realism
from intrack.evaluation.intervals import weekly_intervals
from intrack.evaluation.scores import Scores
from intrack.models.tails import fit_tails
from intrack.orbits.time import DAY


def test_the_distribution_matches_scipys_t_and_the_definition_of_crps():
    ours, theirs, error = (
        AolDistribution(np.array([1.0]), np.array([2.0]), 3.0),
        stats.t(3, 1, 2),
        np.array([4.0]),
    )
    assert ours.log_density(error) == pytest.approx(theirs.logpdf(error))
    assert ours.half_width(0.9) == pytest.approx(theirs.ppf(0.95) - 1)
    below, above = (
        integrate.quad(lambda x: theirs.cdf(x) ** 2, -np.inf, 4),
        integrate.quad(lambda x: theirs.sf(x) ** 2, 4, np.inf),
    )
    assert ours.crps(error) == pytest.approx(below[0] + above[0])


def test_calibration_recovers_known_tails():
    assert fit_tails(1.7 * stats.t(3).rvs(200_000, random_state=0)) == pytest.approx(
        (1.7, 3), rel=0.05
    )


def test_the_realism_test_is_scipys():
    samples = 1.2 * stats.chi2(6).rvs((300, realism.SAMPLE), random_state=0)
    expected = stats.cramervonmises(samples, stats.chi2(6).cdf, axis=1)
    np.testing.assert_allclose(realism.cramer_von_mises(samples, 6), expected.statistic)
    assert ((expected.statistic < realism.CRITICAL_VALUE) == (expected.pvalue > 0.02)).mean() > 0.99


def test_intervals_count_weeks_and_not_rows():
    """All rows of a week share one error, so the mean's standard error is that of 30 values."""
    weekly = np.random.default_rng(0).uniform(1000, 3000, 30)
    along = np.repeat(weekly, 500)
    rows = pl.DataFrame(
        {
            "start_epoch": np.repeat(np.arange(30) * 7 * DAY, 500),
            "along": along,
            "rsw": np.tile(along[:, None], 6),
        }
    )
    rows = rows.with_columns(
        pl.lit(0.5).alias(name)
        for name in ("aol_distance", "state_distance", "crps", "log_score", "level")
    )
    low, high = weekly_intervals(Scores(rows, rows))["mean_along_km"]
    assert high - low == pytest.approx(2 * 1.645 * weekly.std() / 1000 / np.sqrt(30), rel=0.1)
    assert weekly_intervals(Scores(rows[:900], rows[:900])) == {}
