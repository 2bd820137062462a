"""What a release stored must open in every later one. Add a folder for each new format version.

The samples are from simulated element sets. Never make them again: that would defeat the test.
"""

import json
import shutil

import numpy as np
import polars as pl
import pytest
from support import ROOT

import intrack
from intrack.dataset.errors import ERRORS, STEPS
from intrack.files.versioned import Dataset, are_intact
from intrack.records import RECORDS

STORED = ROOT / "tests" / "stored"


@pytest.mark.parametrize(
    ("stage", "table", "schema"),
    [("records", "records", RECORDS), ("errors", "errors", ERRORS), ("errors", "steps", STEPS)],
)
def test_a_version_1_data_set_opens_whole(stage, table, schema):
    dataset = Dataset.open(STORED / "1" / stage)
    rows = dataset.scan(table).collect()
    assert are_intact(dataset.folder, dataset.parts)
    assert len(rows) > 10
    assert rows.select(schema.names()).schema == schema


@pytest.mark.parametrize("name", ["1/best", "1/tcnn", "1/hgp", "2/best"])
def test_a_stored_model_gives_the_forecast_that_it_gave(name, monkeypatch):
    # The samples' forecast of the weather was fitted to a record that still had its flares.
    monkeypatch.setattr("intrack.environment.space_weather.sound_flux", lambda flux: flux)
    records = Dataset.open(STORED / "1" / "records").scan("records").collect()
    expected = pl.read_csv(STORED / f"{name}.csv")
    found = intrack.predict(records, model=STORED / name, days=6, step=3 * 86400, target="elements")
    np.testing.assert_allclose(
        found.select(expected.columns).to_numpy(), expected.to_numpy(), rtol=1e-4
    )


def test_a_data_set_from_a_newer_release_is_refused(tmp_path):
    manifest = shutil.copytree(STORED / "1" / "records", tmp_path / "records") / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 99}))
    with pytest.raises(intrack.InputError, match="newer intrack"):
        Dataset.open(manifest.parent)


def test_a_version_1_model_is_saved_again_as_version_2_with_no_module_path(tmp_path):
    old = intrack.load_model(STORED / "1" / "best")
    old.save(tmp_path / "best")
    text = (tmp_path / "best" / "model.json").read_text()
    assert json.loads(text)["version"] == 2
    assert "intrack." not in text
    assert intrack.load_model(tmp_path / "best") == old
