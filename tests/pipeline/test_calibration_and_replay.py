from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from support import at, experiment

import intrack
from intrack.files.versioned import Dataset
from intrack.models.calibration import Calibration, TimeKernel
from intrack.perturbations.recent_sets import Smoothing
from intrack.perturbations.set_error import SetError
from intrack.pipeline.calibrate import Calibrator
from intrack.pipeline.error_tables import ErrorTables
from intrack.pipeline.train import folds_of
from intrack.shipped import SHIPPED


def test_the_config_states_the_numbers_that_older_models_get():
    assert experiment().calibration.given == Calibration(
        SetError(velocity_floor_m_s=0.005, unknown_tilt_m=60.0)  # Older models lack these.
    )


@pytest.mark.parametrize(
    "change",
    [
        {"set_error": SetError(floor_m=30.0)},
        {"smoothing": Smoothing(typical_scatter_m=80.0)},
        {"kernel": TimeKernel(log_lead=0.2)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_forecast_follows_the_calibration_that_its_model_stores(history, tmp_path, change):
    model = replace(intrack.load_model(SHIPPED / "history"), calibration=Calibration())
    replace(model, calibration=Calibration(**change)).save(tmp_path / "changed")
    before, after = (
        intrack.predict_jointly(history, model=each, days=2, step=86400, objects=3)[1]
        for each in (model, tmp_path / "changed")
    )
    assert np.abs(after / before - 1).max() > 0.05


def test_the_sets_error_is_fitted_without_the_orbits_of_the_tested_dates(data, environment):
    """Only the old satellite shows the floor of old sets, so leaving it out leaves that as given."""
    paths = tuple(f"{data}/tle-and-truth/{name}" for name in ("topex-1997-12", "larets-2026-04"))
    calibrator = Calibrator(Calibration(SetError(20.0, 20.0)), paths)
    model = intrack.load_model(SHIPPED / "history")
    whole, without = (
        calibrator.fitted(model, environment, dates).calibration.set_error
        for dates in (None, (at("1997-12-01"), at("2003-01-01")))
    )
    assert 100 < whole.trailing_floor_m < 600 and without.trailing_floor_m == 20
    assert whole.floor_m < 10 and without.floor_m < 10


def test_no_tested_model_trains_on_a_satellite_that_judges_it(trained, history, tmp_path):
    lines = history.read_text().splitlines(True)
    (tmp_path / "history.tle").write_text("".join(line for line in lines if line[2:7] == "00003"))
    (tmp_path / "truth.csv").write_text("time_utc,x_km,y_km,z_km\n2025-02-10,7000,0,0\n")
    rows = ErrorTables(Dataset.open(next(trained.glob(".intrack/cache/errors-*"))))
    split = "split=walk_forward", "split.refit=true"
    folds = folds_of(experiment(*split, "truth=precise", f"truth.path={tmp_path}"), rows)
    objects = [set(rows.draw(fold.train, (), 10**6, 0)["object_id"]) for fold in folds]
    assert [len(each) for each in objects] == [14, 15] and "3" not in objects[0]


def test_replay_learns_the_error_of_density_from_real_sets(data, environment):
    chosen = experiment("replay=vcm")
    sets = intrack.read_records(data / "tle-2026/visual.tle.xz")
    model, _ = chosen.replay.fit(sets, chosen.propagator, environment, 0)
    _, alone, steady, _ = model.model.weights["shares"]
    # A density model is good to some 15%, and a history can only help.
    assert steady < alone and 0.05 < alone < 0.3
    assert (model.provenance.kind, model.model.density_bias) == ("vcm", 0.2)
    with pytest.raises(intrack.InputError, match="These have none"):
        short = sets.filter(pl.col("epoch") < at("2026-01-10"))
        chosen.replay.fit(short, chosen.propagator, environment, 0)
