"""Stage 3: the features of every forward error."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from intrack.dataset.errors import IS_FORWARD, KEYS
from intrack.dataset.views import SEEN_COVARIANCE, SHOWS_RATES, Views
from intrack.features import Arcs, FeatureGroup, build_features
from intrack.files.atomic import Json
from intrack.files.versioned import Dataset
from intrack.history.at_issue import Catalogue
from intrack.history.constellation import catalogue_of, neighbours_of
from intrack.history.fleet import FleetSensor, fleet_readings
from intrack.history.manoeuvres import STEPS, find_steps, with_steps
from intrack.history.regimes import ManoeuvreHistory, Regime
from intrack.history.starts import Context, Starts
from intrack.orbits.arrays import Floats, Ints, pack, spans
from intrack.orbits.time import DAY
from intrack.pipeline.resuming import Receipt, Save, Stage
from intrack.pipeline.settings import Experiment
from intrack.propagation.engines import engine_for
from intrack.records import DRIFTS, IS_SUPPLEMENTAL, RECORDS, Timeline, column, with_later_columns


def featurize(
    experiment: Experiment, records: Dataset, errors: Dataset, folder: Path | None = None
) -> Dataset:
    """Each part has the rows of the same part's forward errors, in their order, as GROUP/NAME.

    The cache gets the groups that the model sees. A `folder` gets all, as any model may read it next.
    """
    names = experiment.feature_groups if folder else experiment.features.groups
    groups = {name: experiment.feature_groups[name] for name in names}
    environment = experiment.weather.environment()
    inputs: list[object] = [each.content_hash for each in (records, errors, environment.weather)]
    engine = engine_for(records.summary["kind"], experiment.propagator)
    inputs += [groups, experiment.data.sampling, engine]
    inputs += [experiment.views, experiment.seed * (experiment.views != Views())]
    code = [__name__, *(type(group).__module__ for group in groups.values())]
    stage = Stage.keyed("features", inputs, code, experiment, folder)

    def build() -> tuple[list[Receipt], Json]:
        names = [path.stem.removeprefix("errors-") for path in errors.paths("errors")]
        readings = [fleet_readings(pl.read_parquet(path)) for path in records.paths("records")]
        fleet = FleetSensor.from_readings(np.concatenate(readings))
        shared = Context(engine, environment, experiment.data.sampling, fleet=fleet)
        folders = records.folder.resolve(), errors.folder.resolve()
        works = {
            name: partial(_describe, *folders, name, groups, shared, *own)
            for name, *own in zip(names, *_of_others(experiment, records, errors), strict=True)
        }
        receipts = stage.run("Building features", works)
        return receipts, receipts[0].summary

    return stage.once(build)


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


def _describe(
    records_folder: Path,
    errors_folder: Path,
    name: str,
    groups: dict[str, FeatureGroup],
    shared: Context,
    neighbours: pl.DataFrame,
    views: pl.DataFrame,
    save: Save,
) -> Json:
    records = with_steps(
        with_later_columns(
            pl.scan_parquet(
                records_folder / f"records-{name.partition('.')[0]}.parquet", glob=False
            )
        ).collect(),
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
    context = replace(shared, neighbours=neighbours, at_issue=views.drop("history_days"))
    keys = records["object_id", "epoch"][rows]
    days = column(
        keys.join(views, on=keys.columns, how="left", maintain_order="left").fill_null(np.inf),
        "history_days",
    )
    built = []
    for is_cut in np.unique(np.isfinite(days)):
        chosen = np.isfinite(days) == is_cut
        own = np.flatnonzero(chosen[index])
        if is_cut:
            known = _cut(records, rows[chosen], days[chosen], context)
        else:
            known = Starts.of(records, rows[chosen], context, errors.filter(~IS_FORWARD))
        place = (np.cumsum(chosen) - 1)[index[own]]
        arcs = Arcs(known, place, lead[own], column(forward, "propagated")[own])
        tables = {key: build_features([group], arcs) for key, group in groups.items()}
        columns = {f"{key}/{series.name}": series for key in tables for series in tables[key]}
        seen = _seen_covariances(arcs) if is_cut else pl.lit(None, RECORDS["covariance"])
        built.append(pl.DataFrame({"row": own} | columns).with_columns(**{SEEN_COVARIANCE: seen}))
    drifts = ManoeuvreHistory.of(records, rows).regime[index] == Regime.DRIFTING
    described = pl.concat(built).sort("row").drop("row")
    save("features", forward.select(*KEYS, "aol_error", **{DRIFTS: drifts}).hstack(described))
    return {"groups": {group_name: table.columns for group_name, table in tables.items()}}


def _seen_covariances(arcs: Arcs) -> pl.Series:
    """A set's covariance comes from its history, so the correction must learn from the cut one's."""
    context, times = arcs.known.context, arcs.of_start("epoch") + arcs.lead
    starts = arcs.known.with_covariances
    found = context.engine.propagate(starts, arcs.index, times, context.environment).covariances
    assert found is not None
    return pl.Series(pack(found))


def _cut(records: pl.DataFrame, rows: Ints, days: Floats, context: Context) -> Starts:
    """Each start with only so many days of history. Each gets a copy of it, under an id of its own."""
    timeline, ids = (
        Timeline(records),
        pl.int_range(len(rows), eager=True).cast(pl.String).str.zfill(9),
    )
    owner, members = spans(
        timeline.after(rows, timeline.epochs[rows] - days * DAY - 1e-3), rows + 1
    )
    copies = records.drop(STEPS.names()[2:])[members].with_columns(object_id=ids.gather(owner))
    assert context.sampling is not None
    copies = with_steps(
        copies, find_steps(copies, context.sampling.detector, context.engine, context.environment)
    )
    keys = records["object_id", "epoch"][rows].with_columns(copy=ids, days=days)

    def renamed(table: pl.DataFrame, shortest: float) -> pl.DataFrame:
        joined = table.join(keys.filter(pl.col("days") >= shortest), on=["object_id", "epoch"])
        return joined.with_columns(object_id="copy").select(table.columns)

    context = replace(
        context,
        neighbours=renamed(context.neighbours, SHOWS_RATES),
        at_issue=renamed(context.at_issue, 0),
    )
    return Starts.of(copies, np.flatnonzero(members == rows[owner]), context)
