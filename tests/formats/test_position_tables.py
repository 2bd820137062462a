"""Tables of positions. Skyfield gives one made-up orbit in each frame, form and time scale."""

import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.data import iers
from skyfield.framelib import itrs
from skyfield.sgp4lib import TEME
from support import element_set, invoke, parse, tle_text

import intrack
from intrack.environment.installed import earth_orientation_file
from intrack.evaluation.truth.precise import PreciseOrbits
from intrack.orbits.arrays import norm, unpack
from intrack.orbits.time import to_utc
from intrack.records import UNCOVERED, column

XYZ, RATES = ["x_km", "y_km", "z_km"], ["vx_km_s", "vy_km_s", "vz_km_s"]
GPS_MINUS_UTC, GPS_ORIGIN = timedelta(seconds=18), datetime(1980, 1, 6)


class Orbit:
    """Three days, at uneven steps of a minute or more."""

    def __init__(self):
        scale = load.timescale()
        with earth_orientation_file().open("rb") as file:
            iers.install_polar_motion_table(scale, iers.parse_x_y_dut1_from_finals_all(file))
        satellite = EarthSatellite.from_satrec(element_set(tilt=0.9), scale)
        begin = satellite.epoch.utc_datetime().replace(tzinfo=None, microsecond=0)
        minutes = np.cumsum(np.random.default_rng(0).geometric(1 / 4, 1000)).tolist()
        self.utc = pl.Series([begin + timedelta(minutes=each) for each in minutes])
        self.at = satellite.at(scale.from_datetimes([t.replace(tzinfo=UTC) for t in self.utc]))
        self.gps = self.utc + GPS_MINUS_UTC
        self.gps_seconds = (self.gps - GPS_ORIGIN).dt.total_seconds()
        self.fixed = self.at.frame_xyz(itrs).km.T

    def table(self, frame="ITRF"):
        vectors = self.at.xyz, self.at.velocity
        if frame != "EME2000":  # which lies under a metre from Skyfield's own
            vectors = self.at.frame_xyz_and_velocity(itrs if frame == "ITRF" else TEME)
        states = pl.DataFrame(np.c_[vectors[0].km.T, vectors[1].km_per_s.T], XYZ + RATES)
        return (
            states.select(object_id=7, time_utc=self.utc)
            .hstack(states)
            .with_columns(frame=pl.lit(frame))
        )

    def check(self, records, rows=slice(None)):
        assert to_utc(column(records, "epoch")).tolist() == self.utc[rows].to_list()
        assert norm(column(records, "state")[:, :3] - self.at.xyz.m.T[rows]).max() < 3


@pytest.fixture(scope="module")
def orbit():
    return Orbit()


def read(table, **options):
    return parse(table.write_csv(**options))


def refusal(table):
    contents = read(table)
    assert contents.is_empty
    return str(contents.skipped[0])


@pytest.mark.parametrize("frame", ["ITRF", "EME2000", "TEME"])
def test_matches_skyfield_whether_or_not_the_frame_is_stated(orbit, frame, caplog):
    stated = read(orbit.table(frame)).records
    orbit.check(stated)
    assert norm(column(stated, "state")[:, 3:] - orbit.at.velocity.m_per_s.T).max() < 0.005
    assert stated["object_id", "kind", "note"].unique().rows() == [("7", "precise", "")]
    assert not caplog.text
    bare = read(orbit.table(frame).drop("frame", *RATES)).records
    orbit.check(bare)
    assert np.isnan(column(bare, "state")[:, 3:]).all()
    assert f"taken for {frame}" in bare["note"][0] and bare["note"][0] in caplog.text


def test_parquet_packed_files_and_several_objects_are_read(orbit, tmp_path):
    other = orbit.table("TEME").with_columns(object_id=8)
    table = pl.concat([orbit.table(), other]).with_columns(sigma_m=4, simulated=True)
    table.with_columns(pl.col("time_utc").dt.replace_time_zone("UTC")).write_parquet(tmp_path / "a")
    (tmp_path / "b").write_bytes(gzip.compress(table.write_csv().encode()))
    records = intrack.read_records(tmp_path / "a")
    assert records.drop("source").equals(intrack.read_records(tmp_path / "b").drop("source"))
    for own in records.partition_by("object_id"):
        orbit.check(own)
    assert records["simulated"].all()
    assert (unpack(column(records, "covariance")) == np.diag([16, 16, 16, 0, 0, 0])).all()
    (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes()[:500])
    assert "cannot be read as Parquet" in invoke("inspect", tmp_path / "a", code=2).stderr


def clocks(orbit):
    week, second = orbit.gps_seconds // 604800, orbit.gps_seconds % 604800
    date, time = orbit.utc.dt.date(), orbit.utc.dt.to_string("%H:%M:%S")
    return [
        ({"gps_week": week, "gps_seconds": second}, ""),
        ({"Week": week % 1024, "TOW [s]": second}, f"so that the last is {week[-1]}"),
        ({"week": week, "iTOW": 1000 * second}, "in ms"),
        ({"GPS Week": week, "GPS Time": second}, ""),
        ({"gps_time": orbit.gps}, ""),
        ({"epoch": orbit.gps, "time_system": pl.lit("GPS")}, ""),
        ({"gps_time": orbit.gps_seconds}, "since 1980"),
        ({"unix_time": orbit.utc.dt.epoch("s")}, ""),
        ({"timestamp": orbit.utc.dt.to_string("%FT%TZ")}, ""),
        ({"Date": date, "Time (UTC)": time}, ""),
        ({"time": orbit.utc}, "taken for UTC"),
    ]


def test_each_time_scale_gives_the_same_instants(orbit):
    for columns, note in clocks(orbit):
        records = read(orbit.table().drop("time_utc").with_columns(**columns)).records
        orbit.check(records)
        assert note in records["note"][0] and bool(note) == bool(records["note"][0]), columns


def test_a_clock_is_never_misread_in_silence(orbit):
    table = orbit.table().drop(RATES)
    orbit.check(read(table.rename({"time_utc": "gps_utc_time"})).records)
    zoned = table.with_columns(time_utc=orbit.utc.dt.to_string("%FT%TZ"))
    assert "written as UTC" in refusal(zoned.rename({"time_utc": "gps_time"}))

    weeks, seconds = orbit.gps_seconds // 604_800, orbit.gps_seconds % 604_800
    both = table.with_columns(gps_week=weeks, tow=seconds)
    assert set(read(both).records["note"]) == {""}
    assert "counts GPS time" in refusal(both.with_columns(time_system=pl.lit("UTC")))
    logged_late = read(both.with_columns(time_utc=orbit.utc + timedelta(seconds=3))).records
    orbit.check(logged_late)
    assert logged_late["note"][0].endswith(f"time_utc is 3 s from it, an error {UNCOVERED}")


def test_the_more_telling_of_two_names_is_taken(orbit):
    table = orbit.table().drop(RATES).rename({"time_utc": "timestamp", "x_km": "gpsX"})
    others = table.select(pl.lit(21.5).alias("T"), pl.lit(0.1).alias("x"), pl.all())
    orbit.check(read(others.with_columns(object_id=None)).records)
    above_sea = table.select("timestamp", lat=1.0, lon=2.0, alt_msl_m=5e5)
    assert "height_m, above the WGS 84 ellipsoid" in refusal(above_sea)


def test_a_week_number_rolls_over_inside_a_file():
    text = "week,tow,x_km,y_km,z_km,frame\n1023,604799,7000,0,0,ITRF\n0,1,7000,14,0,ITRF\n"
    labels = to_utc(column(parse(text).records, "epoch")).astype(str)
    assert labels.tolist() == ["2019-04-06T23:59:41.000000", "2019-04-06T23:59:43.000000"]


@pytest.mark.parametrize(
    ("header", "factor", "note"),
    [
        ("x_m y_m z_m", 1e3, "taken for ITRF"),
        ("ECEF_X_(m) ECEF_Y_(m) ECEF_Z_(m)", 1e3, ""),
        ("ecefX_cm ecefY_cm ecefZ_cm", 1e5, ""),
        ("gps_pos_x_ecef gps_pos_y_ecef gps_pos_z_ecef", 1e3, "in m,"),
        ("X Y Z", 1, "in km,"),
    ],
)
def test_units_come_from_the_header_or_the_size(orbit, header, factor, note):
    table = pl.DataFrame(
        factor * orbit.fixed, [name.replace("_(", " (") for name in header.split()]
    )
    records = read(table.with_columns(utc=orbit.utc), separator=";", decimal_comma=True).records
    orbit.check(records)
    assert note in records["note"][0] and bool(note) == bool(records["note"][0])


def test_geodetic_fixes_match_skyfield(orbit):
    place = wgs84.geographic_position_of(orbit.at)
    lat, lon, height = place.latitude, place.longitude, place.elevation
    for columns, note in [
        ({"lat_deg": lat.degrees, "lon_deg": lon.degrees % 360, "alt_km": height.km}, ""),
        ({"Latitude": lat.degrees, "Longitude": lon.degrees, "Altitude": height.m}, "in m,"),
        ({"lat": lat.radians, "lon": lon.radians, "height_m": height.m}, "in rad,"),
    ]:
        records = read(pl.DataFrame({"time_utc": orbit.utc, **columns})).records
        orbit.check(records)
        assert note in records["note"][0] and bool(note) == bool(records["note"][0])


@pytest.mark.parametrize("frame", ["ITRF", "EME2000", "TEME"])
def test_noise_and_wild_points_do_not_mislead_the_reader(orbit, frame):
    random = np.random.default_rng(1)
    sigmas = random.choice([0.03, 5, 2000], (1000, 1), p=[0.9, 0.07, 0.03])
    noisy = 1000 * (orbit.table(frame)[XYZ].to_numpy() + sigmas * random.normal(size=(1000, 3)))
    table = pl.DataFrame(noisy, ["x", "y", "z"]).with_columns(utc=orbit.utc)
    contents = read(table.sample(fraction=1, shuffle=True, seed=0))
    assert len(contents.records) + len(contents.skipped) == 1000 and len(contents.skipped) < 30
    assert "in m," in (note := contents.records["note"][0]) and f"taken for {frame}" in note


def test_every_row_that_is_no_fix_is_counted(orbit):
    good = orbit.table().drop(RATES).with_columns(fix=3)[:50]
    late = good[-1].with_columns(pl.col("time_utc") + timedelta(seconds=30))
    faults = {
        "no fix": late.with_columns(fix=0),
        "all zeros": late.with_columns(pl.col(XYZ) * 0),
        "position is missing": late.with_columns(pl.col("y_km") * None),
        "inside the Earth": late.with_columns(pl.col(XYZ) * 0.7),
        "over a year from": good[3].with_columns(time_utc=GPS_ORIGIN),
        "a later row has the same time": good[9].with_columns(pl.col("x_km") + 5),
        "only repeats the fix before": late,
    }
    contents = read(pl.concat([*faults.values(), good]))
    orbit.check(contents.records, slice(50))
    assert [problem.line for problem in contents.skipped] == list(range(2, 9))
    assert all(cause in found.cause for cause, found in zip(faults, contents.skipped, strict=True))


def test_what_the_motion_contradicts_or_cannot_show_is_refused(orbit):
    fixed, inertial = orbit.table().drop(RATES), orbit.table("TEME").drop(RATES)
    feet = pl.DataFrame(orbit.fixed / 0.3048e-3, ["x", "y", "z"]).with_columns(utc=orbit.utc)
    for table, cause in [
        (fixed.with_columns(frame=pl.lit("J2000")), "move as in an Earth-fixed"),
        (inertial.with_columns(frame=pl.lit("ECEF")), "move as in an inertial"),
        (inertial.drop("frame")[:100], "whether in EME2000 or TEME"),
        (inertial.with_columns(frame=pl.lit("ECI"))[:100], "whether in EME2000 or TEME"),
        (fixed.drop("frame").gather_every(40), "too far apart to show their frame"),
        (fixed.with_columns(pl.col(XYZ) * 1000), "no Earth orbit's, in km"),
        (fixed.rename({"x_km": "y_km", "y_km": "x_km"}), "do not move as an orbit"),
        (feet, "do not move as an orbit"),
        (fixed.with_columns(pl.col("time_utc").dt.truncate("1h")), "repeat a time"),
        (fixed.drop("time_utc").with_columns(gps_seconds=orbit.gps_seconds % 604800), "gps_week"),
        (fixed.drop("time_utc"), "lacks the column time_utc"),
    ]:
        assert cause in refusal(table)


def test_a_wrong_inertial_frame_or_velocity_is_never_silent(orbit):
    for frame, label in (("TEME", "EME2000"), ("EME2000", "TEME")):
        note = read(orbit.table(frame).with_columns(frame=pl.lit(label))).records["note"][0]
        assert f"as it does in {frame}" in note and UNCOVERED in note
    mixed = read(orbit.table().with_columns(*orbit.table("TEME")[RATES])).records
    assert "velocities disagree" in mixed["note"][0] and np.isnan(mixed["state"][0][3])


def test_a_table_is_a_truth_for_training(orbit, tmp_path):
    orbit.table().drop(RATES).write_parquet(tmp_path / "positions.parquet")
    [found] = PreciseOrbits(str(tmp_path / "positions.parquet")).orbits
    orbit.check(found.records)


def test_a_forecast_does_not_pass_for_measurements(tmp_path, caplog):
    (tmp_path / "set.tle").write_text(tle_text(element_set()))
    week = intrack.propagate(tmp_path / "set.tle", days=0.1, step=60, out=tmp_path / "week.parquet")
    assert "is a forecast" in invoke("inspect", tmp_path / "week.parquet", code=2).stderr
    assert UNCOVERED in read(week.with_columns(frame=pl.lit("EME2000"))).records["note"][0]
    caplog.clear()
    intrack.score(week, tmp_path / "week.parquet")
    assert "week.parquet: the positions are a forecast" in caplog.text
