"""Records that are ready to answer requests: in batches, in parallel, and resumably."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from intrack.compute import Result, progress, threaded
from intrack.files.atomic import write_parquet
from intrack.files.versioned import digest
from intrack.forecasting.answers import answers_of, blank_answers, gaussian_intervals, widened
from intrack.forecasting.batch import Asked, Batch
from intrack.forecasting.ephemerides import Ephemerides
from intrack.forecasting.forecaster import Forecaster
from intrack.forecasting.method import forecast_batch, prepare_batch, put_states
from intrack.forecasting.planning import Plan, Planned
from intrack.history.regimes import Regime
from intrack.orbits.arrays import (
    Bools,
    Floats,
    Ints,
    States,
    apply,
    conditioned,
    pack,
    transform,
    unpack,
)
from intrack.records import IS_SUPPLEMENTAL, OWN_SET, canonical_ids, column
from intrack.remarks.status import LATER_RECORD, warn_of, with_remark

log = logging.getLogger(__name__)
BARE_COVARIANCE = (
    "the covariance leaves out the error of drag, so it is too small: `predict` gives a true one"
)
_ALREADY_CORRECTED = f"{OWN_SET}, so it is not corrected again: use `propagate` or --plain"
_PAST_THE_PLAN = "it goes on from the end of a planned ephemeris"
_BOTH_KINDS = "it has both radar and supplemental sets, and only the latest one's kind is used"
_HAS_START = pl.col("failure").is_null()
_IS_FOLLOWED = pl.col("node").is_not_null() & pl.col("weather_day").is_null()


@dataclass(frozen=True)
class Prepared:
    """If it `keeps`, each element set's history, theory and curves are worked out only once.

    A state vector's cost is its propagation, which other processes do afresh for every request.
    """

    forecaster: Forecaster
    records: pl.DataFrame
    keeps: bool
    _ephemerides: Ephemerides
    _plan: Plan
    _flags: pl.DataFrame  # by record

    @classmethod
    def of(cls, forecaster: Forecaster, records: pl.DataFrame, keeps: bool) -> "Prepared":
        ephemerides = Ephemerides.among(records, forecaster.environment)
        plan = Plan(forecaster, ephemerides.to_fit(records) if len(ephemerides.table) else records)
        flags = records.select(
            is_own=pl.col("note") == OWN_SET, is_mixed=_follows_other_kind(records)
        )
        return cls(forecaster, records, keeps, ephemerides, plan, flags)

    def using(self, **settings: Any) -> "Prepared":
        """The same work, with another `frame`, `levels`, `quiet` or `curved`."""
        return replace(self, forecaster=replace(self.forecaster, **settings))

    def uncorrected(self) -> "Prepared":
        """The same records, with no model."""
        return Prepared.of(replace(self.forecaster, models={}), self.records, True)

    def work_out(self, requests: pl.DataFrame) -> None:
        """Do now what the first answers from their starts would do."""
        tasks = [
            partial(_worked_out, planned)
            for planned in self._batches_of(requests)
            if _has_sets(planned)
        ]
        list(progress(threaded(self.forecaster.compute).run(tasks), len(tasks), "Preparing"))

    def in_parts(
        self, work: Callable[[pl.DataFrame], Result], parts: list[pl.DataFrame], label: str
    ) -> Iterable[Result]:
        """The `work` on each part of some requests, which asks for any times from their starts.

        Each part of element sets is a batch, and has a thread to itself.
        """
        tasks = [partial(work, part) for part in parts]
        if len(parts) < 2 or not (self.records["kind"] == "tle").all():
            return (task() for task in tasks)
        self._batches_of(pl.concat(part.with_columns(part=n) for n, part in enumerate(parts)))
        return progress(threaded(self.forecaster.compute).run(tasks), len(tasks), label)

    def _batches_of(self, requests: pl.DataFrame) -> list[Planned]:
        shares = self._plan.shares(self._assigned(requests).filter(_HAS_START & ~_IS_FOLLOWED))
        return [planned for planned, *_ in shares]

    def answers(self, requests: pl.DataFrame) -> pl.DataFrame:
        """One row per request, in order, as `intrack.formats.forecast_table` takes them."""
        given, requests = self.forecaster, self._assigned(requests).with_row_index("order")
        parts = list(self._propagated(requests.filter(_HAS_START & ~_IS_FOLLOWED)))
        if len(own_rows := requests.filter(_HAS_START & _IS_FOLLOWED)):
            parts.append(self._followed(own_rows))
        failed = requests.filter(~_HAS_START)
        blanks = blank_answers(column(failed, "failure"), len(self._levels))
        answers = pl.concat([*parts, blanks.with_columns(failed["order"])])
        del parts  # A catalogue's answers are too large to hold twice for long.
        if not answers["order"].is_sorted():
            answers = answers.sort("order")
        status = with_remark(answers["status"], LATER_RECORD, requests["is_later"])
        status = with_remark(status, _BOTH_KINDS, self._flags["is_mixed"].gather(requests["start"]))
        answers = answers.drop("order").with_columns(status=status)
        if not given.quiet:
            warn_of(status)
            propagated = (answers["age_days"].fill_nan(0) != 0) & requests["node"].is_null()
            if not given.models and propagated.any():
                log.warning(BARE_COVARIANCE)
        names = self.records.select(
            pl.col("name", "designator", "kind").gather(requests["start"]).fill_null(""),
            pl.col("simulated").gather(requests["start"]),
        )
        keys = requests.select(
            "object_id", "time", "start", key=canonical_ids(requests["object_id"])
        )
        return keys.hstack(names).hstack(answers)

    def states(self, spans: pl.DataFrame, counts: Ints, times: Floats, unit: float = 1.0) -> States:
        """Only the states, in that `unit` of metres, or NaN. Each span has `counts` of the times."""
        assigned, firsts = self._assigned(spans).with_row_index("order"), np.cumsum(counts) - counts
        sets = assigned.filter(_HAS_START & pl.Series(self.are_quick(spans)))
        states, is_left = np.empty((len(times), 6)), np.ones(len(spans), bool)
        order, tasks = column(sets, "order"), []

        def finish(times: Floats, found: States) -> States:
            if self.forecaster.frame == "itrf":
                found = self.forecaster.environment.orientation.itrf_states(times, found)
            return np.divide(found, unit, out=found)

        for planned, rows, places in self._plan.shares(sets):
            own = firsts[order[rows]], counts[order[rows]]
            tasks.append(
                partial(self._on_batch, planned, put_states, places, *own, times, states, finish)
            )
        list(threaded(self.forecaster.compute).run(tasks))
        is_left[order] = False
        if is_left.any():
            rows = np.repeat(is_left, counts)
            requests = spans[np.repeat(np.flatnonzero(is_left), counts[is_left])].with_columns(
                time=times[rows]
            )
            states[rows] = column(self.using(quiet=True).answers(requests), "state") / unit
        return states

    def are_quick(self, spans: pl.DataFrame) -> Bools:
        """Which start from an element set and have no ephemeris, so that more times cost little."""
        starts = self.records.select(pl.col("kind", "object_id").gather(spans["start"]))
        has_plan = starts["object_id"].is_in(self._ephemerides.table["object_id"].implode())
        return ((starts["kind"] == "tle") & ~has_plan).fill_null(False).to_numpy()

    def batches(self, requests: pl.DataFrame) -> Iterator[tuple[Ints, Batch, Asked]]:
        """For requests that all have a start: each batch, after the rows that it answers."""
        times = column(requests, "time")
        for planned, rows, places in self._plan.shares(self._assigned(requests)):
            yield rows, planned.fresh(), Asked(places, times[rows])

    @property
    def _levels(self) -> tuple[float, ...]:
        return self.forecaster.levels if self.forecaster.models else ()

    def _assigned(self, requests: pl.DataFrame) -> pl.DataFrame:
        """With the columns that `Ephemerides.assign` fills."""
        if self.forecaster.models and self._flags["is_own"].any():
            own = self._flags["is_own"].gather(requests["start"]).fill_null(False)
            requests = requests.with_columns(requests["failure"].set(own, _ALREADY_CORRECTED))
        requests = requests.with_columns(
            node=pl.lit(None, pl.Int64), weather_day=pl.lit(None, pl.Int64)
        )
        return (
            self._ephemerides.assign(self.records, requests)
            if len(self._ephemerides.table)
            else requests
        )

    def _on_batch(self, planned: Planned, function: Callable[..., Any], *arguments: Any) -> Any:
        return function(planned.kept if self.keeps else planned.fresh(), *arguments)

    def _propagated(self, requests: pl.DataFrame) -> Iterator[pl.DataFrame]:
        """Element sets go to threads, which share what is kept, and state vectors to processes."""
        given, times, shares = (
            self.forecaster,
            column(requests, "time"),
            list(self._plan.shares(requests)),
        )
        catalogue_epoch = requests["catalogue_epoch"].to_numpy().max(initial=-np.inf)
        checkpoints = given.checkpoints if len(shares) > 1 else None
        for are_sets, compute in ((True, threaded(given.compute)), (False, given.compute)):
            tasks, answered = [], []
            for planned, rows, places in (
                each for each in shares if _has_sets(each[0]) == are_sets
            ):
                asked = Asked(places, times[rows], self._levels, catalogue_epoch, given.curved)
                answered.append(rows)
                tasks.append(
                    partial(self._on_batch, planned, forecast_batch, asked)
                    if are_sets
                    else partial(_forecast_once, planned.fresh(), asked, checkpoints)
                )
            results = progress(compute.run(tasks), len(tasks), "Propagating") if tasks else ()
            for part, rows in zip(results, answered, strict=True):
                part = self._past_plans(part, requests["node"][rows], times[rows])
                yield self._in_frame(part, times[rows]).with_columns(requests["order"][rows])

    def _followed(self, requests: pl.DataFrame) -> pl.DataFrame:
        times = column(requests, "time")
        found, age_days, status = self._ephemerides.follow(
            column(requests, "node"), times, self.forecaster.engine
        )
        assert found.covariances is not None
        intervals = (
            gaussian_intervals(found.states, found.covariances, self._levels)
            if self._levels
            else {}
        )
        regimes = np.full(len(times), Regime.UNKNOWN)
        answers = answers_of(found, status, regimes, age_days, intervals)
        return self._in_frame(answers, times).with_columns(requests["order"])

    def _past_plans(self, part: pl.DataFrame, nodes: pl.Series, times: Floats) -> pl.DataFrame:
        """A row that goes on from the end of a plan keeps the plan's own error."""
        if not nodes.count():
            return part
        past = nodes.is_not_null() & part["status"].str.starts_with("ok")
        if not past.any():
            return part
        rows = past.to_numpy()
        added, _ = self._ephemerides.covariances(
            nodes.filter(past).to_numpy(), times[rows], column(part, "state")[rows]
        )
        part = part.with_columns(status=with_remark(part["status"], _PAST_THE_PLAN, past))
        return widened(part, rows, added, self._levels)

    def _in_frame(self, part: pl.DataFrame, times: Floats) -> pl.DataFrame:
        if self.forecaster.frame == "eme2000":
            return part
        to_itrf = self.forecaster.environment.orientation.itrf_from_eme2000(times)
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


def _has_sets(planned: Planned) -> bool:
    return planned.records["kind"][int(planned.starts[0])] == "tle"


def _worked_out(planned: Planned) -> None:
    prepare_batch(planned.kept)


def _forecast_once(batch: Batch, asked: Asked, checkpoints: Path | None) -> pl.DataFrame:
    if checkpoints is None or batch.trained is not None:
        return forecast_batch(batch, asked)
    content = [
        batch.records.hash_rows().implode().hash().item(),
        batch.rows[asked.places].tolist(),
        asked.times.tolist(),
        str(asked.catalogue_epoch),
        blank_answers(np.zeros(0, object), 0).columns,
    ]
    key = digest(content, batch.context.engine, batch.context.environment.weather.content_hash)
    path = checkpoints / f"{key}.parquet"
    with suppress(OSError, pl.exceptions.PolarsError):
        return pl.read_parquet(path, glob=False)
    write_parquet(path, answers := forecast_batch(batch, asked))
    return answers
