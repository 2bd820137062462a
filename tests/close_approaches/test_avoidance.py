"""From a message to a plan. All messages are made up, but for those under `data`."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from support import at, covariances_of, element_set, invoke, states_of, tle_text

import intrack
from intrack.close_approaches.own_orbits import at_closest
from intrack.formats.conjunctions.cdm import Encounter, read_encounters
from intrack.formats.conjunctions.cdm_writer import Assessment, write_cdms
from intrack.formats.states.opm_writer import opm_text
from intrack.orbits import earth
from intrack.orbits.arrays import norm, pack, transform
from intrack.orbits.deviations import state_jacobian
from intrack.orbits.time import HOUR, iso_of
from intrack.records import RECORDS, table
from intrack.remarks.codes import codes_of
from release.studies import avoidance as study

TCA, RADIUS = at("2025-03-01T12:00:00"), 7e6
MADE = TCA - 2 * HOUR


def crossing(state=None, miss=30.0, along=200.0, aside=10.0, ids=("101", "202"), tca=TCA):
    """An object that crosses the first one's track at 70 degrees, `miss` metres higher."""
    if state is None:
        state = np.r_[RADIUS, 0, 0, np.sqrt(earth.MU / RADIUS) * np.array([0, 0.8, 0.6])]
    up, angle = state[:3] / norm(state[:3]), np.radians(70)
    velocity = np.cos(angle) * state[3:] + np.sin(angle) * np.cross(up, state[3:])
    states = np.array([state, np.r_[state[:3] + miss * up, velocity]])
    variances = np.diag((np.array([along, *[aside] * 5]) / RADIUS) ** 2)
    covariances = transform(state_jacobian(states), variances)
    labels = ids, ("MADE UP <b>", "OTHER"), ("2020-001A", "")
    return Encounter("made up", np.nan, tca, *labels, states, covariances, 5.0)


def message(path, encounter=None, made=MADE):
    write_cdms([Assessment(encounter or crossing(), np.nan, "")], path)
    return dated(path, made)


def dated(path, made):
    lines = path.read_text().splitlines()
    date = f"CREATION_DATE = {iso_of(made)}"
    path.write_text("\n".join(date if "CREATION_DATE" in line else line for line in lines) + "\n")
    return path


def opm(path, encounter, place=0, **changes):
    """That object's own state and covariance."""
    own = {"object_id": encounter.ids[place], "epoch": encounter.tca}
    own |= {"state": encounter.states[[place]], "covariance": pack(encounter.covariances[[place]])}
    record = table(RECORDS, 1, kind="vcm", ballistic=0.01, radiation=0.01, **own | changes)
    path.write_text(opm_text(record.row(0, named=True)))
    return dated(path, MADE)


def flown(plan, time=TCA, command=intrack.propagate):
    times = pl.DataFrame({"object_id": ["101"], "time_utc": [iso_of(time)]})
    return command(plan, at=times)


def codes(result):
    return set(codes_of(result["status"][0]).split())


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    outputs = {"out": folder / "plan.opm", "report": folder / "plan.html"}
    return folder, intrack.avoid(message(folder / "a.cdm"), **outputs)


def test_the_messages_own_orbits_give_its_own_result(tmp_path):
    given, path = crossing(), message(tmp_path / "a.cdm")
    by_designator = opm(tmp_path / "one.opm", given, object_id="2020-001A")
    [row] = intrack.risk(path, orbits=[by_designator, opm(tmp_path / "2.opm", given, 1)]).to_dicts()
    assert row["status"].count("our forecast from your records") == 2
    assert codes_of(row["status"]) == "own-orbit" and row["tca_utc"] == row["message_tca_utc"]
    assert row["miss_km"] == pytest.approx(row["message_miss_km"]) == pytest.approx(0.03)
    assert row["probability"] == pytest.approx(row["message_probability"], rel=1e-6)


def test_so_does_an_ephemeris_with_them(tmp_path):
    before = flown(opm(tmp_path / "a.opm", crossing()), TCA - 600)
    start = {
        "epoch": TCA - 600,
        "state": states_of(before),
        "covariance": pack(covariances_of(before)),
    }
    intrack.propagate(
        opm(tmp_path / "b.opm", crossing(), **start), days=0.02, step=60, out=tmp_path / "a.oem"
    )
    found = intrack.risk(message(tmp_path / "a.cdm"), orbits=dated(tmp_path / "a.oem", MADE))
    assert "follows the planned ephemeris" in found["status"][0]
    assert found["probability"][0] == pytest.approx(found["message_probability"][0], rel=1e-3)


def test_another_orbit_moves_the_approach_and_is_said_to_disagree(tmp_path):
    given, path = crossing(), message(tmp_path / "a.cdm")
    found = intrack.risk(path, orbits=opm(tmp_path / "late.opm", given, epoch=TCA - 1))
    # One second ahead along its track, on a crossing at 70 degrees.
    speed = norm(given.states[0, 3:]) / 1000
    assert found["miss_km"][0] == pytest.approx(speed * np.cos(np.radians(35)), rel=1e-3)
    shift = found["tca_utc"][0] - found["message_tca_utc"][0]
    assert shift.total_seconds() == pytest.approx(-0.5, abs=0.01)
    assert found["probability"][0] < 1e-12 < found["message_probability"][0]
    assert codes(found) == {"own-orbit", "orbits-disagree"}
    unrelated = opm(tmp_path / "7.opm", given, object_id="7")
    stranger = intrack.risk(path, orbits=unrelated, hard_body_m=5)
    assert codes(stranger) == {"no-own-orbit"}
    assert stranger["probability"][0] == stranger["message_probability"][0]


def test_plans_are_under_the_limit_and_brute_force_finds_none_cheaper(planned):
    folder, plans = planned
    assert plans["delta_v_m_s"].abs().is_sorted() and set(plans["delta_v_m_s"].sign()) == {-1, 1}
    assert plans["probability"].is_between(8e-6, 1e-5).all() and set(plans["status"]) == {"ok"}
    [given], _ = read_encounters([folder / "a.cdm"])
    assert 0.95 < study.brute_force(given, abs(plans["delta_v_m_s"][0])) < 1.05


def test_the_commands_follow_the_plan(planned):
    folder, plans = planned
    [given], _ = read_encounters([folder / "a.cdm"])
    [state] = states_of(flown(folder / "plan.opm"))
    probability = study.probability_of(folder / "plan.opm", given, state)
    assert probability == pytest.approx(plans["probability"][0], rel=0.03)
    assert (
        "planned burns are applied" in flown(folder / "plan.opm", TCA, intrack.predict)["status"][0]
    )
    both = [folder / "plan.opm", opm(folder / "other.opm", given, 1)]
    close = intrack.conjunctions(both, start=iso_of(TCA - 600), days=0.02, plain=True)
    assert close["miss_km"][0] == pytest.approx(plans["miss_km"][0], rel=0.01)


def test_orekit_flies_the_plan_for_a_real_message(data, tmp_path):
    [path] = (data / "conjunctions/cdm-cara").glob("000035946_conj_000030648*")  # at 54 m/s
    [given], _ = read_encounters([path])
    plans = intrack.avoid(path, earliest=iso_of(given.tca - HOUR), out=tmp_path / "plan.opm")
    state, miss = study.flown_by_orekit(tmp_path / "plan.opm", given)
    assert plans["probability_before"][0] > 1e-4 and norm(state - given.states[0]) > 30
    assert miss == pytest.approx(1000 * plans["miss_km"][0], abs=2)
    assert study.probability_of(tmp_path / "plan.opm", given, state) < 1e-5


def test_a_burn_that_the_users_records_plan_stays_in_the_plan(tmp_path):
    burn = {"ignition": TCA - 1000, "duration": 0.0, "delta_v": [0.3, 0.0, 0.0], "frame": "TNW"}
    start = states_of(flown(opm(tmp_path / "a.opm", crossing()), TCA - 2400))
    own = opm(
        tmp_path / "own.opm", crossing(), epoch=TCA - 2400, state=start, burns=pl.Series([[burn]])
    )
    given = crossing(states_of(flown(own, TCA, intrack.predict))[0])
    options = {"orbits": own, "earliest": iso_of(TCA - 2000), "out": tmp_path / "plan.opm"}
    plans = intrack.avoid(message(tmp_path / "a.cdm", given), **options)
    burns = intrack.read_records(tmp_path / "plan.opm")["burns"][0].to_list()
    assert [each["delta_v"][0] for each in burns] == pytest.approx([plans["delta_v_m_s"][0], 0.3])
    states = np.array([states_of(flown(tmp_path / "plan.opm"))[0], given.states[1]])
    apart = np.diff(at_closest(replace(given, states=states)).states, axis=0)[0, :3]
    assert norm(apart) == pytest.approx(1000 * plans["miss_km"][0], abs=0.5)


def test_the_page_opens_with_the_burn(planned):
    page = (planned[0] / "plan.html").read_text()
    assert (
        "verdict danger" in page and page.count("<img") == 2 and "MADE UP &lt;b&gt; (101)" in page
    )
    assert f"{planned[1]['burn_utc'][0]:%Y-%m-%d %H:%M:%S} UTC</b>" in page


def test_a_plan_clears_a_second_event_that_the_cheapest_burn_would_run_into(planned, tmp_path):
    folder, alone = planned
    later = TCA + 1500
    [burned] = states_of(flown(folder / "plan.opm", later))
    [coasting] = states_of(flown(opm(tmp_path / "coast.opm", crossing()), later))
    second = crossing(burned, miss=0, ids=("101", "303"), tca=later)
    second = replace(second, states=np.array([coasting, second.states[1]]))
    plans = intrack.avoid(
        [folder / "a.cdm", message(tmp_path / "b.cdm", second)], out=tmp_path / "p.opm"
    )
    assert abs(plans["delta_v_m_s"][0]) >= abs(alone["delta_v_m_s"][0])
    assert study.probability_of(folder / "plan.opm", second, burned) > 1e-3
    total = sum(
        study.probability_of(
            tmp_path / "p.opm", each, states_of(flown(tmp_path / "p.opm", each.tca))[0]
        )
        for each in (crossing(), second)
    )
    assert total < 1.05e-5


def test_only_the_latest_message_counts_and_what_is_left_out_is_said(tmp_path):
    message(tmp_path / "a.cdm", crossing(miss=900), MADE + 60)
    message(tmp_path / "b.cdm")
    found = intrack.avoid(tmp_path)
    assert found["burn_utc", "delta_v_m_s", "status"].rows() == [(None, 0, "ok: no burn is needed")]
    message(tmp_path / "c.cdm", crossing(ids=("101", "303"), tca=MADE - 60), MADE - HOUR)
    (tmp_path / "d.cdm").write_text("CCSDS_CDM_VERS = 1.0\nTCA = soon\n")
    assert codes(intrack.avoid(tmp_path)) > {"approach-left-out", "messages-unread"}
    message(tmp_path / "e.cdm", crossing(ids=("202", "101")))
    with pytest.raises(intrack.InputError, match=r"101 in .*a\.cdm but 202 in .*e\.cdm"):
        intrack.avoid(tmp_path)


@pytest.mark.parametrize(
    ("changes", "earliest", "code"),
    [
        ({"along": 9e3, "aside": 3e3}, MADE, "undecided"),
        ({"along": 0, "aside": 0}, MADE, "undecided"),
        ({"miss": 0, "aside": 60}, TCA - 5, "no-burn-enough"),
        ({}, TCA + 5, "too-late"),
    ],
)
def test_where_there_is_no_plan_the_row_says_why(tmp_path, changes, earliest, code):
    path = message(tmp_path / "a.cdm", crossing(**changes))
    found = intrack.avoid(path, earliest=iso_of(earliest), report=tmp_path / "a.html")
    assert codes(found) == {code} and found["burn_utc", "delta_v_m_s"].rows() == [(None, None)]
    assert "verdict good" not in (tmp_path / "a.html").read_text()


def test_a_catalogue_shows_the_approach_that_the_first_plan_leads_to(planned, tmp_path):
    folder, alone = planned
    [burned] = states_of(flown(folder / "plan.opm", TCA + 1500, intrack.predict))
    third = crossing(burned, miss=0, ids=("101", "303"), tca=TCA + 1500)
    (tmp_path / "sets.tle").write_text(tle_text(element_set(202, day=27454.3)))
    orbits = [opm(tmp_path / "third.opm", third, 1), tmp_path / "sets.tle"]
    plans = intrack.avoid(folder / "a.cdm", orbits=orbits, report=tmp_path / "a.html")
    assert "New approaches after the first plan" in (tmp_path / "a.html").read_text()
    assert plans["delta_v_m_s"].equals(alone["delta_v_m_s"]) and plans["new_approaches"][0] >= 1
    assert codes(plans) == {"plan-screened", "new-approach", "message-orbit-kept"}
    assert "to 303 at 2025-03-01T12:2" in plans["status"][0]


@pytest.mark.parametrize(
    "option", [("--max-probability", "0"), ("--earliest", "2020-01-01"), ("--out", "plan.oem")]
)
def test_bad_options_are_refused(planned, option):
    invoke("avoid", planned[0] / "a.cdm", *option, code=2)


@pytest.mark.parametrize("date", ["", f"CREATION_DATE = {iso_of(MADE)}"])
def test_the_riskiest_message_counts_where_none_is_known_to_be_the_latest(tmp_path, date):
    paths = [message(tmp_path / "a.cdm"), message(tmp_path / "b.cdm", crossing(miss=900))]
    paths[0].write_text(paths[0].read_text().replace(f"CREATION_DATE = {iso_of(MADE)}", date))
    risks = intrack.risk(paths, report=tmp_path / "a.html")
    assert "verdict danger" in (tmp_path / "a.html").read_text()
    found = intrack.avoid(paths, max_probability=0.1)
    assert found["probability_before"][0] == pytest.approx(risks["probability"].max())


@pytest.mark.parametrize(
    ("age", "expected"),
    [(25, {"plan-screened", "old-catalogue"}), (400, {"plan-not-screened", "old-catalogue"})],
)
def test_an_old_catalogue_does_not_clear_a_plan(planned, tmp_path, age, expected):
    (tmp_path / "sets.tle").write_text(tle_text(element_set(303, day=27454.3 - age)))
    options = {"orbits": tmp_path / "sets.tle", "earliest": iso_of(TCA - 600)}
    assert codes(intrack.avoid(planned[0] / "a.cdm", **options)) == expected


def test_only_an_orbit_that_can_be_trusted_silences_a_messages_alert(tmp_path):
    command = ["risk", message(tmp_path / "a.cdm"), "--fail-above", 1e-4, "--orbits"]
    vague = opm(tmp_path / "vague.opm", crossing(along=9e4, aside=2e4))
    assert "8.84e-04 is above" in invoke(*command, vague, code=3).stderr
    invoke(*command, opm(tmp_path / "higher.opm", crossing(miss=50, aside=5), 1))


def test_the_page_is_green_only_for_a_low_risk_with_nothing_left_out(tmp_path):
    paths, page = [message(tmp_path / "a.cdm")], tmp_path / "a.html"
    intrack.avoid(paths, max_probability=0.1, report=page)
    assert 'danger"><b>No burn is needed' in page.read_text()
    paths.append(message(tmp_path / "b.cdm", crossing(miss=900, tca=TCA + 3000)))
    intrack.avoid(paths, earliest=iso_of(TCA + 60), report=page)
    assert 'caution"><b>A burn may still be needed' in page.read_text()
    intrack.avoid(paths[1], report=page)
    assert 'good"><b>No burn is needed' in page.read_text()


def test_the_burn_moves_the_miss_of_an_event_that_has_no_covariance(planned, tmp_path):
    exact = message(tmp_path / "b.cdm", crossing(along=0, aside=0, ids=("101", "303")))
    found, alone = intrack.avoid([planned[0] / "a.cdm", exact]), planned[1]
    assert found["miss_km"][0] == pytest.approx(alone["miss_km"][0], rel=1e-3)
    assert found["probability"][0] == pytest.approx(alone["probability"][0], rel=1e-3)
    assert codes(found) == {"one-covariance"}
