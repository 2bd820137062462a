"""All requests: in batches of whole objects, in parallel, and resumably."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import get_args

import numpy as np
import polars as pl

from intrack.compute import Compute, LocalCompute, progress
from intrack.environment import Environment
from intrack.exceptions import InputError
from intrack.files.atomic import write_parquet
from intrack.files.versioned import digest
from intrack.forecasting.answers import answers_of, blank_answers, gaussian_intervals, widened
from intrack.forecasting.batch import Batch, Target, split_by_object
from intrack.forecasting.ephemerides import Ephemerides
from intrack.forecasting.method import forecast_batch
from intrack.forecasting.others import Others
from intrack.forecasting.status import warn_of, with_remark
from intrack.formats.forecast_table import LEVELS
from intrack.history.regimes import Regime
from intrack.history.starts import Context
from intrack.models.trained import TrainedModel
from intrack.orbits.arrays import Floats, apply, conditioned, pack, transform, unpack
from intrack.propagation.engines import engine_for
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.protocol import Propagator
from intrack.records import IS_SUPPLEMENTAL, KIND_NAMES, OWN_SET, canonical_ids, column

log = logging.getLogger(__name__)
BARE_COVARIANCE = (
    "the covariance leaves out the error of drag, so it is too small: `predict` gives a true one"
)
_ALREADY_CORRECTED = f"{OWN_SET}, so it is not corrected again: use `propagate` or --plain"
_PAST_THE_PLAN = "it goes on from the end of a planned ephemeris"
LATER_RECORD = "no record is early enough, so a later one serves"
_BOTH_KINDS = "it has both radar and supplemental sets, and only the latest one's kind is used"
FRAMES = ("eme2000", "itrf")


@dataclass(frozen=True)
class Forecaster:
    """How to forecast. With a `checkpoints` folder, finished batches outlive an interruption."""

    environment: Environment
    engine: Propagator = field(default_factory=FastPropagator)  # A model brings its own.
    models: Mapping[str, TrainedModel] = field(default_factory=dict)  # by kind of record
    frame: str = "eme2000"
    compute: Compute = field(default_factory=LocalCompute)
    checkpoints: Path | None = None
    levels: tuple[float, ...] = tuple(level / 100 for level in LEVELS)
    target: Target = "true"
    quiet: bool = False  # for rows that are only a step towards an answer
    curved: bool = False  # See `Propagated`.

    def forecast(self, records: pl.DataFrame, requests: pl.DataFrame) -> pl.DataFrame:
        """One row per request, in order, as `intrack.formats.forecast_table` takes them."""
        self._check(records, requests)
        self._warn_of_idle_options(set(records["kind"].unique()))
        if self.models:
            own = (records["note"] == OWN_SET).gather(requests["start"]).fill_null(False)
            requests = requests.with_columns(requests["failure"].set(own, _ALREADY_CORRECTED))
        requests, ephemerides = numbered(requests), Ephemerides.among(records, self.environment)
        if len(ephemerides.table):
            records, requests = ephemerides.to_fit(records), ephemerides.assign(records, requests)
        has_start = pl.col("failure").is_null()
        followed = pl.col("node").is_not_null() & pl.col("weather_day").is_null()
        batches = list(self.batches(records, requests.filter(has_start & ~followed)))
        checkpoints = self.checkpoints if len(batches) > 1 else None
        tasks = [partial(_forecast_once, batch, checkpoints) for _, batch in batches]
        results = progress(self.compute.run(tasks), len(tasks), "Propagating")
        parts = []
        for part, (order, batch) in zip(results, batches, strict=True):
            part = self._past_plans(part, ephemerides, requests["node"][order], batch.times)
            parts.append(self._in_frame(part, batch.times).with_columns(order))
        if len(own_rows := requests.filter(has_start & followed)):
            parts.append(self._followed(ephemerides, own_rows))
        failed = requests.filter(~has_start)
        blanks = blank_answers(column(failed, "failure"), len(self.levels) if self.models else 0)
        answers = pl.concat([*parts, blanks.with_columns(failed["order"])])
        del parts  # A catalogue's answers are too large to hold twice for long.
        if not answers["order"].is_sorted():
            answers = answers.sort("order")
        status = with_remark(answers["status"], LATER_RECORD, requests["is_later"])
        status = with_remark(
            status, _BOTH_KINDS, _follows_other_kind(records).gather(requests["start"])
        )
        answers = answers.drop("order").with_columns(status=status)
        if not self.quiet:
            warn_of(status)
            propagated = (answers["age_days"].fill_nan(0) != 0) & requests["node"].is_null()
            if not self.models and propagated.any():
                log.warning(BARE_COVARIANCE)
        names = records.select(
            pl.col("name", "designator", "kind").gather(requests["start"]).fill_null(""),
            pl.col("simulated").gather(requests["start"]),
        )
        keys = requests.select(
            "object_id", "time", "start", key=canonical_ids(requests["object_id"])
        )
        return keys.hstack(names).hstack(answers)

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
        if (
            any(m.provenance.simulated for m in self.models.values())
            and not records["simulated"].all()
        ):
            log.warning("the model was trained on simulated data, and says nothing of real orbits")

    def _warn_of_idle_options(self, kinds: set[str]) -> None:
        sets_only, hindcast = kinds == {"tle"}, self.environment.weather.knowledge == "observed"
        if "tle" in kinds and hindcast:
            log.warning("observed weather does nothing for element sets: theirs is no hindcast")
        if sets_only and not self.models and self.engine != FastPropagator():
            log.warning("the engine does nothing for element sets, which always use SGP4")
        if "tle" not in kinds and self.target == "elements":
            log.warning("the target `elements` does nothing without element sets")

    def batches(
        self, records: pl.DataFrame, requests: pl.DataFrame
    ) -> Iterator[tuple[pl.Series, Batch]]:
        """Each batch, after the `order` of its requests."""
        needs = {need for model in self.models.values() for need in model.needs}
        of_kinds = [Others(records, needs, supplemental) for supplemental in (False, True)]
        catalogue_epoch = requests["catalogue_epoch"].to_numpy().max(initial=-np.inf)
        requests = requests.with_columns(
            *records.select("kind", supplemental=IS_SUPPLEMENTAL)[column(requests, "start")],
            known_until=pl.when("issue" in needs).then(pl.col("known_until").fill_nan(None)),
        )
        alike = requests.partition_by(
            "kind", "supplemental", "weather_day", "known_until", as_dict=True
        )
        for (kind, supplemental, day, issue), of_kind in alike.items():
            environment, others, starts = (
                self.environment,
                of_kinds[supplemental],
                column(of_kind, "start"),
            )
            if day is not None:
                environment = replace(environment, weather=environment.weather.known_on(day))
            trained = self.models.get(str(kind))
            engine = engine_for(str(kind), trained.propagator if trained else self.engine)
            shared = Context(engine, environment, fleet=others.fleet)
            if trained:
                smoothing = trained.calibration.smoothing
                shared = replace(shared, sampling=trained.sampling, smoothing=smoothing)
            options = (
                trained,
                self.levels if trained else (),
                self.target,
                catalogue_epoch,
                self.curved,
            )
            tables = {
                "neighbours": others.neighbours(starts),
                "at_issue": others.at_issue(starts, issue),
            }
            for history, rows, own in split_by_object(records, of_kind, engine.batch_size):
                near = {
                    name: table.join(history, on=["object_id", "epoch"], how="semi")
                    for name, table in tables.items()
                }
                yield (
                    own["order"],
                    Batch(history, rows, column(own, "time"), replace(shared, **near), *options),
                )

    def _followed(self, ephemerides: Ephemerides, requests: pl.DataFrame) -> pl.DataFrame:
        times = column(requests, "time")
        found, age_days, status = ephemerides.follow(column(requests, "node"), times, self.engine)
        assert found.covariances is not None
        intervals = (
            gaussian_intervals(found.states, found.covariances, self.levels) if self.models else {}
        )
        regimes = np.full(len(times), Regime.UNKNOWN)
        answers = answers_of(found, status, regimes, age_days, intervals)
        return self._in_frame(answers, times).with_columns(requests["order"])

    def _past_plans(
        self, part: pl.DataFrame, ephemerides: Ephemerides, nodes: pl.Series, times: Floats
    ) -> pl.DataFrame:
        """A row that goes on from the end of a plan keeps the plan's own error."""
        if not (past := nodes.is_not_null() & part["status"].str.starts_with("ok")).any():
            return part
        rows = past.to_numpy()
        added, _ = ephemerides.covariances(
            nodes.filter(past).to_numpy(), times[rows], column(part, "state")[rows]
        )
        part = part.with_columns(status=with_remark(part["status"], _PAST_THE_PLAN, past))
        return widened(part, rows, added, self.levels)

    def _in_frame(self, part: pl.DataFrame, times: Floats) -> pl.DataFrame:
        if self.frame == "eme2000":
            return part
        to_itrf = self.environment.orientation.itrf_from_eme2000(times)
        covariances = conditioned(transform(to_itrf, unpack(column(part, "covariance"))))
        return part.with_columns(
            state=apply(to_itrf, column(part, "state")), covariance=pack(covariances)
        )


def _follows_other_kind(records: pl.DataFrame) -> pl.Series:
    """By record: whether its object has had both the radar's element sets and the operator's."""
    if not records.select(IS_SUPPLEMENTAL.any()).item():
        return pl.repeat(False, len(records), eager=True)
    radar = (pl.col("kind") == "tle") & ~IS_SUPPLEMENTAL
    return records.select(
        (radar.cum_max() & IS_SUPPLEMENTAL.cum_max()).over("object_id")
    ).to_series()


def numbered(requests: pl.DataFrame) -> pl.DataFrame:
    """With their `order`, and blanks in the columns that `Ephemerides.assign` fills."""
    blank = pl.lit(None, pl.Int64)
    return requests.with_row_index("order").with_columns(node=blank, weather_day=blank)


def _forecast_once(batch: Batch, checkpoints: Path | None) -> pl.DataFrame:
    if checkpoints is None or batch.trained is not None:
        return forecast_batch(batch)
    content = [
        batch.records.hash_rows().implode().hash().item(),
        batch.start_rows.tolist(),
        batch.times.tolist(),
        str(batch.catalogue_epoch),
        blank_answers(np.zeros(0, object), 0).columns,
    ]
    key = digest(content, batch.context.engine, batch.context.environment.weather.content_hash)
    path = checkpoints / f"{key}.parquet"
    with suppress(OSError, pl.exceptions.PolarsError):
        return pl.read_parquet(path, glob=False)
    write_parquet(path, answers := forecast_batch(batch))
    return answers
