"""Stage 3: every feature group for every forward error, so that a sweep builds them once."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from intrack.dataset.errors import IS_FORWARD, KEYS
from intrack.features import Arcs, FeatureGroup, build_features
from intrack.files.atomic import Json
from intrack.files.versioned import Dataset
from intrack.history.constellation import NEIGHBOURS, catalogue_of, neighbours_of
from intrack.history.fleet import FleetSensor, fleet_readings
from intrack.history.manoeuvres import with_steps
from intrack.history.starts import Context, Starts
from intrack.pipeline.resuming import Receipt, Save, Stage
from intrack.pipeline.settings import Experiment
from intrack.records import column


def featurize(
    experiment: Experiment, records: Dataset, errors: Dataset, folder: Path | None = None
) -> Dataset:
    """Each part has the rows of the same part's forward errors, in their order, as GROUP/NAME."""
    groups, environment = experiment.feature_groups, experiment.weather.environment()
    inputs = [records.content_hash, errors.content_hash, groups, environment.weather.content_hash]
    code = [__name__, *(type(group).__module__ for group in groups.values())]
    stage = Stage.keyed("features", inputs, code, experiment, folder)

    def build() -> tuple[list[Receipt], Json]:
        names = [path.stem.removeprefix("errors-") for path in errors.paths("errors")]
        readings = [fleet_readings(pl.read_parquet(path)) for path in records.paths("records")]
        fleet = FleetSensor.from_readings(np.concatenate(readings))
        shared = Context(experiment.propagator, environment, fleet=fleet)
        neighbours = _neighbours(records, errors)
        folders = records.folder.resolve(), errors.folder.resolve()
        works = {
            name: partial(_describe, *folders, name, groups, shared, own)
            for name, own in zip(names, neighbours, strict=True)
        }
        receipts = stage.run("Building features", works)
        return receipts, receipts[0].summary

    return stage.once(build)


def _neighbours(records: Dataset, errors: Dataset) -> list[pl.DataFrame]:
    """For the starts of each part of the errors."""
    catalogue = pl.concat(catalogue_of(pl.read_parquet(path)) for path in records.paths("records"))
    starts = [
        pl.scan_parquet(path, glob=False)
        .select("object_id", epoch="start_epoch", part=place)
        .unique()
        .collect()
        for place, path in enumerate(errors.paths("errors"))
    ]
    every = pl.concat(starts)
    found = neighbours_of(catalogue, every).join(every, on=["object_id", "epoch"])
    parts = found.partition_by("part", as_dict=True, include_key=False)
    return [parts.get((place,), NEIGHBOURS.to_frame()) for place in range(len(starts))]


def _describe(
    records_folder: Path,
    errors_folder: Path,
    name: str,
    groups: dict[str, FeatureGroup],
    shared: Context,
    neighbours: pl.DataFrame,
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
    starts = forward.join(places, on=["object_id", "start_epoch"], maintain_order="left")
    rows, index = np.unique(column(starts, "index").astype(np.int64), return_inverse=True)
    lead = column(forward, "target_epoch") - column(forward, "start_epoch")
    context = replace(shared, neighbours=neighbours)
    known = Starts.of(records, rows, context, errors.filter(~IS_FORWARD))
    arcs = Arcs(known, index, lead, column(forward, "propagated"))
    built = {group_name: build_features([group], arcs) for group_name, group in groups.items()}
    columns = {
        f"{group}/{series.name}": series for group, table in built.items() for series in table
    }
    save("features", forward.select(*KEYS, "aol_error").with_columns(**columns))
    return {"groups": {group_name: table.columns for group_name, table in built.items()}}
