"""`--out FILE.tle` and `FILE.omm`."""

import json
import re

import numpy as np
import pytest
from sgp4 import omm
from sgp4.api import Satrec
from sgp4.io import verify_checksum
from support import OPM, element_set, invoke, states_of, tle_text

import intrack
from intrack.orbits.frames import eme2000_from_teme
from intrack.orbits.time import from_utc


def misses_km(satellite, forecast):
    """Of the plain sgp4 package."""
    labels = forecast["time_utc"].to_numpy()
    days = (labels - np.datetime64("2025-01-01")) / np.timedelta64(1, "D")
    _, teme, _ = satellite.sgp4_array(np.full(len(days), 2460676.5), days)
    positions = (eme2000_from_teme(from_utc(labels)) @ teme[:, :, None])[:, :, 0]
    return np.linalg.norm(positions - states_of(forecast)[:, :3] / 1000, axis=1)


def satellite_in(path):
    if path.suffix == ".tle":
        verify_checksum(*path.read_text().splitlines()[1:])
        return Satrec.twoline2rv(*path.read_text().splitlines()[1:])
    omm.initialize(satellite := Satrec(), dict(re.findall(r"(?m)^(\w+) = (.*)", path.read_text())))
    return satellite


@pytest.mark.parametrize("suffix", [".tle", ".omm"])
def test_plain_sgp4_follows_the_corrected_forecast_as_closely_as_reported(
    history, tmp_path, suffix
):
    out = tmp_path / f"ours{suffix}"
    printed = invoke("predict", history, "--days", 7, "--object", 7, "--out", out).stdout
    forecast = intrack.predict(history, days=7, step=1000, objects=7)
    ours = np.sqrt(np.mean(misses_km(satellite_in(out), forecast) ** 2))
    plain = states_of(intrack.propagate(history, days=7, step=1000, objects=7)) - states_of(
        forecast
    )
    assert ours < 0.2 * np.sqrt(np.mean(np.sum(plain[:, :3] ** 2, axis=1))) / 1000
    assert float(re.search(r"(?m)^7 +(\S+)", printed)[1]) == pytest.approx(ours, rel=0.15)


@pytest.mark.parametrize(
    "orbit",
    [{}, {"e": 1e-7}, {"tilt": 1e-4}, {"tilt": 2.5, "bstar": -1e-3}, {"e": 0.3, "motion": 0.038}],
)
def test_a_fit_to_sgp4_gives_that_orbit_back(tmp_path, orbit):
    (given := tmp_path / "given.tle").write_text(tle_text(element_set(123456, **orbit)))
    options = {"days": 5, "start": "2025-01-02T03:04:05.678"}
    invoke(
        "propagate", given, *(f"--{k}={v}" for k, v in options.items()), "--out", tmp_path / "a.tle"
    )
    satellite = satellite_in(tmp_path / "a.tle")
    assert satellite.satnum == 123456
    assert misses_km(satellite, intrack.propagate(given, **options)).max() < 0.05


def test_a_state_vector_gets_a_set_and_a_spare_number(tmp_path):
    (given := tmp_path / "state.opm").write_text(OPM)
    result = invoke("propagate", given, "--days", 2, "--out", out := tmp_path / "a.tle")
    assert "written as 99999" in result.stderr
    assert misses_km(satellite_in(out), intrack.propagate(given, days=2)).max() < 2


@pytest.mark.parametrize("suffix", [".tle", ".omm"])
def test_our_sets_never_pass_for_tracking_data(history, tmp_path, suffix):
    out = tmp_path / f"ours{suffix}"
    invoke("predict", history, "--days", 2, "--start", "2025-02-21", "--out", out)
    assert json.loads(invoke("inspect", out, "--json").stdout)["intrack_fits"] == 15
    assert intrack.read_records([history, out]).equals(intrack.read_records(history))
    assert intrack.propagate(out, days=0)["status"].str.contains("^ok: .*not tracking data").all()
    assert intrack.predict(out, days=0)["x_km"].is_null().all()
    refusal = invoke(
        "train", "data=tle", f"data.path={out}", f"cache={tmp_path}", f"outputs={tmp_path}", code=2
    )
    assert "our own fits to forecasts: 15" in refusal.stderr
