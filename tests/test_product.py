"""Forecasting with the shipped model, as an engineer would."""

import csv
import re
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from releases import INPUTS
from support import (
    FIRST_DAY,
    at,
    covariances_of,
    element_set,
    invoke,
    orbits,
    parse,
    rendered,
    states_of,
    tle_text,
    vector_records,
)

import intrack
from intrack.environment.installed import space_weather_files
from intrack.orbits.arrays import is_positive_definite
from intrack.orbits.time import DAY, iso
from intrack.propagation.orekit import jvm
from intrack.records import column
from intrack.shipped import SHIPPED

NAME = "=1+1 <b>$x^$</b> & [co]"


@pytest.fixture(scope="module")
def one(history, tmp_path_factory):
    path = tmp_path_factory.mktemp("one") / "one.tle"
    lines = [line for line in history.read_text().splitlines() if line[2:7] == "00003"]
    path.write_text(
        "".join(f"{NAME}\n{a}\n{b}\n" for a, b in zip(lines[::2], lines[1::2], strict=True))
    )
    return path


def test_the_shipped_models_are_small_and_trained_on_real_data():
    assert sum(path.stat().st_size for path in SHIPPED.rglob("*")) < 5e6
    assert not intrack.load_model(SHIPPED / "history").provenance.simulated


@pytest.mark.parametrize("target", ["true", "elements"])
def test_nothing_after_the_start_changes_a_forecast(tmp_path, target):
    records = intrack.read_records(INPUTS / "sets.tle.xz")
    assert_blind_to_the_future(records, at("2025-02-12T10:00"), tmp_path, target)


def test_nothing_after_the_start_changes_a_real_forecast(data, tmp_path):
    records = intrack.read_records(data / "tle-2026" / "visual.tle.xz")
    assert_blind_to_the_future(records, records["epoch"].min() + 100 * DAY, tmp_path, "true")


def assert_blind_to_the_future(records, cut, tmp_path, target):
    """Every object's true later sets are added, and a newcomer's, and the weather turns wild."""
    past = records.filter(pl.col("epoch") <= cut)
    later = records.filter(pl.col("epoch").is_between(cut, cut + 5 * DAY, closed="right"))
    newcomer = later.filter(object_id=later["object_id"][0]).with_columns(
        object_id=pl.lit("69999"), name=pl.lit("NEWCOMER"), designator=pl.lit("")
    )
    ids = past.filter(pl.col("epoch") > cut - 3 * DAY)["object_id"].unique().sort()
    assert ids.is_in(later["object_id"].implode()).mean() > 0.9
    [start] = iso(np.array([cut]))
    lines = space_weather_files()[1].read_text().splitlines()
    day, known = (
        start[:10].replace("-", " "),
        int(start[11:13]) // 3,
    )  # 3-hourly indices of that day

    def wild_from(line, slot):
        return line[: 46 + 4 * slot] + " 400" * (9 - slot) + line[82:112] + " 399.0" + line[118:]

    wild = [wild_from(x, known * (x[:10] == day)) if day <= x[:10] < "3" else x for x in lines]
    for name, text in (("true", lines), ("wild", wild)):
        (tmp_path / name).write_text("\n".join(text))
    asked = {"start": start, "days": 5, "step": DAY, "objects": ids, "target": target, "workers": 1}
    expected = intrack.predict(past, space_weather=tmp_path / "true", **asked)
    assert expected["x_km"].is_not_null().mean() > 0.95
    found = intrack.predict(
        pl.concat([past, later, newcomer]), space_weather=tmp_path / "wild", **asked
    )
    assert_frame_equal(found, expected, check_exact=True)


def test_one_element_set_is_enough():
    table = intrack.predict(parse(tle_text(element_set())).records, days=7)
    assert set(table["status"]) == {"ok"}
    assert is_positive_definite(covariances_of(table)).all()


def test_stale_weather_and_an_old_model_are_said_and_widen_the_band():
    def last_row(day):
        return intrack.predict(parse(tle_text(element_set(day=day))).records, days=3).row(
            -1, named=True
        )

    fresh, stale, old = (
        last_row(FIRST_DAY + 545.5),
        last_row(FIRST_DAY + 560),
        last_row(FIRST_DAY + 1500),
    )
    assert ["stale" in row["status"] for row in (fresh, stale, old)] == [False, True, True]
    assert ["model is old" in row["status"] for row in (fresh, stale, old)] == [False, False, True]
    assert fresh["along_track_90_km"] < stale["along_track_90_km"] < old["along_track_90_km"]


def test_each_kind_of_record_gets_its_own_shipped_model():
    sets = parse(tle_text(element_set())).records
    vectors = vector_records(orbits(500, 0, 50), "2025-01-01")
    apart = pl.concat(intrack.predict(records, days=1) for records in (vectors, sets))
    assert intrack.predict(pl.concat([sets, vectors]), days=1).equals(apart)
    assert apart["along_track_90_km"].min() > 0


@pytest.mark.parametrize("frame", ["eme2000", "itrf"])
@pytest.mark.parametrize("suffix", [".oem", ".xml"])
def test_orekit_and_the_oem_package_read_back_the_same_numbers(one, tmp_path, suffix, frame):
    from oem import OrbitEphemerisMessage

    path = tmp_path / f"week{suffix}"
    invoke("predict", one, "--days", 0.2, "--frame", frame, "--out", path)
    expected = intrack.predict(one, days=0.2, step=300, frame=frame)
    states, covariances = states_of(expected), covariances_of(expected)

    orekit = jvm.orekit()
    parser = orekit.files.ccsds.ndm.ParserBuilder().buildOemParser()
    [segment] = parser.parseMessage(orekit.data.DataSource(str(path))).getSegments()
    np.testing.assert_allclose(
        [jvm.state_vector(point) for point in segment.getCoordinates()], states, rtol=1e-14
    )
    read = [
        np.array(item.getCovarianceMatrix().getData()) for item in segment.getCovarianceMatrices()
    ]
    np.testing.assert_allclose(read, covariances, rtol=1e-14)
    name = NAME if suffix == ".xml" else NAME.replace("[co]", "(co)")  # In KVN, [] hold a unit.
    assert segment.getMetadata().getObjectName() == name.upper()

    message = OrbitEphemerisMessage.open(path)
    np.testing.assert_allclose(
        [1e3 * np.r_[s.position, s.velocity] for s in message.states], states, rtol=1e-14
    )
    np.testing.assert_allclose(
        [1e6 * c.matrix for c in message.covariances], covariances, rtol=1e-14
    )
    if frame == "eme2000":
        np.testing.assert_allclose(column(intrack.read_records(path), "state"), states, rtol=1e-14)


def test_several_objects_get_an_oem_each(history, tmp_path):
    assert (
        "14 more files"
        in invoke("predict", history, "--days", 0.1, "--out", tmp_path / "week.oem").stderr
    )
    assert "OBJECT_ID = 12\n" in (tmp_path / "week.12.oem").read_text()


def test_screening_ranks_and_agrees_with_the_forecast(history):
    bands = (
        intrack.predict(history, days=3)
        .group_by("object_id")
        .agg(pl.col("along_track_90_km").last())
    )
    limit = bands["along_track_90_km"].median()
    table = intrack.rank(history, days=3, max_error_km=limit, confidence=0.9)
    assert table["error_km"].is_sorted()
    assert (
        table["accepted"].to_list()
        == (table["error_km"] <= limit).to_list()
        == (table["usable_days"] == 3).to_list()
    )
    assert 0 < table["accepted"].sum() < 15
    joined = table.join(bands, on="object_id")
    assert (joined["error_km"] / joined["along_track_90_km"]).is_between(1, 1.3).all()


def test_a_name_stays_text_in_a_spreadsheet(one, tmp_path):
    invoke("rank", one, "--days", 1, "--max-error-km", 5, "--out", tmp_path / "out.csv")
    assert next(csv.DictReader((tmp_path / "out.csv").open()))["name"] == f"'{NAME}"


def test_a_name_stays_text_in_the_forecast_report(one, tmp_path):
    invoke(
        "predict",
        one,
        "--days",
        7,
        "--out",
        tmp_path / "out.csv",
        "--report",
        tmp_path / "report.html",
    )
    dom = rendered(tmp_path / "report.html", tmp_path)
    assert "=1+1 &lt;b&gt;$x^$&lt;/b&gt; &amp; [co]</td>" in dom
    assert dom.count("<img") == 1


def test_the_training_report_is_whole_and_offline(trained, tmp_path):
    dom = rendered(next(trained.glob("outputs/*/results/report.html")), tmp_path)
    assert "The model cuts the mean along-track error" in dom
    assert [source[:15] for source in re.findall(r'(?:src|href)="([^"]*)"', dom)] == [
        "data:image/png;"
    ] * 10


def test_a_forecast_loads_no_heavy_library(one):
    script = f"import intrack, sys; intrack.predict({str(one)!r}, days=7); print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"mlflow", "jpype", "torch", "numba", "sklearn", "matplotlib", "hydra"} & set(
        modules
    )


@pytest.mark.parametrize(
    "command", ["fetch", "inspect", "propagate", "predict", "rank", "simulate"]
)
def test_help_has_an_example(command):
    assert f"intrack {command} " in invoke(command, "--help").stdout.partition("Example")[2]


def test_a_mistyped_option_gets_a_suggestion(one):
    assert "--days" in invoke("predict", one, "--dayz", 1, code=2).stderr


def test_screen_is_the_unlisted_old_name_of_rank(one):
    asked = one, "--days", 1, "--max-error-km", 5
    assert invoke("screen", *asked).stdout == invoke("rank", *asked).stdout != ""
    listed = [line.split()[0] for line in invoke("--help").stdout.splitlines() if line.strip()]
    assert "rank" in listed and "screen" not in listed
    assert intrack.screen is intrack.rank
