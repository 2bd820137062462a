"""Measurements are simulated with Skyfield, unless a test takes `data`."""

import json
import lzma

import numpy as np
import polars as pl
import pytest
from scipy.interpolate import make_interp_spline
from skyfield.api import wgs84
from skyfield.framelib import itrs
from support import at, invoke, rendered

import intrack
from intrack.formats.forecast_table import STATE_COLUMNS
from intrack.navigation.static.clock import ClockSearch
from intrack.orbits.site import LIGHT_SPEED, Site, elevation
from intrack.orbits.time import iso, parse_utc

SITE = (48.1, -122.7, 350.0)


def heard_from(skyfield, keys=("1", "2"), hours=24, step=10):
    """Exact range rates, with the states at transmission."""
    satellites, scale = skyfield
    place, parts = wgs84.latlon(*SITE), []
    for key in keys:
        times = scale.utc(2025, 1, 1, 1, 0, np.arange(0, 3600 * hours, step))
        times = times[(satellites[key] - place).at(times).altaz()[0].degrees > 10]

        def path(seconds, satellite=satellites[key], times=times):
            delay, receiver = 0, place.at(times + seconds / 86400).position.m
            for _ in range(3):
                sent = satellite.at(times + (seconds - delay) / 86400)
                delay = np.linalg.norm(sent.position.m - receiver, axis=0) / LIGHT_SPEED
            return delay * LIGHT_SPEED, sent

        position, velocity = path(0)[1].frame_xyz_and_velocity(itrs)
        parts.append(
            pl.DataFrame(
                np.r_[position.km, velocity.km_per_s], STATE_COLUMNS, orient="col"
            ).with_columns(
                object_id=pl.lit(key),
                time_utc=pl.Series(times.utc_iso(places=3)),
                range_rate_m_s=(path(0.05)[0] - path(-0.05)[0]) / 0.1,
                number=np.cumsum(np.diff(times.tt, prepend=0) > 0.01) + 100 * int(key),
            )
        )
    return pl.concat(parts)


@pytest.fixture(scope="module")
def heard(skyfield):
    return heard_from(skyfield)


def noisy(heard, seed=0, sigma=0.1):
    random = np.random.default_rng(seed)
    errors = random.normal(0, sigma, len(heard)) + random.normal(0, 300, 999)[heard["number"]]
    return heard.with_columns(pl.col("range_rate_m_s") + errors)


def miss(fix, site=SITE):
    found = Site(fix.latitude_deg, fix.longitude_deg, fix.height_m)
    return Site(*site).axes @ (found.position - Site(*site).position)


def distance_squared(fix, site=SITE):
    return miss(fix, site)[:2] @ np.linalg.solve(fix.covariance_enu_m2[:2, :2], miss(fix, site)[:2])


def test_exact_measurements_give_the_site_so_light_time_and_spin_are_right(heard, sets):
    assert np.linalg.norm(miss(intrack.locate(heard))) < 1.5
    # Skyfield's Earth has no polar motion here, which moves the site by 10 m.
    assert np.linalg.norm(miss(intrack.locate(heard, orbits=sets, plain=True))) < 15


def test_the_covariance_is_that_of_repeated_fixes(heard):
    fixes = [intrack.locate(noisy(heard[::2], seed, 1.0)) for seed in range(12)]
    assert all(fix.status == "ok" and fix.mirror is None for fix in fixes)
    assert 0.9 < np.mean([distance_squared(fix) for fix in fixes]) < 3.5  # It is 2 in theory.


def test_outliers_and_a_bad_pass_are_rejected(heard):
    random = np.random.default_rng(1)
    wild = random.random(len(heard)) < 0.1
    spoiled = (heard["number"] == 202).to_numpy()
    errors = wild * random.uniform(5, 3000, len(heard)) + spoiled * 0.003 * heard["range_rate_m_s"]
    fix = intrack.locate(noisy(heard).with_columns(pl.col("range_rate_m_s") + errors))
    assert np.linalg.norm(miss(fix)) < 15 and "1 of" in fix.status
    assert (fix.residuals["used"].to_numpy() == ~(wild | spoiled)).all()


def test_one_pass_gives_both_sides_of_the_track(heard):
    fix = intrack.locate(noisy(heard.filter(number=201), sigma=10), height_m=SITE[2])
    near, far = sorted(np.linalg.norm(miss(each)) for each in (fix, fix.mirror))
    assert near < 20e3 and far > 200e3 and "mirror solution" in fix.status


def test_drift_and_time_offsets_are_recovered(heard, sets):
    number = heard["number"].to_numpy()
    late, drift = np.random.default_rng(2).normal(0, [[2], [0.05]], (2, 999))
    time = pl.col("time_utc").str.to_datetime(time_zone="UTC")
    elapsed = (time - time.min().over("number")).dt.total_seconds()
    table = noisy(heard, sigma=0.02).with_columns(
        time_utc=time - pl.duration(microseconds=pl.Series(1e6 * late[number]).cast(pl.Int64)),
        range_rate_m_s=pl.col("range_rate_m_s") + elapsed * drift[number],
    )
    fix = intrack.locate(table, orbits=sets, plain=True, drift=True, time_offset=True)
    assert np.linalg.norm(miss(fix)) < 100
    assert fix.passes["time_offset_s"].to_numpy() == pytest.approx(
        late[np.unique(number)], abs=0.02
    )
    assert fix.passes["drift_m_s2"].to_numpy() == pytest.approx(drift[np.unique(number)], abs=0.002)


def test_doppler_simulated_on_a_real_orbit_gains_from_the_forecast_and_its_error(data):
    folder, site = data / "tle-and-truth" / "swarm-b-2024-05", Site(*SITE)
    truth = pl.read_csv(lzma.decompress((folder / "truth.csv.xz").read_bytes()))
    path = make_interp_spline(parse_utc(truth[:, 0]), 1000 * truth[:, 1:].to_numpy(), 9)
    records, errors, distances = intrack.read_records(folder / "history.tle.xz"), [], []
    for day in range(3, 30, 5):
        times = at(f"2024-05-{day:02}") + np.arange(0, 86400, 10)
        orbits = records.filter(pl.col("epoch") < times[0])
        times = times[elevation((path(times) - site.position) @ site.axes.T) > 10]
        delay = np.linalg.norm(path(times) - site.position, axis=1) / LIGHT_SPEED
        ahead, behind = (path(times - delay + step) - site.position for step in (0.05, -0.05))
        rates = 10 * (np.linalg.norm(ahead, axis=1) - np.linalg.norm(behind, axis=1))
        table = noisy(pl.DataFrame({"time_utc": iso(times), "range_rate_m_s": rates, "number": 0}))
        fixes = [intrack.locate(table, orbits=orbits, height_m=350, plain=p) for p in (False, True)]
        errors.append([np.linalg.norm(miss(fix)) for fix in fixes])
        distances.append(distance_squared(fixes[0]))
    ours, plain = np.median(errors, axis=0)
    assert ours < plain / 3 and np.median(distances) < 6 and "error is ignored" in fixes[1].status


def test_the_real_iridium_fix(data):
    table = pl.read_csv(data / "doppler" / "iridium-hong-kong" / "measurements.csv")
    heard = pl.DataFrame(table[:, 3:9].to_numpy() / 1000, STATE_COLUMNS, orient="row").with_columns(
        object_id=table[:, 1],
        time_utc=(1e6 * table[:, 0]).cast(pl.Int64).cast(pl.Datetime("us")),
        doppler_hz=table[:, 2],
        carrier_hz=1_626_270_833,
    )
    assert np.linalg.norm(miss(intrack.locate(heard), table.row(0)[-3:])) < 150


def test_a_week_of_real_delfi_passes(data):
    folder = data / "doppler" / "delfi-c3"
    heard = pl.read_csv(lzma.decompress((folder / "measurements.csv.xz").read_bytes()))
    week, site = heard.filter(pl.col("time_utc") < "2020-04-08")[::4], (51.9989, 4.3733585, 95)
    fix = intrack.locate(
        week, orbits=folder / "history.tle.xz", height_m=95, drift=True, time_offset=True
    )
    assert np.linalg.norm(miss(fix, site)) < 5000 and distance_squared(fix, site) < 12
    assert fix.passes.filter(label="3")["rejected"].item() > 0  # It is known to be bad.
    assert "may be wrong" not in fix.status


def test_the_command_reads_doppler_and_reports_what_it_skips(heard, sets, tmp_path):
    table = noisy(heard).select(
        object_id=pl.col("object_id").replace({"1": "sat 1", "2": "00002"}),
        time_utc="time_utc",
        doppler_hz=-4e8 * pl.col("range_rate_m_s") / LIGHT_SPEED,
        carrier_hz=4e8,
    )
    path, page = tmp_path / "doppler.csv", tmp_path / "fix.html"
    path.write_text(table.write_csv() + "2,2025-01-01T05:00,loud,4e8\n99,2025-01-01T05:00,1,4e8\n")
    result = invoke("locate", path, "--orbits", sets, sets, "--json", "--report", page, "--plain")
    fix = json.loads(result.stdout)
    assert (fix["latitude_deg"], fix["longitude_deg"]) == pytest.approx(SITE[:2], abs=5e-4)
    assert fix["skipped"] == 2 and np.shape(fix["covariance_enu_m2"]) == (3, 3)
    assert f"line {len(table) + 2}: doppler_hz is not a number" in result.stderr
    assert "1 measurements of 99: no record" in result.stderr
    assert rendered(page, tmp_path).count("<img") == 2


def dated_ahead(heard, seconds, **columns):
    """Three passes of one satellite, with noise of 1 m/s."""
    table = noisy(heard.filter(pl.col("number").is_between(201, 203))[::2], sigma=1.0)
    times = iso(parse_utc(table["time_utc"]) + seconds)
    return table.select("object_id", "range_rate_m_s", time_utc=times, **columns)


@pytest.mark.parametrize(
    ("seconds", "columns", "named"),
    [
        (18, {"sigma_m_s": 1.0}, "18 s ahead of UTC, as GPS time is"),
        (20700, {}, r"5 h 45 min ahead of UTC.*near 48.10, -122.70.*\+05:45"),
    ],
)
def test_a_clock_that_explains_a_failed_fix_is_named(heard, sets, seconds, columns, named):
    with pytest.raises(intrack.InputError, match=f"no place on Earth.*{named}"):
        intrack.locate(
            dated_ahead(heard, seconds, **columns), orbits=sets, height_m=350, plain=True
        )


def test_a_sigma_stated_too_small_gets_a_remark_and_blames_no_clock(heard, sets):
    fix = intrack.locate(dated_ahead(heard, 0, sigma_m_s=0.2), orbits=sets, plain=True)
    assert "3 of 3 passes leave far more" in fix.status and "its sigma of 0.2" in fix.status
    assert np.linalg.norm(miss(fix)) < 500


def test_a_sound_fix_searches_no_clocks(heard, sets, monkeypatch):
    monkeypatch.delattr(ClockSearch, "explaining")
    fix = intrack.locate(dated_ahead(heard, 0, sigma_m_s=1.0), orbits=sets, plain=True)
    assert fix.passes["residual_rms_m_s"].to_list() == pytest.approx([1, 1, 1], abs=0.4)
    assert "far more" not in fix.status


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda table: table.drop("range_rate_m_s"), "expected the column range_rate_m_s"),
        (lambda table: table.drop(STATE_COLUMNS), "--orbits"),
        (lambda table: table.head(3), "too few"),
        (lambda table: table.with_columns(pl.col(STATE_COLUMNS) * 1000), "is it in km"),
        (lambda table: table.with_columns(-pl.col("range_rate_m_s")), "no place on Earth"),
        (lambda table: table.with_columns(pl.col("range_rate_m_s") / 1000), "no place on Earth"),
    ],
)
def test_bad_measurements_are_refused(heard, change, cause):
    with pytest.raises(intrack.InputError, match=cause):
        intrack.locate(change(heard))
