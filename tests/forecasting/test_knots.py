"""The shipped model's forecast between the leads at which its networks are asked."""

from pathlib import Path
from unittest import mock

import numpy as np
from scipy.interpolate import CubicSpline
from support import states_of

import intrack
from intrack.forecasting.knots import KNOTS, on_curve, spline_through
from intrack.orbits.arrays import norm

EXAMPLE = Path(__file__).parents[2] / "examples" / "simulated.tle"


def test_the_spline_is_scipys():
    random = np.random.default_rng(0)
    values, shares = random.normal(size=(3, len(KNOTS))), random.random(50)
    height, slope = on_curve(spline_through(values), np.full(50, 2), shares)
    theirs = CubicSpline(KNOTS, values[2])
    np.testing.assert_allclose(height, theirs(shares), atol=1e-6)
    np.testing.assert_allclose(slope, theirs(shares, 1), atol=1e-5)


def test_it_stays_near_what_the_networks_say_at_each_time():
    smooth = intrack.predict(EXAMPLE, days=7, target="elements")
    with mock.patch("intrack.models.trained.TrainedModel.is_smooth", False):
        direct = intrack.predict(EXAMPLE, days=7, target="elements")
    apart = norm((states_of(smooth) - states_of(direct))[:, :3])
    assert apart.max() > 0
    assert (apart < 10 + 0.1 * 1000 * direct["along_track_50_km"].to_numpy()).all()  # m
    np.testing.assert_allclose(smooth["along_track_90_km"], direct["along_track_90_km"], rtol=0.1)
