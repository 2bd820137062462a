import numpy as np
from support import FIRST_DAY, element_set, parse, rsw_sigmas, tle_text

from intrack.formats.reading import read_paths
from intrack.orbits.arrays import norm, unpack
from intrack.orbits.time import DAY
from intrack.propagation.orekit import jvm
from intrack.propagation.sgp4.engine import Sgp4Propagator
from intrack.propagation.starts import prepare_starts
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
        start = prepare_starts(records, np.array([len(records) - 1]))
        return rsw_sigmas(column(start, "state"), unpack(column(start, "covariance")))[0, 1]

    smooth = in_order(read_paths([history]).records.filter(object_id="1"))
    unrelated = parse(
        "".join(tle_text(element_set(day=FIRST_DAY + day)) for day in range(12))
    ).records
    assert 50 < along_track_sigma(smooth[:1]) < 300
    assert along_track_sigma(unrelated) > 100 * along_track_sigma(smooth)
