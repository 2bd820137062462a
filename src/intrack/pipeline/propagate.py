"""Stage 2: records in, propagation errors and manoeuvres out."""

import logging
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from intrack.dataset.errors import IS_FORWARD, training_errors
from intrack.environment import Environment
from intrack.exceptions import InputError
from intrack.files.atomic import Json
from intrack.files.versioned import Dataset
from intrack.history.error_meter import ErrorMeter
from intrack.history.manoeuvres import find_steps, with_steps
from intrack.history.sampling import Sampling
from intrack.orbits.arrays import Ints
from intrack.pipeline.resuming import Receipt, Save, Stage, Work, total
from intrack.pipeline.settings import Experiment
from intrack.propagation.engines import engine_for
from intrack.propagation.protocol import Propagator
from intrack.records import SET_KINDS, column

log = logging.getLogger(__name__)


def propagate(experiment: Experiment, records: Dataset, folder: Path | None = None) -> Dataset:
    engine = engine_for(records.summary["kind"], experiment.propagator)
    sampling, environment = experiment.data.sampling, experiment.weather.environment()
    if records.summary["kind"] in SET_KINDS and experiment.weather.knowledge == "observed":
        log.warning(
            "observed weather does nothing for element sets, unless your own feature reads it"
        )
    # SGP4 reads no weather, so a newer file must not make it propagate again.
    weather = None if records.summary["kind"] in SET_KINDS else environment.weather.content_hash
    inputs: list[object] = [records.content_hash, sampling, engine, weather]
    if records.summary["kind"] not in SET_KINDS:
        inputs += environment.orientation.fetched_hashes(records.summary["last_epoch"])
    stage = Stage.keyed("errors", inputs, [__name__], experiment, folder)

    def build() -> tuple[list[Receipt], Json]:
        first_epoch = records.summary["first_epoch"]
        works: dict[str, Work] = {}
        for part, path in enumerate(records.paths("records")):
            keys = pl.read_parquet(path, columns=["object_id", "epoch"])
            for batch, objects in enumerate(
                _batches(keys, sampling.start_rows(keys, first_epoch)[0], engine.batch_size)
            ):
                works[f"{part:05}.{batch:04}"] = partial(
                    _measure, path.resolve(), objects, first_epoch, sampling, engine, environment
                )
        receipts = stage.run("Propagating", works)
        summary = {"counts": total(receipts, "counts"), "dropped": total(receipts, "dropped")}
        if not summary["counts"].get("forward errors"):
            raise InputError(
                f"no record has a usable later one within {sampling.forward_days} days, so there is "
                f"nothing to learn from. Left out: {summary['dropped'] or 'nothing'}"
            )
        return receipts, summary

    errors = stage.once(build)
    for reason, count in errors.summary["dropped"].items():
        log.info("left out: %d %s", count, reason)
    log.info(
        "errors: %s",
        ", ".join(f"{count} {name}" for name, count in errors.summary["counts"].items()),
    )
    return errors


def _batches(keys: pl.DataFrame, start_rows: Ints, size: int) -> list[list[str]]:
    """Whole objects, in groups of about `size` starts."""
    counts = keys["object_id"].gather(start_rows).value_counts().sort("object_id")
    before = np.cumsum(column(counts, "count")) - column(counts, "count")
    batches = defaultdict(list)
    for name, place in zip(counts["object_id"], before // size, strict=True):
        batches[place].append(name)
    return list(batches.values())


def _measure(
    path: Path,
    objects: list[str],
    first_epoch: float,
    sampling: Sampling,
    engine: Propagator,
    environment: Environment,
    save: Save,
) -> Json:
    records = pl.read_parquet(path).filter(pl.col("object_id").is_in(objects))
    steps = find_steps(records, sampling.detector, engine, environment)
    meter = ErrorMeter(with_steps(records, steps), sampling, engine, environment)
    errors = training_errors(meter, first_epoch)
    save("errors", errors)
    save("steps", steps)
    forward = errors.filter(IS_FORWARD)
    counts = {
        "starts": forward.n_unique(["object_id", "start_epoch"]) if len(forward) else 0,
        "forward errors": len(forward),
        "reverse errors": len(errors) - len(forward),
        "manoeuvres": int(steps["manoeuvre"].sum()),
    }
    return {"counts": counts, "dropped": meter.dropped}
