import lzma

import numpy as np
import polars as pl
import pytest
from scipy.interpolate import make_interp_spline
from skyfield.api import wgs84
from support import covariances_of, element_set, invoke, parse, rendered, states_of, tle_text

import intrack
from intrack.orbits.site import LIGHT_SPEED, Site, elevation
from intrack.orbits.time import from_utc, parse_utc

SITE, START = (-33.9, 18.4, 10), "2025-01-01T06:00:00"


def seconds(table, name):
    return from_utc(table[name].to_numpy())


def test_times_and_directions_match_skyfield(sets, skyfield):
    satellites, scale = skyfield
    ours = intrack.passes(sets, site=SITE, days=14, start=START, min_elevation=5, plain=True)
    assert len(ours) > 250 and ours["time_90_s"].is_null().all()
    for key, satellite in satellites.items():
        own, place = ours.filter(object_id=key), wgs84.latlon(*SITE)
        ends = scale.from_datetimes([own["rise_utc"][0], own["set_utc"][-1]]).tt + np.array(
            [-0.01, 0.01]
        )
        times, kinds = satellite.find_events(place, *map(scale.tt_jd, ends), 5)
        for kind, event in enumerate(("rise", "culmination", "set")):
            theirs = (times[kinds == kind].tai - 2451545) * 86400
            assert seconds(own, f"{event}_utc") == pytest.approx(theirs, abs=0.5)
            seen = (satellite - place).at(scale.from_datetimes(own[f"{event}_utc"])).altaz()
            turn = (own[f"{event}_azimuth_deg"].to_numpy() - seen[1].degrees + 180) % 360 - 180
            assert np.abs(turn * np.cos(seen[0].radians)).max() < 0.005
            if event == "culmination":
                assert own["max_elevation_deg"].to_numpy() == pytest.approx(
                    seen[0].degrees, abs=0.005
                )


def test_a_pass_of_a_second_is_found_and_said_to_be_in_doubt(sets):
    settings = {"site": SITE, "days": 1, "objects": 1}
    peak = intrack.passes(sets, **settings).sort("max_elevation_deg").row(-1, named=True)
    [found] = intrack.passes(
        sets, min_elevation=peak["max_elevation_deg"] - 1e-3, **settings
    ).to_dicts()
    assert (found["set_utc"] - found["rise_utc"]).total_seconds() < 3
    assert "may stay below" in found["status"] and "may stay below" not in peak["status"]
    assert intrack.passes(
        sets, min_elevation=peak["max_elevation_deg"] + 1e-3, **settings
    ).is_empty()


def test_a_pass_that_is_under_way_at_the_start_is_whole(sets):
    [first] = intrack.passes(sets, site=SITE, days=1, objects=2).head(1).to_dicts()
    late = intrack.passes(sets, site=SITE, days=0.01, objects=2, start=first["culmination_utc"])
    assert abs((late["rise_utc"][0] - first["rise_utc"]).total_seconds()) < 0.01


def test_a_pass_that_never_ends_says_that_it_is_cut_off():
    still = parse(tle_text(element_set(motion=0.004375, tilt=0.01, bstar=0))).records
    state = intrack.propagate(still, days=0, frame="itrf")["x_km", "y_km", "z_km"].row(0)
    below = Site.at(1000 * np.array(state))
    found = intrack.passes(still, site=(below.latitude_deg, below.longitude_deg), days=0.01)
    assert "already up" in found["status"].item() and "still up" in found["status"].item()
    assert found["rise_90_s", "set_90_s"].row(0) == (None, None)


def test_an_object_with_no_forecast_keeps_a_row(tmp_path):
    (path := tmp_path / "low.tle").write_text(tle_text(element_set(bstar=0.02, motion=0.0705)))
    found = intrack.passes(path, site=SITE, days=7, plain=True, track=True)
    assert found["time_utc"][-1] is None and not found["status"][-1].startswith("ok")
    early = intrack.passes(path, site=SITE, days=1, start="2024-01-01")
    assert early["status"].to_list() == [
        "no record at or before this time, nor within 31 days after it"
    ]


def test_the_track_matches_skyfield(sets, skyfield):
    satellites, scale = skyfield
    track = intrack.passes(
        sets, site=SITE, days=1, objects=2, track=True, carrier_hz=4e8, plain=True
    )
    assert set(track["time_utc"].dt.second()) == set(range(0, 60, 10))
    place, times = wgs84.latlon(*SITE), scale.from_datetimes(track["time_utc"])
    *_, distance, _, _, rate = (satellites["2"] - place).at(times).frame_latlon_and_rates(place)
    # Skyfield's have no light time, and its Earth no polar motion.
    assert track["range_km"].to_numpy() == pytest.approx(distance.km, abs=0.1)
    assert track["range_rate_m_s"].to_numpy() == pytest.approx(rate.m_per_s, abs=0.4)
    assert track["doppler_hz"].to_numpy() == pytest.approx(-4e8 * rate.m_per_s / LIGHT_SPEED, abs=1)


def test_the_tracks_sigmas_match_states_drawn_from_the_covariance(sets):
    track = intrack.passes(sets, site=SITE, days=0.5, objects=2, track=True)[5:6]
    row = intrack.predict(sets, at=track, frame="itrf")
    draws = np.random.default_rng(0).multivariate_normal(
        states_of(row)[0], covariances_of(row)[0], 4000
    )
    local = Site(*SITE).local(draws)
    distances = np.linalg.norm(local[:, :3], axis=1)
    rates = np.sum(local[:, :3] * local[:, 3:], axis=1) / distances
    sigmas = track["elevation_sigma_deg", "range_sigma_km", "range_rate_sigma_m_s"].row(0)
    assert sigmas == pytest.approx(
        [elevation(local).std(), distances.std() / 1e3, rates.std()], rel=0.05
    )


def test_the_window_holds_most_real_culminations(data):
    folder = data / "tle-and-truth" / "swarm-b-2024-05"
    truth = pl.read_csv(lzma.decompress((folder / "truth.csv.xz").read_bytes()))
    path = make_interp_spline(parse_utc(truth[:, 0]), 1000 * truth[:, 1:].to_numpy(), 9)
    records, site, inside = intrack.read_records(folder / "history.tle.xz"), Site(60, 10, 0), []
    for day in range(2, 28, 2):
        found = intrack.passes(records, site=(60, 10, 0), days=2, start=f"2024-05-{day:02}")
        for peak, window in zip(seconds(found, "culmination_utc"), found["time_90_s"], strict=True):
            around = peak + window * np.array([-1.001, -1, 1, 1.001])
            heights = elevation((path(around) - site.position) @ site.axes.T)
            inside.append(heights[1] > heights[0] and heights[3] < heights[2])
    assert 0.75 < np.mean(inside) < 0.99 and len(inside) > 100


def test_the_command_takes_a_southern_site_and_draws_the_sky(sets, tmp_path):
    named = tmp_path / "named.tle"
    named.write_text(sets.read_text().replace("SAT 1", "<b>$x$</b>"))
    out, page = tmp_path / "passes.csv", tmp_path / "passes.html"
    options = ["--site", "-33.9,18.4,10", "--days", 0.5]
    invoke("passes", named, *options, "--out", out, "--report", page)
    table = pl.read_csv(out, try_parse_dates=True)
    assert table["rise_utc"].is_sorted() and (table["time_90_s"] > 0).all()
    shown = rendered(page, tmp_path)
    assert "Sky tracks" in shown and "&lt;b&gt;$x$" in shown and "<b>" not in shown
    assert f"{len(table)} passes" in invoke("passes", sets, *options).stdout
    assert "range_km" in invoke("passes", sets, *options, "--track", "--step", 120).stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--site", "91,0,0"], "latitude"),
        (["--site", "nan,0,0"], "latitude"),
        (["--site", "Delft"], "LAT,LON,HEIGHT_M"),
        (["--days", 0], "days must be above 0"),
        (["--min-elevation", 95], "elevation"),
        (["--carrier-hz", 1e8], "add --track"),
        (["--track", "--step", 0], "step"),
        (["--track", "--carrier-hz", 145.8], "did you mean 145.8MHz?"),
        (["--track", "--carrier-hz", 145800], "did you mean 145800kHz?"),
        (["--track", "--carrier-hz", "2m"], "have a unit"),
    ],
)
def test_bad_options_are_named(sets, options, cause):
    assert cause in invoke("passes", sets, "--site", "0,0,0", "--days", 1, *options, code=2).stderr
