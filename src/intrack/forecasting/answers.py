"""Answering all requests: in batches of whole objects, in parallel, and resumably."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import get_args

import numpy as np
import polars as pl

from intrack.compute import Compute, LocalCompute, Progress, no_progress
from intrack.dataset.features.fleet import FleetSensor, fleet_readings
from intrack.dataset.features.history import FleetDecay
from intrack.environment import Environment
from intrack.forecasting.batch import Batch, blank_answers
from intrack.forecasting.corrector import Target
from intrack.formats.records import KIND_NAMES, canonical_ids, column
from intrack.formats.results import LEVELS
from intrack.orbits.arrays import Ints, apply, conditioned, pack, transform, unpack
from intrack.orbits.time import DAY
from intrack.problems import InputError
from intrack.propagation.engines import engine_for
from intrack.propagation.fast_engine import FastPropagator
from intrack.propagation.protocol import Propagator
from intrack.storage import digest, write_parquet
from intrack.trained_model import TrainedModel

log = logging.getLogger(__name__)
FRAMES = ("eme2000", "itrf")
HISTORY = 61 * DAY  # No feature looks further back.
_ROWS_PER_BATCH = 45_000
_SHOWN_REMARKS = 8


@dataclass(frozen=True)
class Job:
    """How to answer. With a `checkpoints` folder, finished batches outlive an interruption."""

    environment: Environment
    engine: Propagator = field(default_factory=FastPropagator)  # A model brings its own.
    models: Mapping[str, TrainedModel] = field(default_factory=dict)  # by kind of record
    frame: str = "eme2000"
    compute: Compute = field(default_factory=LocalCompute)
    progress: Progress = no_progress
    checkpoints: Path | None = None
    levels: tuple[float, ...] = tuple(level / 100 for level in LEVELS)
    target: Target = "true"

    def answer(self, records: pl.DataFrame, requests: pl.DataFrame) -> pl.DataFrame:
        """One row per request, in order, as `intrack.formats.results` takes them."""
        self._check(records, requests)
        requests = requests.with_row_index("order")
        places, batches = [], []
        for own, batch in self._batches(records, requests.filter(pl.col("failure").is_null())):
            places.append(own)
            batches.append(batch)
        checkpoints = self.checkpoints if len(batches) > 1 else None
        tasks = [partial(_answer_once, batch, checkpoints) for batch in batches]
        results = self.progress(self.compute.run(tasks), len(tasks), "Propagating")
        parts = [
            self._in_frame(part, batch).with_columns(order=own)
            for part, own, batch in zip(results, places, batches, strict=True)
        ]
        failed = requests.filter(pl.col("failure").is_not_null())
        parts.append(
            blank_answers(failed["failure"], len(self.levels) if self.models else 0).with_columns(
                order=failed["order"]
            )
        )
        answers = pl.concat(parts).sort("order").drop("order")
        _report(answers["status"])
        names = records["name"].gather(requests["start"]).fill_null("")
        return requests.select(
            "object_id", "time", "start", key=canonical_ids(requests["object_id"]), name=names
        ).hstack(answers)

    def _check(self, records: pl.DataFrame, requests: pl.DataFrame) -> None:
        if self.frame not in FRAMES:
            raise InputError(f"the frame must be {' or '.join(FRAMES)}, not {self.frame!r}")
        if self.target not in get_args(Target):
            raise InputError(f"the target must be 'true' or 'elements', not {self.target!r}")
        if not self.models:
            return
        if len(others := records.filter(~pl.col("kind").is_in(list(self.models)))):
            kind = others["kind"][0]
            raise InputError(
                f"{others['source'][0]}: holds {KIND_NAMES[kind]}, but the model was trained on "
                f"{KIND_NAMES[next(iter(self.models))]}, whose errors differ. Leave the model out "
                f"to use the shipped one, or train one with `intrack train data={kind} data.path=PATH`."
            )
        if (requests["time"] < records["epoch"].gather(requests["start"])).any():
            raise InputError("a model only corrects forward in time: days must not be negative")
        if (
            any(m.provenance.simulated for m in self.models.values())
            and not records["simulated"].all()
        ):
            log.warning("the model was trained on simulated data, and says nothing of real orbits")

    def _batches(
        self, records: pl.DataFrame, requests: pl.DataFrame
    ) -> Iterator[tuple[pl.Series, Batch]]:
        """Each batch, after the `order` of its requests. It gets only the history that it can use."""
        keys = records.select(key="object_id", kind="kind", epoch="epoch")
        requests = requests.hstack(keys[column(requests, "start").astype(np.int64)])
        fleet = FleetSensor()
        groups = (group for model in self.models.values() for group in model.feature_groups)
        if any(isinstance(group, FleetDecay) for group in groups):
            fleet = FleetSensor.from_readings(fleet_readings(records))
        numbered = records.with_row_index("row")
        for (kind,), own in requests.partition_by("kind", as_dict=True).items():
            trained = self.models.get(str(kind))
            engine = engine_for(str(kind), trained.propagator if trained else self.engine)
            objects = (
                own.group_by("key")
                .agg(
                    pl.len(),
                    starts=pl.col("start").n_unique(),
                    first=pl.col("epoch").min(),
                    last=pl.col("epoch").max(),
                )
                .sort("key")
            )
            load = np.maximum(
                column(objects, "starts") / engine.batch_size,
                column(objects, "len") / _ROWS_PER_BATCH,
            )
            objects = objects.with_columns(
                batch=np.floor(np.cumsum(load) - load + 1e-9).astype(np.int64)
            )
            history = (
                numbered.filter(kind=kind)
                .join(objects, left_on="object_id", right_on="key", maintain_order="left")
                .filter(pl.col("epoch").is_between(pl.col("first") - HISTORY, pl.col("last")))
                .partition_by("batch", as_dict=True)
            )
            for number, asked in (
                own.join(objects.select("key", "batch"), on="key", maintain_order="left")
                .partition_by("batch", as_dict=True)
                .items()
            ):
                rows: Ints = np.searchsorted(column(history[number], "row"), column(asked, "start"))
                known = history[number].select(records.columns)
                yield (
                    asked["order"],
                    Batch(
                        known,
                        rows,
                        column(asked, "time"),
                        engine,
                        self.environment,
                        trained,
                        fleet,
                        self.levels if trained else (),
                        self.target,
                    ),
                )

    def _in_frame(self, part: pl.DataFrame, batch: Batch) -> pl.DataFrame:
        if self.frame == "eme2000":
            return part
        to_itrf = self.environment.orientation.itrf_from_eme2000(batch.times)
        covariances = conditioned(transform(to_itrf, unpack(column(part, "covariance"))))
        return part.with_columns(
            state=apply(to_itrf, column(part, "state")), covariance=pack(covariances)
        )


def _answer_once(batch: Batch, checkpoints: Path | None) -> pl.DataFrame:
    if checkpoints is None or batch.trained is not None:
        return batch.answer()
    content = [
        batch.records.hash_rows().implode().hash().item(),
        batch.start_rows.tolist(),
        batch.times.tolist(),
    ]
    path = (
        checkpoints
        / f"{digest(content, batch.engine, batch.environment.weather.content_hash)}.parquet"
    )
    with suppress(OSError, pl.exceptions.PolarsError):
        return pl.read_parquet(path, glob=False)
    write_parquet(path, answers := batch.answer())
    return answers


def _report(statuses: pl.Series) -> None:
    """Warn of the commonest failures and remarks, which a user might not see in a long file."""
    remarks: Counter[str] = Counter()
    for status, count in statuses.value_counts().sort("status").iter_rows():
        texts = status[4:].split("; ") if status.startswith("ok") else [f"no answer: {status}"]
        remarks.update(dict.fromkeys(filter(None, texts), count))
    for text, count in remarks.most_common(_SHOWN_REMARKS):
        log.warning("%s of %s rows: %s", f"{count:,}", f"{len(statuses):,}", text)
