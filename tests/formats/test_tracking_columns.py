"""strf's list of stations, and the columns that a reader of tracking files must use or name."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from intrack import InputError
from intrack.environment.drivers import Driver
from intrack.environment.scenario import Scenario
from intrack.formats.tracking.doppler import read_measurements, read_recordings
from intrack.formats.tracking.masks import read_masks
from intrack.formats.tracking.sites import read_sites
from intrack.formats.tracking.velocities import read_velocities
from intrack.formats.weather.driver_table import read_driver
from intrack.inputs.stations import stations_given
from intrack.orbits.site import Site

STATIONS = """#No ID   Latitude Longitude   Elev   Observer
0042 AB   52.5000    4.2500     -3    Made Up, Jr. 2
7002 CD  -34.0000 -123.5000     40.
"""
HEARD = "time_utc,range_rate_m_s,{}\n2026-01-01T00:00:00,1,{}\n"


def written(folder, text):
    (path := folder / "table.txt").write_text(text)
    return path


def test_strfs_stations_are_read_and_a_bad_row_is_named(tmp_path, caplog):
    path = written(tmp_path, STATIONS + "7003 10.0 20.0 30 5 Lacks its letters\nTotal 2\n")
    assert read_sites(path) == {"42": Site(52.5, 4.25, -3), "7002": Site(-34, -123.5, 40)}
    assert caplog.text.count("expected a number, two letters") == 2
    assert [station.name for station in stations_given(None, path)] == ["42", "7002"]


@given(st.integers(0, len(STATIONS)), st.integers(0, 12), st.text(' \n-9e.,"#\u0663', max_size=4))
def test_damaged_stations_are_read_or_refused(tmp_path_factory, begin, cut, piece):
    text = STATIONS[:begin] + piece + STATIONS[begin + cut :]
    with suppress(InputError):
        sites = read_sites(written(tmp_path_factory.getbasetemp(), text))
        assert all(np.isfinite(site.position).all() for site in sites.values())


def mask_of(path):
    return np.concatenate(list(read_masks(path).values()))


def driver_of(path):
    return read_driver(Driver("hp30", 0), path).values


def scenario_of(path):
    scenario = Scenario.parse(path.read_text(), 0.0)
    return scenario.ap + scenario.flux


def velocities_of(path):
    return read_velocities(path)["velocity"].to_numpy()


def echoes_of(path):
    return read_recordings([path])["time", "range_rate"].to_numpy()


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (mask_of, "site,az,el\nA,0,5.5\nA,90,12\nB,-170,3\n"),
        (driver_of, "time_utc,hp30\n2026-03-01T00:00,1.3\n2026-03-02T12:30,2.7\n"),
        (scenario_of, "kp=3,7.5x2,flux=220x3"),
        (velocities_of, "utc,east_m_s,north_m_s,up_m_s\n2026-01-01,1,2,3\n2026-01-02,1,2,3\n"),
        (echoes_of, "60676.5 143050100.5 1 42 9999\n60676.5001 143050000.5 1 42 9999\n"),
    ],
)
@given(place=st.floats(0, 1), cut=st.integers(0, 12), piece=st.text(' \n-9e.,"x\u0663', max_size=4))
def test_damaged_text_gives_numbers_or_is_refused(tmp_path_factory, read, text, place, cut, piece):
    begin = int(place * len(text))
    path = written(tmp_path_factory.getbasetemp(), text[:begin] + piece + text[begin + cut :])
    with suppress(InputError):
        assert np.isfinite(read(path)).all()


def test_a_table_of_another_type_is_refused():
    with pytest.raises(InputError, match=r"must be a path or a polars DataFrame, not .*list"):
        read_measurements([{"time_utc": "2026-01-01", "range_rate_m_s": 1.0}])


@pytest.mark.parametrize(
    ("read", "text", "name"),
    [
        (read_sites, "site,lat_deg,lon_deg,height_ft\nA,1,2,300\n", "height_ft"),
        (read_sites, "site,lat_deg,lon_deg,height_m,min_el\nA,1,2,3,4\n", "min_el"),
        (read_masks, "az,el,location\n1,2,A\n", "location"),
        (read_velocities, "utc,east_m_s,north_m_s,up_m_s,bias\n2026-01-01,1,2,3,4\n", "bias"),
        (read_measurements, HEARD.format("sigma_hz", 5), "sigma_hz"),
        (read_measurements, HEARD.format("norad_id", 5), "norad_id"),
    ],
)
def test_a_column_that_is_not_used_is_named(tmp_path, caplog, read, text, name):
    read(written(tmp_path, text))
    assert f"not used: {name}." in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("60676.5 1.5e8 1 42 9999\n", "line 1: .* marks a radar's echo"),
        ("60676.5 1.5e8 1 42 0 7\n", "at most 5 values"),
        (HEARD.format("time_system", "GPS"), "must be in UTC, but time_system is: 'GPS'"),
        (HEARD.format("station", "A") + "2026-01-01T00:00:01,2,B\n", "another station's"),
    ],
)
def test_a_fix_refuses_what_it_cannot_use(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_measurements(written(tmp_path, text))


@pytest.mark.parametrize("text", ["60676.5 1.5e8 1 42 0000\n", HEARD.format("time_system", "utc")])
def test_a_column_that_changes_nothing_is_read_in_silence(tmp_path, caplog, text):
    assert len(read_measurements(written(tmp_path, text))[0]) == 1 and not caplog.text


def test_recordings_of_several_objects_are_named(tmp_path, caplog):
    read_recordings([written(tmp_path, HEARD.format("object_id", 7) + "2026-01-02,2,8\n")])
    assert "object_id names 7, 8" in caplog.text
