"""The data set of `task=reentry`: rows to learn from, and each fold's cases to test on."""

import logging
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from intrack.dataset.splits import Fold
from intrack.environment import Environment
from intrack.evaluation.cases import VALIDATION, part_by_date
from intrack.exceptions import InputError
from intrack.files.atomic import Json
from intrack.files.documents import as_paths, find_files
from intrack.files.versioned import Dataset, file_digest
from intrack.history.sampling import share_of
from intrack.inputs.gathering import gather
from intrack.lifetime.examples import lifetime_cases
from intrack.lifetime.truth import Reentries
from intrack.orbits.arrays import groups
from intrack.orbits.time import HOUR, time_setting
from intrack.pipeline.resuming import Receipt, Save, Stage
from intrack.pipeline.settings import Experiment
from intrack.records import IS_SUPPLEMENTAL

log = logging.getLogger(__name__)
_SETS_PER_PART = 60_000


def ingest(experiment: Experiment, folder: Path | None = None) -> Dataset:
    data, truth, environment = experiment.data, experiment.truth, experiment.weather.environment()
    assert isinstance(truth, Reentries)
    reports = truth.reports()
    if data.kind != "tle" and as_paths(data.path):
        log.warning("data.path has no effect on task=reentry without data=tle")
    files = find_files(as_paths(data.path)) if data.kind == "tle" else []
    if not (files := files + truth.files("history")):
        raise InputError("give element sets, as a history.* beside the reports or with data=tle")
    listed = {f"{f.parent.name}/{f.name}": file_digest(f) for f in files}
    inputs = [listed, reports.rows(), data.since, data.until, environment.weather.content_hash]
    stage = Stage.keyed("lifetimes", [*inputs, experiment.seed], [__name__], experiment, folder)

    def build() -> tuple[list[Receipt], Json]:
        since, until = (
            time_setting(text, "data.since or data.until") if text else default
            for text, default in ((data.since, -np.inf), (data.until, np.inf))
        )
        sets = gather(files)[0].filter(
            ~IS_SUPPLEMENTAL, pl.col("epoch").is_between(since, until), kind="tle"
        )
        sizes = sets["object_id"].rle().struct.field("len").to_numpy()
        works = {
            f"{number:05}": partial(
                _save_cases, sets[rows], reports, environment, experiment.seed + number
            )
            for number, rows in groups(np.repeat(np.cumsum(sizes) // _SETS_PER_PART, sizes))
        }
        return stage.run("Descending", works), {
            "files": listed,
            "simulated": sets["simulated"].any(),
        }

    return stage.once(build)


def _save_cases(
    sets: pl.DataFrame, reports: pl.DataFrame, environment: Environment, seed: int, save: Save
) -> Json:
    rows, cases = lifetime_cases(sets, reports, environment, seed)
    save("rows", rows)
    save("cases", cases)
    tested = sets.filter(pl.col("object_id").is_in(cases["object_id"].implode()))
    save("sets", tested.with_columns(source=pl.lit("")))
    return {}


def split_cases(
    experiment: Experiment, dataset: Dataset
) -> tuple[list[Fold], pl.DataFrame, pl.DataFrame]:
    """The folds, then the cases and the official forecasts, each with its `fold` and `part`."""
    truth = experiment.truth
    assert isinstance(truth, Reentries)
    cases, sets = (dataset.scan(name).collect() for name in ("cases", "sets"))
    cases = cases.filter(~cases["stays"] | (share_of(cases["object_id"]) < truth.survivor_share))
    cases = cases.join(truth.kinds(sets), on="object_id", how="left", maintain_order="left")
    if not len(falls := cases.filter(~pl.col("stays"))):
        raise InputError(
            f"{as_paths(truth.path)[0]}: no object has element sets from its last month"
        )
    folds = experiment.split.folds(falls.select("object_id", start_epoch="issue", window=0))
    reported = truth.reports().filter(pl.col("source") != "TIP")["object_id", "name", "down"]
    official = (
        truth.messages()
        .select("object_id", "window", issue="issued", official="down")
        .join(reported, on="object_id")
        .filter(pl.col("down") - pl.col("issue") > HOUR)
        .unique(["object_id", "issue"], keep="last", maintain_order=True)
    )
    return folds, _in_folds(cases, folds), _in_folds(official, folds).filter("tested")


def _in_folds(cases: pl.DataFrame, folds: list[Fold]) -> pl.DataFrame:
    """`tested` marks those in a fold's test. The `part` of some is validation, if dates are locked."""
    keys = cases.select("object_id", start_epoch="issue", target_epoch="down", window=0)
    by_date = part_by_date(pl.col("issue"), pl.col("down"), folds[0].locked_from)
    return pl.concat(
        cases.filter(keys.select(chosen).to_series()).with_columns(
            fold=number, tested=chosen is fold.test, part=part
        )
        for number, fold in enumerate(folds)
        for chosen, part in ((fold.validation, pl.lit(VALIDATION)), (fold.test, by_date))
        if chosen is not None
    )
