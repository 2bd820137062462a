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
from intrack.formats.records import RECORDS
from intrack.storage import Dataset, are_intact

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


@pytest.mark.parametrize("name", ["best", "tcnn", "hgp"])
def test_a_version_1_model_gives_the_forecast_that_it_gave(name):
    records = Dataset.open(STORED / "1" / "records").scan("records").collect()
    expected = pl.read_csv(STORED / "1" / f"{name}.csv")
    found = intrack.predict(
        records, model=STORED / "1" / name, days=6, step=3 * 86400, target="elements"
    )
    np.testing.assert_allclose(
        found.select(expected.columns).to_numpy(), expected.to_numpy(), rtol=1e-4
    )


def test_a_data_set_from_a_newer_release_is_refused(tmp_path):
    manifest = shutil.copytree(STORED / "1" / "records", tmp_path / "records") / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 99}))
    with pytest.raises(intrack.InputError, match="newer intrack"):
        Dataset.open(manifest.parent)
