"""Before the first record, past a low perigee, and under an absurd B*. Every set is made up."""

import numpy as np
import polars as pl
import pytest
from skyfield.api import EarthSatellite, load, wgs84
from support import FIRST_DAY, element_set, orbits, parse, states_of, tle_text, vector_records

import intrack
from intrack.orbits.arrays import norm
from intrack.orbits.time import DAY, HOUR, from_utc, iso_of
from intrack.propagation.protocol import REENTERED, TOO_LOW
from intrack.records import column

ONE = {"workers": 1}
SITE = (50.0, 8.0, 100.0)


def one_set(**elements):
    return parse(tle_text(element_set(**elements))).records


@pytest.mark.parametrize(
    "record", [one_set(), vector_records(orbits(450, 0.001, 87))], ids=["set", "vcm"]
)
def test_a_later_record_serves_with_a_remark_and_intervals_that_grow_backward(record):
    asked = {"start": iso_of(record["epoch"][0] - 3 * DAY), "days": 4, "step": DAY, **ONE}
    ours, plain = intrack.predict(record, **asked), intrack.propagate(record, **asked)
    for table in (ours, plain):
        assert table["status"].str.contains("^ok.*a later one serves").all()
        assert table["age_days"].round(6).to_list() == [-3, -2, -1, 0, 1]
    assert np.sign(np.diff(column(ours, "along_track_90_km"))).tolist() == [-1, -1, -1, 1]
    assert norm((states_of(ours) - states_of(plain))[:, :3])[:3].max() < 3000


def test_an_earlier_record_always_comes_first_and_a_far_later_one_never_serves():
    records = pl.concat([one_set(), one_set(day=FIRST_DAY + 2)])
    times = [iso_of(records["epoch"][0] + days * DAY) for days in (1.99, -10, -40)]
    table = intrack.predict(records, at=pl.DataFrame({"object_id": 7, "time_utc": times}), **ONE)
    assert table["age_days"].round(6).to_list() == [1.99, -10, None]
    assert "later" not in table["status"][0] and "extrapolated" in table["status"][1]


@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("motion", [0.066, 0.026], ids=["low", "high"])
def test_a_pass_under_way_at_the_epoch_is_whole_as_skyfield_has_it(plain, motion):
    text, scale = tle_text(element_set(motion=motion, bstar=0)), load.timescale()
    satellite = EarthSatellite(*text.splitlines())
    lead = 0.11 / motion / 1440 if motion > 0.03 else 3 / 1440  # days
    below = wgs84.subpoint_of(
        satellite.at(satellite.epoch - (10 * lead if motion < 0.03 else lead))
    )
    site = (below.latitude.degrees, below.longitude.degrees, 0)
    times, kinds = satellite.find_events(
        wgs84.latlon(*site), satellite.epoch - 0.07, satellite.epoch + 0.05
    )
    peak = np.argmin(np.where(kinds == 1, np.abs(times.tt - satellite.epoch.tt), np.inf))
    expected = (scale.tt_jd(times.tt[peak - 1 : peak + 2]).tai - 2451545.0) * DAY
    found = intrack.passes(parse(text).records, site=site, days=0.001, plain=plain, **ONE)
    ours = from_utc(found["rise_utc", "culmination_utc", "set_utc"].to_numpy()[0])
    np.testing.assert_allclose(ours, expected, rtol=0, atol=2)
    assert "already up" not in found["status"].item()


def test_an_eccentric_orbit_outlives_its_first_dip_below_120_km():
    stage = one_set(e=0.45, motion=0.02952, bstar=2e-4, tilt=0.5)
    table = intrack.predict(stage, days=2, step=3 * HOUR, **ONE)
    assert table["x_km"].is_finite().all()
    assert table["status"].str.contains("the perigee is below 140 km").all()
    fine = states_of(intrack.propagate(stage, days=0.3, step=20, **ONE))
    assert norm(fine[:, :3]).min() < 6378e3 + 120e3


def test_only_an_orbit_that_has_come_down_whole_has_re_entered():
    def last_status(record):
        return intrack.propagate(record, days=6, step=DAY, **ONE)["status"][-1]

    assert last_status(one_set(motion=0.0712, bstar=1e-3)) == REENTERED
    assert last_status(one_set(e=0.45, motion=0.02985)) == TOO_LOW
    assert last_status(vector_records(orbits(160, 0.001, 50))) == REENTERED
    assert last_status(vector_records(orbits(105, 0.15, 50))) == TOO_LOW


@pytest.mark.parametrize("forecast", [intrack.predict, intrack.propagate])
@pytest.mark.parametrize(
    ("bstar", "warned"), [(-2.5, True), (1.5, True), (3e-4, False), (-1e-5, False)]
)
def test_an_absurd_bstar_is_a_warning_once_it_matters(forecast, bstar, warned):
    table = forecast(one_set(bstar=bstar, motion=0.06), days=2, step=DAY, **ONE)
    assert table["status"].str.contains("its B\\* is").to_list() == [False, warned, warned]
