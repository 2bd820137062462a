"""Stage 4: fit the model, its correction and its calibration on each fold's training errors."""

import copy
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from intrack.correction.protocol import Propagated
from intrack.dataset.errors import KEYS
from intrack.dataset.splits import Fold
from intrack.environment import Environment
from intrack.exceptions import InputError
from intrack.files.versioned import Dataset
from intrack.models.protocol import Curve, Samples, whole_error
from intrack.models.row_check import check_rows_apart
from intrack.models.trained import Provenance, TrainedModel
from intrack.pipeline.error_tables import ErrorTables
from intrack.pipeline.folds import fit_folds
from intrack.pipeline.settings import Experiment
from intrack.propagation.engines import engine_for
from intrack.records import DRIFTS, column

_CORRECTION_ROWS = _VALIDATION_ROWS = 50_000
_FEWEST_ROWS = 20


def folds_of(experiment: Experiment, rows: ErrorTables) -> list[Fold]:
    """The split's, but no tested model trains on a satellite whose precise orbit will judge it."""
    starts = rows.starts()
    folds = experiment.split.folds(starts)
    judges = sorted(experiment.orbit_truth.held_out() | experiment.calibration.held_out())
    if not judges or starts["object_id"].is_in(judges).all():
        return folds
    others = ~pl.col("object_id").is_in(judges)
    return [
        replace(
            fold,
            train=fold.train if fold.test is None else fold.train & others,
            validation=None if fold.validation is None else fold.validation & others,
        )
        for fold in folds
    ]


def train(
    experiment: Experiment, records: Dataset, errors: Dataset, features: Dataset, *, folder: Path
) -> None:
    rows = ErrorTables(errors, features, experiment.features.only)
    environment = experiment.weather.environment()
    folds = folds_of(experiment, rows)
    rows.check(experiment)
    key = [
        [each.content_hash for each in (records, errors, features, environment.weather)],
        [experiment.feature_groups[name] for name in experiment.features.groups],
        [experiment.model, experiment.correction, experiment.split, experiment.features],
        [engine_for(records.summary["kind"], experiment.propagator), experiment.data.sampling],
        [experiment.calibration.content_hash, sorted(experiment.orbit_truth.held_out())],
        # The calibrator stands here for its class's source, wherever its orbits lie.
        [replace(experiment.calibration, path=None), experiment.max_train_rows],
        [experiment.seed, experiment.weather.knowledge],
    ]
    fits = [partial(_calibrated, records, rows, fold, environment) for fold in folds]
    tested = sum(fold.test is not None for fold in folds)
    fit_folds(experiment, fits, tested, key, __name__, folder)


def _calibrated(
    records: Dataset,
    rows: ErrorTables,
    fold: Fold,
    environment: Environment,
    experiment: Experiment,
) -> tuple[TrainedModel, Curve]:
    trained, curve = _fit(experiment, records, rows, fold)
    tested = None if fold.test is None else fold.dates
    return experiment.calibration.fitted(trained, environment, tested), curve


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
    origin = records.summary["kind"], records.summary["simulated"], experiment.weather.knowledge
    provenance = Provenance.of(table, *origin, experiment.weather.density)
    if provenance.simulated:
        data = experiment.data
        is_measured = data.measured_air or bool(data.fleet and data.fleet.air)
        provenance = replace(provenance, measured_air=is_measured)
    samples, model = _samples(table, names), copy.deepcopy(experiment.model)
    if fold.validation is not None:
        table = rows.draw(fold.validation, chosen, _VALIDATION_ROWS, experiment.seed)
        samples = replace(samples, validation=_samples(table, names) if len(table) else None)
    curve = model.fit(samples)
    table = rows.draw(fold.train, chosen, _CORRECTION_ROWS, experiment.seed, geometry=True)
    check_rows_apart(model, table.select(names))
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


def _samples(table: pl.DataFrame, names: tuple[str, ...]) -> Samples:
    keys = table.select(*KEYS, f"^{DRIFTS}$")
    return Samples(table.select(names), column(table, "aol_error"), keys)
