"""Fitting a model for each fold of any task, each only once, and the folder that holds them."""

import logging
import shutil
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from intrack.compute import LocalCompute, progress
from intrack.files.atomic import Json, atomic, remove, write_text
from intrack.files.versioned import Dataset, file_digest
from intrack.models.folder import check_replaceable
from intrack.models.protocol import Curve
from intrack.pipeline.resuming import Receipt, Stage
from intrack.pipeline.settings import Experiment

if TYPE_CHECKING:
    from intrack.lifetime.trained import AnyModel

log = logging.getLogger(__name__)
CURVE_FILE = "training_curve.csv"
Fit = Callable[[Experiment], tuple["AnyModel", Curve]]


def fit_folds(
    experiment: Experiment, fits: Sequence[Fit], tested: int, key: object, code: str, folder: Path
) -> list[Dataset]:
    """Write the last as `model`, and where there are several, the first `tested` as `fold-N`.

    Each is also cached, under the `key` of all that it learns from and the source of the module `code`.
    """
    alone, tasks = replace(experiment, compute=LocalCompute(1)), []
    for number, fit in enumerate(fits):
        stage = Stage.keyed("model", [key, number], [code], alone, None)
        stage = replace(stage, folder=stage.folder.absolute())
        tasks.append(partial(stage.once, partial(_fit_into, stage.folder, fit, alone)))
    compute = experiment.compute if len(tasks) > 1 else alone.compute
    fitted = list(progress(compute.run(tasks), len(tasks), "Training"))
    for each in fitted:
        log.info(
            "trained on %(rows)d rows of %(objects)d objects, up to %(last_epoch).10s", each.summary
        )
    for stale in folder.glob("fold-*"):
        remove(stale)
    named = {f"fold-{n}": each for n, each in enumerate(fitted[:tested], 1) if len(fitted) > 1}
    for name, each in (named | {"model": fitted[-1]}).items():
        check_replaceable(folder / name)
        with atomic((folder / name).resolve()) as scratch:
            shutil.copytree(each.folder / "model", scratch)
    write_text(folder / CURVE_FILE, pl.DataFrame(fitted[-1].summary["curve"]).write_csv())
    return fitted


def _fit_into(folder: Path, fit: Fit, experiment: Experiment) -> tuple[list[Receipt], Json]:
    trained, curve = fit(experiment)
    remove(folder / "model")
    trained.save(folder / "model")
    files = {f"model/{path.name}": file_digest(path) for path in (folder / "model").iterdir()}
    return [Receipt("", files, {})], {"curve": curve} | vars(trained.provenance)


def tested_folders(folder: Path) -> list[Path]:
    """In one that `fit_folds` wrote: each fold's model, but not one that was refitted to all."""
    folds = sorted(folder.glob("fold-*"), key=lambda path: (len(path.name), path.name))
    return folds or [folder / "model"]
