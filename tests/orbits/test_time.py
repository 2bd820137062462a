import erfa
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import at

from intrack.orbits import time


def test_matches_erfa():
    tai = erfa.utctai(*erfa.dtf2d("UTC", 2013, 12, 2, 4, 1, 32.274))
    assert at("2013-12-02T04:01:32.274") == pytest.approx(
        ((tai[0] - 2451545.0) + tai[1]) * 86400, abs=1e-6
    )


def test_a_leap_second_is_elapsed_time_and_has_a_name():
    assert at("2017-01-01") - at("2016-12-31T23:59:59") == 2
    assert time.iso_of(at("2016-12-31T23:59:60.5")) == "2016-12-31T23:59:60.500000"
    assert time.utc_day(np.array([at("2016-12-31T23:59:60.5")])) == np.datetime64(
        "2016-12-31"
    ).astype(int)


@pytest.mark.parametrize(
    "text",
    [
        "2024-05-11 01:30",
        "11.05.2024 01:30",
        "11 May 2024 01:30:00",
        "May 11, 2024 01:30",
        "2024/5/11 1:30:00",
        "2024-132T01:30:00Z",
        "2024-05-11T03:30:00+02:00",
        "2024-05-10T20:00-0530",
    ],
)
def test_spellings_agree(text):
    assert at(text) == at("2024-05-11T01:30:00")


@pytest.mark.parametrize(
    "text", ["01/02/2024", "2023-02-29", "2023-366", "2024-05-11T24:30", "2016-12-30T23:59:60", ""]
)
def test_impossible_or_ambiguous_times_are_refused(text):
    assert np.isnan(at(text))


@given(st.lists(st.integers(-8 * 10**14, 15 * 10**14), min_size=1, max_size=5))
def test_text_round_trip_is_exact(microseconds):
    times = np.array(microseconds) / 1e6
    assert time.parse_utc(pl.Series(time.iso(times))).tolist() == times.tolist()
