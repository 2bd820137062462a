"""Which satellite was heard: real recordings against strf's own figures, and simulated ones."""

import lzma
import re

import numpy as np
import polars as pl
import pytest
from skyfield.api import EarthSatellite, load, wgs84
from support import element_set, invoke, parse, rendered, tle_text

import intrack

SITE = (52.0, 4.37, 95)


def fleet(**anomalies):
    """Siblings in one plane, by their number, among strangers."""
    sets = [element_set(int(name[1:]), anomaly=anomaly) for name, anomaly in anomalies.items()]
    random = np.random.default_rng(0)
    sets += [
        element_set(100 + n, anomaly=a, node=b, tilt=1.2)
        for n, (a, b) in enumerate(random.uniform(0, 6.28, (150, 2)))
    ]
    return parse("".join(map(tle_text, sets))).records


@pytest.fixture(scope="module")
def heard():
    """Two passes of object 7, which transmits 900 Hz above 437 MHz."""
    rows = intrack.passes(
        fleet(n7=2.0), objects=7, site=SITE, days=0.5, plain=True, track=True, carrier_hz=437e6
    )
    noise = np.random.default_rng(1).normal(0, 10, len(rows))
    rows = rows.select("time_utc", frequency_hz=437e6 + 900 + pl.col("doppler_hz") + noise)
    return rows.filter(
        (pl.col("time_utc").diff().dt.total_seconds() > 600).fill_null(False).cum_sum() < 2
    )


@pytest.mark.parametrize("plain", [True, False])
def test_the_source_wins_with_its_carrier(heard, plain):
    found = intrack.identify(heard, orbits=fleet(n7=2.0, n8=2.1), site=SITE, plain=plain)
    assert found["object_id"][0] == "7" and found["probability"][0] > 0.95
    assert found["probability"].sum() == pytest.approx(1) and found["object_id"].null_count() == 1
    assert found["carrier_hz"][0] == pytest.approx(437_000_900, abs=10) and found["rms_hz"][0] < 20


def test_close_candidates_share_the_probability(heard):
    found = intrack.identify(heard, orbits=fleet(n7=2.0002, n8=1.9998), site=SITE, plain=True)
    assert set(found["object_id"][:2]) == {"7", "8"} and found["probability"][1] > 0.4


@pytest.mark.parametrize("others", [{}, {"n8": 2.15}])
def test_an_unlisted_source_is_none_of_these(heard, others):
    found = intrack.identify(heard, orbits=fleet(**others), site=SITE, plain=True)
    assert found["object_id"][0] is None and found["probability"][0] > 0.9


LATER = (pl.col("time_utc").diff().dt.total_seconds() > 600).fill_null(False).cum_sum()
THROUGH = (pl.int_range(pl.len()) / pl.len()).over(LATER)
HZ = pl.col("frequency_hz")


def likeliest(rows, **where):
    orbits = parse(tle_text(element_set(7)) + tle_text(element_set(8, anomaly=2.02))).records
    found = intrack.identify(rows, orbits=orbits, plain=True, **(where or {"site": SITE}))
    return found.row(0, named=True)


@pytest.mark.parametrize(
    ("shift", "code", "size"),
    [
        (0, "", None),
        (400 * LATER, "", None),
        (25e3 * (THROUGH > 0.7), "carrier-jumps", 25e3),
        (-1e3 * (THROUGH > 0.5), "carrier-jumps", 1e3),
        (5e3 * THROUGH.is_between(0.3, 0.6), "carrier-jumps", 5e3),
        (12e3 * LATER, "carriers-differ", 12e3),
        (-90e3 * LATER, "carriers-differ", 90e3),
    ],
)
def test_a_carrier_that_changes_is_measured_and_the_source_still_wins(heard, shift, code, size):
    best = likeliest(heard.with_columns(HZ + shift))
    assert (best["object_id"], best["remarks"]) == ("7", code) and best["probability"] > 0.9
    if size:
        assert float(re.search(r"(\d+) Hz", best["status"])[1]) == pytest.approx(size, rel=0.1)


@pytest.mark.parametrize(
    "hertz",
    [
        874e6 - HZ,
        2 * HZ - 437e6,
        HZ + 1500 * (12 * THROUGH).sin(),
        HZ + 2e4 * (pl.int_range(pl.len()) % 2),
    ],
    ids=["mirrored", "doubled", "swinging", "two signals"],
)
def test_a_curve_that_no_orbit_gives_has_a_warning(heard, hertz):
    assert "curve-misfit" in likeliest(heard.with_columns(frequency_hz=hertz))["remarks"]


def test_an_echo_made_by_skyfield_is_identified_from_strfs_files(heard, tmp_path):
    times = load.timescale().from_datetimes(heard["time_utc"].to_list())
    satellite = EarthSatellite(*tle_text(element_set(7)).splitlines()[-2:])
    ends = wgs84.latlon(*SITE), wgs84.latlon(47.3, 5.5, 100)
    rates = sum((satellite - e).at(times).frame_latlon_and_rates(e)[5].m_per_s for e in ends)
    days = heard["time_utc"].dt.epoch("ms") / 864e5 + 40587
    rows = zip(days, 143.05e6 * (1 - rates / 299792458), strict=True)
    (curve := tmp_path / "echo.dat").write_text("".join(f"{t} {f} 1 0042 9999\n" for t, f in rows))
    (sites := tmp_path / "sites.txt").write_text(
        "0042 AB 52 4.37 95 Home\n9999 GR 47.3 5.5 100 R\n"
    )
    best = likeliest(curve, sites=sites)
    assert (best["object_id"], best["status"]) == ("7", "ok") and best["rms_hz"] < 2
    assert best["carrier_hz"] == pytest.approx(143.05e6, abs=2)
    with pytest.raises(intrack.InputError, match="echo: give --sites"):
        likeliest(curve)
    with pytest.raises(intrack.InputError, match="keep direct signals apart"):
        likeliest([curve, heard.select("time_utc", HZ * 143.05 / 437, site=42)], sites=sites)
    sites.write_text("0042 AB 52 4.37 95 Home\n")
    with pytest.raises(intrack.InputError, match="its radar 9999 is not in"):
        likeliest(curve, sites=sites)


def test_orbits_of_another_year_are_not_taken_for_an_answer(heard):
    old = heard.with_columns(pl.col("time_utc").dt.offset_by("-3y"))
    assert (
        "check the times" in intrack.identify(old, orbits=fleet(n7=2.0), site=SITE)["status"].item()
    )


def test_locate_names_its_rows_from_a_rough_place(heard):
    orbits = fleet(n7=2.0, n8=2.1)
    fix = intrack.locate(heard, orbits=orbits, near=(52.1, 4.3, 0), height_m=95, plain=True)
    assert set(fix.passes["object_id"]) == {"7"} and fix.latitude_deg == pytest.approx(52, abs=0.02)
    with pytest.raises(intrack.InputError, match="--near"):
        intrack.locate(heard, orbits=orbits)
    with pytest.raises(intrack.InputError, match="no pass could be identified"):
        intrack.locate(heard, orbits=fleet(), near=SITE, plain=True)


@pytest.mark.parametrize("name", ["SMOG-P", "ATL-1"])
def test_real_recordings_match_strf(data, name):
    folder = data / "doppler/strf-2019-084"
    expected = (
        pl.read_csv(folder / "expected.csv").filter(transmitter=name).cast({"norad": pl.String})
    )
    files = [folder / each for each in expected["files"][0].split()]
    given = {"orbits": folder / "candidates-2019-12-07.tle", "sites": folder / "sites.csv"}
    plain, corrected = (intrack.identify(files, plain=each, **given) for each in (True, False))
    both = expected.join(plain, left_on="norad", right_on="object_id")
    assert len(both) == len(expected)
    np.testing.assert_allclose(both["rms_hz"], both["strf_rms_hz"], rtol=0.03)
    np.testing.assert_allclose(both["carrier_hz"], both["strf_carrier_hz"], rtol=0, atol=5)
    for found in (plain, corrected):
        assert (
            found["object_id"][0] == "44832" if name == "SMOG-P" else found["probability"][0] < 0.9
        )


def test_a_real_pass_of_delfi_is_not_that_of_its_launchs_made_up_sibling(data):
    folder = data / "doppler/delfi-c3"
    rows = pl.read_csv(lzma.decompress((folder / "measurements.csv.xz").read_bytes())).filter(
        pl.col("pass") == 1
    )
    real = intrack.read_records(folder / "history.tle.xz")
    elements = real["elements"].to_numpy(writable=True)
    elements[:, 4] += 0.05
    orbits = pl.concat(
        [real, real.with_columns(object_id=pl.lit("5"), elements=elements, designator=pl.lit(""))]
    )
    assert (
        intrack.identify(rows, orbits=orbits, site=(51.9989, 4.3733585, 95))["object_id"][0]
        == "32789"
    )


def test_the_command_its_report_and_its_refusals(heard, tmp_path):
    (orbits := tmp_path / "sets.tle").write_text(
        tle_text(element_set(7)) + tle_text(element_set(8, anomaly=2.1))
    )
    heard.with_columns(site=pl.lit("0042")).write_csv(curve := tmp_path / "curve.csv")
    (sites := tmp_path / "sites.csv").write_text("site,lat_deg,lon_deg,height_m\n42,52,4.37,95\n")
    command = ["identify", curve, "--plain", "--orbits", orbits]
    invoke(
        *command,
        "--sites",
        sites,
        "--out",
        tmp_path / "out.csv",
        "--report",
        tmp_path / "page.html",
    )
    table = pl.read_csv(tmp_path / "out.csv")
    assert (
        table.columns[:5] == ["object_id", "probability", "rms_hz", "carrier_hz", "status"]
        and table["object_id"][0] == 7
    )
    assert "The likeliest source is object 7" in rendered(tmp_path / "page.html", tmp_path)
    assert "either the one site" in invoke(*command, code=2).stderr
    sites.write_text("site,lat_deg,lon_deg,height_m\n43,52,4.37,95\n")
    assert (
        "curve.csv, line 2: its site 42 is not in"
        in invoke(*command, "--sites", sites, code=2).stderr
    )
    with pytest.raises(intrack.InputError, match="too far apart for one transmitter"):
        intrack.identify(
            [heard, heard.with_columns(pl.col("frequency_hz") / 3)], orbits=orbits, site=SITE
        )


@pytest.mark.parametrize(("ahead", "scale"), [(18, "GPS time"), (37, "TAI")])
def test_a_clock_that_would_name_a_sibling_is_named(heard, ahead, scale):
    orbits = fleet(n7=2.0, n8=2.0 - 0.0011 * (ahead - 9))  # 0.0011 rad/s along the orbit
    late = heard.with_columns(pl.col("time_utc") + pl.duration(seconds=ahead))
    found = intrack.identify(late, orbits=orbits, site=np.array(SITE), plain=True)
    assert found["object_id"][0] != "7" and found["remarks"].str.contains("wrong-clock").all()
    said = f"object 7 if their clock is {ahead} s ahead of UTC, as {scale} is"
    assert said in found["status"][0]
    assert intrack.identify(heard, orbits=orbits, site=SITE, plain=True)["status"][0] == "ok"
