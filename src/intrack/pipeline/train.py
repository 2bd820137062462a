"""Stage 4: fit the model and its correction on each fold's training rows."""

import copy
import logging
from functools import partial
from pathlib import Path

import polars as pl

from intrack.correction.protocol import Propagated
from intrack.dataset.splits import Fold
from intrack.exceptions import InputError
from intrack.files.atomic import Json, remove, write_text
from intrack.files.versioned import Dataset, file_digest
from intrack.models.protocol import Curve, Samples
from intrack.models.trained import Provenance, TrainedModel
from intrack.orbits.time import iso_of
from intrack.pipeline.error_tables import ErrorTables
from intrack.pipeline.featurize import KEYS
from intrack.pipeline.resuming import Receipt, Stage
from intrack.pipeline.settings import Experiment
from intrack.propagation.engines import engine_for
from intrack.records import column

log = logging.getLogger(__name__)
CURVE_FILE = "training_curve.csv"
_CORRECTION_ROWS = 50_000
_FEWEST_ROWS = 20


def model_folders(folder: Path, folds: int) -> list[Path]:
    """The last fold has seen the most, and is the run's model."""
    return [*(folder / f"fold-{number}" for number in range(1, folds)), folder / "model"]


def train(experiment: Experiment, records: Dataset, rows: ErrorTables, folder: Path) -> None:
    """Each fold's model is also kept in the cache, so that a rerun need not fit it again."""
    folds = experiment.split.folds(rows.starts())
    parts = experiment.model, experiment.correction, experiment.split
    code = [__name__, *(type(part).__module__ for part in parts)]
    settings = [*parts, experiment.features, experiment.max_train_rows, experiment.seed]
    inputs = [rows.features.key, rows.features.content_hash, settings, experiment.weather.knowledge]
    for number, (fold, destination) in enumerate(
        zip(folds, model_folders(folder, len(folds)), strict=True)
    ):
        stage = Stage.keyed("model", [inputs, number], code, experiment, None)
        fitted = stage.once(partial(_fit_into, stage.folder, experiment, records, rows, fold))
        TrainedModel.load(stage.folder / "model").save(destination)
    write_text(folder / CURVE_FILE, pl.DataFrame(fitted.summary["curve"]).write_csv())


def _fit_into(
    folder: Path, experiment: Experiment, records: Dataset, rows: ErrorTables, fold: Fold
) -> tuple[list[Receipt], Json]:
    trained, curve = _fit(experiment, records, rows, fold)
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
    provenance = Provenance(
        records.summary["kind"],
        records.summary["simulated"],
        experiment.weather.knowledge,
        iso_of(column(table, "start_epoch").min()),
        iso_of(column(table, "target_epoch").max()),
        table["object_id"].n_unique(),
        len(table),
    )
    counts = provenance.rows, provenance.objects
    log.info("training on %d errors of %d objects, up to %.10s", *counts, provenance.last_epoch)
    model = copy.deepcopy(experiment.model)
    curve = model.fit(Samples(table.select(names), column(table, "aol_error"), table.select(KEYS)))
    table = rows.draw(fold.train, chosen, _CORRECTION_ROWS, experiment.seed, geometry=True)
    correction = experiment.correction.fitted(
        Propagated.from_errors(table), model.predict(table.select(names)), column(table, "truth")
    )
    groups = tuple(experiment.feature_groups[name] for name in chosen)
    engine = engine_for(provenance.kind, experiment.propagator)
    return TrainedModel(
        model, groups, names, correction, engine, experiment.data.sampling, provenance
    ), curve
