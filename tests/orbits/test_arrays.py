import numpy as np
import polars as pl
import pytest

from intrack.orbits.arrays import medians_before


@pytest.mark.parametrize(("count", "fewest"), [(10, 1), (20, 3)])
def test_medians_before_match_polars(count, fewest):
    random = np.random.default_rng(0)
    owner = np.repeat([0, 1, 4, 5, 9], [40, 1, 2, 25, 4])
    values = np.where(random.random(len(owner)) < 0.2, np.nan, random.normal(size=len(owner)))
    rolling = pl.col("value").fill_nan(None).rolling_median(count, min_samples=fewest)
    table = pl.DataFrame({"owner": owner, "value": values})
    expected = table.select(rolling.shift().over("owner")).to_series().to_numpy()
    for rows in (np.arange(len(owner)), np.array([71, 3, 44]), np.zeros(0, int)):
        found = medians_before(owner, values, rows, count, fewest)
        np.testing.assert_allclose(found, expected[rows], rtol=1e-14)
