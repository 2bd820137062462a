import erfa
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import at, element_set, parse, tle_text

from intrack import InputError
from intrack.formats.request_table import requests_from_table
from intrack.inputs.requests import plan_requests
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
        "20240511T013000Z",
        "20240511T0330+02",
        "20240511_013000",
        "20240511013000",
        "202405110130",
        "2024132T013000",
        "2024-05-11T01-30-00",
        "2024-05-11_01.30.00",
        "2024-05-11-01:30:00",
        "2024:132:01:30:00",
        "2024-W19-6T01:30",
        "2024-May-11 01:30",
        "2024-05-11 03:30 UTC+2",
        "2024-05-11 07:00 GMT+5:30",
        "2024-05-10 22:30 -3",
        "2024-05-11 03:30 CEST",
        "2024-05-11 01:30:00 +0000 UTC",
        "2024-05-11 01:30 (UTC)",
        "2024-05-11T03:30+02:00[Europe/Berlin]",
        "2024-05-11 01h30",
        "UTC=2024-05-11T01:30:00",
        "Sat May 11 01:30:00 UTC 2024",
        "Fri May 10 09:30:00 PM EDT 2024",
        "Sat May 11 04:30:00 +03 2024",
        "Sat, 11 May 2024 01:30:00 GMT",
        "Sat May 11 2024 03:30:00 GMT+0200 (Central European Summer Time)",
        "Saturday, May 11th, 2024 at 1:30 a.m.",
        "May 11, 2024 12:30 AM UTC-1",
        "01:30 11 May 2024",
        "11MAY2024 01:30",
        "11/May/2024:01:30:00 +0000",
        "1715391000",
        "1715391000.0",
        "1715391000000",
        "1.715391000000e+09",
        "@1715391000",
        "60441.0625",
        "MJD 60441.0625",
        "2460441.5625",
    ],
)
def test_spellings_agree(text):
    assert at(text) == at("2024-05-11T01:30:00")


@pytest.mark.parametrize(
    "text", ["01/02/2024", "2023-02-29", "2023-366", "2024-05-11T24:30", "2016-12-30T23:59:60", ""]
)
def test_impossible_or_ambiguous_times_are_refused(text):
    assert np.isnan(at(text))


@pytest.mark.parametrize("text", ["13/05/2024", "5/13/2024", "20240513", "2024-05-13T02+02"])
def test_a_date_that_only_one_order_allows(text):
    assert at(text) == at("2024-05-13")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("01/02/2024 12:00", "the day or the month may come first"),
        ("11-May-24", "write the year in full"),
        ("2024-05-11 01:30 CST", "CST names several zones"),
        ("Mon May 11 01:30:00 UTC 2024", "is a Saturday"),
        ("45423.0625", "a spreadsheet's day"),
        ("2024051101", "a date's digits or Unix time"),
        ("1.71539E+09", "such as 2026"),
        ("2024-05-11-01:30", "such as 2026"),
        ("2024-05-11 13:30 PM", "such as 2026"),
        ("2024-05-11 01:30 GPS", "such as 2026"),
        ("2024-05-11T01:30+02:75", "such as 2026"),
    ],
)
def test_a_refusal_says_why_in_a_start_and_in_a_column(text, cause):
    records = parse(tle_text(element_set())).records
    requests = pl.DataFrame({"object_id": "7", "time_utc": ["20250102", text]})
    with pytest.raises(InputError, match=cause):
        plan_requests(records, 1, 60, None, text)
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        requests_from_table(requests)


@given(st.lists(st.integers(-8 * 10**14, 15 * 10**14), min_size=1, max_size=5))
def test_text_round_trip_is_exact(microseconds):
    times = np.array(microseconds) / 1e6
    assert time.parse_utc(pl.Series(time.iso(times))).tolist() == times.tolist()
