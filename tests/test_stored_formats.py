"""What a release stored must open in every later one. Each release has a folder.

`1` is from b232eb9, `2` from c30f363, and `3` from 5475d05. All their inputs are simulated.
`4` has the models of `3` in model format 4 and lifetime format 2, a table of cases in format 1,
and `intrack.extend`'s names. `5` has that model in format 5, and a list of fetched folders.
`6` has the lifetime model in format 3.
Never make them again: that would defeat the test.
"""

import ast
import inspect
import json
import shutil
from datetime import date

import numpy as np
import polars as pl
import pytest
import releases
from interface import public
from releases import CASES, STORED, assert_as_released, stored_model

import intrack
from intrack.environment import fetched
from intrack.fetching.ledger import Ledger, Range
from intrack.files.versioned import Dataset, are_intact
from intrack.history.error_meter import ERRORS
from intrack.history.manoeuvres import STEPS
from intrack.perturbations import absorption
from intrack.pipeline.compare import compare
from intrack.records import RECORDS


@pytest.mark.parametrize("release", ["1", "2", "3"])
@pytest.mark.parametrize(
    ("stage", "table", "schema"),
    [("records", "records", RECORDS), ("errors", "errors", ERRORS), ("errors", "steps", STEPS)],
)
def test_a_version_1_data_set_opens_whole(release, stage, table, schema):
    dataset = Dataset.open(STORED / release / stage)
    rows = dataset.scan(table).collect()
    assert are_intact(dataset.folder, dataset.parts)
    assert len(rows) > 10
    assert rows.select(schema.names()).schema == schema


def test_a_version_1_table_of_cases_can_be_compared():
    [first, *_] = compare([str(STORED / "4" / "cases.parquet")], "test").results
    stored = pl.read_parquet(STORED / "4" / "cases.parquet").filter(part="test")
    assert (first.cases, first.value) == (len(stored), pytest.approx(stored["crps_km"].mean()))


@pytest.mark.parametrize("case", CASES)
def test_every_answer_of_the_second_and_third_releases_is_given_again(case, monkeypatch):
    # Those releases took a B* of 0 or 1e-4 for a placeholder in any year. That was wrong, and the
    # made-up inputs have such sets. With the old rule, all the rest is still held to their answers.
    fitted = absorption.has_fitted_drag
    monkeypatch.setattr(absorption, "has_fitted_drag", lambda sets, _: fitted(sets, -np.inf))
    found = CASES[case]()
    assert_as_released(found, "3", case)
    # The second gave an object with one set to a second model, which the next test holds to it.
    rows = pl.col("object_id") != "23" if case in ("sets", "sets-elements", "screen") else True
    if not case.startswith("3-"):
        assert_as_released(found, "2", case, rows)


def test_every_public_function_class_and_method_has_a_case():
    nodes = ast.walk(ast.parse(inspect.getsource(releases)))
    used = [node for node in nodes if isinstance(node, ast.Attribute)]
    named = {ast.unparse(node) for node in used}
    # A name that no release has offered has no stored answer yet.
    assert {name for name in intrack.__all__ if f"intrack.{name}" not in named} == {
        *("avoid", "extend", "fit", "rank", "score", "train", "load_dataset"),
        *("SearchResult", "TrainingResult", "TrainingTables"),
    }
    methods = {
        name.partition(".")[2]
        for name, member in public().items()
        if "." in name and (inspect.isfunction(member) or isinstance(member, property))
    }
    assert methods > {"states"} and methods - {node.attr for node in used} == set()


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (pl.col("x_km") + 0.9e-6, 0),
        (pl.col("x_km") + 1.1e-6, 1),
        (pl.col("x_km") * np.nan, 1),
        (pl.col("cov_11") * 1.001, 1),
        (pl.col("status") + "!", 1),
        (pl.col("x_km").alias("lost_km"), 1),  # a column that is no longer given
    ],
)
def test_the_strict_comparison_sees_a_millimetre_and_a_letter(tmp_path, change, code):
    case = "propagate-sets"
    assert releases.main([str(tmp_path), case]) == 0
    path = tmp_path / f"{case}.parquet"
    pl.read_parquet(path.read_bytes()).with_columns(change).write_parquet(path)
    assert releases.main(["--against", str(tmp_path), case]) == code


def test_the_second_releases_model_for_one_set_gives_its_forecast():
    remark = "ok: there is only one record, so the single-record model is used"
    found = CASES["sets"](model="single").with_columns(pl.col("status").str.replace("^ok", remark))
    assert_as_released(found, "2", "sets", pl.col("object_id") == "23")


@pytest.mark.parametrize("name", ["best", "tcnn", "hgp"])
def test_a_stored_model_gives_the_forecast_that_it_gave(name):
    # What the first release forecast has since become the target `elements`.
    assert_as_released(stored_model(f"1/{name}", target="elements"), "1", f"model-1-{name}")


# 1/best.csv was written before the first release, which itself gives 2/best.csv: 0.25 m from it.
@pytest.mark.parametrize(
    ("name", "metres", "share"),
    [("1/best", 0.4, 1e-5), ("1/tcnn", 1e-3, 1e-6), ("1/hgp", 1e-3, 1e-6), ("2/best", 1e-3, 1e-6)],
)
def test_a_stored_model_gives_its_forecast_under_the_real_weather(name, metres, share, monkeypatch):
    # The samples' forecast of the weather was fitted to a record that still had its flares.
    monkeypatch.setattr("intrack.environment.space_weather.sound_flux", lambda flux: flux)
    records = Dataset.open(STORED / "1" / "records").scan("records").collect()
    expected = pl.read_csv(STORED / f"{name}.csv")
    found = intrack.predict(records, model=STORED / name, days=6, step=3 * 86400, target="elements")
    for column, limit in (("x_km", metres / 1e3), ("vz_km_s", metres / 1e6)):
        np.testing.assert_allclose(found[column], expected[column], rtol=0, atol=limit)
    for column in ("cov_11", "along_track_90_km"):
        np.testing.assert_allclose(found[column], expected[column], rtol=share)


@pytest.mark.parametrize("version", [3, 4, 5])
def test_a_model_opens_whole_and_gives_the_forecast_that_it_gave(version):
    model = intrack.load_model(folder := STORED / str(version) / "model")
    assert json.loads((folder / "model.json").read_text())["version"] == version
    assert model.calibration.set_error.floor_m == 7 and len(model.trained_on) == 12
    assert model.lineage["config"]["model"]["penalty"] == 0.01
    assert_as_released(stored_model(f"{version}/model"), "3", "model-3")


@pytest.mark.parametrize("release", ["2", "3"])
def test_a_version_1_weather_pointer_is_followed(release, tmp_path, monkeypatch):
    pointer = json.loads((STORED / release / "space-weather.json").read_text())
    assert "folder" in pointer
    (path := tmp_path / "pointer.json").write_text(json.dumps(pointer | {"folder": str(tmp_path)}))
    monkeypatch.setattr(fetched, "pointer_file", lambda: path)
    assert fetched.fetched_weather() == tmp_path


def test_a_version_1_element_set_pointer_is_followed(tmp_path, monkeypatch):
    text = (STORED / "3" / "element-sets.json").read_text()
    (tmp_path / "element-sets.json").write_text(text.replace("/made-up/sets", tmp_path.as_posix()))
    (tmp_path / "active.tle").touch()
    monkeypatch.setattr(fetched, "pointer_file", lambda: tmp_path / "space-weather.json")
    assert fetched.fetched_sets() == [tmp_path / "active.tle"]


def test_a_version_1_list_of_fetched_folders_is_followed(tmp_path, monkeypatch):
    text = (STORED / "5" / "folders.json").read_text()
    (tmp_path / "folders.json").write_text(text.replace("/made-up/sets", tmp_path.as_posix()))
    monkeypatch.setattr(fetched, "pointer_file", lambda: tmp_path / "space-weather.json")
    assert fetched.remember_folder(tmp_path / "new", "https://celestrak.org") == [tmp_path]


def test_a_version_1_ledger_says_what_was_asked(tmp_path):
    (tmp_path / ".space-track").mkdir()
    shutil.copy(STORED / "3" / "ledger.json", tmp_path / ".space-track")
    ledger, january = Ledger.open(tmp_path, []), Range((7, 8), date(2025, 1, 1), date(2025, 2, 1))
    empty = Range((7,), date(2025, 2, 1), date(2025, 2, 10))
    assert ledger.asked == {january: january.file_name, empty: None}
    assert ledger.followed == [Range((7, 8), date(2025, 2, 10), date(2025, 2, 11))]


def test_a_data_set_from_a_newer_release_is_refused(tmp_path):
    manifest = shutil.copytree(STORED / "1" / "records", tmp_path / "records") / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 99}))
    with pytest.raises(intrack.InputError, match="newer intrack"):
        Dataset.open(manifest.parent)


def test_a_version_1_model_is_saved_again_in_a_later_version_with_no_module_path(tmp_path):
    old = intrack.load_model(STORED / "1" / "best")
    old.save(tmp_path / "best")
    text = (tmp_path / "best" / "model.json").read_text()
    assert json.loads(text)["version"] >= 2
    assert "intrack." not in text
    assert intrack.load_model(tmp_path / "best") == old


@pytest.mark.parametrize("release", ["3", "4", "6"])
def test_a_stored_lifetime_model_gives_the_times_that_it_gave(release):
    folder = STORED / "3"
    found = intrack.reentry(folder / "fall.tle", model=STORED / release / "lifetime")
    expected = pl.read_parquet(folder / "answers" / "reentry.parquet")
    for name in ("reentry_utc", "earliest_90_utc", "latest_50_utc"):
        assert abs((found[name][0] - expected[name][0]).total_seconds()) < 60
