"""A wrong answer never carries a plain `ok`, and an ordinary one does. All inputs are simulated."""

import numpy as np
import polars as pl
import pytest
from support import (
    FIRST_DAY,
    element_set,
    invoke,
    orbits,
    parse,
    simulated_sets,
    states_of,
    tle_text,
    vector_records,
)

import intrack
from intrack.history.manoeuvres import ManoeuvreDetector, find_steps, with_steps
from intrack.history.regimes import ManoeuvreHistory, Regime
from intrack.orbits.mean_elements import FIELDS
from intrack.records import column


def manoeuvres_of(records):
    records = with_steps(records, find_steps(records, ManoeuvreDetector(), None, None))
    return ManoeuvreHistory.of(records, np.array([len(records) - 1]))


def spoiled(records, rows, field, change):
    elements = column(records, "elements")
    elements[rows, FIELDS.index(field)] += change
    sets = (
        element_set(7, FIRST_DAY + day, *values) for day, values in enumerate(elements.tolist())
    )
    return parse("".join(map(tle_text, sets))).records


def test_an_ordinary_forecast_is_plain_ok_and_says_its_age():
    records = simulated_sets(bstar=-1e-6)
    for table in (intrack.propagate(records, days=7), intrack.predict(records, days=7)):
        assert table["status"].unique().to_list() == ["ok"]
        assert table.columns.index("age_days") > table.columns.index("status")
        np.testing.assert_allclose(table["age_days"], np.arange(169) / 24, atol=1e-9)


@pytest.mark.parametrize("command", [intrack.propagate, intrack.predict])
def test_a_row_past_the_tested_leads_says_how_old_its_record_is(command):
    statuses = command(simulated_sets(), days=42, step=7 * 86400)["status"]
    assert statuses[1] == "ok"
    assert "the record is 42 days" in statuses[-1]


def test_screen_accepts_nothing_past_the_tested_leads():
    row = intrack.rank(simulated_sets(), days=14, max_error_km=1e5).row(0, named=True)
    assert (row["accepted"], row["usable_days"]) == (False, 9)


def test_a_set_far_older_than_its_catalogue_is_not_accepted():
    catalogue = pl.concat([simulated_sets(number=1), simulated_sets(number=2, days=90)])
    table = intrack.rank(catalogue, days=1, max_error_km=1e3).sort("object_id")
    assert table["accepted"].to_list() == [False, True]
    assert table["age_days"].to_list() == [60, 0]
    assert "60 days older" in table["status"][0]


@pytest.mark.parametrize(
    ("field", "change"),
    [("eccentricity", 0.004), ("inclination", 0.003), ("node", 0.01), ("mean_anomaly", 0.03)],
)
def test_a_last_set_that_contradicts_its_history_is_left_out_unless_confirmed(field, change):
    clean = simulated_sets()
    records, asked = spoiled(clean, [-1], field, change), {"start": "2025-01-30T01:00", "days": 3}
    found = intrack.predict(records, **asked)
    assert "the set of 2025-01-30T00:00 contradicts its history" in found["status"][0]
    expected = intrack.predict(records.head(-1), **asked)
    assert found.drop("status", "remarks").equals(expected.drop("status", "remarks"))
    assert not intrack.rank(records, days=1, max_error_km=1e4)["accepted"][0]

    confirmed = spoiled(clean, [-2, -1], field, change)
    found = intrack.propagate(confirmed, days=0)
    assert found["status"][0] == "ok"
    np.testing.assert_allclose(states_of(found), column(confirmed, "state")[-1:])


def test_a_refuted_set_leaves_no_trace_in_a_later_forecast():
    records = spoiled(simulated_sets(), [-3], "eccentricity", 0.004)
    without = pl.concat([records.head(-3), records.tail(2)])
    assert intrack.predict(records, days=1).equals(intrack.predict(without, days=1))


@pytest.mark.parametrize(
    ("regime", "burn"),
    [
        (Regime.DRIFTING, lambda day: 0),
        (Regime.BURNING, lambda day: 250 * (day % 7 == 3)),
        (Regime.HOLDING, lambda day: 90 * (day % 2)),
        (Regime.CLIMBING, lambda day: 2000 * (day > 20)),
        (Regime.DESCENDING, lambda day: -1500 * (day > 20)),
    ],
)
def test_the_history_alone_tells_the_regime(regime, burn):
    records = simulated_sets(burn=burn)
    assert manoeuvres_of(records).regime == [regime]
    assert manoeuvres_of(records.tail(1)).regime == [Regime.UNKNOWN]
    is_plain = intrack.propagate(records, days=7)["status"][-1] == "ok"
    assert is_plain == (regime == Regime.DRIFTING)


def test_a_regular_burn_is_foreseen_and_screen_covers_it_or_stops_before_it(trained):
    records = simulated_sets(days=27, burn=lambda day: 250 * (day % 7 == 3))
    manoeuvres = manoeuvres_of(records)
    assert manoeuvres.interval_days == pytest.approx(7)
    assert manoeuvres.burn_size == pytest.approx(250, abs=10)
    assert manoeuvres.days_to_burn == pytest.approx(4.5)
    row = intrack.rank(records, days=7, max_error_km=1e4).row(0, named=True)
    assert "a burn is due" in row["status"]
    quiet = intrack.rank(simulated_sets(days=27), days=7, max_error_km=1e4)
    assert row["error_km"] > quiet["error_km"][0]
    # This model was trained without manoeuvres, so its band does not cover one.
    row = intrack.rank(records, days=7, max_error_km=1e4, model=trained / "model").row(
        0, named=True
    )
    assert not row["accepted"]
    assert 1 < row["usable_days"] < 4.5


def test_no_name_decides_anything():
    named = simulated_sets().with_columns(name=pl.lit("STARLINK-1"))
    assert intrack.predict(named, days=1).equals(intrack.predict(simulated_sets(), days=1))


@pytest.mark.parametrize(
    "records",
    [
        parse(tle_text(element_set(motion=0.0706, bstar=8e-4))).records,
        vector_records(orbits(262, 0.0005, 97), ballistic=0.06),
    ],
    ids=["element set", "state vector"],
)
def test_an_orbit_that_may_come_down_is_marked(records):
    assert "near re-entry" in intrack.propagate(records, days=0)["status"][0]


@pytest.mark.parametrize(
    ("command", "options", "words"),
    [
        ("predict", ["--weather", "observed"], "observed weather does nothing"),
        ("propagate", ["--engine", "orekit"], "the engine does nothing"),
        ("propagate", [], "the covariance leaves out the error of drag"),
    ],
)
def test_what_the_user_would_assume_wrongly_is_said(tmp_path, command, options, words):
    (source := tmp_path / "set.tle").write_text(tle_text(element_set()))
    result = invoke(command, source, "--days", 1, "--out", tmp_path / "out.csv", *options)
    assert words in result.output
    assert "as a hindcast" not in result.output
