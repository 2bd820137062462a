import json

import numpy as np
import polars as pl
import pytest
from support import invoke, run_intrack
from training import working_in

import intrack
from intrack.files.versioned import Dataset
from intrack.orbits.elements import Conic
from intrack.orbits.time import HOUR
from intrack.records import column


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated") / "fleet"
    invoke("simulate", "--objects", 32, "--days", 20, "--seed", 3, "--out", folder)
    return folder


def test_the_fleet_reads_back_with_the_archives_layout_and_gaps(fleet):
    assert (fleet / "00" / "00005.vcm").is_file()
    summary = json.loads(invoke("inspect", fleet, "--json").stdout)
    assert (summary["format"], summary["objects"], summary["skipped"]) == ("satcat+vcm", 32, 0)
    records = intrack.read_records(fleet)
    gaps = records.select(pl.col("epoch").diff().over("object_id").drop_nulls() / HOUR).to_numpy()
    np.testing.assert_allclose(
        np.percentile(gaps, [5, 25, 50, 75, 95]), [1.4, 1.6, 2.9, 6.9, 19.6], rtol=0.15
    )
    assert set(records["type"]) == {"payload", "rocket body"}
    assert records["note"].str.contains("placeholder").any()
    assert 600e3 < np.median(Conic.of(column(records, "state")).perigee_altitude) < 900e3


def test_an_object_depends_only_on_the_seed_and_its_number(fleet, tmp_path):
    for seed in (3, 4):
        invoke(
            "simulate", "--objects", 2, "--days", 20, "--seed", seed, "--out", tmp_path / str(seed)
        )
    same, other, first = (
        (folder / "00" / "00002.vcm").read_text()
        for folder in (tmp_path / "3", tmp_path / "4", fleet)
    )
    assert first == same != other


def test_a_folder_in_use_is_left_alone(fleet):
    assert (
        "not empty"
        in invoke("simulate", "--objects", 1, "--days", 1, "--out", fleet, code=2).stderr
    )


def test_unselected_files_are_never_read(fleet, tmp_path):
    (tmp_path / "99999.vcm").write_text("If this were read, it would be reported.")
    run_intrack(
        "train",
        "stage=ingest",
        "data=vcm",
        f"data.path=[{fleet},99999.vcm]",
        "data.selection.excluded_names=['R/B']",
        cwd=tmp_path,
    )
    records = Dataset.open(tmp_path / "data" / "records")
    assert records.summary["skipped"] == 0
    assert records.scan("records").collect()["type"].unique().to_list() == ["payload"]


def test_training_on_it_is_labelled_simulated_and_its_model_forecasts_vcms(fleet, tmp_path):
    overrides = [
        "data=vcm",
        f"data.path={fleet}",
        "model=linear",
        "correction=paper",
        "data.sampling.spacing_hours=72",
        "export=model",
    ]
    with working_in(tmp_path):
        assert "Simulated VCMs" in invoke("train", *overrides).stdout
    table = intrack.predict(fleet / "00" / "00001.vcm", model=tmp_path / "model", days=7)
    assert table["status"].str.starts_with("ok").all()
