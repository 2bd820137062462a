import json
import re

import numpy as np
import polars as pl
import pytest
from support import covariances_of, invoke, rsw_sigmas, run_intrack, states_of

import intrack
from intrack.orbits.arrays import norm

VCMS = ["anonymised_iss_2023-007.vcm", "vanguard1_2013-336.vcm"]


def printed(path, *labels):
    text = path.read_text()
    return np.array(
        [re.search(f"{label}.*?:(.*)", text)[1].split()[:3] for label in labels], float
    ).ravel()


@pytest.mark.parametrize("name", VCMS)
def test_day_zero_gives_a_vcms_printed_state_and_sigmas(data, tmp_path, name):
    invoke("propagate", data / "vcm" / name, "--days", 0, "--out", tmp_path / "out.csv")
    table = pl.read_csv(tmp_path / "out.csv")
    np.testing.assert_allclose(
        states_of(table)[0], 1e3 * printed(data / "vcm" / name, "J2K POS", "J2K VEL"), rtol=1e-14
    )
    sigmas = rsw_sigmas(states_of(table), covariances_of(table))[0]
    np.testing.assert_allclose(
        sigmas[:3], 1e3 * printed(data / "vcm" / name, "U,V,W SIGMAS"), rtol=0.01
    )
    assert sigmas[4] < 0.02  # From the block: the printed zero would have given 0.05.


@pytest.mark.parametrize("name", VCMS)
def test_itrf_is_the_printed_efg_state_turned_by_the_printed_pole(data, tmp_path, name):
    path = data / "vcm" / name
    invoke("propagate", path, "--days", 0, "--frame", "itrf", "--out", tmp_path / "out.parquet")
    x, y = np.radians(
        np.array(re.search(r"ARCSEC\): *(\S+) +(\S+)", path.read_text()).groups(), float) / 3600
    )
    expected = (
        1e3
        * printed(path, "EFG POS", "EFG VEL").reshape(2, 3)
        @ np.array([[1, 0, x], [0, 1, -y], [-x, y, 1]]).T
    )
    miss = norm(states_of(pl.read_parquet(tmp_path / "out.parquet")).reshape(2, 3) - expected)
    assert miss[0] < 3  # A VCM's frame has four terms of nutation, and a predicted UT1.
    assert miss[1] < 0.005


def test_inspect_counts_and_reports(history, tmp_path):
    lines = history.read_text().splitlines()
    (tmp_path / "a.tle").write_text("\n".join(lines[:5] + lines[6:]))
    summary = json.loads(invoke("inspect", tmp_path / "a.tle", "--json").stdout)
    assert (summary["format"], summary["records"], summary["objects"], summary["skipped"]) == (
        "tle",
        len(lines) // 2 - 1,
        15,
        1,
    )
    assert (summary["first_epoch"][:10], summary["last_epoch"][:10]) == ("2025-01-01", "2025-02-19")
    assert "a.tle, line 5" in summary["problems"][0]


def test_the_csv_has_the_promised_columns_and_the_apis_numbers(history, trained, tmp_path):
    invoke(
        "predict", history, "--model", trained / "model", "--days", 2, "--out", tmp_path / "out.csv"
    )
    table = pl.read_csv(tmp_path / "out.csv")
    assert table.columns[:11] == [
        "object_id",
        "time_utc",
        "x_km",
        "y_km",
        "z_km",
        "vx_km_s",
        "vy_km_s",
        "vz_km_s",
        "cov_11",
        "cov_21",
        "cov_22",
    ]
    assert table.columns[28:] == [
        "cov_66",
        "status",
        "along_track_50_km",
        "along_track_90_km",
        "along_track_99_km",
        "age_days",
        "regime",
        "remarks",
    ]
    np.testing.assert_array_equal(
        covariances_of(table),
        covariances_of(intrack.predict(history, model=trained / "model", days=2)),
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "o.csv"], "--days"),
        (["--days", "1", "--out", "o.txt"], "must end in"),
        (["--days", "1", "--step", "0", "--out", "o.csv"], "step must be"),
        (["--days", "nan", "--out", "o.csv"], "days must be"),
        (["--at", "at.csv", "--out", "o.csv"], "at.csv, line 3: time_utc is ambiguous"),
        (["--days", "1", "--space-weather", "at.csv", "--out", "o.csv"], "at.csv: not a"),
    ],
)
def test_bad_input_exits_2_with_the_cause(history, tmp_path, options, message):
    (tmp_path / "at.csv").write_text("object_id,time_utc\n1,2025-02-01\n1,02/03/2025\n")
    assert message in run_intrack("propagate", history, *options, cwd=tmp_path, code=2).stderr
    assert not (tmp_path / "o.csv").exists()


def test_no_requests_give_an_empty_table(history, tmp_path):
    (tmp_path / "at.csv").write_text("object_id,time_utc\n")
    invoke("predict", history, "--at", tmp_path / "at.csv", "--out", tmp_path / "out.csv")
    assert pl.read_csv(tmp_path / "out.csv").shape == (0, 36)
