"""Work stays bounded for a large radius, a tiny sigma or a crowd. Every input is made up."""

import numpy as np
import polars as pl
import pytest
from scipy import stats
from support import FIRST_DAY, element_set, tle_text

import intrack
from intrack.close_approaches import collision_rate, monte_carlo, screening, sweep
from intrack.close_approaches.orbits import UncertainOrbits
from intrack.close_approaches.risk import judge
from intrack.formats.conjunctions.cdm import Encounter
from intrack.orbits import earth

HEIGHT = 7e6


def encounter(radius, sigma, miss, degrees=90.0, speed_sigma=None):
    """Two circular orbits, whose relative position has that `sigma` on every axis."""
    tilts, heights = np.radians([20, 20 + degrees]), HEIGHT + np.array([0, miss])
    speeds, zero = np.sqrt(earth.MU / heights), np.zeros(2)
    states = np.c_[heights, zero, zero, zero, speeds * np.cos(tilts), speeds * np.sin(tilts)]
    covariance = np.diag([sigma**2] * 3 + [(speed_sigma or 1e-3 * sigma) ** 2] * 3) / 2
    labels = ("1", "2"), ("", ""), ("", "")
    return Encounter("made up", np.nan, 0.0, *labels, states, np.array([covariance] * 2), radius)


@pytest.fixture
def rates_found(monkeypatch):
    """How many times each call integrates over the sphere."""
    counts, real = [], collision_rate._entry_rates

    def counted(means, *rest):
        counts.append(len(means))
        return real(means, *rest)

    monkeypatch.setattr(collision_rate, "_entry_rates", counted)
    return counts


@pytest.mark.parametrize(
    ("radius", "sigma", "miss", "is_rough"),
    [
        (1000, 7, 100, False),
        (20, 0.03, 5, False),
        (1000, 100, 1200, False),
        (1000, 10, 1020, True),
        (20, 0.03, 20.03, True),
    ],
)
def test_any_radius_gives_the_noncentral_chi_square(radius, sigma, miss, is_rough, rates_found):
    found = judge(encounter(radius, sigma, miss))
    exact = stats.ncx2.cdf((radius / sigma) ** 2, 2, (miss / sigma) ** 2)
    assert found.probability == pytest.approx(exact, rel=0.025)
    assert "is rough" in found.status if is_rough else found.status == "ok"
    assert sum(rates_found) <= 600


@pytest.mark.parametrize(("sigma", "miss"), [(0.03, 5), (0.4, 20.5), (2, 30)])
def test_the_rate_alone_is_right_where_the_radius_is_many_sigmas(sigma, miss):
    given = encounter(20, sigma, miss, speed_sigma=0.4)
    orbits = UncertainOrbits.of(given.states, given.covariances)
    variance = sigma**2 + (20 * collision_rate.LEAST_SIGMA_SHARE) ** 2
    exact = stats.ncx2.cdf(20**2 / variance, 2, miss**2 / variance)
    found = collision_rate.expected_collisions(orbits, 20, orbits.period / 4)
    assert found.number == pytest.approx(exact, rel=0.01)


def test_a_slow_encounter_with_a_large_radius_matches_our_monte_carlo(rates_found):
    given = encounter(500, 15, 0, degrees=0.01)
    given.states[1, 0] += 505
    orbits = UncertainOrbits.of(given.states, given.covariances)
    hits = monte_carlo.entries(orbits, 500, orbits.period / 4, 4000, seed=1) > 0
    assert 0.1 < hits.mean() < 0.9
    assert judge(given).probability == pytest.approx(hits.mean(), abs=0.03)
    assert sum(rates_found) <= 600


def stack(tmp_path, count, spread=1e-4):
    """Objects that start at one place, and drift apart."""
    motions, path = 0.066 * (1 + spread * np.linspace(-1, 1, count)), tmp_path / "stack.tle"
    sets = (
        element_set(number, FIRST_DAY, 1e-4, 1e-3, 0.0, 0.9, 0.0, motion, 1.0)
        for number, motion in enumerate(motions, start=1)
    )
    path.write_text("".join(map(tle_text, sets)))
    return path


def test_a_stack_is_refused_before_any_search_but_one_of_it_is_screened(tmp_path, monkeypatch):
    path = stack(tmp_path, 720)
    one = intrack.conjunctions(path, days=0.01, objects="7", plain=True)
    assert one["other_id"].n_unique() == len(one) == 719
    monkeypatch.delattr(screening.Screening, "_search")
    with pytest.raises(intrack.InputError, match=r"258,840 pairs are within 5 km.*Give --object"):
        intrack.conjunctions(path, days=1)


def test_a_crowd_that_stays_near_is_refused_for_a_long_search_only(tmp_path, monkeypatch):
    path = stack(tmp_path, 150, spread=1e-6)
    monkeypatch.setattr(screening, "MOST_PAIR_DAYS", 2000)
    assert len(intrack.conjunctions(path, days=0.01, plain=True)) == 150 * 149 // 2
    with pytest.raises(intrack.InputError, match=r"11,175 pairs .* on average.*fewer --days"):
        intrack.conjunctions(path, days=1, plain=True)


def test_a_crowd_is_swept_once(tmp_path, monkeypatch):
    counts, real = [], sweep.sweep
    monkeypatch.setattr(sweep, "sweep", lambda *given: counts.append(real(*given)) or counts[-1])
    assert len(intrack.conjunctions(stack(tmp_path, 100), days=0.01, plain=True)) == 4950
    assert len(counts) == 1


def test_a_radius_of_no_object_is_named(tmp_path, caplog):
    (radii := tmp_path / "radii.csv").write_text("object_id,radius_m\n1,2\nLANTERN,50\n")
    intrack.conjunctions(stack(tmp_path, 2), days=0.01, plain=True, radii=radii)
    assert "not used (1 in all, such as 'LANTERN')" in caplog.text


def test_a_few_chosen_objects_get_the_rows_that_a_search_of_all_gives_them(tmp_path):
    random, path = np.random.default_rng(0), tmp_path / "shell.tle"
    sets = (
        element_set(number, FIRST_DAY, 1e-4, 1e-3, 0.0, tilt / 2, anomaly, 0.066, node)
        for number, (tilt, anomaly, node) in enumerate(6 * random.random((120, 3)), start=1)
    )
    path.write_text("".join(map(tle_text, sets)))
    search, chosen = (
        {"days": 0.2, "max_distance_km": 200, "plain": True},
        list(map(str, range(1, 41))),
    )
    has_chosen = pl.any_horizontal(pl.col("object_id", "other_id").is_in(chosen))
    expected = intrack.conjunctions(path, **search).filter(has_chosen)["miss_km"].sort()
    found = intrack.conjunctions(path, objects=chosen, **search)["miss_km"].sort()
    assert len(expected) > 100
    np.testing.assert_allclose(found, expected, atol=1e-6)
