"""Stage 3: the features of every forward error."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from intrack.dataset.views import VIEW_COLUMNS, Views
from intrack.exceptions import InputError
from intrack.features import FeatureGroup, is_sequence
from intrack.files.atomic import Json, remove
from intrack.files.versioned import MANIFEST, Dataset
from intrack.history.at_issue import Catalogue
from intrack.history.constellation import catalogue_of, neighbours_of
from intrack.history.fleet import FleetSensor, fleet_readings
from intrack.history.starts import Context
from intrack.pipeline.error_tables import START
from intrack.pipeline.leaks import check_features
from intrack.pipeline.part_features import describe, read_part
from intrack.pipeline.resuming import Receipt, Save, Stage
from intrack.pipeline.settings import Experiment
from intrack.propagation.engines import engine_for
from intrack.records import IS_SUPPLEMENTAL, column, with_later_columns

log = logging.getLogger(__name__)


def featurize(
    experiment: Experiment, records: Dataset, errors: Dataset, folder: Path | None = None
) -> Dataset:
    """Each part has the rows of the same part's forward errors, in their order, as GROUP/NAME.

    Its table of `starts` has the sequences, and the view that each start was shown.
    The cache gets the groups that the model sees. A `folder` gets all, as any model may read it next.
    """
    names = experiment.feature_groups if folder else experiment.features.groups
    groups = {name: experiment.feature_groups[name] for name in names}
    environment = experiment.weather.environment()
    inputs: list[object] = [each.content_hash for each in (records, errors, environment.weather)]
    engine = engine_for(records.summary["kind"], experiment.propagator)
    inputs += [groups, experiment.data.sampling, engine, experiment.weather.driver_hashes]
    inputs += [experiment.views, experiment.seed * (experiment.views != Views())]
    code = [__name__, *(type(group).__module__ for group in groups.values())]
    stage = Stage.keyed("features", inputs, code, experiment, folder)
    context = Context(engine, environment, experiment.data.sampling)

    def build() -> tuple[list[Receipt], Json]:
        names = [path.stem.removeprefix("errors-") for path in errors.paths("errors")]
        readings = [fleet_readings(pl.read_parquet(path)) for path in records.paths("records")]
        fleet = FleetSensor.from_readings(np.concatenate(readings))
        shared = replace(context, fleet=fleet)
        folders = records.folder.resolve(), errors.folder.resolve()
        works = {
            name: partial(_write_part, *folders, name, groups, shared, *own)
            for name, *own in zip(names, *_of_others(experiment, records, errors), strict=True)
        }
        receipts = stage.run("Building features", works)
        return receipts, receipts[0].summary | {"drivers": experiment.weather.driver_hashes}

    features = stage.once(build)
    try:
        _check_drivers(context, features)
        check_features(groups, context, records, errors, features, experiment.seed)
    except InputError:
        remove(stage.folder / MANIFEST)  # so that `stage=train` cannot read them either
        raise
    return features


def _of_others(
    experiment: Experiment, records: Dataset, errors: Dataset
) -> Iterator[list[pl.DataFrame]]:
    """The neighbours, and then the views, for the starts of each part of the errors."""
    paths = errors.paths("errors")
    starts = pl.concat(
        pl.scan_parquet(path, glob=False)
        .select("object_id", epoch="start_epoch", part=place)
        .unique()
        .collect()
        for place, path in enumerate(paths)
    )
    by_kind = []
    for kind in (~IS_SUPPLEMENTAL, IS_SUPPLEMENTAL):  # Each sees only its like, as in a forecast.
        histories = (
            with_later_columns(pl.scan_parquet(path, glob=False)).filter(kind).collect()
            for path in records.paths("records")
        )
        rates, sets = zip(
            *((catalogue_of(part), Catalogue.of(part)) for part in histories), strict=True
        )
        views = experiment.views.draw(Catalogue.joined(list(sets)), starts, experiment.seed)
        by_kind.append((neighbours_of(pl.concat(rates), starts), views))
    for found in map(pl.concat, zip(*by_kind, strict=True)):
        parts = found.join(starts, on=["object_id", "epoch"]).partition_by(
            "part", as_dict=True, include_key=False
        )
        yield [parts.get((place,), found.clear()) for place in range(len(paths))]


def _write_part(
    records: Path,
    errors: Path,
    name: str,
    groups: dict[str, FeatureGroup],
    shared: Context,
    neighbours: pl.DataFrame,
    views: pl.DataFrame,
    save: Save,
) -> Json:
    table = describe(*read_part(records, errors, name), groups, shared, neighbours, views)
    sequences = [each.name for each in table if is_sequence(each)]
    starts = table.select(*START, *sequences).unique(START, keep="first", maintain_order=True)
    drawn = views.select("object_id", *VIEW_COLUMNS, start_epoch="epoch")
    save("starts", starts.join(drawn, on=START, how="left", maintain_order="left"))
    save("features", table.drop(sequences))
    named = [each.partition("/") for each in table.columns]
    columns = {key: [name for group, _, name in named if name and group == key] for key in groups}
    return {"groups": columns, "sequences": sequences}


def _check_drivers(context: Context, features: Dataset) -> None:
    for name, series in context.environment.drivers.items():
        epochs = column(features.scan("starts").select("start_epoch").collect(), "start_epoch")
        if (lacking := np.isnan(series.at(epochs)).sum()) == len(epochs):
            raise InputError(f"the driver {name} has no value for any start: check its dates")
        if lacking:
            log.warning(
                "the driver %s is stale or missing at %d of %d starts", name, lacking, len(epochs)
            )
