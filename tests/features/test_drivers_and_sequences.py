"""A declared driver and the raw past, from their files through training to a forecast."""

import io
import shutil

import numpy as np
import polars as pl
import pytest
from support import experiment, invoke, states_of, write_dst
from training import train

import intrack
from intrack.environment.drivers import Driver
from intrack.exceptions import InputError
from intrack.features import sequence_of
from intrack.files.documents import Document
from intrack.files.versioned import Dataset
from intrack.formats.weather.driver_table import read_driver
from intrack.orbits.time import DAY, HOUR, iso_of, parse_instant
from intrack.pipeline.error_tables import ErrorTables
from intrack.pipeline.run import data_sets
from intrack.records import column

MIDNIGHT = parse_instant("2025-01-01T00:00:00")
TABLE = "time_utc,dst\n2025-01-01T00:00:00,-5.5\n2025-01-01T01:00:00,-70\n"
DECLARED = ("+weather.drivers.dst.path=dst.csv", "+weather.drivers.dst.delay_hours=2")


def read(text, **settings):
    return read_driver(Driver("dst", 2, **settings), Document.of_text("dst.csv", text))


def test_a_value_is_known_after_its_delay_and_until_it_is_stale():
    found = read(TABLE, stale_hours=5).at(MIDNIGHT + HOUR * np.array([1.99, 2, 2.99, 3, 8, 8.01]))
    np.testing.assert_array_equal(found, [np.nan, -5.5, -5.5, -70, -70, np.nan])


@pytest.mark.parametrize(
    "text",
    [
        "Made up\r\n\r\nDst;Time (UTC)\r\n-70;01.01.2025 01:00\r\n-5,5;01.01.2025 00:00\r\n",
        TABLE + "2025-01-01T01:00:00,-70\n2025-01-01T02:00:00,\n2025-01-01T03:00:00,NaN\n",
        TABLE + "2025-01-01T02:00:00,9999\n2025-01-01T03:00:00,quiet\n",
    ],
)
def test_other_spellings_and_missing_values_give_the_same_series(text):
    assert read(text, fill_value=9999).content_hash == read(TABLE, fill_value=9999).content_hash


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("dst", "ae"), "line 1: .* needs a header with the columns time_utc and dst"),
        (TABLE + "2025-01-01T01:00:00,3\n", "line 4: .* already has another value of dst"),
        ("time_utc,dst\n2025-01-01,\n", "the column dst holds no value"),
        ("time_utc,dst\n01/02/2025,4\n", "line 2: time_utc is ambiguous"),
    ],
)
def test_a_bad_table_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"path": "dst.csv"}, "needs path and delay_hours"),
        ({"path": "dst.csv", "delay_hours": 1, "colum": "x"}, "may have column"),
        ({"path": "dst.csv", "delay_hours": -1}, "delay_hours must be a number, 0 or more"),
    ],
)
def test_a_bad_declaration_is_refused(entry, message):
    with pytest.raises(InputError, match=message):
        Driver.declared("dst", entry)


@pytest.fixture(scope="module")
def settings(history):
    return "data=tle", f"data.path={history}", "data.sampling.spacing_hours=72", *DECLARED


@pytest.fixture(scope="module")
def folder(settings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sequence")
    write_dst(folder / "dst.csv")
    options = "model=sequence", "model.steps=100", "report=false", "register=false", "export=model"
    train(folder, *settings, *options)
    return folder


def tables_in(folder):
    cache = folder / ".intrack/cache"
    return ErrorTables(*(Dataset.open(next(cache.glob(f"{n}-*"))) for n in ("errors", "features")))


def test_a_sequence_is_stored_once_for_each_start_and_holds_the_records(folder, history):
    tables = tables_in(folder)
    rows = tables.draw(pl.col("start_epoch") > 0, ("record_sequence",), 10**6, 0)
    values, places = sequence_of(rows["record_sequence"])
    stored = tables.features.scan("starts").collect()
    assert len(stored) == len(values) == rows.n_unique(["object_id", "start_epoch"]) < len(rows) / 5
    assert pl.Binary not in tables.features.scan("features").collect_schema().dtypes()
    records = intrack.read_records(history)
    for row in (0, 40, len(rows) - 1):
        epoch = rows["start_epoch"][row]
        own = records.filter(pl.col("epoch") <= epoch, object_id=rows["object_id"][row]).tail(48)
        expected = np.c_[(epoch - column(own, "epoch")) / DAY, column(own, "ballistic")]
        np.testing.assert_allclose(values[places[row], -len(own) :][:, [0, 3]], expected, rtol=1e-6)
        assert np.isnan(values[places[row], : -len(own)]).all()


def test_a_forecast_builds_the_features_that_training_did(folder, history, monkeypatch):
    groups = "drag_scale", "record_sequence", "weather_sequence", "drivers"
    row = tables_in(folder).draw(pl.col("start_epoch") > 0, groups, 10**6, 0)[-1]
    model, seen = intrack.load_model(folder / "model"), []
    predict = model.model.predict
    monkeypatch.setattr(model.model, "predict", lambda table: seen.append(table) or predict(table))
    asked = {"start": iso_of(row["start_epoch"][0] + 1), "objects": row["object_id"][0], "days": 1}
    intrack.predict(history, model=model, drivers={"dst": folder / "dst.csv"}, **asked)
    for name in ("record_sequence", "weather_sequence", "driver_dst_sequence"):
        np.testing.assert_allclose(sequence_of(seen[0][name])[0], sequence_of(row[name])[0], 1e-5)
    known = pl.read_csv(folder / "dst.csv").filter(
        pl.col("time_utc") < iso_of(row["start_epoch"][0] - 2 * HOUR)
    )
    assert seen[0]["driver_dst"][0] == row["driver_dst"][0] == pytest.approx(known["dst"][-1])


def test_a_forecast_asks_for_the_driver_and_remarks_on_it(folder, history, tmp_path):
    command = "predict", history, "--model", folder / "model", "--days", 2, "--step", 86400
    assert "Give it as --driver dst=FILE" in invoke(*command, code=2).stderr
    assert "NAME=FILE" in invoke(*command, "--driver", "dst.csv", code=2).stderr
    whole = pl.read_csv(io.StringIO(invoke(*command, f"--driver=dst={folder}/dst.csv").stdout))
    assert not whole["status"].str.contains("driver").any()
    table = pl.read_csv(folder / "dst.csv")
    for word, part in (("stale", table.head(900)), ("missing", table.tail(24))):
        asked = {"model": folder / "model", "days": 2, "step": DAY, "drivers": {"dst": part}}
        found = intrack.predict(history, **asked)
        assert found["status"].str.contains(f"the driver dst is {word}").all()
        assert np.isfinite(states_of(found)).all() and (states_of(found) != states_of(whole)).any()


def test_an_edited_driver_is_never_mixed_with_cached_features(
    folder, settings, tmp_path, monkeypatch
):
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "copy"))
    before, trained = tables_in(folder), intrack.load_model("model")
    write_dst("dst.csv", seed=1)
    run = experiment(*settings, "model=sequence", "compute.workers=1")
    sets = data_sets(run, None, ("ingest", "propagate", "featurize"))
    assert sets["errors"].key == before.errors.key
    assert sets["features"].parts != before.features.parts
    hashes = trained.lineage["data"], before.features.summary["drivers"], run.weather.driver_hashes
    logged, built, edited = (each["driver_dst_hash"] for each in hashes)
    assert logged == built != edited
    with pytest.raises(InputError, match="built with other drivers"):
        before.check(run)


def test_a_model_that_reads_no_sequence_says_so(folder, settings, monkeypatch):
    monkeypatch.chdir(folder)
    with pytest.raises(InputError, match="record_sequence is a sequence, which this model cannot"):
        tables_in(folder).check(experiment(*settings, "model=trees", "features=sequences"))
