import numpy as np
import polars as pl
import pytest
from support import at

from intrack import InputError
from intrack.formats.tracking.doppler import read_measurements
from intrack.formats.tracking.frequencies import carrier_given
from intrack.orbits.site import LIGHT_SPEED

SHIFTS = (3000, 0, -3000)  # Hz from 150 MHz, 0.001 days apart


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("# strf", "{mjd:.6f}\t {hz:.3f}\t  1.5\t0042"),
        ("time_utc,doppler_hz,carrier_hz", "{unix},{shift},150 MHz"),
        ("Time (UTC);Frequency (MHz);Carrier (kHz)", "{unix};{mhz};150000"),
        ("", "{mjd:.18e} {hz:.18e}"),
        ("mjd,frequency_hz", "{mjd},{hz}"),
    ],
)
def test_recorders_layouts_agree(tmp_path, header, row):
    lines = [
        row.format(
            mjd=60676.5 + n / 1000,
            unix=1735732800 + 86.4 * n,
            shift=f,
            hz=15e7 + f,
            mhz=150 + f / 1e6,
        )
        for n, f in enumerate(SHIFTS)
    ]
    (path := tmp_path / "heard").write_text("\n".join([header, *lines]))
    table, skipped = read_measurements(path)
    assert table["time"].to_numpy() - at("2025-01-01T12:00") == pytest.approx([0, 86.4, 172.8])
    assert table["range_rate"].to_numpy() == pytest.approx(-LIGHT_SPEED * np.array(SHIFTS) / 15e7)
    assert skipped == 0


def test_a_spreadsheets_error_is_no_comment(tmp_path):
    (path := tmp_path / "heard").write_text("# MJD Hz\n#DIV/0! 1.5e8\n60676.5 1.5e8\n")
    assert read_measurements(path)[1] == 1


def test_a_pass_on_another_channel_gets_its_own_carrier():
    times, received = 1735732800 + np.array([0, 9, 18, 6000, 6009]), [1e8, 1e8, 1e8, 4e8, 4e8 + 8]
    table, _ = read_measurements(pl.DataFrame({"time_utc": times, "frequency_hz": received}))
    assert table["range_rate"].to_list() == pytest.approx([0, 0, 0, 3, -3], abs=0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "time_utc,doppler_hz,carrier_hz\n2025-01-01,0.001,145.8\n",
            "line 2: carrier_hz is not betw",
        ),
        ("60676.5 145800000 1 0001\n60676.6 145800000 1 0002\n", "line 2: another station"),
    ],
)
def test_what_would_mislead_is_refused(tmp_path, text, cause):
    (path := tmp_path / "heard").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_measurements(path)


def test_a_label_that_comes_again_begins_a_new_pass():
    rows = [(1, 0), (1, 900), (1, 6000), (1, 6010), (2, 6020), (2, 6030)]
    table = pl.DataFrame(rows, ["object_id", "time_utc"], orient="row").with_columns(
        pl.col("time_utc") + 1735732800, pl.lit("A").alias("pass"), range_rate_m_s=1.0
    )
    assert read_measurements(table)[0]["pass"].to_list() == [0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize(
    "text", [145.8e6, "145.8MHz", "145.8 mhz", "145,8 MHz", "145.8M", "145 800 kHz", "145,800,000"]
)
def test_a_carrier_takes_units(text):
    assert carrier_given(text) == 145_800_000
