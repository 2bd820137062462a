"""Stage 4: fit the model, its correction and its calibration on each fold's training rows."""

import copy
import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from intrack.compute import LocalCompute, progress
from intrack.correction.protocol import Propagated
from intrack.dataset.errors import KEYS
from intrack.dataset.splits import Fold
from intrack.environment import Environment
from intrack.exceptions import InputError
from intrack.files.atomic import Json, remove, write_text
from intrack.files.versioned import Dataset, file_digest
from intrack.models.protocol import Curve, Samples, whole_error
from intrack.models.trained import Provenance, TrainedModel
from intrack.pipeline.error_tables import ErrorTables
from intrack.pipeline.resuming import Receipt, Stage
from intrack.pipeline.settings import Experiment
from intrack.propagation.engines import engine_for
from intrack.records import DRIFTS, column

log = logging.getLogger(__name__)

CURVE_FILE = "training_curve.csv"
_CORRECTION_ROWS = 50_000
_FEWEST_ROWS = 20


def folds_of(experiment: Experiment, rows: ErrorTables) -> list[Fold]:
    """The split's, but no tested model trains on a satellite whose precise orbit will judge it."""
    starts = rows.starts()
    folds = experiment.split.folds(starts)
    judges = sorted(experiment.orbit_truth.held_out() | experiment.calibration.held_out())
    if not judges or starts["object_id"].is_in(judges).all():
        return folds
    others = ~pl.col("object_id").is_in(judges)
    return [f if f.test is None else replace(f, train=f.train & others) for f in folds]


def tested_models(folder: Path) -> list[TrainedModel]:
    """Of a folder that `train` wrote: each fold's model, but not one that was refitted to all."""
    folders = sorted(folder.glob("fold-*"), key=lambda path: (len(path.name), path.name))
    return [TrainedModel.load(path) for path in folders or [folder / "model"]]


def train(experiment: Experiment, records: Dataset, rows: ErrorTables, folder: Path) -> None:
    """Write the last fold's as `model`, and where there are several, each tested one as `fold-N`.

    Each is also kept in the cache, so that a rerun need not fit it again.
    """
    assert rows.features is not None
    folds = folds_of(experiment, rows)
    parts = experiment.model, experiment.correction, experiment.split
    code = [__name__, "intrack.pipeline.calibrate", *(type(part).__module__ for part in parts)]
    settings = [*parts, experiment.features, experiment.max_train_rows, experiment.seed]
    settings += [experiment.calibration.content_hash, sorted(experiment.orbit_truth.held_out())]
    inputs = [rows.features.key, rows.features.content_hash, settings, experiment.weather.knowledge]
    alone, environment = (
        replace(experiment, compute=LocalCompute(1)),
        experiment.weather.environment(),
    )
    stages = [Stage.keyed("model", [inputs, n], code, alone, None) for n in range(len(folds))]
    stages = [replace(stage, folder=stage.folder.absolute()) for stage in stages]
    tasks = [
        partial(
            stage.once, partial(_fit_into, stage.folder, alone, records, rows, fold, environment)
        )
        for stage, fold in zip(stages, folds, strict=True)
    ]
    compute = experiment.compute if len(tasks) > 1 else alone.compute
    fitted = list(progress(compute.run(tasks), len(tasks), "Training"))
    for stale in folder.glob("fold-*"):
        remove(stale)
    for number, (fold, dataset) in enumerate(zip(folds, fitted, strict=True), start=1):
        trained = TrainedModel.load(dataset.folder / "model")
        if len(folds) > 1 and fold.test is not None:
            trained.save(folder / f"fold-{number}")
        seen = trained.provenance
        log.info(
            "trained on %d errors of %d objects, up to %.10s",
            *(seen.rows, seen.objects, seen.last_epoch),
        )
    trained.save(folder / "model")
    write_text(folder / CURVE_FILE, pl.DataFrame(dataset.summary["curve"]).write_csv())


def _fit_into(
    folder: Path,
    experiment: Experiment,
    records: Dataset,
    rows: ErrorTables,
    fold: Fold,
    environment: Environment,
) -> tuple[list[Receipt], Json]:
    trained, curve = _fit(experiment, records, rows, fold)
    tested = None if fold.test is None else fold.dates
    trained = experiment.calibration.fitted(trained, environment, tested)
    remove(folder / "model")
    trained.save(folder / "model")
    files = {f"model/{path.name}": file_digest(path) for path in (folder / "model").iterdir()}
    return [Receipt("", files, {})], {"curve": curve}


def _fit(
    experiment: Experiment, records: Dataset, rows: ErrorTables, fold: Fold
) -> tuple[TrainedModel, Curve]:
    chosen = experiment.features.groups
    names = tuple(rows.feature_columns(chosen))
    table = rows.draw(fold.train, chosen, experiment.max_train_rows, experiment.seed)
    if len(table) < _FEWEST_ROWS:
        raise InputError(
            f"only {len(table)} errors are left to train on when testing on {fold.description}. "
            "Bring a longer history, or change the split."
        )
    objects = set(table["object_id"].unique())
    provenance = Provenance.of(
        table, records.summary["kind"], records.summary["simulated"], experiment.weather.knowledge
    )
    model = copy.deepcopy(experiment.model)
    curve = model.fit(
        Samples(table.select(names), column(table, "aol_error"), table.select(*KEYS, f"^{DRIFTS}$"))
    )
    table = rows.draw(fold.train, chosen, _CORRECTION_ROWS, experiment.seed, geometry=True)
    correction = experiment.correction.fitted(
        Propagated.from_errors(table),
        whole_error(model, table.select(names)),
        column(table, "truth"),
    )
    groups = tuple(experiment.feature_groups[name] for name in chosen)
    parts = model, groups, names, correction, engine_for(provenance.kind, experiment.propagator)
    objects |= set(table["object_id"].unique())
    trained = TrainedModel(
        *parts, experiment.data.sampling, provenance, trained_on=frozenset(objects)
    )
    return trained, curve
