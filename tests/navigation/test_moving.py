"""A moving receiver. The fleet and the signals are simulated, and Skyfield gives the range rates."""

import json
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import itrs
from support import FIRST_DAY, element_set, invoke, rendered, tle_text

import intrack
from intrack.formats.forecast_table import STATE_COLUMNS
from intrack.formats.tracking.velocities import read_velocities
from intrack.navigation.moving.kalman import Kalman
from intrack.orbits.site import Site

HOME, BEGIN, SECONDS = (
    (48.0, 11.0, 500.0),
    datetime(2025, 1, 1, 6, tzinfo=UTC),
    np.arange(0, 900.0, 2),
)
AXES = Site(*HOME).axes


def travelled(seconds):
    """East, north and up: a winding road at about 15 m/s."""
    return np.c_[12 * seconds, 900 * np.sin(seconds / 100), 5 * np.sin(seconds / 200)]


def place(seconds):
    return wgs84.latlon(*HOME).itrs_xyz.m + travelled(seconds) @ AXES


def range_rates(satellite, seconds):
    def distance(seconds):
        flight = np.zeros(len(seconds))
        for _ in range(2):
            times = load.timescale().utc(2025, 1, 1, 6, 0, seconds - flight)
            x, y, z = satellite.at(times).frame_xyz(itrs).m
            plane = (x + 1j * y) * np.exp(-7.292115e-5j * flight)
            flight = (
                np.linalg.norm(np.c_[plane.real, plane.imag, z] - place(seconds), axis=1)
                / 299792458
            )
        return 299792458 * flight

    return (distance(seconds + 0.25) - distance(seconds - 0.25)) / 0.5


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """Each satellite really flies about a second, and some 200 m, from its published set."""
    random, folder, heard, texts = (
        np.random.default_rng(3),
        tmp_path_factory.mktemp("drive"),
        [],
        [],
    )
    times = load.timescale().utc(2025, 1, 1, 6, 0, SECONDS[::15])
    for number in range(1, 700):
        elements = np.array(
            [
                1e-3,
                1.0,
                random.choice([0.93, 1.22, 1.7]),
                random.uniform(0, 6.28),
                0.0658,
                random.uniform(0, 6.28),
            ]
        )
        real = elements + random.normal(0, [2e-5, 0, 2e-5, 7e-4, 0, 2e-5])
        satellite = EarthSatellite.from_satrec(
            element_set(number, FIRST_DAY, 1e-4, *real), load.timescale()
        )
        up = (satellite - wgs84.latlon(*HOME)).at(times).altaz()[0].degrees
        if number < 100 or up.max() > 15:
            texts.append(tle_text(element_set(number, FIRST_DAY, 1e-4, *elements)))
        if len(seen := SECONDS[np.interp(SECONDS, SECONDS[::15], up) > 10]) > 40 and up.max() > 15:
            rates = (
                range_rates(satellite, seen)
                + 40
                + random.normal(0, 20)
                + random.normal(0, 0.1, len(seen))
            )
            heard.append(
                pl.DataFrame(
                    {
                        "object_id": str(number),
                        "second": seen,
                        "range_rate_m_s": rates,
                        "sigma_m_s": 0.1,
                    }
                )
            )
    stamp = (BEGIN + pl.duration(seconds="second")).alias("time_utc")
    speeds = (travelled(SECONDS + 0.5) - travelled(SECONDS - 0.5)) + np.array([0.4, -0.3, 0.1])
    velocity = pl.DataFrame(speeds, ["east_m_s", "north_m_s", "up_m_s"], orient="row").with_columns(
        second=SECONDS
    )
    (path := folder / "fleet.tle").write_text("".join(texts))
    given = {
        "orbits": intrack.forecast(path, plain=True),
        "near": HOME,
        "near_sigma_m": 10,
        "velocity": velocity.with_columns(stamp),
    }
    return SimpleNamespace(heard=pl.concat(heard).with_columns(stamp), given=given, path=path)


def follow(drive, heard=None, **changes):
    """The track, with its horizontal `miss` and that's squared Mahalanobis distance."""
    track = intrack.locate(
        drive.heard if heard is None else heard, moving=True, **drive.given | changes
    )
    seconds = (track["time_utc"] - BEGIN).dt.total_seconds().to_numpy()
    found = wgs84.latlon(
        *track["latitude_deg", "longitude_deg", "height_m"].to_numpy().T
    ).itrs_xyz.m.T
    east, north = AXES[:2] @ (place(seconds) - found).T
    ee, en, nn = track["cov_ee_m2", "cov_en_m2", "cov_nn_m2"].to_numpy().T
    distance = (nn * east**2 - 2 * en * east * north + ee * north**2) / (ee * nn - en**2)
    return track.with_columns(second=seconds, miss=np.hypot(east, north), distance=distance)


@pytest.fixture(scope="module")
def track(drive):
    return follow(drive)


def test_it_beats_the_velocity_alone_inside_its_ellipse(track):
    assert len(track) == len(SECONDS) and (track["distance"] < 9.2).all()
    assert track["miss"][-1] < 0.4 * 0.5 * 900 and set(track["status"][30:]) == {"ok"}


def test_the_backward_pass_narrows_every_row_and_keeps_the_last(drive, track):
    smoothed = follow(drive, smooth=True)
    assert (
        smoothed["cov_ee_m2"].mean() < 0.9 * track["cov_ee_m2"].mean()
        and (smoothed["distance"] < 9.2).all()
    )
    assert smoothed["miss"][-1] == pytest.approx(track["miss"][-1], abs=1e-3)


def test_the_smoother_matches_least_squares_over_all_the_data():
    random = np.random.default_rng(0)
    kalman, turn, rows, seen = (
        Kalman(np.zeros(2), np.eye(2), []),
        np.array([[1, 1], [0, 1.0]]),
        [],
        random.normal(size=6),
    )
    for step in range(6):  # A third state comes and goes, and later has half its prior taken back.
        if step == 1:
            kalman.add(np.ones(1))
        slopes = np.array([[1, 0, 1.0]])[:, : len(kalman.mean)]
        kalman.update(slopes, seen[step] - slopes @ kalman.mean, np.ones(1))
        rows.append([1, step, len(kalman.mean) - 2])
        if step == 3:
            kalman.update(np.eye(3)[2:], -kalman.mean[2:], np.array([-2.0]))
            kalman.keep(np.arange(2))
        kalman.mark(2)
        kalman.advance(turn, 0 * kalman.covariance)
    covariance = np.linalg.inv(np.transpose(rows) @ rows + np.diag([1, 1, 0.5]))
    *_, (mean, first) = kalman.smoothed()
    np.testing.assert_allclose(mean, (covariance @ np.transpose(rows) @ seen)[:2])
    np.testing.assert_allclose(first, covariance[:2, :2])


def test_a_motion_model_serves_without_a_velocity_and_a_first_place(drive):
    found = follow(
        drive, drive.heard.drop("sigma_m_s"), velocity=None, near=None, near_sigma_m=None
    )
    assert found["miss"][-50:].median() < 1000 and (found["distance"][-200:] < 9.2).mean() > 0.9


def test_outliers_and_a_burn_are_rejected(drive, track, caplog):
    random, burned = (
        np.random.default_rng(0),
        drive.heard.filter(pl.col("second") == 500)["object_id"][0],
    )
    wild = random.normal(0, 300, len(drive.heard)) * (random.random(len(drive.heard)) < 0.03)
    kick = 3.0 * ((pl.col("object_id") == burned) & (pl.col("second") > 490))
    found = follow(drive, drive.heard.with_columns(pl.col("range_rate_m_s") + wild + kick))
    assert f"satellite {burned} was left out" in caplog.text
    assert found["miss"][-1] < track["miss"][-1] + 80 and (found["distance"] < 9.2).all()


def test_measurements_twenty_seconds_apart_serve(drive):
    found = follow(drive, drive.heard.filter(pl.col("second") % 20 == 0))
    assert (found["distance"] < 9.2).all() and found["miss"][-1] < 300
    assert not found["status"].str.contains("diverged").any()


def test_it_recovers_from_an_outage(drive):
    found = follow(drive, drive.heard.filter(~pl.col("second").is_between(200, 500)))
    assert "dead reckoning" in found.filter(second=480)["status"][0] and found["status"][-1] == "ok"
    assert (found["distance"] < 9.2).all() and found["miss"][-1] < 250


def test_a_false_first_place_is_called_divergence_and_mended(drive):
    found = follow(drive, near=(48.15, 11.1, 500))
    assert found["status"].str.contains("diverged").any() and found["miss"][-1] < 1500
    assert (found.filter(pl.col("second") > 120, status="ok")["miss"] < 3000).all()


def test_a_stop_shows_the_velocitys_bias(drive):
    def run(stops):
        navigator = intrack.Navigator(
            drive.given["orbits"], near=HOME, near_sigma_m=1, motion=intrack.Motion(stops=stops)
        )
        for second, speed in enumerate([8, 6, 4, 2, *[0] * 20, *[5] * 100]):
            row = navigator.step(BEGIN + timedelta(seconds=second), velocity=(speed, 0.4, 0))
        return abs(row["latitude_deg"] - HOME[0]) * 111e3

    assert run(True) < 3 and run(False) == pytest.approx(0.4 * 123, rel=0.05)


def test_one_epoch_at_a_time_gives_the_same_track(drive, track):
    navigator = intrack.Navigator(drive.given["orbits"], near=HOME, near_sigma_m=10)
    for *velocity, second, time in drive.given["velocity"].head(100).rows():
        heard = dict(
            drive.heard.filter(second=second)
            .sort("object_id")["object_id", "range_rate_m_s"]
            .rows()
        )
        row = navigator.step(time, heard, sigma_m_s=0.1, velocity=velocity)
    assert (
        row["latitude_deg"] == pytest.approx(track["latitude_deg"][99], abs=1e-8)
        and row["satellites"] > 2
    )
    assert navigator.step(time + timedelta(seconds=1), {"99999": 0.0})["rejected"] == ["99999"]
    for arguments in ((time,), (time + timedelta(seconds=5), {"1": np.nan})):
        with pytest.raises(intrack.InputError, match="epoch"):
            navigator.step(*arguments)


def test_unnamed_channels_are_identified(drive, track):
    unnamed = drive.heard.filter(pl.col("second") < 300).rename({"object_id": "pass"})
    found = follow(drive, unnamed, velocity=drive.given["velocity"].head(150))
    assert (
        found["miss"][-1] == pytest.approx(track["miss"][149], abs=60)
        and found["satellites"].mean() > 0.7 * track["satellites"][:150].mean()
    )


def test_unnamed_signals_at_one_time_need_labels(drive):
    with pytest.raises(intrack.InputError, match="in the column pass"):
        follow(drive, drive.heard.drop("object_id"))


def test_received_frequencies_need_no_carrier(drive, track):
    frequency = 11.3e9 * (1 - pl.col("range_rate_m_s") / 299792458)
    found = follow(drive, drive.heard.with_columns(frequency_hz=frequency).drop("range_rate_m_s"))
    assert (found["distance"] < 9.2).all() and found["satellites"].sum() > 0.95 * track[
        "satellites"
    ].sum()


def test_rows_may_carry_their_satellites_states(drive):
    """They are at transmission, so each is asked for a light time before its row."""
    rows = drive.heard.filter(pl.col("second") < 200)
    for _ in range(2):
        flight = rows["flight"] if "flight" in rows else pl.repeat(0, len(rows), eager=True)
        sent = rows.select("object_id", pl.col("time_utc") - pl.duration(microseconds=flight))
        states = intrack.propagate(drive.path, at=sent, frame="itrf")[STATE_COLUMNS]
        sight = 1e3 * states[:, :3].to_numpy() - place(rows["second"].to_numpy())
        rows = rows.with_columns(flight=(np.linalg.norm(sight, axis=1) / 299.792458).astype(int))
    lines = drive.path.read_text().splitlines()
    satellites = {
        str(int(one[2:7])): EarthSatellite(one, two)
        for one, two in zip(lines[::2], lines[1::2], strict=True)
    }
    exact = [
        range_rates(satellites[own["object_id"][0]], own["second"].to_numpy())
        for own in rows.partition_by("object_id")
    ]
    heard = rows.hstack(states).with_columns(range_rate_m_s=np.concatenate(exact))
    assert (
        follow(drive, heard, orbits=None, velocity=drive.given["velocity"].head(100))["miss"][-1]
        < 30
    )


def test_the_command_writes_each_format_and_a_report(drive, tmp_path):
    drive.heard.filter(pl.col("second") < 120).write_csv(heard := tmp_path / "heard.csv")
    drive.given["velocity"].head(60).write_csv(velocity := tmp_path / "velocity.csv")
    command = [
        "locate",
        heard,
        "--moving",
        "--orbits",
        drive.path,
        "--near",
        "48,11,500",
        "--velocity",
        velocity,
    ]
    invoke(
        *command,
        "--out",
        tmp_path / "t.csv",
        "--report",
        tmp_path / "t.html",
        "--target",
        "elements",
    )
    for suffix in ("gpx", "geojson"):
        invoke(*command, "--out", tmp_path / f"t.{suffix}", "--target", "elements")
    last = pl.read_csv(tmp_path / "t.csv").row(-1, named=True)
    point = ElementTree.parse(tmp_path / "t.gpx").findall(
        ".//{http://www.topografix.com/GPX/1/1}trkpt"
    )[-1]
    feature = json.loads((tmp_path / "t.geojson").read_text())["features"][-1]
    assert float(point.get("lat")) == pytest.approx(last["latitude_deg"], abs=1e-8) and point[
        1
    ].text.startswith("2025-01-01T06:01:58")
    assert feature["geometry"]["coordinates"] == [
        last[name] for name in ("longitude_deg", "latitude_deg", "height_m")
    ]
    assert rendered(tmp_path / "t.html", tmp_path).count("data:image/png") == 2
    for options, words in (
        (["--velocity", velocity], "is for a moving receiver"),
        (["--moving", "--drift"], "is for a still receiver"),
        (["--moving", "--near-sigma-m", 5], "rough place"),
        (["--moving", "--out", tmp_path / "t.json"], "must end in"),
    ):
        assert words in invoke("locate", heard, "--orbits", drive.path, *options, code=2).stderr


def test_damaged_velocities_are_counted_and_others_times_refused(drive, tmp_path, caplog):
    (path := tmp_path / "v.csv").write_text(
        "time_utc,east_m_s,north_m_s,up_m_s\n2025-01-01T09:00,1,2,0\n2025-01-01T09:00,1,2,0\n2025-01-01T09:01,x,2,0\n"
    )
    assert read_velocities(path)["velocity"].to_list() == [[1, 2, 0]]
    assert "line 3: the time is repeated" in caplog.text and "line 4" in caplog.text
    with pytest.raises(intrack.InputError, match="other times"):
        follow(drive, velocity=path)


def beginning(drive, ahead=0, every=10):
    """Four minutes of the drive, thinned, by a clock that leads UTC by `ahead` seconds."""
    heard = drive.heard.filter(pl.col("second") < 240, pl.col("second") % every == 0)
    return heard.with_columns(pl.col("time_utc") + pl.duration(seconds=ahead))


@pytest.mark.parametrize(
    ("ahead", "near", "named"),
    [
        (3, HOME, "clock were 3 s ahead of UTC"),
        (37, HOME, "37 s ahead of UTC, as TAI is"),
        (0, (48, -11, 500), r"start near 4[78]\.\d+, 1[01]\."),
    ],
)
def test_a_wrong_clock_or_first_place_is_named(drive, ahead, near, named):
    heard = beginning(drive, ahead)
    heard = heard.filter(
        pl.col("object_id").is_in(heard["object_id"].unique().sort()[:12].implode())
    )
    found = follow(drive, heard, near=near, velocity=None, smooth=True)
    assert found["status"].str.contains(named).any() and "ok" not in found["status"]


def test_velocities_on_the_wrong_axes_leave_no_plain_row(drive):
    swapped = {"east_m_s": "north_m_s", "north_m_s": "east_m_s"}
    velocity = drive.given["velocity"].head(60).rename(swapped)
    found = follow(drive, drive.heard.filter(pl.col("second") < 120), velocity=velocity)
    assert found["miss"].max() > 300 and "ok" not in found["status"]


def test_a_lone_satellite_that_fails_is_not_taken_for_a_burn(drive):
    navigator = intrack.Navigator(drive.given["orbits"], near=HOME, near_sigma_m=10)
    key = drive.heard["object_id"].mode().min()
    for time, rate in drive.heard.filter(object_id=key)["time_utc", "range_rate_m_s"].rows():
        row = navigator.step(time, {key: -rate}, sigma_m_s=0.1, velocity=(0, 0, 0))
    assert "diverged" in row["status"]


@pytest.mark.parametrize(("km", "is_astray"), [(15, False), (60, True)])
def test_a_start_far_outside_its_sigma_is_said_to_be(drive, km, is_astray):
    heard = beginning(drive)
    longest = heard["object_id"].value_counts().sort("count", "object_id").tail(4)["object_id"]
    heard = heard.filter(pl.col("object_id").is_in(longest.implode()))
    near = (HOME[0] + km / 111, *HOME[1:])
    found = follow(drive, heard, near=near, near_sigma_m=10e3, velocity=None)
    assert found["status"].str.contains("too far from the rough place").any() == is_astray
    assert ("ok" in found["status"]) != is_astray


@pytest.mark.parametrize(
    "epoch",
    [
        {"range_rates": {7: "fast"}},
        {"range_rates": {7: None}},
        {"range_rates": [1.0, 2.0]},
        {"velocity": 3.0},
        {"height_m": 1e9},
        {"height_m": "95"},
    ],
)
def test_an_epoch_that_is_not_of_numbers_is_refused(drive, epoch):
    with pytest.raises(intrack.InputError, match=r"finite numbers|the height in metres must be"):
        intrack.Navigator(drive.given["orbits"], near=HOME).step(BEGIN, **epoch)
