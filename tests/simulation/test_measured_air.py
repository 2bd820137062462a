import json
import lzma

import erfa
import numpy as np
import polars as pl
import pymsis
import pytest
from support import ROOT, invoke

import intrack
from intrack.compute import LocalCompute
from intrack.environment import Environment
from intrack.formats.reading import load_weather
from intrack.orbits import earth
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import norm
from intrack.orbits.time import DAY, HOUR, iso, parse_instant, to_utc
from intrack.records import RECORDS, column, table
from intrack.simulation import MeasuredAir, SimulatedTwin, observation
from intrack.simulation.air import AirErrors
from intrack.simulation.observation import TRUTH, track
from intrack.simulation.population import draw_object
from release.studies.air import along_track

BEGIN, BALLISTIC = parse_instant("2022-09-01"), 0.01
HINDSIGHT = Environment(load_weather().seen_as("observed"))


def true_log_ratio(times):
    return -0.3 + 0.2 * np.sin((times - BEGIN) / DAY)


def starts(*ballistics):
    radius, tilt = earth.RADIUS + 450e3, np.radians(97)
    velocity = np.sqrt(earth.MU / radius) * np.array([0, np.cos(tilt), np.sin(tilt)])
    state = np.tile(np.r_[radius, 0, 0, velocity], (len(ballistics), 1))
    forces = {"ballistic": np.array(ballistics), "radiation": 0.006}
    return table(RECORDS, len(ballistics), kind="vcm", epoch=BEGIN, state=state, **forces)


def fly(records, index, times, log_factors=()):
    asked = records, np.broadcast_to(index, len(times)), times, HINDSIGHT
    return TRUTH.propagate(*asked, covariance=False, log_factors=log_factors).states


@pytest.fixture(scope="module")
def air(tmp_path_factory):
    """What a made-up satellite would measure in 14 days, by pymsis itself, with a gap on day 10."""
    folder, times = tmp_path_factory.mktemp("air"), BEGIN + np.arange(0, 14 * DAY, 180)
    states = fly(starts(BALLISTIC), 0, times, [true_log_ratio])
    places = HINDSIGHT.orientation.itrf_states(times, states)[:, :3]
    longitude, latitude, height = erfa.gc2gd(erfa.WGS84, places)
    weather = HINDSIGHT.weather.drivers(10**6, times[0], times[-1]).at(times)
    where = to_utc(times), np.degrees(longitude), np.degrees(latitude), height / 1000
    model = pymsis.calculate(
        *where, *weather[:, :2].T, weather[:, 2:], version=0, geomagnetic_activity=-1
    )[:, 0]
    means = np.convolve(model * np.exp(true_log_ratio(times)), np.full(31, 1 / 31), "valid")
    kept = np.abs(times[15:-15] - BEGIN - 10 * DAY) > 0.6 * DAY
    series = pl.DataFrame({"time_utc": iso(times[15:-15]), "density_kg_m3": means})
    series.filter(kept).gather_every(5).write_csv(folder / "density.csv")
    fixes = pl.DataFrame(places / 1000, ["x_km", "y_km", "z_km"], orient="row")
    fixes = fixes.with_columns(time_utc=iso(times), frame=pl.lit("ITRF"))
    fixes.gather_every(480).write_csv(folder / "positions.csv")
    return MeasuredAir(folder / "density.csv", folder / "positions.csv")


def test_a_constant_factor_on_the_density_is_one_on_that_orbits_coefficient():
    index, times = np.array([2, 0, 1, 1]), BEGIN + DAY * np.array([1, 0.5, 2, -1])
    factors = [lambda times, k=k: np.full(times.shape, np.log(k)) for k in (2, 3, 0.5)]
    scaled = fly(starts(0.01, 0.01, 0.01), index, times, factors)
    assert norm((scaled - fly(starts(0.02, 0.03, 0.005), index, times))[:, :3]).max() < 0.1


def test_the_ratio_the_orbit_and_the_gap_are_recovered_from_daily_positions(air):
    ratio = air.ratio()
    assert np.abs(ratio.logs - true_log_ratio(ratio.times)).mean() < 0.015
    assert np.degrees(ratio.orbit.inclination) == pytest.approx(97, abs=0.05)
    assert ratio.orbit.ballistic == pytest.approx(BALLISTIC, rel=0.15)
    np.testing.assert_allclose((ratio.stretches - BEGIN) / DAY, [[0, 9.4], [10.6, 14]], atol=0.05)


def test_a_receivers_fixes_read_back_as_simulated_with_an_object_for_each_stretch(air, tmp_path):
    flight = ["simulate", "--air", air.density, air.positions, "--start", "2022-09-09", "--days", 4]
    invoke(*flight, "--workers", 1, "--out", tmp_path / "exact.parquet")
    receiver = ["--noise-m", 10, "--kept-share", 0.5]
    invoke(*flight, *receiver, "--workers", 1, "--out", tmp_path / "fixes.csv")
    exact, fixes = (
        intrack.read_records(tmp_path / name) for name in ("exact.parquet", "fixes.csv")
    )
    assert fixes["simulated"].all() and fixes["object_id"].n_unique() == 2
    assert len(fixes) / len(exact) == pytest.approx(0.5, abs=0.07)
    both = fixes.join(exact, on="epoch")
    noise = (column(both, "state") - column(both, "state_right"))[:, :3]
    assert noise.std() == pytest.approx(10, rel=0.1)


def test_a_height_offset_raises_the_orbit(air):
    flights = (SimulatedTwin(air, days=0.5, height_offset_km=km) for km in (0, 50))
    low, high = (norm(f.positions(LocalCompute(1))[:, 2:5].to_numpy()).mean() for f in flights)
    assert high - low == pytest.approx(50, abs=0.5)


def test_a_fleet_meets_the_shared_air_and_states_its_true_coefficient():
    item = min((draw_object(0, number) for number in range(1, 30)), key=lambda each: each.perigee)
    none = {"own_sigmas": (0,) * 4, "constant_sigma": 0, "stated_sigma": 0, "responses": (1,) * 4}
    [tracked] = track(
        [item], BEGIN, BEGIN + DAY, 0, HINDSIGHT, AirErrors(**none), lambda t: 0 * t - 1
    )
    assert set(tracked.records["ballistic"]) == {item.ballistic}
    thinner = tracked.truth[0].with_columns(ballistic=item.ballistic / np.e)
    states = fly(thinner, 0, column(tracked.truth, "epoch"))
    assert np.abs(aol_error(states, column(tracked.truth, "state"))).max() < 1e-7


def test_each_true_state_leads_to_the_next_but_for_its_burn(monkeypatch):
    monkeypatch.setattr(observation, "_MANOEUVRING_SHARE", 1)
    monkeypatch.setattr(observation, "_DAYS_PER_MANOEUVRE", 0.7)
    objects = [draw_object(0, number) for number in range(1, 5)]
    tracks = track(objects, BEGIN, BEGIN + 2 * DAY, 0, HINDSIGHT, AirErrors(), None)
    assert sum(each.truth["manoeuvred"].sum() for each in tracks) > 3
    for each in tracks:
        later, count = each.truth[1:], len(each.truth) - 1
        flown = fly(each.truth, np.arange(count), column(later, "epoch"), [each.air] * count)
        miss = column(later, "state") - flown
        assert norm(miss[:, :3]).max() < 1
        assert list(norm(miss[:, 3:]) > 0.01) == list(later["manoeuvred"])


def test_an_objects_own_error_has_the_stated_spread_and_memory():
    errors, hours = AirErrors(), HOUR * np.arange(500_000)
    own = errors.met_by(np.zeros_like, 642e3, hours, np.random.default_rng(0))(hours)
    lag = round(24 * errors.own_memory_days)
    assert own.std() == pytest.approx(errors.own_sigmas[2], rel=0.05)
    assert np.corrcoef(own[lag:], own[:-lag])[0, 1] == pytest.approx(1 / np.e, abs=0.05)


def test_the_sizes_and_the_papers_dates_are_those_that_the_study_measured():
    study, errors = json.loads((ROOT / "release/results/air/metrics.json").read_text()), AirErrors()
    shared = [*errors.weather_responses, *errors.shared_sigmas, *errors.shared_memories_days]
    measured = [row["value"] for row in study["shared"].values()][:11]
    assert [*shared, np.log(errors.usual_ratio)] == pytest.approx(measured, rel=0.015, abs=0.006)
    heights = pl.DataFrame(list(study["heights"].values())).fill_null(strategy="backward")
    assert errors.heights_km == pytest.approx(list(heights["height_km"]), abs=1)
    assert errors.responses == pytest.approx(list(heights["response"]), abs=0.006)
    assert errors.own_sigmas == pytest.approx(list(heights["sigma"]), abs=0.001)
    assert errors.own_memory_days == pytest.approx(heights["memory_days"][0], abs=0.06)
    *_, spread = study["offsets"].values()
    assert errors.constant_sigma == pytest.approx(spread["offset"], abs=0.001)
    assert list(study["dates"])[1][-10:] in (ROOT / "conf/data/measured_air.yaml").read_text()


@pytest.mark.parametrize(
    ("more", "name", "cause"),
    [
        (["--objects", 1, "--days", 4, "--start", "2022-09-09"], "fleet", "2022-09-11T14:"),
        (["--start", "2023-01-01"], "a.csv", "must lie within the measured density"),
        (["--kept-share", 0], "a.csv", "kept share"),
        (["--objects", 1, "--days", 1, "--noise-m", 1], "fleet", "positions need"),
        (["--days", 1], "fleet", "--objects"),
    ],
)
def test_what_cannot_be_flown_is_refused(air, tmp_path, more, name, cause):
    given = "simulate", "--air", air.density, air.positions, *more, "--out", tmp_path / name
    assert cause in invoke(*given, code=2).stderr
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("density", lambda rows: rows.with_columns(pl.nth(1) / 1000), "Is it in kg/m"),
        ("density", lambda rows: rows.with_columns(-pl.nth(1)), "not positive"),
        ("positions", lambda rows: rows.head(5), "12 rows in the same dates"),
        (
            "positions",
            lambda rows: rows.with_columns(pl.nth(0) * (1 + pl.int_range(14) % 2 / 5)),
            "orbit",
        ),
    ],
)
def test_a_wrong_file_is_refused_by_name(air, tmp_path, name, change, cause):
    change(pl.read_csv(getattr(air, name))).write_csv(path := tmp_path / "wrong.csv")
    with pytest.raises(intrack.InputError, match=f"wrong.csv.*{cause}"):
        MeasuredAir(**vars(air) | {name: path}).ratio()


def test_the_propagator_misses_a_flight_in_swarm_as_air_as_it_misses_the_real_orbit(data, tmp_path):
    folder, path = data / "thermosphere", tmp_path / "positions.csv"
    rows = lzma.decompress((folder / "swarm-a-positions.csv.xz").read_bytes())
    pl.read_csv(rows).filter(pl.col("time_utc") > "2019").write_csv(path)
    air = MeasuredAir(folder / "swarm-a-density.csv.xz", path)
    SimulatedTwin(air, "2019-09-09", 9.1).write(tmp_path / "flight.csv", LocalCompute(1))
    files = sorted((data / "precise" / "swarm-a-2019").iterdir())[6:17]
    start = np.array([parse_instant("2019-09-11")])
    [real], [flown] = (
        along_track(intrack.read_records(paths), start)
        for paths in (files, tmp_path / "flight.csv")
    )
    assert abs(real[-1]) > 1
    assert flown[-1] == pytest.approx(real[-1], rel=0.3)
