"""Arguments of the types that numpy gives, and of wrong ones."""

from datetime import timedelta

import numpy as np
import pytest
from support import element_set, parse, tle_text

import intrack
from intrack.inputs.stations import stations_given

RECORDS = parse(tle_text(element_set(7)) + tle_text(element_set(8))).records


def test_numpys_times_and_integers_are_taken():
    start = "2025-01-02T03:04:05"
    given = intrack.propagate(
        RECORDS, days=0, start=np.datetime64(start, "ns"), objects=np.int64(8)
    )
    assert given.equals(intrack.propagate(RECORDS, days=0, start=start, objects=8))


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        ("propagate", {"days": timedelta(1)}, "days must be a number"),
        ("propagate", {"days": 1, "step": "60"}, "step in seconds must be a number"),
        ("reentry", {"days": None}, "days must be a number"),
        ("passes", {"site": (1, 2), "days": "1"}, "days must be a number"),
    ],
)
def test_a_wrong_type_is_named(function, arguments, cause):
    with pytest.raises(intrack.InputError, match=cause):
        getattr(intrack, function)(RECORDS, **arguments)


def test_a_masks_row_with_a_misspelt_site_is_named(tmp_path, caplog):
    (sites := tmp_path / "s.csv").write_text("site,lat_deg,lon_deg,height_m\nOslo,60,11,0\n")
    (mask := tmp_path / "m.csv").write_text("site,az,el\nOslo,0,5\nOSLO,90,40\n")
    stations_given(None, sites, mask)
    assert "names sites that were not given: OSLO" in caplog.text
