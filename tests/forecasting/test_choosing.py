"""`start` and `objects`."""

from datetime import UTC, datetime, timedelta, timezone

import polars as pl
import pytest
from support import at, element_set, invoke, tle_text

import intrack


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    text = ""
    for number, name in enumerate(["ISS (ZARYA)", "ISS DEB", "NOAA 1", "NOAA 19"], start=1):
        satellite = element_set(number)
        satellite.intldesg = f"9806{number}A"
        text += f"{name}\n{tle_text(satellite)}"
    (path := tmp_path_factory.mktemp("named") / "named.tle").write_text(text)
    return path


@pytest.mark.parametrize(
    ("wanted", "ids"),
    [
        (2, "2"),
        ("00002", "2"),
        ("1998-063A", "3"),
        ("98063a", "3"),
        ("iss", "1"),
        ("Zarya", "1"),
        ("noaa-1", "3"),
        ("NOAA*", "34"),
        (["NOAA 19", "ISS (ZARYA)", 1], "14"),
    ],
)
def test_an_object_is_found_by_id_designator_or_name(named, wanted, ids):
    assert "".join(intrack.propagate(named, days=0, objects=wanted)["object_id"]) == ids


def test_an_unknown_object_is_refused_with_the_nearest_names(named):
    result = invoke("rank", named, "--days", 1, "--max-error-km", 5, "--object", "NOA 19", code=2)
    assert "nearest names are NOAA 19" in result.stderr


def test_choosing_an_object_does_not_change_its_forecast(history):
    whole = intrack.predict(history, days=2, step=43200).filter(object_id="7")
    one = intrack.predict(history, days=2, step=43200, objects=7)
    assert one["x_km"].to_numpy() == pytest.approx(whole["x_km"].to_numpy(), abs=1e-6)


def test_no_record_after_the_start_reaches_the_forecast(history):
    records, start = intrack.read_records(history), "2025-02-01T12:00:00"
    known = records.filter(pl.col("epoch") <= at(start))
    forecasts = [
        intrack.predict(each, days=3, step=86400, start=start) for each in (records, known)
    ]
    assert forecasts[0].equals(forecasts[1])
    assert forecasts[0]["time_utc"].min() == datetime(2025, 2, 1, 12, tzinfo=UTC)
    local = datetime(2025, 2, 1, 14, tzinfo=timezone(timedelta(hours=2)))
    ranking = intrack.rank(records, days=1, max_error_km=5, start=local, objects=[3])
    assert ranking["start_utc"].to_list() == [local]


def test_now(named):
    before = datetime.now(UTC).replace(microsecond=0)
    [time] = intrack.propagate(named, days=0, start="now", objects=1)["time_utc"]
    assert before <= time <= datetime.now(UTC)


def test_a_start_that_is_no_time_or_comes_with_a_table_is_refused(named):
    with pytest.raises(intrack.InputError, match="not '01/02/2025'"):
        intrack.propagate(named, days=1, start="01/02/2025")
    table = pl.DataFrame({"object_id": [1], "time_utc": ["2025-01-02"]})
    with pytest.raises(intrack.InputError, match="--start"):
        intrack.propagate(named, at=table, start="now")
