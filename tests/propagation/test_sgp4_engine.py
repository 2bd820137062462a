import numpy as np
import pytest
from support import FIRST_DAY, element_set, parse, rsw_sigmas, tle_text

from intrack.formats.reading import read_paths
from intrack.history.set_covariance import with_covariances
from intrack.orbits.arrays import norm, unpack
from intrack.orbits.time import DAY
from intrack.propagation.orekit import jvm
from intrack.propagation.sgp4.engine import Sgp4Propagator
from intrack.records import column, in_order


def test_matches_orekits_sgp4_over_seven_days(environment):
    text, orekit = tle_text(element_set()), jvm.orekit()
    starts = parse(text).records
    times = starts["epoch"][0] + DAY * np.array([-2.0, 1.0, 7.0])
    states = (
        Sgp4Propagator()
        .propagate(starts, np.zeros(3, int), times, environment, covariance=False)
        .states
    )
    tle = orekit.propagation.analytical.tle
    reference = tle.TLEPropagator.selectExtrapolator(tle.TLE(*text.splitlines()))
    frame = orekit.frames.FramesFactory.getEME2000()
    expected = [
        jvm.state_vector(reference.getPVCoordinates(jvm.date(time), frame)) for time in times
    ]
    assert norm((states - expected)[:, :3]).max() < 3


def test_an_absurd_position_without_an_error_code_is_caught(environment):
    satellite = element_set(bstar=0.02, motion=0.0705, e=1e-5)
    days = np.arange(1.0, 300)
    codes, positions, _ = satellite.sgp4_array(satellite.jdsatepoch + days, np.zeros(len(days)))
    silent = (codes == 0) & (norm(positions) > 20_000)
    starts = parse(tle_text(satellite)).records
    ephemeris = Sgp4Propagator().propagate(
        starts,
        np.zeros(len(days), int),
        starts["epoch"][0] + DAY * days,
        environment,
        covariance=False,
    )
    assert silent.any()
    assert not ephemeris.answered[silent].any()


def test_the_starting_covariance_follows_how_sets_disagree(history):
    def along_track_sigma(records):
        start = with_covariances(records, np.array([len(records) - 1]))
        return rsw_sigmas(column(start, "state"), unpack(column(start, "covariance")))[0, 1]

    smooth = in_order(read_paths([history]).records.filter(object_id="1"))
    unrelated = parse(
        "".join(tle_text(element_set(day=FIRST_DAY + day)) for day in range(12))
    ).records
    assert 50 < along_track_sigma(smooth[:1]) < 300
    assert along_track_sigma(unrelated) > 100 * along_track_sigma(smooth)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    "elements",
    [
        {"bstar": 2e-3, "motion": 0.0692},
        {"bstar": -2e-3, "motion": 0.0692},
        {"bstar": 1e-3, "motion": 0.063, "e": 0.08},
        {"bstar": 0.0, "motion": 0.00875, "e": 0.7535, "tilt": 1.1, "perigee": 4.7},
    ],
    ids=["decaying", "negative B*", "eccentric", "lowered by the Moon"],
)
def test_it_stays_down_whichever_times_are_asked_for(environment, elements, direction):
    starts = parse(tle_text(element_set(**elements))).records

    def answered(days):
        times = starts["epoch"][0] + direction * DAY * days
        index = np.zeros(len(days), int)
        return (
            Sgp4Propagator().propagate(starts, index, times, environment, covariance=False).answered
        )

    days = np.linspace(0, 400, 3001)
    together = answered(days)
    assert together[0]
    assert (np.diff(together.astype(int)) <= 0).all()
    assert [answered(days[[row]])[0] for row in range(0, 3001, 200)] == together[::200].tolist()

    satellite = element_set(**elements)
    fine = direction * np.arange(0, days[together][-1] + 1, 1 / 720)
    codes, positions, _ = satellite.sgp4_array(np.full(len(fine), satellite.jdsatepoch), fine)
    floor_km = 80 if elements.get("e", 0) > 0.5 else 120  # The others are round when they fall.
    down = np.abs(fine[(codes != 0) | (norm(positions) < 6378.137 + floor_km)])
    assert not len(down) or abs(down[0] - days[together][-1]) < 1


def test_a_decayed_orbit_that_sgp4_brings_back_is_reentered(environment):
    satellite, days = element_set(bstar=2e-3, motion=0.0692), np.arange(1.0, 400, 0.01)
    codes, positions, _ = satellite.sgp4_array(satellite.jdsatepoch + days, np.zeros(len(days)))
    back = (np.cumsum(codes) > 0) & (codes == 0) & (np.abs(norm(positions) - 6750) < 200)
    starts = parse(tle_text(satellite)).records
    times = starts["epoch"][0] + DAY * days[back][:1]
    ephemeris = Sgp4Propagator().propagate(starts, np.zeros(1, int), times, environment)
    assert ephemeris.failure[0].startswith("re-entered")
