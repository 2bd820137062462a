"""Several sites, horizon masks, sunlight and darkness. `pytest -s` prints the differences from Skyfield."""

# ruff: noqa: T201

from importlib.resources import files

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from skyfield import almanac
from skyfield.api import load_file, wgs84
from support import element_set, invoke, tle_text

import intrack
from intrack.formats.tracking.masks import read_masks
from intrack.navigation.passes.crossings import positive_spans
from intrack.navigation.passes.lighting import sun_elevation
from intrack.orbits.site import Site
from intrack.orbits.time import from_utc

CAPE, DELFT, SVALBARD = (-33.9, 18.4, 10), (52.0, 4.37, 95), (78.2, 15.4, 450)
SPAN = {"start": "2025-01-01T06:00:00", "plain": True}
# A slope, a wall, and a mast that a satellite passes in under a second.
SKYLINE = [(0, 3), (60, 25), (120, 2), (200, 2), (200.01, 35), (230, 35), (230.01, 4)]
SKYLINE += [(300, 4), (300.01, 60), (300.1, 60), (300.11, 4)]


@pytest.fixture(scope="module")
def planets():
    # The package's own function warns that its Earth orientation has expired, which is not read here.
    ephemeris = load_file(str(files("skyfield_data") / "data" / "de421.bsp"))
    yield ephemeris
    ephemeris.close()


def seconds(times):
    return from_utc(times.to_numpy())


def write(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return path


def at(scale, times):
    time = scale.tai_jd(2451545, times / 86400)
    time._nutation_angles_radians = almanac.iau2000b_radians(time)  # as its almanac does, for speed
    return time


def changes(holds, times, neighbours):
    """Where a condition changes between neighbouring samples, to a millisecond, and the samples."""
    values = holds(times)
    places = np.flatnonzero((values[1:] != values[:-1]) & neighbours)
    low, high = times[places], times[places + 1]
    while (high - low > 1e-3).any():
        middle = (low + high) / 2
        same = holds(middle) == values[places]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return low, values


def sun_altitude(planets, site, time):
    observer = planets["earth"] + wgs84.latlon(*site)
    return observer.at(time).observe(planets["sun"]).apparent().altaz()[0].degrees


@pytest.mark.parametrize(("site", "depression"), [(CAPE, 6), (DELFT, 18), (SVALBARD, 12)])
def test_the_visible_times_match_skyfield(sets, skyfield, planets, site, depression):
    satellites, scale = skyfield
    found = intrack.passes(sets, site=site, days=4, sun_depression=depression, **SPAN)
    errors = {"shadow": [], "twilight": []}
    for key, satellite in satellites.items():
        if (own := found.filter(object_id=key)).is_empty():
            continue
        grid = np.linspace(seconds(own["rise_utc"]), seconds(own["set_utc"]), 20, axis=1)
        neighbours = np.arange(1, grid.size) % 20 != 0
        conditions = {
            "shadow": lambda t, of=satellite: of.at(at(scale, t)).is_sunlit(planets),
            "twilight": lambda t: sun_altitude(planets, site, at(scale, t)) < -depression,
        }
        edges, (sunlit, dark) = zip(
            *(changes(f, grid.ravel(), neighbours) for f in conditions.values()), strict=True
        )
        for name, values in {"sunlit": sunlit, "dark": dark, "visible": sunlit & dark}.items():
            assert own[name].to_list() == values.reshape(grid.shape).any(axis=1).tolist()
        for row, times in zip(own.iter_slices(1), grid, strict=True):
            if not row["visible"].item():
                assert row["visible_from_utc", "visible_s"].row(0) == (None, 0)
                continue
            cuts = [(t, kind) for kind, each in zip(conditions, edges, strict=True) for t in each]
            cuts = sorted(
                [(times[0], ""), (times[-1], ""), *(c for c in cuts if times[0] < c[0] < times[-1])]
            )
            bounds = np.array([t for t, _ in cuts])
            middles = (bounds[1:] + bounds[:-1]) / 2
            seen = conditions["shadow"](middles) & conditions["twilight"](middles)
            assert row["visible_s"].item() == pytest.approx(np.diff(bounds)[seen].sum(), abs=2)
            first, last = np.flatnonzero(seen)[[0, -1]]
            for (theirs, kind), name in ((cuts[first], "from"), (cuts[last + 1], "until")):
                errors.setdefault(kind, []).append(
                    abs(seconds(row[f"visible_{name}_utc"])[0] - theirs)
                )
    print(
        site,
        {kind: (len(each), round(float(max(each)), 3)) for kind, each in errors.items() if kind},
    )
    assert errors["shadow"] and errors["twilight"] and max(map(max, errors.values())) < 2


def test_the_first_twilights_after_the_polar_night_match_skyfields_almanac(
    skyfield, planets, environment
):
    """The Sun only grazes the limit, so an arcsecond is worth seconds."""
    scale, site = skyfield[1], Site(*SVALBARD)
    span = from_utc(np.array(["2025-01-25", "2025-02-08"], "datetime64[us]"))
    phase = almanac.dark_twilight_day(planets, wgs84.latlon(*SVALBARD))

    def is_light(time):
        return phase(time) >= 3

    is_light.step_days = 0.004
    theirs = (almanac.find_discrete(*at(scale, span), is_light)[0].tai - 2451545) * 86400
    _, ours = positive_spans(
        lambda _, t: sun_elevation(site, t, environment.orientation) + 6, span[None]
    )
    worst = np.abs(ours[:, ::2].ravel() - theirs).max()
    print(f"{len(theirs)} twilights after the polar night, within {worst:.3f} s")
    assert worst < 2 and 10 < len(theirs) < 28


def test_the_tracks_light_matches_skyfield(sets, skyfield, planets):
    satellites, scale = skyfield
    track = intrack.passes(sets, site=DELFT, days=1, objects=3, track=True, **SPAN)
    times = at(scale, seconds(track["time_utc"]))
    sun, sunlit = sun_altitude(planets, DELFT, times), satellites["3"].at(times).is_sunlit(planets)
    assert track["sun_elevation_deg"].to_numpy() == pytest.approx(sun, abs=1 / 3600)
    assert track["sunlit"].to_list() == sunlit.tolist() and 0 < sunlit.mean() < 1
    assert track["dark"].to_list() == (sun < -6).tolist()
    assert track["visible"].to_list() == (sunlit & (sun < -6)).tolist()


def test_rises_and_sets_under_a_mask_match_skyfield(sets, skyfield, tmp_path):
    satellites, scale = skyfield
    mask = write(tmp_path / "mask.csv", "azimuth_deg,elevation_deg", SKYLINE)
    settings = {"site": CAPE, "days": 1, "min_elevation": 3, **SPAN}
    whole, masked = intrack.passes(sets, **settings), intrack.passes(sets, mask=mask, **settings)
    parts, errors = [], []
    for key, rise, end in whole.select(
        "object_id", pl.col("rise_utc", "set_utc").map_batches(seconds, pl.Float64)
    ).rows():

        def look(times, key=key):
            return (satellites[key] - wgs84.latlon(*CAPE)).at(at(scale, times)).altaz()

        def is_clear(times):
            height, turn, _ = look(times)
            return height.degrees > np.maximum(
                np.interp(turn.degrees, *np.transpose(SKYLINE), period=360), 3
            )

        times = np.arange(rise - 2, end + 4, 2)
        mast = times[np.abs(look(times)[1].degrees - 300) < 2]
        times = np.union1d(times, mast[:, None] + np.arange(0, 2, 0.1))
        theirs = changes(is_clear, times, True)[0].reshape(-1, 2)
        peaks = seconds(masked["culmination_utc"])
        own = masked.filter((rise <= peaks) & (peaks <= end), object_id=key)
        assert len(own) == len(theirs)
        parts.append(len(own))
        errors += [*np.abs(np.c_[seconds(own["rise_utc"]), seconds(own["set_utc"])] - theirs).flat]
        for (begin, stop), peak in zip(theirs, own["max_elevation_deg"], strict=True):
            assert look(np.linspace(begin, stop, 200))[0].degrees.max() == pytest.approx(
                peak, abs=0.1
            )
    print(f"{len(errors)} rises and sets under a mask, within {max(errors):.3f} s")
    assert max(errors) < 0.2 and min(parts) == 0 and max(parts) > 1


def test_a_level_mask_is_a_least_elevation(sets, tmp_path):
    mask = write(tmp_path / "mask.csv", "Azimuth (deg),Elevation (deg)", [(0, 10)])
    level = intrack.passes(sets, site=CAPE, min_elevation=10)
    masked = intrack.passes(sets, site=CAPE, mask=mask)
    in_seconds = pl.col(pl.Datetime).dt.epoch("ms") % 10**8 / 1e3
    assert_frame_equal(
        level.with_columns(in_seconds), masked.with_columns(in_seconds), rel_tol=0, abs_tol=0.02
    )


def test_a_wall_is_passed_with_the_error_along_the_track(sets, tmp_path):
    mask = write(tmp_path / "mask.csv", "az,el", [(0, 0), (0, 90), (180, 90), (180, 0)])
    found = intrack.passes(sets, site=CAPE, mask=mask, objects=2, days=3)
    walled = found.filter(pl.col("rise_elevation_deg") > 1)
    assert ((walled["rise_azimuth_deg"] + 1) % 180 < 1.01).all() and len(walled) > 1
    usual = intrack.passes(sets, site=CAPE, objects=2, days=3).select("set_utc", usual="time_90_s")
    both = walled.sort("set_utc").join_asof(usual, on="set_utc", strategy="nearest")
    assert (both["rise_90_s"] / both["usual"]).is_between(0.5, 2).all()


def test_a_step_goes_the_way_of_the_files_rows(tmp_path):
    rows = [(0, 1), (90, 1), (90, 20), (180, 20), (180, 2), (270, 2), (360, 7)]
    for order in (rows, rows[::-1]):
        mask = read_masks(write(tmp_path / "mask.csv", "az,el", order))[""]
        assert np.interp([1, 89, 91, 179, 181, 315], *mask.T) == pytest.approx(
            [1, 1, 20, 20, 2, 4.5], abs=1e-3
        )


@pytest.mark.parametrize("track", [False, True])
def test_each_of_several_sites_gets_what_it_would_alone(sets, tmp_path, caplog, track):
    rows = [("Cape", *CAPE), ("Delft", *DELFT), ("Total", 18.1, 22.77, 105)]
    sites = write(tmp_path / "sites.csv", "site,lat_deg,lon_deg,height_m", rows)
    mask = write(tmp_path / "mask.csv", "site,az,el", [("Cape", *point) for point in SKYLINE])
    own = write(tmp_path / "own.csv", "az,el", SKYLINE)
    found = intrack.passes(
        sets, site=[SVALBARD], sites=sites, mask=mask, days=0.5, track=track, objects=2
    )
    assert "summary row is no site" in caplog.text and "no mask for: 78.2N" in caplog.text
    expected = {"Cape": (CAPE, own), "Delft": (DELFT, None), "78.2N 15.4E 450m": (SVALBARD, None)}
    assert (
        set(found["site"]) == set(expected) and found["pass" if track else "rise_utc"].is_sorted()
    )
    for name, (site, mask) in expected.items():
        alone = intrack.passes(sets, site=site, mask=mask, days=0.5, track=track, objects=2)
        shared = pl.exclude("site", "pass")
        assert_frame_equal(found.filter(site=name).select(shared), alone.select(shared))


def test_texts_are_several_sites_or_one_sites_coordinates(sets):
    def names(site):
        return set(intrack.passes(sets, site=site, **SPAN)["site"])

    assert names(["52,4.37,95", "33.9S 18.4E 10m", DELFT]) == {"52N 4.37E 95m", "33.9S 18.4E 10m"}
    assert names(["52N", "4.37E"]) == {"52N 4.37E 0m"}


def test_only_visible_passes_are_kept_beside_each_failure(sets, tmp_path):
    (low := tmp_path / "low.tle").write_text(tle_text(element_set(bstar=0.02, motion=0.0705)))
    settings = {"site": [CAPE, DELFT], "days": 7, **SPAN}
    every, seen = (intrack.passes([sets, low], visible=only, **settings) for only in (False, True))
    assert_frame_equal(seen.drop_nulls("rise_utc"), every.filter("visible"))
    assert seen["rise_utc"].null_count() == 2 and 2 < len(seen) < len(every)


def test_the_command_prints_every_site_in_100_columns(sets):
    for extra in ([], ["--visible"]):
        shown = invoke(
            "passes", sets, "--site", "52,4", "--site", "-33,18", "--site", "-90,0", *extra
        ).stdout
        assert all(f"over {name} 0m" in shown for name in ("52N 4E", "33S 18E", "90S 0E"))
        assert max(map(len, shown.splitlines())) <= 100


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("az,el\n0,5\n90,high", "line 3: el is not a number"),
        ("az,el\n400,5", "line 2: the azimuth must be"),
        ("az,el\n0,95", "line 2: the elevation must be"),
        ("0,5\n90,5", "needs the columns azimuth_deg"),
        ("az,el\n", "mask.csv"),
        ("site,az,el\nDelft,0,5", "names none of these: 0N 0E 0m"),
    ],
)
def test_a_bad_mask_is_refused(sets, tmp_path, text, cause):
    (mask := tmp_path / "mask.csv").write_text(text)
    assert cause in invoke("passes", sets, "--site", "0,0,0", "--mask", mask, code=2).stderr


def test_a_site_is_needed(sets):
    assert "--sites" in invoke("passes", sets, code=2).stderr
