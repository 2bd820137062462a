"""Answers are finite and continuous over all orbits and years, and a bad object loses no other."""

import multiprocessing

import numpy as np
import polars as pl
import pytest
from support import FIRST_DAY, element_set, parse, states_of, tle_text

import intrack

MICROSECOND = np.timedelta64(1, "us")
NUMBERS = pl.col("^(x|y|z|v.|along_track_\\d+)_km.*$", "^cov_.*$")


def records_of(*sets):
    return parse("".join(map(tle_text, sets))).records


def any_orbits(count, day):
    """Half of each element's values are at an edge of its range."""
    random = np.random.default_rng(int(day))

    def drawn(usual, *edges):
        return usual if random.random() < 0.5 else edges[random.integers(len(edges))]

    for number in range(1, count + 1):
        e = drawn(10 ** random.uniform(-5, -1), 0.0, 1e-7, 0.7)
        perigee_km = drawn(random.uniform(250, 1500), 200, 2000, 35786)
        motion = 60 * np.sqrt(398600.8 * ((1 - e) / (6378.135 + perigee_km)) ** 3)
        tilt = drawn(random.uniform(0, np.pi), 0.0, np.pi, np.pi / 2, np.arccos(0.2**0.5))
        bstar = drawn(10 ** random.uniform(-6, -3), 0.0, 1e-4, -1e-3)
        apse, anomaly, node = random.uniform(0, 2 * np.pi, 3)
        yield element_set(number, day, bstar, e, apse, tilt, anomaly, motion, node)


@pytest.mark.parametrize("year", [1965, 1995, 2025, 2050])
@pytest.mark.parametrize("target", ["true", "elements"])
def test_every_answer_is_finite_and_has_no_jump(year, target):
    records = records_of(*any_orbits(60, FIRST_DAY + round(365.25 * (year - 2025))))
    table = intrack.predict(records, days=7, step=86400, target=target)
    answered = table.filter(pl.col("status").str.starts_with("ok"))
    assert np.isfinite(answered.select(NUMBERS).to_numpy()).all()
    assert answered["object_id"].n_unique() == 60 and len(answered) > 0.9 * len(table)

    ours, sgp4 = intrack.forecast(records, target=target), intrack.forecast(records, plain=True)
    epoch = ours.objects["epoch_utc"].to_numpy()[0]
    for hours in (-1, 0, 1, 168, 169, 216, 217):
        times = epoch + (3600 * 10**6 * hours + np.array([-1, 0, 1])) * MICROSECOND
        step, plain = (np.abs(np.diff(x.states(times)[..., :3], axis=1)) for x in (ours, sgp4))
        assert np.nanmax(step.max(axis=(1, 2)) - 2 * plain.max(axis=(1, 2))) < 1e-4  # km


@pytest.mark.parametrize("placeholder", [0.0, 1e-4])
def test_a_bstar_that_was_once_a_placeholder_is_like_its_neighbour(placeholder):
    resonant = {"tilt": 0.925, "motion": 15.2194 * 2 * np.pi / 1440}
    one, other = (
        states_of(intrack.predict(records_of(element_set(bstar=bstar, **resonant)), days=0))
        for bstar in (placeholder, placeholder + 1e-8)
    )
    assert np.abs(one - other).max() < 1e-3


@pytest.mark.parametrize("place", [0, 5])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_number_that_is_not_finite_costs_only_its_own_record(place, value):
    sets = [element_set(7), element_set(8), element_set(8, FIRST_DAY + 1), element_set(9, node=1.0)]
    records = records_of(*sets)
    elements = records["elements"].to_numpy().copy()
    elements[[0, 2], place] = value
    damaged = records.with_columns(elements=pl.Series(elements))
    for answer in (intrack.predict, intrack.propagate, intrack.reentry):
        found = answer(damaged, days=1)
        assert set(found.filter(object_id="7")["remarks"]) == {"not-finite"}
        assert found.remove(object_id="7").equals(answer(records[[1, 3]], days=1))
    assert np.isnan(intrack.forecast(damaged).states("2025-01-02")[:, 0, 0]).tolist() == [1, 0, 0]


@pytest.fixture(scope="module")
def trio():
    return records_of(*(element_set(7 + n, node=1.0 + n) for n in range(3)))


@pytest.mark.parametrize("given", [{"count": 1e3}, {"seed": None}, {"count": "5"}])
def test_draws_need_integers(trio, given):
    with pytest.raises(intrack.InputError, match="integers"):
        intrack.sample(trio, days=1, **given)


def test_a_prepared_forecast_keeps_the_order_asked_for_and_names_what_it_lacks(trio):
    ahead, times = intrack.forecast(trio, objects=[7, 9]), [["2025-01-02"], ["2025-01-03"]]
    alone = [ahead.states(time, key)[0] for key, time in zip((9, 7), times, strict=True)]
    assert np.array_equal(ahead.states(times, [9, 7]), alone)
    assert np.allclose(ahead.at(times, [9, 7]).states, alone)
    with pytest.raises(intrack.InputError, match="not prepared"):
        intrack.conjunctions(ahead, days=1, objects=8)
    with pytest.raises(intrack.InputError, match="not a PreparedForecast"):
        intrack.sample(ahead, days=1)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_is_told_to_spawn(trio):
    ahead, fork = intrack.forecast(trio), multiprocessing.get_context("fork")

    def child():
        for call in (lambda: ahead.states("2025-01-02"), lambda: intrack.predict(trio, days=1)):
            with pytest.raises(intrack.InputError, match="spawn"):
                call()

    (process := fork.Process(target=child, daemon=True)).start()
    process.join(60)
    process.kill()
    assert process.exitcode == 0


def test_an_interval_that_goes_round_the_orbit_is_no_plain_ok():
    records = records_of(*any_orbits(60, FIRST_DAY))
    table, plain = (
        ask(records, days=40, step=86400) for ask in (intrack.predict, intrack.propagate)
    )
    half_orbit = np.pi * np.linalg.norm(plain.select("x_km", "y_km", "z_km"), axis=1)
    is_lost = table["along_track_90_km"].to_numpy() > (1 - 1e-9) * half_orbit
    assert is_lost.any()
    assert np.array_equal(table["status"].str.contains("anywhere along its orbit"), is_lost)


def test_an_age_just_past_the_tested_one_is_given_in_tenths(trio):
    last = intrack.predict(trio, days=9.3, step=8640, objects=7)["status"][-1]
    assert "the record is 9.3 days old, and the model was tested to 9" in last
