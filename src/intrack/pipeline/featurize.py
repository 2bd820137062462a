"""Stage 3: every feature group for every forward error, so that a sweep builds them once."""

from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from intrack.dataset.errors import IS_FORWARD
from intrack.dataset.features import FeatureGroup, Legs, build_features, with_steps
from intrack.dataset.features.fleet import FleetSensor, fleet_readings
from intrack.environment.space_weather import SpaceWeather
from intrack.formats.records import column
from intrack.pipeline.resuming import Receipt, Save, Stage
from intrack.pipeline.settings import Experiment
from intrack.storage import Dataset, Json

KEYS = ["object_id", "start_epoch", "target_epoch", "window"]
_CODE = ("dataset/features", "environment", "propagation/sgp4", "pipeline/featurize.py")


def featurize(
    experiment: Experiment, records: Dataset, errors: Dataset, folder: Path | None = None
) -> Dataset:
    """Each part has the rows of the same part's forward errors, in their order, as GROUP/NAME."""
    groups, weather = experiment.feature_groups, experiment.weather.environment().weather
    inputs = [records.content_hash, errors.content_hash, groups, weather.content_hash]
    stage = Stage.keyed("features", inputs, _CODE, experiment, folder)

    def build() -> tuple[list[Receipt], Json]:
        names = [path.stem.removeprefix("errors-") for path in errors.paths("errors")]
        readings = [fleet_readings(pl.read_parquet(path)) for path in records.paths("records")]
        fleet = FleetSensor.from_readings(np.concatenate(readings))
        works = {
            name: partial(
                _describe,
                records.folder.resolve(),
                errors.folder.resolve(),
                name,
                groups,
                weather,
                fleet,
            )
            for name in names
        }
        receipts = stage.run("Building features", works)
        return receipts, receipts[0].summary

    return stage.once(build)


def _describe(
    records_folder: Path,
    errors_folder: Path,
    name: str,
    groups: dict[str, FeatureGroup],
    weather: SpaceWeather,
    fleet: FleetSensor,
    save: Save,
) -> Json:
    records = with_steps(
        pl.read_parquet(records_folder / f"records-{name.partition('.')[0]}.parquet"),
        pl.read_parquet(errors_folder / f"steps-{name}.parquet"),
    )
    errors = pl.read_parquet(
        errors_folder / f"errors-{name}.parquet",
        columns=[*KEYS, "aol_error", "along_track_error", "propagated"],
    )
    forward = errors.filter(IS_FORWARD)
    places = records.select("object_id", start_epoch="epoch").with_row_index()
    start_rows = forward.join(places, on=["object_id", "start_epoch"], maintain_order="left")[
        "index"
    ]
    rows, index = np.unique(start_rows.to_numpy().astype(np.int64), return_inverse=True)
    lead = column(forward, "target_epoch") - column(forward, "start_epoch")
    legs = Legs(
        records,
        rows,
        index,
        lead,
        column(forward, "propagated"),
        errors.filter(~IS_FORWARD),
        weather,
        fleet,
    )
    built = {group_name: build_features([group], legs) for group_name, group in groups.items()}
    columns = {
        f"{group}/{series.name}": series for group, table in built.items() for series in table
    }
    save(
        "features",
        forward.select(*KEYS, "aol_error").with_columns(
            type=legs.starts["type"].gather(index), **columns
        ),
    )
    return {"groups": {group_name: table.columns for group_name, table in built.items()}}
