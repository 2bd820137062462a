"""A model of lifetime for each fold, which knows neither its objects nor their dates."""

import copy
import logging
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from intrack.dataset.splits import Fold
from intrack.exceptions import InputError
from intrack.files.versioned import Dataset
from intrack.lifetime.examples import KEYS
from intrack.lifetime.network import FEWEST_REENTRIES
from intrack.lifetime.trained import TrainedLifetime
from intrack.models.protocol import Curve
from intrack.models.trained import Provenance
from intrack.orbits.time import DAY
from intrack.pipeline.folds import fit_folds
from intrack.pipeline.reentry.cases import split_cases
from intrack.pipeline.settings import Experiment
from intrack.records import column

log = logging.getLogger(__name__)
_SOLAR_ROTATION = 27 * DAY


def train(experiment: Experiment, dataset: Dataset, *, folder: Path) -> None:
    folds, *cases = split_cases(experiment, dataset)
    tested = pl.concat(each["fold", "object_id"] for each in cases).unique().sort(pl.all())
    fits = [
        partial(_fit, dataset, fold, tested.filter(fold=number)["object_id"])
        for number, fold in enumerate(folds)
    ]
    key = [dataset.content_hash, tested.rows(), experiment.split, experiment.lifetime]
    key.append(experiment.weather.knowledge)
    count = sum(fold.test is not None for fold in folds)
    for number, fitted in enumerate(fit_folds(experiment, fits, count, key, __name__, folder), 1):
        if not fitted.summary["curve"]:
            text = "fold %d has fewer than %d re-entries to learn from, so it is physics alone"
            log.warning(text, number, FEWEST_REENTRIES)


def _fit(
    dataset: Dataset, fold: Fold, tested: pl.Series, experiment: Experiment
) -> tuple[TrainedLifetime, Curve]:
    rows = dataset.scan("rows").collect()
    keys = rows.with_columns(target_epoch=pl.col("start_epoch") + DAY, window=0)
    rows = rows.filter(
        keys.select(fold.train).to_series(), ~pl.col("object_id").is_in(tested.implode())
    )
    if rows.is_empty():
        raise InputError(f"nothing is left to train on when testing on {fold.description}")
    end = fold.dates[0] if np.isfinite(fold.dates[0]) else np.inf  # No later outcome is known.
    rows = rows.with_columns(
        pl.col("earliest").clip(None, end),
        latest=pl.when(pl.col("latest") < end).then("latest").otherwise(np.inf),
    )
    bounds = rows.select((pl.col("earliest", "latest") - pl.col("start_epoch")) / DAY).to_numpy()
    objects = column(rows.select(pl.col("object_id").rank("dense")), "object_id")
    seasons = (column(rows, "earliest") // _SOLAR_ROTATION).astype(np.int64)
    features = rows.drop(
        *KEYS, "launched", strict=False
    )  # Older data sets hold the year of launch.
    model = copy.deepcopy(experiment.lifetime)
    curve = model.fit(features, bounds, objects, seasons)
    origin = "tle", dataset.summary["simulated"], experiment.weather.knowledge
    keys = rows.with_columns(target_epoch="earliest")
    provenance = Provenance.of(keys, *origin, experiment.weather.density)
    return TrainedLifetime(model, provenance, frozenset(rows["object_id"].unique())), curve
