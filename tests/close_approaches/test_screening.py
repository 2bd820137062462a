"""The search, and the chances that it gives. All orbits are made up, but for those under `data`."""

import numpy as np
import polars as pl
import pytest
from scipy import special
from sgp4.api import Satrec
from support import FIRST_DAY, element_set, invoke, parse, rendered, tle_text

import intrack
from intrack.close_approaches.chances import SHARES, PlaneErrors, mixture_sigmas
from intrack.close_approaches.plane import plane_axes
from intrack.correction.quantiles import KNOT_LEVELS
from intrack.models.calibration import SharedWeather
from release.studies import brute_force, screening

START = "2025-01-01T00:00:00"


def crowd(count=300):
    """One shell in every direction, and eccentric orbits that dive through it at up to 10 km/s."""
    random = np.random.default_rng(0)
    for number in range(1, count + 1):
        e = random.choice([0.05, 0.3, 0.7]) if number % 4 == 0 else 2e-3 * random.random()
        perigee, anomaly, node = 2 * np.pi * random.random(3)
        motion = 0.066 * (1 + 1e-3 * random.normal()) * (1 - e) ** 1.5
        tilt = np.arccos(random.uniform(-1, 1))
        yield tle_text(
            element_set(number, FIRST_DAY, 1e-4, e, perigee, tilt, anomaly, motion, node)
        )


@pytest.fixture(scope="module")
def catalogue(tmp_path_factory):
    path = tmp_path_factory.mktemp("crowd") / "crowd.tle"
    path.write_text("".join(crowd()))
    return path


@pytest.fixture(scope="module")
def found(catalogue):
    return intrack.conjunctions(catalogue, days=0.5, max_distance_km=50, plain=True)


def test_brute_force_finds_the_same_approaches(found):
    satellites = [Satrec.twoline2rv(*text.splitlines()) for text in crowd()]
    theirs = brute_force.matched(brute_force.approaches(satellites, START, 0.5, 50), found, 1)
    clear = theirs.filter(pl.col("miss_km") < 49.9)
    assert len(clear) > 500 and clear["their_km"].null_count() == 0
    assert (clear["other_id"].cast(int) % 4 == 0).sum() > 10
    assert (clear["their_km"] - clear["miss_km"]).abs().max() < 0.02
    assert len(found.filter(pl.col("speed_km_s") > 0.2)) == pytest.approx(len(theirs), abs=4)
    assert found["probability"].null_count() == len(found)


@pytest.mark.parametrize("offset", [-24.0, -1e-3, 0.0, 1e-3, 12.0])
def test_no_approach_slips_or_doubles_at_a_knot_or_a_step(catalogue, found, offset):
    event = found.filter(pl.col("tca_utc") > pl.col("tca_utc").median()).row(0, named=True)
    start = np.datetime64(event["tca_utc"].replace(tzinfo=None)) - int(1e6 * (2400 + offset))
    again = intrack.conjunctions(
        catalogue,
        start=str(start),
        days=1 / 18,
        max_distance_km=50,
        objects=event["other_id"],
        plain=True,
    ).filter(other_id=event["object_id"])
    near = (again["tca_utc"] - event["tca_utc"]).dt.total_milliseconds().abs() < 5
    assert near.sum() == 1


def test_chosen_objects_keep_all_their_approaches_and_come_first(catalogue, found):
    chosen = [
        found["other_id"][0],
        found.filter(pl.col("other_id").cast(int) % 4 == 0)["other_id"][0],
    ]
    some = intrack.conjunctions(catalogue, days=0.5, max_distance_km=50, plain=True, objects=chosen)
    expected = found.filter(pl.any_horizontal(pl.col("object_id", "other_id").is_in(chosen)))
    np.testing.assert_allclose(some["miss_km"], expected["miss_km"], atol=1e-3)
    assert some["object_id"].is_in(chosen).all()


def test_matches_celestrak_and_two_real_collisions(data):
    for row in screening.known(data / "conjunctions").rows(named=True):
        assert row["found"] == row["cases"] and row["worst_ms"] < 10 and row["worst_m"] < 2


@pytest.mark.parametrize("plain", [True, False])
def test_docked_objects_and_formations_are_named_once_and_a_lost_one_is_reported(plain):
    sets = [
        element_set(1),
        element_set(2),
        element_set(3, e=1.1e-3),
        element_set(4, bstar=0.5, motion=0.07),
    ]
    found = intrack.conjunctions(parse("".join(map(tle_text, sets))).records, days=2, plain=plain)
    statuses = {row[:2]: row[2] for row in found["object_id", "other_id", "status"].rows()}
    assert len(found) == len(statuses) == 4 and found["probability"].null_count() == 4
    assert "docked" in statuses["1", "2"] and "in formation" in statuses["1", "3"]
    assert statuses["4", None].startswith("not screened at 2025-01-01")


def test_an_operators_ephemeris_meets_the_catalogue(catalogue, found, tmp_path):
    event, records = found.row(0, named=True), intrack.read_records(catalogue)
    plan, others = tmp_path / "plan.oem", tmp_path / "others.tle"
    intrack.propagate(records, days=0.6, step=60, objects=event["object_id"], out=plan)
    lines = (
        x if not x.startswith("CREATION") else f"CREATION_DATE = {START}"
        for x in plan.read_text().splitlines()
    )
    plan.write_text("\n".join(lines))
    others.write_text(list(crowd())[int(event["other_id"]) - 1])
    again = intrack.conjunctions([plan, others], days=0.5, max_distance_km=50, plain=True)
    assert again["miss_km"][0] == pytest.approx(event["miss_km"], abs=0.01)


def test_the_mixture_has_the_forecasts_intervals():
    widths = np.array([[0.6745, 1.645, 2.576], [1, 3, 8], [1, 5, 80], [2, 40, 900]])
    held = special.erf(widths[..., None] / np.sqrt(2) / mixture_sigmas(widths)[:, None]) @ SHARES
    np.testing.assert_allclose(1 - held, np.tile(1 - KNOT_LEVELS, (4, 1)), rtol=0.05)


def test_the_chance_of_coming_within_agrees_with_sampled_trajectories():
    # `at` is issued at the latest epoch, so a far object's set puts that at the search's start.
    catalogue = parse(
        "".join(crowd()) + tle_text(element_set(9000, FIRST_DAY + 2, motion=0.05))
    ).records
    found = intrack.conjunctions(catalogue, start="2025-01-03", days=0.2, max_distance_km=10).head(
        25
    )
    ids = found["object_id", "other_id"].to_numpy().ravel().tolist()
    times = found["tca_utc"].gather(np.repeat(range(len(found)), 2))
    at = pl.DataFrame({"object_id": ids, "time_utc": times})
    _, drawn = intrack.sample(catalogue, at=at, count=1500)
    pairs = drawn.reshape(-1, 2, 6)
    misses = plane_axes(pairs[:, 0], pairs[:, 1]) @ (pairs[:, 1, :3] - pairs[:, 0, :3])[..., None]
    within = (np.linalg.norm(misses[..., 0], axis=1) < 10).reshape(len(drawn), -1).mean(axis=0)
    assert len(found) > 8 and np.ptp(within) > 0.15
    assert np.abs(found["probability_within"] - within).mean() < 0.03


def test_shared_weather_moves_both_objects_alike_and_so_narrows_their_miss():
    states = np.array([[6.9e6, 0, 0, 0, 7600, 0], [6.9e6 + 10, 0, 0, 0, 0, 7600]])
    variances = np.array([1e2, 0, 1e6, 0, 0, 1e6, *[0] * 15])
    table = {"state": states, "covariance": np.tile(variances, (2, 1)), "dof": np.inf}
    table = pl.DataFrame(
        table | {"widths": np.outer([1, 1], 1000 * special.ndtri(0.5 + KNOT_LEVELS / 2))}
    )
    for regime, correlation in (("drifting", 0.5), ("holding", 0.04)):
        errors = PlaneErrors.of(table.with_columns(regime=pl.lit(regime)), SharedWeather())
        # Along each track, and across it, 1 km counts as 1 / sqrt(2) km sideways.
        assert errors.covariances(0, 0)[0, 0, 0] == pytest.approx(1e6 * (2 - correlation), rel=0.01)


def test_radii_messages_and_the_report(catalogue, tmp_path):
    plain = intrack.conjunctions(catalogue, days=0.1, max_distance_km=20)
    one, two = plain["object_id", "other_id"].row(0)
    assert "a radius of 3 m is assumed" in plain["status"][0]
    (tmp_path / "radii.csv").write_text(f"object_id,radius_m\n{one},11.5\n{two},-1\n")
    (tmp_path / "satcat.csv").write_text(
        f"NORAD_CAT_ID,OBJECT_TYPE,PERIGEE,RCS_SIZE\n{two},DEBRIS,500,MEDIUM\n"
    )
    command = [
        "conjunctions",
        catalogue,
        tmp_path / "satcat.csv",
        "--days",
        0.1,
        "--max-distance-km",
        20,
    ]
    command += [
        "--radii",
        tmp_path / "radii.csv",
        "--object",
        one,
        "--report",
        page := tmp_path / "page.html",
    ]
    result = invoke(*command, "--out", tmp_path / "cdm" / "event.cdm")
    assert "radii.csv, line 3" in result.output and "support triage" in result.output
    first = intrack.risk(tmp_path / "cdm").row(0, named=True)
    assert (first["object_id"], first["other_id"], first["hard_body_m"]) == (one, two, 12)
    assert first["miss_km"] == pytest.approx(plain["miss_km"][0], abs=1e-3)
    shown = rendered(page, tmp_path)
    assert "likeliest collision first" in shown and "<img" in shown and "support triage" in shown


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"days": 0}, "days must be"),
        ({"max_distance_km": np.nan}, "distance must be"),
        ({"objects": "X"}, "X"),
    ],
)
def test_bad_settings_are_refused(catalogue, options, cause):
    with pytest.raises(intrack.InputError, match=cause):
        intrack.conjunctions(catalogue, plain=True, **{"days": 1} | options)


def test_no_approach_is_an_empty_table_and_page(tmp_path):
    apart = parse(tle_text(element_set(1)) + tle_text(element_set(2, motion=0.05))).records
    found = intrack.conjunctions(
        apart, days=1, out=tmp_path / "none.csv", report=tmp_path / "none.html"
    )
    assert found.is_empty() and pl.read_csv(tmp_path / "none.csv").columns == found.columns
    assert "0 approaches" in (tmp_path / "none.html").read_text()
