"""What the other objects and the weather say at an issue time. Every set is simulated."""

import numpy as np
import polars as pl
import pytest
from support import FIRST_DAY, at, element_set, experiment, parse, states_of, tle_text

import intrack
from intrack.dataset.views import Views
from intrack.history.at_issue import Catalogue, issued_at
from intrack.history.present_density import LOOKBACK, READINGS
from intrack.inputs.requests import plan_requests
from intrack.orbits.time import DAY, HOUR, iso_of, utc_day
from intrack.records import column


def seen(records, number, time):
    own = records.filter(pl.col("epoch") <= time, object_id=str(number)).tail(1)
    starts = issued_at(records, own["object_id", "epoch"], time)
    return Catalogue.of(records).seen_by(starts).row(0, named=True)


def test_companions_need_no_readings_of_density(history):
    records = intrack.read_records(history)
    starts = issued_at(records, records["object_id", "epoch"].tail(1), records["epoch"].max())
    read, unread = (
        Catalogue.of(records, reads_density=reads).seen_by(starts) for reads in (True, False)
    )
    assert unread.drop(READINGS).equals(read.drop(READINGS))
    assert np.isnan(unread[READINGS].to_numpy()).all()
    assert np.isfinite(read[READINGS].to_numpy()).any()


def one_download(heights_m, tilt=0.925):
    sets = (
        element_set(number, FIRST_DAY, motion=0.066 * (1 - 1.5 * height / 6.91e6), tilt=tilt)
        for number, height in heights_m.items()
    )
    return "".join(map(tle_text, sets))


def test_a_shell_is_the_median_of_the_others_at_that_inclination():
    shell = {number: 10.0 * (number - 5) for number in range(1, 10)}
    text = one_download(shell | {20: -200.0, 21: 9e3}) + one_download({30: -190.0}, tilt=1.7)
    records = intrack.read_records(parse(text).records)
    found = seen(records, 20, records["epoch"][0])
    assert (found["slot_count"], found["band_count"]) == (9, 10)
    assert found["slot_height"] == pytest.approx(200, abs=2)
    assert found["slot_height_spread"] == pytest.approx(20, abs=1)
    assert np.isnan(seen(records, 30, records["epoch"][0])["band_height"])


def test_the_fleet_shows_that_its_sets_have_too_little_drag(history):
    """They publish 70% of their B*, so a set is 43% off for half a day, which counts as a third."""
    records = intrack.read_records(history)
    found = seen(records, 7, at("2025-02-01"))
    assert 0.06 < found["newest"] < 0.16 and abs(found["adopted"]) < 0.01


def test_nothing_dated_after_the_issue_time_is_seen(history):
    records, time = intrack.read_records(history), at("2025-02-01T07:00")
    whole, cut = (
        seen(each, 7, time) for each in (records, records.filter(pl.col("epoch") <= time))
    )
    np.testing.assert_equal(whole, cut)
    assert whole["newest"] != seen(records, 7, time + 9 * HOUR)["newest"]


def test_indices_count_once_they_are_measured(environment):
    weather, time = environment.weather, np.array([at("2024-05-10T18:30")])
    day = weather.observed.between(*utc_day(time) + np.array([-1, 1]))
    assert weather.ap_until(time, 2)[0].tolist() == day.ap[1, 4:6].tolist()
    assert [
        weather.flux_until(time + hours * HOUR, 1).item() for hours in (0, 3)
    ] == day.flux.tolist()
    assert np.isnan(weather.known_on(utc_day(time)[0]).ap_until(time, 6)).all()


@pytest.mark.parametrize(
    ("asked", "expected"),
    [({"days": 1}, "latest"), ({"days": 1, "start": "2025-02-01"}, "2025-02-01")],
)
def test_the_issue_time_is_the_start_or_else_the_latest_epoch(history, asked, expected):
    records = intrack.read_records(history)
    requests = plan_requests(records, asked["days"], 3600, None, asked.get("start"))
    time = records["epoch"].max() if expected == "latest" else at(expected)
    assert set(requests["known_until"]) == {time}


def test_a_row_of_a_table_of_times_never_knows_past_its_own(history):
    records = intrack.read_records(history)
    latest = records["epoch"].max()
    times = pl.DataFrame({"object_id": 7, "time_utc": [iso_of(latest + s * DAY) for s in (-3, 1)]})
    np.testing.assert_equal(
        column(plan_requests(records, None, 3600, times), "known_until"), [np.nan, latest]
    )


def test_views_are_issued_before_the_next_set_and_in_their_shares(history):
    records = intrack.read_records(history)
    views = Views(0.3, 0.3, 0.2, aged=True).draw(
        Catalogue.of(records), records["object_id", "epoch"], 0
    )
    views = views.sort("object_id", "epoch")
    following = pl.col("epoch").shift(-1).over("object_id")
    assert views.select(pl.col("issue").is_between("epoch", following, "left").all()).item()
    assert (views["issue"] > views["epoch"]).mean() > 0.5
    days = column(views, "history_days")
    assert [(days == 0).mean(), np.isinf(days).mean()] == pytest.approx([0.3, 0.4], abs=0.05)
    assert np.isnan(views.filter(history_days=0)[READINGS].to_numpy()).all()


def test_training_describes_a_cut_history_as_a_forecast_from_it_would(
    history, tmp_path, monkeypatch
):
    from intrack.features import build_features
    from intrack.forecasting.forecast import Forecast
    from intrack.pipeline.error_tables import ErrorTables
    from intrack.pipeline.featurize import featurize
    from intrack.pipeline.ingest import ingest
    from intrack.pipeline.propagate import propagate

    settings = (
        "data=tle",
        f"data.path={history}",
        "data.sampling.spacing_hours=600",
        "compute.workers=1",
    )
    run = experiment(*settings, "features=any_history", "views.single_share=1", f"cache={tmp_path}")
    errors = propagate(run, records := ingest(run))
    features = featurize(run, records, errors)
    row = features.scan("features").last().collect()
    own = [name for name in row.columns if "/" in name and "neighbour" not in name]
    groups, built = {name: run.feature_groups[name] for name in run.features.groups}, {}

    predict = Forecast.predict

    def watched(*arguments, **options):
        prediction = predict(*arguments, **options)
        for name, group in groups.items():
            described = build_features([group], prediction.arcs)
            built.update({f"{name}/{each.name}": each[0] for each in described})
        return prediction

    monkeypatch.setattr(Forecast, "predict", watched)
    one = intrack.read_records(history).filter(
        object_id=row["object_id"][0], epoch=row["start_epoch"][0]
    )
    times = row.select("object_id", time_utc=pl.lit(iso_of(row["target_epoch"][0])))
    intrack.predict(one, at=times, target="elements", workers=1)
    names = [name for name in own if name in built]
    assert len(names) > 100
    np.testing.assert_allclose(
        [built[name] for name in names], row[names].row(0), rtol=1e-4, atol=1e-7
    )
    tables = ErrorTables(errors, features)
    rows = tables.draw(pl.col("start_epoch") > 0, ("lone_set",), 10**6, 0, geometry=True)
    lone = intrack.propagate(one, at=times, workers=1)
    assert column(rows, "covariance")[-1, 0] == pytest.approx(1e6 * lone["cov_11"][0], rel=1e-6)


def test_an_operators_sets_and_the_radars_never_share_a_history(history):
    radar = intrack.read_records(history).filter(object_id="7")
    supplemental = element_set(7, FIRST_DAY + 51)
    supplemental.classification = "C"
    own = parse(tle_text(supplemental)).records
    asked = {"days": 2, "step": DAY, "workers": 1}
    both, alone = (
        intrack.predict(each, **asked) for each in (pl.concat([radar.drop("type"), own]), own)
    )
    np.testing.assert_array_equal(states_of(both), states_of(alone))
    assert both["status"].str.contains("only the latest one's kind is used").all()
    assert alone["along_track_50_km"][0] > 0.15


def test_a_reading_of_density_rests_on_no_set_that_a_forecast_would_not_look_at(history):
    records, end = intrack.read_records(history).filter(object_id="7"), at("2025-02-01")
    recent = records.filter(pl.col("epoch") > end - LOOKBACK)
    after_a_gap = pl.concat([records.filter(pl.col("epoch") < end - LOOKBACK - 8 * DAY), recent])
    readings = [
        Catalogue.of(each).readings.filter(pl.col("epoch") > end - LOOKBACK)
        for each in (recent, after_a_gap)
    ]
    assert len(readings[0]) and readings[0]["epoch"].equals(readings[1]["epoch"])
