from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from intrack.correction.quantiles import QuantileDistribution


def distribution(rows):
    return QuantileDistribution.of(np.full(rows, 0.3), np.tile([1.0, 4.0, 30.0], (rows, 1)))


def test_it_passes_through_its_knots_and_its_levels_invert_its_widths():
    one = distribution(1)
    assert one.half_widths((0.5, 0.9, 0.99))[0] == pytest.approx([1, 4, 30])
    for level in (0.1, 0.7, 0.95, 0.999):
        assert one.level_of(0.3 - one.half_width(level)) == pytest.approx(level)
    assert one.widened(2.0).half_width(0.99) == pytest.approx(60)
    assert one.sigma == pytest.approx(30 / stats.norm.ppf(0.995))


def test_its_density_and_its_crps_are_those_of_its_levels():
    grid = np.linspace(-400, 400, 400_001)
    many = distribution(len(grid))
    below = 0.5 + np.sign(grid - 0.3) * many.level_of(grid) / 2
    integral = integrate.cumulative_trapezoid(np.exp(many.log_density(grid)), grid, initial=0)
    np.testing.assert_allclose(integral + below[0], below, atol=1e-3)
    expected = integrate.trapezoid((below - (grid > 5)) ** 2, grid)
    assert distribution(1).crps(np.array([5.0])) == pytest.approx(expected, rel=0.01)


def test_a_calm_rows_covariance_leaves_out_a_first_burn_and_its_interval_does_not():
    widths = np.array([[1.0, 3.0, 100.0], [1.0, 3.0, 100.0], [1.0, 3.0, 5.0]])
    aol = replace(
        QuantileDistribution.of(np.zeros(3), widths), max_tail_ratio=np.array([2.5, np.inf, 2.5])
    )
    assert aol.half_width(0.99) == pytest.approx([100, 100, 5])
    assert 2.5758 * aol.with_noise(np.zeros(3)).sigma == pytest.approx([7.5, 100, 5], rel=1e-4)
