"""An operator's ephemeris is the forecast where it reaches. Every orbit here is simulated."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from support import at, covariances_of, element_set, orbits, states_of, tle_text, vector_records

import intrack
from intrack.orbits.arrays import is_positive_definite, norm
from intrack.orbits.between_states import between
from intrack.orbits.time import DAY, HOUR, from_utc, iso, iso_of, utc_day
from intrack.propagation.fast.engine import FastPropagator
from intrack.records import column
from release.studies import plans

BEGIN = at("2024-05-06")
BURN, END, CREATED = BEGIN + 14.03 * HOUR, BEGIN + 1.5 * DAY, BEGIN + 10 * HOUR
ONE = {"workers": 1}


@pytest.fixture(scope="module")
def flown(environment):
    """The true states at any times, with a burn of 2 m/s."""

    def fly(start, times):
        index = np.zeros(len(times), int)
        return FastPropagator().propagate(start, index, times, environment, covariance=False).states

    first = vector_records(orbits(480, 0.002, 53), BEGIN, 0.01)
    kicked = fly(first, np.array([BURN]))
    kicked[:, 3:] *= 1 + 2 / norm(kicked[:, 3:])
    second = vector_records(kicked, BURN, 0.01)
    return lambda times: np.where((times < BURN)[:, None], fly(first, times), fly(second, times))


def write_oem(path, times, states, created, tail=""):
    lines = [
        " ".join([time, *map(str, state / 1000)])
        for time, state in zip(iso(times), states, strict=True)
    ]
    header = (
        f"CCSDS_OEM_VERS = 2.0\nCREATION_DATE = {iso_of(created)}\nMETA_START\nOBJECT_NAME = MADE UP\n"
        "OBJECT_ID = 7\nCENTER_NAME = EARTH\nREF_FRAME = EME2000\nTIME_SYSTEM = UTC\nMETA_STOP\n"
    )
    path.write_text(header + "\n".join(lines) + "\n" + tail)
    return path


@pytest.fixture(scope="module")
def nodes(flown):
    times = np.arange(BEGIN, END + 1, 300)
    return times, flown(times)


@pytest.fixture
def plan(nodes, tmp_path):
    return write_oem(tmp_path / "plan.oem", *nodes, CREATED)


def misses(table, flown):
    return norm((states_of(table) - flown(from_utc(table["time_utc"].to_numpy())))[:, :3])


@pytest.mark.parametrize("forecast", [intrack.predict, intrack.propagate])
def test_a_planned_burn_is_followed(plan, flown, forecast):
    table = forecast(plan, start=iso_of(CREATED + HOUR), days=1, step=137, **ONE)
    off = misses(table, flown)
    assert np.quantile(off, 0.99) < 1 and off.max() < 150  # m. The worst is in the burn's own gap.
    assert table["status"].str.contains("follows the planned ephemeris of 2024-05-06T10:00").all()
    assert is_positive_definite(covariances := covariances_of(table)).all()
    assert (off**2 < 9 * np.trace(covariances[:, :3, :3], axis1=1, axis2=2)).all()


def test_it_goes_on_from_the_end_and_grows_no_surer(plan, flown):
    table = intrack.predict(plan, start=iso_of(CREATED), days=2, step=2 * HOUR, **ONE)
    past = table["status"].str.contains("goes on from the end of a planned").to_numpy()
    assert past.tolist() == (from_utc(table["time_utc"].to_numpy()) > END).tolist()
    assert (np.diff(widths := column(table, "along_track_90_km")) > 0).all()
    assert (misses(table, flown) < 1000 * widths).all()


def test_past_the_end_no_weather_after_the_issue_time_is_seen(plan, environment, monkeypatch):
    def with_storm_from(day):
        days = environment.weather.observed
        ap = np.where((np.arange(days.first, days.end) >= day)[:, None], 150.0, days.ap)
        weather = replace(environment.weather, observed=replace(days, ap=ap))
        monkeypatch.setattr("intrack.inputs.gathering.load_weather", lambda path: weather)
        return intrack.predict(plan, start=iso_of(CREATED), days=3, step=DAY, **ONE)

    [day] = utc_day(np.array([CREATED]))
    assert with_storm_from(day).equals(with_storm_from(day + 9))
    assert not with_storm_from(day - 1).equals(with_storm_from(day + 9))


def test_a_hindcast_from_a_precise_orbit_sees_nothing_after_its_start(nodes, tmp_path):
    times, states = nodes
    early, asked = times <= CREATED, {"start": iso_of(CREATED), "days": 1, **ONE}
    whole = write_oem(tmp_path / "whole.oem", times, states, END + DAY)
    cut = write_oem(tmp_path / "cut.oem", times[early], states[early], END + DAY)
    assert intrack.predict(whole, **asked).equals(intrack.predict(cut, **asked))


def test_a_plan_made_after_the_start_gives_way_to_one_made_before(plan, nodes, tmp_path):
    times, states = nodes
    late = times >= CREATED
    reissue = write_oem(tmp_path / "new.oem", times[late], states[late] * 1.001, CREATED + 5 * HOUR)
    asked = {"start": iso_of(CREATED + HOUR), "days": 0.5, **ONE}
    assert intrack.propagate([plan, reissue], **asked).equals(intrack.propagate(plan, **asked))
    assert intrack.propagate(reissue, **asked)["status"].str.contains("a later one serves").all()


def test_a_plan_outranks_an_element_set_only_where_it_reaches(plan, tmp_path):
    (sets := tmp_path / "set.tle").write_text(tle_text(element_set(day=27153.0)))  # 2024-05-04
    times = iso(np.array([BEGIN - HOUR, CREATED + HOUR]))
    table = intrack.predict(
        [sets, plan], at=pl.DataFrame({"object_id": 7, "time_utc": times}), **ONE
    )
    assert table["status"].str.contains("planned ephemeris").to_list() == [False, True]
    assert table["x_km"].is_finite().all()


@pytest.mark.parametrize("created", [BEGIN - HOUR, END + DAY], ids=["plan", "precise"])
def test_an_ephemeris_answers_from_its_first_state_and_before(nodes, flown, tmp_path, created):
    path = write_oem(tmp_path / "orbit.oem", *nodes, created)
    assert misses(intrack.predict(path, start=iso_of(BEGIN), days=0.5, **ONE), flown).max() < 1
    before = intrack.predict(path, start=iso_of(BEGIN - 6 * HOUR), days=0.2, **ONE)
    assert before["status"].str.contains("goes backward.*a later one serves").all()
    assert (misses(before, flown) < 1000 * column(before, "along_track_90_km")).all()


def test_the_files_own_covariance_is_given_at_its_time(nodes, tmp_path):
    rows = (" ".join(["0"] * row + ["4e-4" if row < 3 else "1e-10"]) for row in range(6))
    block = "\n".join(["COVARIANCE_START", f"EPOCH = {iso_of(END)}", *rows, "COVARIANCE_STOP"])
    path = write_oem(tmp_path / "plan.oem", *nodes, CREATED, block)
    table = intrack.propagate(path, days=0, **ONE)
    assert table["cov_22"].item() == pytest.approx(4e-4, rel=1e-4)
    assert "assumed" not in table["status"].item()


def test_a_followed_ephemeris_is_written_as_one_segment(plan, tmp_path):
    intrack.predict(plan, start=iso_of(CREATED), days=0.2, out=tmp_path / "out.oem", **ONE)
    assert (tmp_path / "out.oem").read_text().count("META_START") == 1


@pytest.mark.parametrize(("gap", "metres"), [(60, 0.01), (600, 10), (2400, 400)])
def test_the_orbit_between_two_states_matches_the_engine(flown, gap, metres):
    times = BEGIN + 3000 * np.arange(12)
    first, second, true = (flown(times + share * gap) for share in (0, 1, 0.4))
    found, sigmas = between(first, second, np.full(12, gap), np.full(12, 0.4 * gap))
    assert norm((found - true)[:, :3]).max() < metres
    assert np.median(norm((found - true)[:, :3]) / sigmas[:, 0]) < 2


@pytest.mark.parametrize("name", plans.FILES_READ)
def test_real_ephemerides_give_their_own_passes(data, name, monkeypatch):
    monkeypatch.setattr(plans, "SITES", plans.SITES[:1])
    found = plans.compare(next((data / "operators").glob(plans.FILES_READ[name])))
    assert found["events"] > 20 and found["unmatched"] == 0 and found["furthest_s"] < 0.5
