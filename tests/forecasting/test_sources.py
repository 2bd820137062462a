"""One object's sources add up: state vectors, element sets and planned burns. All are made up."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest
from support import covariances_of, element_set, invoke, parse, states_of, tle_text, vector_records

import intrack
from intrack.orbits.along_track import advance, aol_error
from intrack.orbits.arrays import norm
from intrack.orbits.time import DAY, HOUR, iso, iso_of
from intrack.records import RECORDS, column, table
from intrack.shipped import shipped_model

KEYS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
POOLED = "pooled along the track"
satellite = element_set(bstar=6e-4)
satellite.intldesg = "20001A"
SET = parse(tle_text(satellite)).records  # number 7, at midnight on 2025-01-01
EPOCH = SET["epoch"][0]
MODELS = [shipped_model(kind) for kind in ("tle", "vcm", "precise")]


def times(*hours, name="7"):
    return pl.DataFrame({"object_id": name, "time_utc": iso(EPOCH + HOUR * np.array(hours, float))})


def predict(*sources, hours=(12, 48), **options):
    records = pl.concat(sources)
    models = [model for model in MODELS if model.provenance.kind in records["kind"]]
    return intrack.predict(records, at=times(*hours), model=models, workers=1, **options)


def propagate(*sources, hours=(12, 48), **options):
    return intrack.propagate(pl.concat(sources), at=times(*hours), workers=1, **options)


def issued_later(*sources, forecast=intrack.predict):
    """From a fixed issue time, which would otherwise be the latest record's epoch."""
    return forecast(pl.concat(sources), start=iso_of(EPOCH + 4 * HOUR), days=0.1, workers=1)


def ahead_m(one, other):
    return aol_error(states_of(other), states_of(one)) * norm(states_of(one)[:, :3])


@cache
def vector(hours, ahead=0.0):
    """A state vector of the orbit that meets the set at its epoch, moved ahead by metres."""
    start = vector_records(states_of(predict(SET, hours=[0])), EPOCH, 0.006)
    state = states_of(propagate(start.with_columns(object_id=pl.lit("7")), hours=[hours]))
    moved = advance(state, ahead / norm(state[:, :3]))
    return vector_records(moved, EPOCH + hours * HOUR, 0.006).with_columns(object_id=pl.lit("7"))


@cache
def positions(last, count=60, ahead=0.0):
    hours = last - np.arange(count)[::-1] / 12
    states = states_of(propagate(vector(-12, ahead), hours=hours))
    epochs = EPOCH + HOUR * hours
    return table(RECORDS, count, object_id="7", kind="precise", epoch=epochs, state=states)


def opm_text(hours, *burns, made=None, name="7", frame="RTN"):
    """Each burn is of 0.1 m/s along the track, at those hours."""
    state = zip(KEYS, column(vector(hours), "state")[0] / 1000, strict=True)
    return (
        f"CCSDS_OPM_VERS = 2.0\nCREATION_DATE = {iso_of(EPOCH + HOUR * (made or hours))}\n"
        f"OBJECT_NAME = MADE UP\nOBJECT_ID = {name}\nCENTER_NAME = EARTH\nREF_FRAME = EME2000\n"
        f"TIME_SYSTEM = UTC\nEPOCH = {iso_of(EPOCH + HOUR * hours)}\n"
        + "".join(f"{key} = {value}\n" for key, value in state)
        + "MASS = 100\nDRAG_AREA = 0.3\nDRAG_COEFF = 2\nSOLAR_RAD_AREA = 2\nSOLAR_RAD_COEFF = 1\n"
        + "".join(
            f"MAN_EPOCH_IGNITION = {iso_of(EPOCH + HOUR * burn)}\nMAN_DURATION = 0\n"
            f"MAN_REF_FRAME = {frame}\nMAN_DV_1 = 0\nMAN_DV_2 = 1e-4\nMAN_DV_3 = 0\n"
            for burn in burns
        )
    )


def opm(*arguments, **options):
    return parse(opm_text(*arguments, **options)).records


def hills_lag(hours):
    """Metres ahead, so long after such a burn, without the wave of 360 m."""
    return pytest.approx(-0.3 * hours * HOUR, abs=600)


@pytest.mark.parametrize("hours", [-2, 0])
def test_the_state_comes_from_the_positions_whichever_is_newer(hours):
    ahead = positions(hours, ahead=100.0)  # So the two sources differ, whatever the model.
    both, alone = (predict(*each, hours=(2, 3)) for each in ([ahead, SET], [ahead]))
    assert both["status"].str.contains(POOLED).all()
    assert norm((states_of(both) - states_of(alone))[:, :3]).max() < 5
    assert norm((states_of(both) - states_of(predict(SET, hours=(2, 3))))[:, :3]).min() > 20


def test_the_pooled_forecast_lies_between_its_sources_by_their_widths():
    # A state after the set's epoch would also give the set a later issue time.
    state, hours = vector(0), (0, 72, 160)
    both, own, sets = (predict(*each, hours=hours) for each in ([state, SET], [state], [SET]))
    np.testing.assert_array_equal(covariances_of(both)[0], covariances_of(own)[0])
    pooled, one, other = (column(each, "along_track_90_km")[1:] for each in (both, own, sets))
    weight = one**4 / (one**4 + other**4)
    assert (np.abs(pooled / one - 1) > 0.003).all()  # Either source alone would fail the next line.
    np.testing.assert_allclose(pooled, (1 - weight) * one + weight * other, rtol=0.001)
    np.testing.assert_allclose(ahead_m(both, own)[1:], weight * ahead_m(sets, own)[1:], rtol=0.01)
    # A row depends on no other request, and a prepared forecast gives the same.
    prepared = intrack.forecast(pl.concat([state, SET]), workers=1)
    last = 1e3 * prepared.states(iso_of(EPOCH + 160 * HOUR))[0]
    np.testing.assert_allclose(last, states_of(both)[2:], rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    ("hours", "ahead", "serves", "cause"),
    [
        (-3, 50e3, "vector", "left out, since they contradict the state vector"),
        (3, 50e3, "vector", "left out, since they contradict the state vector"),
        (-40, 300e3, "set", "alone serve, since they contradict the older state vector"),
        (-200, 0, "set", "alone serve, since the state vector is over 7 days older"),
    ],
)
def test_sources_that_disagree_are_not_pooled(hours, ahead, serves, cause):
    state = vector(hours, ahead)
    assert issued_later(state, SET)["status"].str.contains(cause).all()
    both, expected = (
        states_of(issued_later(*each, forecast=intrack.propagate))
        for each in ([state, SET], [SET if serves == "set" else state])
    )
    np.testing.assert_array_equal(both, expected)


def test_a_newer_set_that_shows_a_burn_since_the_state_vector_serves_alone():
    state = vector(-6)
    state = state.with_columns(state=column(state, "state") * np.repeat([1, 1 + 2e-4], 3))
    assert predict(state, SET)["status"].str.contains("contradict the older state vector").all()


def test_sets_serve_where_too_few_positions_give_no_state():
    bare = np.c_[column(positions(2), "state")[-1:, :3], np.full((1, 3), np.nan)]
    both = issued_later(positions(2).tail(1).with_columns(state=bare), SET)
    np.testing.assert_array_equal(states_of(both), states_of(issued_later(SET)))
    assert both["status"].str.contains("no state vector could be had").all()


def test_an_old_state_vector_gives_way_to_a_fresh_set():
    assert predict(vector(-140), SET)["status"].str.contains("less certain by their epoch").all()


def test_a_set_after_the_rows_time_and_the_target_elements_change_nothing():
    assert predict(vector(-6), SET, hours=[-1]).equals(predict(vector(-6), hours=[-1]))
    asked = {"target": "elements"}
    assert predict(vector(-6), SET, **asked).equals(predict(SET, **asked))


@pytest.mark.parametrize("newer", ["positions", "vcm", "set", "positions at its epoch"])
def test_a_burn_that_is_still_ahead_counts_whichever_file_is_newest(newer):
    other = {"positions": positions(2), "vcm": vector(2), "set": SET}.get(newer, positions(-2))
    forecast = predict if newer == "set" else propagate  # Pooling must not undo the burn.
    burned, calm = forecast(opm(-2, 20), other), forecast(opm(-2), other)
    assert ahead_m(burned, calm).tolist() == [pytest.approx(0, abs=1e-3), hills_lag(28)]
    assert burned["status"].str.contains("burns are applied").to_list() == [False, True]


def test_a_burn_that_is_past_at_the_newer_state_is_not_applied_again():
    assert ahead_m(propagate(opm(-6, -3, 20), vector(2)), propagate(vector(2)))[1] == hills_lag(28)


def test_sets_from_the_other_side_of_a_burn_are_left_out():
    both = issued_later(opm(-1, -0.5), SET)
    np.testing.assert_array_equal(states_of(both), states_of(issued_later(opm(-1, -0.5))))
    assert both["status"].str.contains("a burn lies between").all()


def test_a_later_plan_replaces_an_earlier_but_only_once_it_is_made(caplog):
    first, state, calm = opm(-6, 20), vector(2), propagate(vector(2))
    second = opm(-4, 30, made=5)
    assert ahead_m(propagate(second, first, state), calm)[1] == hills_lag(18)
    asked = {"start": iso_of(EPOCH + 3 * HOUR), "days": 45 / 24, "step": 45 * HOUR, "workers": 1}
    early = intrack.propagate(pl.concat([first, second, state]), **asked)
    assert ahead_m(early, calm)[1] == hills_lag(28) and "made after the start" in caplog.text
    np.testing.assert_array_equal(states_of(propagate(first, opm(-4), state)), states_of(calm))
    assert "a later OPM of the object lists none" in caplog.text
    fitted = parse(opm_text(-4).replace("OBJECT_NAME", "ORIGINATOR = INTRACK\nOBJECT_NAME")).records
    assert ahead_m(propagate(first, fitted, state), calm)[1] == hills_lag(28)


@pytest.mark.parametrize("why", ["sets alone", "unknown frame", "older planned ephemeris"])
def test_a_burn_that_cannot_be_applied_is_a_warning(why):
    sources = {
        "sets alone": [opm(-200, 3), SET],
        "unknown frame": [opm(-2, 3, frame="SC_BODY_1"), positions(0)],
        "older planned ephemeris": [opm(1, 3), positions(5).with_columns(issued=EPOCH)],
    }[why]
    statuses = predict(*sources, hours=(2, 4))["status"]
    assert statuses.str.contains("(burn|plans) is left out").to_list() == [False, True]
    asked = {"start": iso_of(EPOCH + 2 * HOUR), "days": 0.1, "max_error_km": 1e3, "workers": 1}
    assert not intrack.rank(pl.concat(sources), **asked)["accepted"].item()


@pytest.fixture
def declared(tmp_path):
    def write(text):
        (tmp_path / "burns").write_text(text)
        return tmp_path / "burns"

    return write


HEADER, ROW = "object_id,time_utc,delta_v_m_s\n", "7,2025-01-01T20:00:00,0.1\n"


@pytest.mark.parametrize(
    ("planned", "text"),
    [
        ((), HEADER + ROW),
        ((), HEADER + ROW + ROW),
        ((), HEADER + ROW + "8,2025-01-01T21:00:00,1\n"),
        ((20.005,), HEADER + ROW),
        ((20,), "2025-01-01T20:00:30\n"),
        ((20,), "the same OPM"),
    ],
)
def test_a_declared_burn_is_flown_once_and_only_by_its_object(declared, planned, text):
    path = declared(opm_text(-2, 20) if text == "the same OPM" else text)
    burned = propagate(positions(2), opm(-2, *planned), burns=path)
    assert ahead_m(burned, propagate(positions(2)))[1] == hills_lag(28)
    assert "are applied" in burned["status"][1] and "left out" not in burned["status"][1]


def test_two_pulses_of_one_plan_stay_two_when_one_is_declared(declared):
    burned = propagate(positions(2), opm(-2, 20, 20.005), burns=declared(HEADER + ROW))
    assert ahead_m(burned, propagate(positions(2)))[1] / 2 == hills_lag(28)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("another's OPM", "of another object, 8"),
        (HEADER + ROW + ROW.replace("0.1", "0.2"), "have the same time"),
        ("time_utc,duration\n2025-01-01T20:00,3000\n", "the column duration is none of"),
        ("time_utc,duration_s\n2025-01-01T20:00,1e9\n", "line 2: duration_s is over a year"),
    ],
)
def test_declared_burns_that_would_be_misread_are_refused(declared, text, cause):
    path = declared(opm_text(-2, 20, name="8") if text == "another's OPM" else text)
    with pytest.raises(intrack.InputError, match=cause):
        propagate(positions(2), burns=path)


def test_what_is_not_used_of_the_declared_burns_is_named(declared, caplog):
    propagate(positions(2), burns=declared("time_utc,thruster\n2024-01-01,A\n2026-01-01,B\n"))
    assert (
        "2024-01-01T00:00 is before the first" in caplog.text and "column thruster" in caplog.text
    )
    assert "2026-01-01T00:00 is over a month after" in caplog.text


def test_a_state_that_was_predicted_before_the_last_fixes_gives_only_its_burn(caplog):
    stale = opm(3, 20, made=-24).with_columns(state=vector(3, 3e3)["state"])
    both = propagate(positions(2), stale, objects="MADE UP")
    lags = ahead_m(both, propagate(positions(2))).tolist()
    assert lags == [pytest.approx(0, abs=1e-3), hills_lag(28)] and "only its burns" in caplog.text
    fresh = propagate(positions(2), stale.with_columns(issued=EPOCH + 2.5 * HOUR))
    assert ahead_m(fresh, both)[0] > 2e3


def test_an_earlier_releases_warning_still_counts_and_is_reworded(unlisted_remarks):
    record = vector(2).with_columns(note=pl.lit("an error which the band does not cover"))
    ranked = intrack.rank(record, days=0.1, max_error_km=1e3, workers=1)
    assert "the covariance does not cover" in ranked["status"].item() and not ranked["accepted"][0]
    unlisted_remarks.clear()


def test_reentry_says_that_it_leaves_a_planned_burn_out():
    status = intrack.reentry(pl.concat([opm(-2, 20), SET]), days=2)["status"].item()
    assert "a planned burn is left out" in status


@pytest.mark.parametrize("joined_by", ["set", "catalogue"])
def test_a_number_and_its_designator_are_one_object(joined_by, tmp_path):
    (tmp_path / "own.opm").write_text(opm_text(0, name="2020-001A"))
    lines = tle_text(satellite if joined_by == "set" else element_set(bstar=6e-4))
    (tmp_path / "sat.tle").write_text(lines)
    if joined_by == "catalogue":
        (tmp_path / "satcat.csv").write_text(
            "NORAD_CAT_ID,OBJECT_ID,OBJECT_TYPE,PERIGEE\n7,2020-001A,PAY,550\n"
        )
    assert '"objects": 1' in invoke("inspect", tmp_path, "--json").output
    at = pl.concat(times(12, name=name) for name in ("7", "2020-001A"))
    rows = intrack.propagate(tmp_path, at=at, objects="20001A", workers=1)
    assert rows["object_id"].to_list() == ["7", "2020-001A"]
    np.testing.assert_array_equal(states_of(rows), states_of(propagate(opm(0), hours=(12, 12))))
    with pytest.raises(intrack.InputError, match="only one object"):
        intrack.conjunctions(tmp_path, days=1, plain=True)


def test_a_designator_that_two_numbers_claim_joins_neither(caplog):
    claims = [SET, SET.with_columns(object_id=pl.lit("8")), opm(0, name="2020-001A")]
    assert intrack.read_records(pl.concat(claims))["object_id"].n_unique() == 3
    assert "several ids have the designator 2020-001A" in caplog.text


def test_each_kind_takes_a_model_of_its_own(tmp_path):
    (tmp_path / "own.opm").write_text(opm_text(0))
    (tmp_path / "sat.tle").write_text(tle_text(satellite))
    for model, year in zip(MODELS, ("1970", "1971"), strict=False):
        replace(model, provenance=replace(model.provenance, first_epoch=year)).save(tmp_path / year)
    command = ["predict", *tmp_path.glob("*.*"), "--days", 0.1, "--workers", 1]
    models = ["--model", tmp_path / "1970", "--model", tmp_path / "1971"]
    invoke(*command, *models, "--report", page := tmp_path / "page.html")
    assert "element sets was trained on real element sets from 1970" in page.read_text()
    assert (
        "VCMs is an error budget. It learned how density errs from real element sets from 1971"
        in page.read_text()
    )
    assert "the VCMs get the shipped model" in invoke(*command, *models[:2]).output
    assert "one for each kind" in invoke(*command, *models[:2] * 2, code=2).output
    assert "takes one model" in invoke("reentry", tmp_path / "sat.tle", *models, code=2).output


@pytest.mark.parametrize("measured_air", [False, True])
def test_only_invented_air_is_said_to_say_nothing_of_real_orbits(measured_air, tmp_path, caplog):
    source = replace(MODELS[0].provenance, simulated=True, measured_air=measured_air)
    replace(MODELS[0], provenance=source).save(tmp_path / "model")
    intrack.predict(SET, model=tmp_path / "model", days=0.1, report=tmp_path / "page.html")
    assert ("says nothing of real orbits" in caplog.text) != measured_air
    page = (tmp_path / "page.html").read_text()
    assert ("simulated orbits in measured air" in page) == measured_air


def outlook(path, issued, ap=200):
    days = "".join(f"{issued},2025-01-{day:02},200,{ap}\n" for day in range(1, 9))
    path.write_text(f"issued_utc,date,f107_obs,ap_daily\n{days}")
    return path


@pytest.mark.parametrize("kind", ["vector", "set"])
def test_a_storm_counts_once_it_is_forecast_and_is_named_before(kind, tmp_path, caplog):
    records = vector(-2) if kind == "vector" else SET.with_columns(pl.col("epoch") - 2 * HOUR)
    asked = {"start": "2025-01-01T04:00", "days": 5, "step": 5 * DAY, "workers": 1}

    def forecast(issued):
        caplog.clear()
        return intrack.predict(records, space_weather=outlook(tmp_path / "ap.csv", issued), **asked)

    calm = intrack.predict(records, **asked)
    assert ahead_m(forecast("2025-01-01T03:59"), calm)[-1] > 1000 and "left out" not in caplog.text
    for issued in ("2025-01-01T04:01", "2025-01-01"):
        assert forecast(issued).equals(calm)
        assert f"forecast of {issued} is left out: it is not known to be older" in caplog.text
    assert forecast("2024-12-20T00:00").equals(calm) and "have overtaken it" in caplog.text


def test_a_state_vector_sees_the_days_that_had_ended_by_the_issue_time():
    """The storm of 2025-01-01 is real, and our own forecast does not foresee it."""

    def at_midnight(start, **options):
        days = (EPOCH + DAY - start) / DAY
        rows = intrack.propagate(vector(1), start=iso_of(start), days=days, workers=1, **options)
        return rows.tail(1)

    hindcast = at_midnight(EPOCH + DAY, weather="observed")
    before, after = (at_midnight(EPOCH + DAY - seconds) for seconds in (1, 0))
    np.testing.assert_array_equal(states_of(before), states_of(propagate(vector(1), hours=[24])))
    assert abs(ahead_m(after, hindcast)) < abs(ahead_m(before, hindcast)) / 2
