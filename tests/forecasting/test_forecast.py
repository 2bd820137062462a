import json
import shutil
from datetime import datetime

import numpy as np
import polars as pl
import pytest
from support import covariances_of, orbits, states_of, vector_records

import intrack
from intrack.files.versioned import Dataset
from intrack.models.protocol import whole_error
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import is_positive_definite, mahalanobis_squared
from intrack.orbits.time import DAY, iso
from intrack.records import column


@pytest.fixture(scope="module")
def records(history):
    return intrack.read_records(history)


@pytest.fixture(scope="module")
def model(trained):
    return intrack.load_model(trained / "model")


def test_a_forecast_beats_sgp4_on_later_simulated_sets(records, model):
    cut = records["epoch"].max() - 6 * DAY
    past, future = records.filter(pl.col("epoch") < cut), records.filter(pl.col("epoch") >= cut)
    at = future.select("object_id", time_utc=iso(column(future, "epoch")))
    plain, corrected = intrack.propagate(past, at=at), intrack.predict(past, model=model, at=at)
    before, after = (
        np.abs(aol_error(states_of(table), column(future, "state"))).mean()
        for table in (plain, corrected)
    )
    assert after < 0.5 * before
    assert is_positive_definite(covariances_of(corrected)).all()
    assert (corrected["along_track_50_km"] < corrected["along_track_99_km"]).all()


def test_forecasting_sees_the_features_that_training_saw(trained, records, model):
    features = (
        Dataset.open(next(trained.glob(".intrack/cache/features-*"))).scan("features").collect()
    )
    rows = (
        features.drop(pl.selectors.starts_with("one_record/"))
        .filter(object_id="3")
        .filter(pl.col("start_epoch") == pl.col("start_epoch").unique().sort().get(30))
    )
    past = records.filter(pl.col("epoch") <= rows["start_epoch"][0])
    at = rows.select("object_id", time_utc=iso(column(rows, "target_epoch")))
    moved = aol_error(
        states_of(intrack.propagate(past, at=at)),
        states_of(intrack.predict(past, model=model, at=at, target="elements")),
    )
    np.testing.assert_allclose(
        moved,
        whole_error(
            model.model,
            rows.rename(lambda name: name.rpartition("/")[2]).select(model.feature_names),
        ).mean,
        rtol=1e-5,
        atol=1e-10,
    )


def test_days_include_both_ends_and_begin_with_the_record(records, model):
    one = records.filter(object_id="1")
    table = intrack.predict(one, model=model, days=1, step=40_000, target="elements")
    assert (table["time_utc"] - table["time_utc"][0]).dt.total_seconds().to_list() == [
        0,
        40_000,
        80_000,
        86_400,
    ]
    np.testing.assert_allclose(states_of(table)[0], column(one, "state")[-1])
    assert table["status"].to_list() == ["ok"] * 4


def test_every_request_keeps_its_row(records, model):
    times = [datetime(2025, 2, 1), datetime(2025, 2, 1), datetime(2020, 1, 1), datetime(2025, 3, 5)]
    table = intrack.predict(
        records,
        model=model,
        at=pl.DataFrame({"object_id": ["00002", "99", "2", "2"], "time_utc": times}),
    )
    assert table["object_id"].to_list() == ["00002", "99", "2", "2"]
    assert table["x_km"].is_null().to_list() == [False, True, True, False]
    for status, words in zip(
        table["status"],
        ["ok", "no record of this object", "at or before", "ok: extrapolated"],
        strict=True,
    ):
        assert words in status


def test_the_covariance_turns_with_the_frame(records):
    near = [
        intrack.propagate(
            records.filter(object_id="1").head(count),
            at=pl.DataFrame({"object_id": [1], "time_utc": ["2025-01-09"]}),
            frame=frame,
        )
        for frame in ("eme2000", "itrf")
        for count in (8, 9)
    ]
    inertial, fixed = (
        mahalanobis_squared(states_of(a) - states_of(b), covariances_of(a))
        for a, b in (near[:2], near[2:])
    )
    assert fixed == pytest.approx(inertial, rel=1e-3)


def test_a_model_refuses_another_kind_of_record(model):
    with pytest.raises(
        intrack.InputError, match="holds VCMs, but the model was trained on element sets"
    ):
        intrack.predict(vector_records(orbits(500, 0, 50)), model=model, days=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "newer intrack"),
        (
            {"model": {"type": "subprocess.Popen", "args": "false"}},
            "needs the class 'subprocess.Popen'",
        ),
        ({"files": {"weights.safetensors": "0"}}, "missing or has changed"),
    ],
)
def test_a_model_folder_that_cannot_be_trusted_is_refused(trained, tmp_path, change, message):
    header = shutil.copytree(trained / "model", tmp_path / "model") / "model.json"
    header.write_text(json.dumps(json.loads(header.read_text()) | change))
    with pytest.raises(intrack.InputError, match=message):
        intrack.load_model(header.parent)
