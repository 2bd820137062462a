"""`intrack score`, on made-up forecasts whose errors are known, and beside an outside scorer."""

import json
import pydoc
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from sgp4.api import Satrec
from sgp4.exporter import export_tle
from support import element_set, invoke, rendered, tle_text

import intrack
from intrack.formats.forecast_table import COVARIANCE_COLUMNS, STATE_COLUMNS
from intrack.orbits.time import utc_column

POSITION, VELOCITY = STATE_COLUMNS[:3], STATE_COLUMNS[3:]
BARE = ["object_id", "time_utc", *POSITION]


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    """One made-up set each of two objects. SGP4's path from them serves as the precise orbit."""
    path = tmp_path_factory.mktemp("score") / "two.tle"
    satellites = [element_set(7), element_set(100_008, node=1.0)]
    satellites[0].intldesg = "20001A"
    path.write_text(f"ALPHA\n{tle_text(satellites[0])}BETA\n{tle_text(satellites[1])}")
    return path


@pytest.fixture(scope="module")
def orbit(sets):
    return intrack.propagate(sets, days=2, step=120).with_columns(frame=pl.lit("EME2000"))


@pytest.fixture(scope="module")
def exact(sets):
    """Its times lie between the orbit's."""
    return intrack.propagate(sets, days=1.9, step=3570).drop(COVARIANCE_COLUMNS)


@pytest.fixture(scope="module")
def week(history):
    return intrack.predict(history, start="2025-02-01", days=3, objects=[3, 7])


def raised(table, km):
    radius = pl.sum_horizontal(pl.col(POSITION) ** 2).sqrt()
    return table.with_columns(pl.col(POSITION) * (1 + km / radius))


def test_a_planted_error_is_found_on_its_axis_by_day_and_by_object(exact, orbit, tmp_path):
    km = pl.col("age_days").ceil() * pl.when(pl.col("object_id") == "7").then(1).otherwise(4)
    card = intrack.score(raised(exact, km), orbit, out=tmp_path / "cases.csv")
    assert card["left_out"] == {"not_later": 2} and card["cases"] == len(exact) - 2
    assert [day["mean_error_km"] for day in card["by_day"]] == pytest.approx([2.5, 5], abs=1e-4)
    worst, best = card["by_object"]
    assert (worst["object_id"], best["object_id"]) == ("100008", "7")
    typical = card["over_objects"]["geometric_mean_error_km"]
    assert typical == pytest.approx(2 * best["mean_error_km"], rel=1e-4)
    assert card["mean_along_km"] < 1e-4 and not {"interval_90", "gate_99"} & set(card)
    assert pl.read_csv(tmp_path / "cases.csv")["radial_km"][0] == pytest.approx(-4, abs=1e-4)


def test_only_the_stated_intervals_and_gates_are_judged(exact, orbit):
    ahead = [pl.col(x) + pl.col(v) * 0.2 for x, v in zip(POSITION, VELOCITY, strict=True)]  # 1.5 km
    is_wide = pl.col("object_id") == "7"
    sigma = pl.when(is_wide).then(0.5).otherwise(0.4)  # The gate lies at 3.37 sigma.
    variances = {n: sigma**2 * (n[-1] == n[-2]) for n in COVARIANCE_COLUMNS[:6]}
    table = exact.with_columns(ahead).drop(VELOCITY)
    table = table.with_columns(**variances, along_track_90_km=1.4 + 0.2 * is_wide)
    card = intrack.score(table, orbit)
    assert card["mean_along_km"] == pytest.approx(1.52, abs=0.02)
    assert [(each["interval_90"], each["gate_99"]) for each in card["by_object"]].count((1, 1)) == 1
    assert (card["interval_90"], card["gate_99"]) == (0.5, 0.5)
    assert not {"interval_50", "interval_99", "crps_km"} & set(card)
    mixed = intrack.score([table, raised(exact, 1)], orbit)
    assert (mixed["cases"], mixed["interval_90"], mixed["gate_99"]) == (2 * card["cases"], 0.5, 0.5)
    assert intrack.score(table.with_columns(cov_11=-1.0), orbit)["gate_99"] == 0


def test_every_file_and_frame_that_predict_writes_scores_alike(history, tmp_path, caplog):
    options = {"start": "2025-02-01", "days": 2, "objects": 7, "step": 3600}
    expected = intrack.score(intrack.predict(history, **options), history)
    for name, frame in [
        ("a.csv", "itrf"),
        ("b.parquet", "eme2000"),
        ("c.oem", "itrf"),
        ("d.xml", "eme2000"),
    ]:
        intrack.predict(history, out=tmp_path / name, frame=frame, **options)
        card = intrack.score(tmp_path / f"{name[0]}.*", history)
        for figure in ("cases", "mean_error_km", "gate_50"):
            assert [day[figure] for day in card["by_day"]] == pytest.approx(
                [day[figure] for day in expected["by_day"]], rel=1e-4
            )
    assert "a.csv: fits the truth far better in ITRF, and is judged in that" in caplog.text


def test_a_table_in_teme_is_recognised_and_a_wrong_frame_is_never_silent(orbit, caplog):
    minutes, satellite = np.arange(1, 40) * 61.0, Satrec.twoline2rv(*export_tle(element_set(7)))
    positions = np.array([satellite.sgp4_tsince(each)[1] for each in minutes])
    times = [orbit["time_utc"][0] + timedelta(minutes=each) for each in minutes]
    table = pl.DataFrame(positions, POSITION).with_columns(object_id=7, time_utc=pl.Series(times))
    card = intrack.score(table, orbit)
    assert card["frames"] == {"forecast 1": "TEME"} and card["mean_error_km"] < 1e-3
    assert intrack.score(table, orbit, frame="eme2000")["mean_error_km"] > 10
    assert intrack.score(table, orbit, frame="tod")["frames"] == {"forecast 1": "TOD"}
    assert "far better in TEME, and is judged in EME2000" in caplog.text


def test_hourly_rows_are_interpolated_to_the_records_as_the_forecast_would_answer(history, week):
    records = intrack.read_records(history)
    at = records.select("object_id", utc_column(records["epoch"], "time_utc")).filter(
        pl.col("object_id").is_in(["3", "7"]),
        pl.col("time_utc").is_between(week["time_utc"].min(), week["time_utc"].max()),
    )
    issued = records.filter(utc_column(records["epoch"]) <= week["time_utc"].min())
    direct, card = (
        intrack.score(intrack.predict(issued, at=at), history),
        intrack.score(week, history),
    )
    assert card["cases"] == direct["cases"] == len(at)
    for name in ("mean_error_km", "crps_km", "gate_99"):
        assert card[name] == pytest.approx(direct[name], abs=0.03)
    # Each of these rows starts from the very record that would judge it.
    with pytest.raises(intrack.InputError, match=rf"not after the start \({len(at)}\)"):
        intrack.score(intrack.predict(history, at=at), history)


def test_no_gap_is_bridged_and_nothing_is_extrapolated(exact, orbit, history, week):
    age = pl.col("age_days")
    card = intrack.score(exact, orbit.filter(~age.is_between(0.5, 0.6), age < 1.5))
    outside = exact.filter(age.is_between(0.5, 0.6) | (age > 1.5))
    assert card["left_out"]["beyond_truth"] == len(outside) and card["mean_error_km"] < 1e-4
    jumping = raised(week, 200 * (pl.int_range(pl.len()) % 2))
    for table in (week.gather_every(2), week[BARE], jumping):
        with pytest.raises(intrack.InputError, match="too far apart, jump or have no velocity"):
            intrack.score(table, history)


def test_what_is_left_out_is_counted(exact, orbit, tmp_path):
    own = exact.filter(object_id="7")
    blank = own[:3].with_columns(pl.col(*STATE_COLUMNS, "age_days") * None)
    strangers, damaged = own[:4].with_columns(object_id=pl.lit("9")), raised(own[:1], 7e6)
    pl.concat([blank, own, own[5:7], strangers, damaged]).write_csv(tmp_path / "f.csv")
    card = intrack.score(tmp_path / "f.csv", orbit)
    counts = {"damaged": 1, "unanswered": 3, "repeated": 2, "no_truth": 4, "not_later": 1}
    assert (card["left_out"], card["objects_not_judged"]) == (counts, ["9"])
    assert card["cases"] == len(own) - 1


def test_several_forecasts_of_an_object_count_apart_and_pair_by_their_starts(exact, orbit):
    later = exact.with_columns(pl.col("age_days") - 1).filter(pl.col("age_days") > 0)
    both = pl.concat([raised(exact, 2), raised(later, 1)])
    card = intrack.score(both, orbit, baseline=[raised(later, 2), raised(exact, 4)])
    assert card["cases"] == len(both) - 2 and card["by_day"][1]["mean_error_km"] == pytest.approx(2)
    assert card["baseline"]["ratio"] == pytest.approx(0.5, abs=1e-4)
    assert "too few weeks" in card["baseline"]["interval"]
    card = intrack.score(both, orbit, baseline=raised(later, 2))
    assert (card["cases"], card["mean_error_km"]) == (len(later), pytest.approx(1, abs=1e-4))
    with pytest.raises(intrack.InputError, match="has two answers for"):
        intrack.score(both.drop("age_days"), orbit)


@pytest.mark.parametrize(
    ("factors", "verdict"), [((0.8, 0.8), "better"), ((0.6, 1.3), "within the noise")]
)
def test_a_baseline_is_compared_over_resampled_weeks(sets, factors, verdict):
    truth = intrack.propagate(sets, days=41, step=86400).with_columns(frame=pl.lit("EME2000"))
    table = truth.with_columns(start_utc=pl.col("time_utc") - timedelta(days=1))
    is_odd = (pl.col("age_days") + 0.5) // 7 % 2
    ours = raised(table, factors[0] + (factors[1] - factors[0]) * is_odd)
    paired = intrack.score(ours, truth, baseline=raised(table, 1))["baseline"]
    assert (paired["verdict"], paired["resampled"], paired["count"]) == (verdict, "weeks", 6)


@pytest.mark.parametrize("written", ["00007", "7.0", "20001A", "2020-001A", "alpha"])
def test_an_object_is_found_however_its_id_is_written(sets, exact, written):
    table = exact.filter(object_id="7")[:1].drop("age_days").with_columns(object_id=pl.lit(written))
    assert intrack.score(table, sets)["by_object"][0]["object_id"] == "7"


def test_a_precise_orbits_own_id_needs_an_alias_where_it_is_in_doubt(exact, orbit):
    truth = orbit.filter(object_id="7").with_columns(object_id=pl.lit("L47")).drop("frame")
    assert intrack.score(exact.filter(object_id="7"), truth)["mean_error_km"] < 1e-4
    with pytest.raises(intrack.InputError, match="the truth lacks"):
        intrack.score(exact, truth)
    assert intrack.score(exact, truth, aliases={"L47": "007"})["objects_not_judged"] == ["100008"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("time_utc,x_km,y_km\n2025-01-01,7000,0\n", "lacks the column z_km"),
        ("time_utc,x_km,y_km,z_km\n2025-01-01,7e6,0,0\n", "line 2: the position is no Earth orbit"),
        ("time_utc,x_km,y_km,z_km\n2025-01-01,7000,zero,0\n", "line 2: y_km is not a number"),
        ("object_id,time_utc,x_km,y_km,z_km\n7,2030-01-01,7000,0,0\n", "share no case"),
        (tle_text(element_set()), "is no forecast table or ephemeris"),
    ],
)
def test_bad_input_is_refused_with_its_cause(sets, tmp_path, text, message):
    (tmp_path / "f.csv").write_text(text)
    assert message in invoke("score", tmp_path / "f.csv", "--truth", sets, code=2).stderr


def test_the_command_prints_and_its_page_keeps_text_as_text(exact, orbit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hostile = pl.col("object_id").replace("7", "<b>$x^$")
    raised(exact, 3).with_columns(hostile).write_csv("f.csv")
    for place, part in enumerate(orbit.with_columns(hostile).partition_by("object_id")):
        part.write_parquet(f"{place}.parquet")
    command = ["score", "f.csv", "--truth", "0.parquet", "1.parquet"]
    assert "missed by 3 km on average" in invoke(*command, "--report", "page.html").stdout
    card = json.loads(invoke(*command, "--json", "--out", "card.json").stdout)
    assert card["objects"] == 2 and card == json.loads((tmp_path / "card.json").read_text())
    page = rendered(tmp_path / "page.html", tmp_path)
    assert "&lt;b&gt;$x^$" in page and "data:image/png" in page


def test_matches_score_truth_on_real_precise_orbits(data, tmp_path, monkeypatch):
    """The outside scorer sets the cases and judges them. Only its call of the command is ours."""
    monkeypatch.syspath_prepend(data.parent)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    outside, folder = pydoc.locate("score_truth"), data / "tle-and-truth" / "sentinel-3a-2018-12"
    (tmp_path / "forecasts").mkdir()

    def ask(command, sets, weather, times):
        (tmp_path / "history.tle").write_text("".join(each.lines for each in sets))
        at = pl.DataFrame({"object_id": str(sets[0].sat.satnum), "time_utc": times})
        out = tmp_path / "forecasts" / f"{sets[-1].mjd}.csv"
        intrack.predict(tmp_path / "history.tle", at=at, frame="itrf", out=out)
        return pl.read_csv(out).to_dicts()

    monkeypatch.setattr(outside, "ask", ask)
    monkeypatch.setattr(outside, "weather_before", lambda text, day: text)
    rows = outside.judge_pair(folder, [], "", 20)
    card = intrack.score(tmp_path / "forecasts", folder / "truth.csv.xz")
    assert card["cases"] == len(rows) > 900
    days = [(day, rows[np.ceil(rows[:, 0]) == day["day"]]) for day in card["by_day"]]
    for ours, own in [(card, rows), *days]:
        theirs = outside.summary(own)
        theirs["mean_error_km"] = theirs["sgp4_m"] * theirs["ratio"] / 1000
        for name in ("mean_error_km", "gate_50", "gate_99", "interval_50", "interval_90"):
            assert ours[name] == pytest.approx(theirs[name], rel=0.01), name
