"""`intrack reentry`, on simulated falls and on real ones."""

import lzma
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from support import (
    FIRST_DAY,
    element_set,
    falling_sets,
    invoke,
    orbits,
    parse,
    rendered,
    tle_text,
    vector_records,
)

import intrack
from intrack.formats.catalogues.decays import read_decays
from intrack.inputs.requests import plan_spans
from intrack.lifetime.forecast import forecast_reentries
from intrack.orbits.site import Site
from intrack.shipped import SHIPPED, shipped_lifetime

TIMES = ["earliest_90_utc", "earliest_50_utc", "reentry_utc", "latest_50_utc", "latest_90_utc"]


def moment(day):
    return datetime(2025, 1, 1, tzinfo=UTC) + timedelta(days=day - FIRST_DAY)


@pytest.fixture(scope="module")
def fall(environment, tmp_path_factory):
    """The file of a simulated object that drifts down, and when it arrives."""
    text, day = falling_sets(7, FIRST_DAY, 290, 0.02, environment)
    (path := tmp_path_factory.mktemp("fall") / "fall.tle").write_text(text)
    return path, moment(day)


@pytest.mark.parametrize("left", [1.5, 4, 9])
def test_a_simulated_fall_ends_inside_ordered_windows(fall, left):
    path, down = fall
    row = intrack.reentry(path, start=down - timedelta(days=left)).row(0, named=True)
    assert sorted(times := [row[name] for name in TIMES]) == times
    assert times[0] < down < times[-1] and abs(times[2] - down) < timedelta(days=0.15 * left)
    assert row["ballistic_m2_kg"] == pytest.approx(0.02, rel=0.15) and row["status"] == "ok"


def test_a_false_bstar_in_the_last_set_does_not_decide(fall):
    records = intrack.read_records(fall[0]).head(-8)
    elements = records["elements"].to_numpy(writable=True)
    elements[-1, 0] *= 0.05
    honest, false = (
        intrack.reentry(each) for each in (records, records.with_columns(elements=elements))
    )
    left = honest["reentry_utc"][0] - honest["epoch_utc"][0]
    assert abs(false["reentry_utc"][0] - honest["reentry_utc"][0]) < 0.3 * left


def test_nothing_later_and_no_other_object_reaches_a_row(fall, history):
    start, records = fall[1] - timedelta(days=5), intrack.read_records(fall[0])
    whole = intrack.reentry(records, start=start)
    cut = records.filter(pl.col("epoch") <= plan_spans(records, start, None)["time"][0])
    others = intrack.read_records(history).filter(pl.col("object_id") != "7")
    assert len(cut) < len(records) and whole.equals(intrack.reentry(cut, start=start))
    assert whole.equals(intrack.reentry(pl.concat([cut, others]), start=start, objects=7))


def test_an_object_that_stays_up_gets_a_row_that_says_so(fall, history):
    rows = intrack.reentry(history, days=30)
    assert len(rows) == 15 and rows["reentry_utc"].is_null().all()
    assert rows["status"].str.contains("stays up beyond the 30 days").all()
    early = intrack.reentry(fall[0], start=fall[1] - timedelta(days=9), days=3)
    assert early["reentry_utc"][0] is None and early["probability"][0] < 0.05


def test_a_low_perigee_is_no_reentry_if_the_orbit_is_eccentric():
    e, axis = 0.15, (6378.137 + 170) / 0.85
    satellite = element_set(e=e, motion=60 * np.sqrt(398600.8 / axis**3), bstar=1e-4)
    row = intrack.reentry(parse(tle_text(satellite)).records).row(0, named=True)
    assert row["reentry_utc"] is None and row["perigee_km"] < 185 and "stays up" in row["status"]


def test_thrust_is_named(environment):
    text, _ = falling_sets(7, FIRST_DAY, 440, 0.015, environment, thrust_m_day=5000, until_km=300)
    assert "under control" in intrack.reentry(parse(text).records, days=60)["status"][0]


def test_one_record_of_any_kind_gives_a_time_and_says_what_it_rests_on(fall):
    for records in (
        intrack.read_records(fall[0])[-8],
        vector_records(orbits(220, 0.001, 97), ballistic=0.02),
    ):
        row = intrack.reentry(records).row(0, named=True)
        assert 1 < (row["reentry_utc"] - row["epoch_utc"]) / timedelta(days=1) < 7
        assert "the drag that one record states" in row["status"]


def test_an_old_record_is_probably_down(fall):
    assert (
        "down already" in intrack.reentry(fall[0], start=fall[1] + timedelta(days=9))["status"][0]
    )


@pytest.mark.parametrize("left", [2, 5])
def test_the_remarks_of_predict_agree(fall, left):
    start = fall[1] - timedelta(days=left)
    row, rows = (
        intrack.reentry(fall[0], start=start).row(0, named=True),
        intrack.predict(fall[0], start=start, days=left, step=600),
    )
    days = (row["reentry_utc"] - row["epoch_utc"]) / timedelta(days=1)
    assert f"about {round(days)} day(s) left" in rows["status"][0]
    rows = rows.filter(pl.col("status").str.starts_with("ok"))
    assert (
        rows["status"].str.contains("may be down").equals(rows["time_utc"] > row["earliest_90_utc"])
    )


def test_the_report_and_the_site(fall, tmp_path):
    records = intrack.read_records(fall[0]).with_columns(name=pl.lit("<script>x</script>"))
    found = intrack.reentry(records, site=(89, 0, 0), report=tmp_path / "down.html")
    assert found["in_view"].to_list() == [False] and found["view_utc"][0] is None
    page = rendered(tmp_path / "down.html", tmp_path)
    assert (
        page.count("data:image/png") == 2 and "stays out of view" in page and "<script" not in page
    )
    early = intrack.reentry(records.head(5), site=(0, 0, 0), report=tmp_path / "early.html")
    assert early["in_view"][0] is None and "too early" in (tmp_path / "early.html").read_text()


def test_the_command_writes_the_columns_and_refuses_bad_input(fall, tmp_path):
    invoke("reentry", fall[0], "--site", "-33.9,18.4,10", "--out", tmp_path / "down.csv")
    assert {"object_id", *TIMES, "status", "in_view"} <= set(
        pl.read_csv(tmp_path / "down.csv").columns
    )
    for arguments, words in (
        (["reentry", "--days", "0"], "days must be above 0"),
        (["reentry", "--days", "nan"], "days must be above 0"),
        (["reentry", "--model", SHIPPED / "history"], "that model forecasts orbits"),
        (["predict", "--days", 1, "--model", SHIPPED / "reentry"], "only `reentry` can use it"),
    ):
        assert words in invoke(*arguments, fall[0], code=2).output


def test_the_track_passes_over_the_places_in_real_reports(data, environment):
    folder = data / "reentry/2026"
    places = (
        pl.read_csv(lzma.decompress((folder / "decays.csv.xz").read_bytes()))
        .with_columns(down=read_decays(folder / "decays.csv.xz")["down"])
        .filter(pl.col("last_set_hours_before") < 6, clean=1, window_min=1)
    )
    records = intrack.read_records(folder / "history.tle.xz")
    requests = plan_spans(records, None, places["norad"].to_list())
    found = forecast_reentries(records, requests, 5, shipped_lifetime(), environment)
    misses = [
        np.linalg.norm(
            found.descent(found.table["object_id"].index_of(str(number))).places(np.array([down]))
            - Site(latitude, longitude, 80e3).position
        )
        for number, down, latitude, longitude in places[
            "norad", "down", "lat_deg", "lon_deg"
        ].rows()
    ]
    assert len(misses) > 30 and np.median(misses) < 1500e3  # three minutes of its flight


def test_tiangongs_last_track_is_in_view_from_where_it_fell(data):
    row = intrack.reentry(
        data / "reentry/known/history.tle.xz",
        objects=37820,
        start="2018-04-01T18:00",
        site=(-13.6, -164.3, 0),
    ).row(0, named=True)
    assert row["in_view"] and abs(
        row["view_utc"] - datetime(2018, 4, 2, 0, 16, tzinfo=UTC)
    ) < timedelta(minutes=10)


def test_a_damaged_report_is_named_and_the_rest_are_read(tmp_path, caplog):
    (path := tmp_path / "decays.csv").write_text(
        "object_id;reentry_utc\n7;2025-01-20 10:00\n8;soon\n"
    )
    assert read_decays(path)["object_id"].to_list() == ["7"]
    assert re.search("decays.csv, line 3", caplog.text)
