"""The one way from requests to their forecasts."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from intrack.compute import Result, in_turn, progress, threaded
from intrack.forecasting.answers import blank_answers, rotated
from intrack.forecasting.ephemerides import Ephemerides
from intrack.forecasting.forecast import Forecast
from intrack.forecasting.kinds import FORECASTS
from intrack.forecasting.pooling import POOLED_LEVEL
from intrack.history.stated_decays import down_since, failed_if_down
from intrack.inputs.requests import Schedule
from intrack.orbits.arrays import Bools, Floats, Ints, States
from intrack.records import IS_SET, IS_SUPPLEMENTAL, OWN_SET, canonical_ids, column
from intrack.remarks.status import LATER_RECORD, with_remark
from intrack.scheduling.batch import Batch
from intrack.scheduling.batching import Batches
from intrack.scheduling.settings import Settings
from intrack.scheduling.sources import Sources

_ALREADY_CORRECTED = f"{OWN_SET}, so it is not corrected again: use `propagate` or --plain"
_BOTH_KINDS = "it has both radar and supplemental sets, and only the latest one's kind is used"
_NO_SCENARIO = "the scenario does nothing here, since an ephemeris is followed"
_UNASSIGNED = dict.fromkeys(("node", "weather_day", "set_start"), pl.lit(None, pl.Int64))
_UNASSIGNED["sources"] = pl.lit(None, pl.String)
_HAS_START = pl.col("failure").is_null()
_IS_FOLLOWED = pl.col("node").is_not_null() & pl.col("weather_day").is_null()
_IS_ANALYTIC = pl.col("kind").is_in([kind for kind, each in FORECASTS.items() if each.is_analytic])


class Scheduler:
    """Answers the requests of `inputs.requests` from sorted records.

    Analytic forecasts run in threads, and if it `keeps` them, each is worked out only once. The cost
    of the others is their propagation, which other processes do afresh for every request.
    """

    def __init__(self, records: pl.DataFrame, settings: Settings, *, keeps: bool = False) -> None:
        settings.check(records)
        self.records, self.settings = records, settings
        self._ephemerides = Ephemerides.among(records, settings.environment)
        to_fit = self._ephemerides.to_fit(records) if len(self._ephemerides.table) else records
        self._batches = Batches(to_fit, settings, keeps)
        self._sources = Sources(records, pools=bool(settings.models))
        self._flags = records.select(
            is_own=pl.col("note") == OWN_SET, is_mixed=_follows_other_kind(records)
        )

    def using(self, **settings: Any) -> "Scheduler":
        """The same work, with others of the settings that may change between requests."""
        other = copy(self)
        other.settings = replace(self.settings, **settings)
        return other

    def uncorrected(self) -> "Scheduler":
        """The same records, with no model."""
        return Scheduler(self.records, replace(self.settings, models={}), keeps=True)

    @property
    def is_analytic(self) -> bool:
        """Whether the forecasts of all its records are."""
        return bool(self.records.select(_IS_ANALYTIC.all()).item())

    def are_analytic(self, spans: pl.DataFrame) -> Bools:
        """Which have an analytic forecast and no ephemeris, so that more times cost little."""
        rows = self._assigned(spans)["start"] if len(self._sources.pairs) else spans["start"]
        starts = self.records.select(pl.col("kind", "object_id").gather(rows))
        has_plan = pl.col("object_id").is_in(self._ephemerides.table["object_id"].implode())
        return column(starts.select((_IS_ANALYTIC & ~has_plan).fill_null(False)), "kind")

    def answers(self, requests: pl.DataFrame, offsets: Floats | None = None) -> pl.DataFrame:
        """One row per request, or per request and offset in seconds, in order.

        It is the table of `forecasting.answers`, after each row's object, time and start.
        """
        given, levels = self.settings, self.settings.levels if self.settings.models else ()
        requests = self._assigned(Schedule(requests, offsets).requests()).with_row_index("order")
        requests = failed_if_down(self.records, requests)
        failed = requests.filter(~_HAS_START)
        parts = [blank_answers(column(failed, "failure"), len(levels)).hstack(failed[["order"]])]
        if len(own := requests.filter(_HAS_START & _IS_FOLLOWED)):
            nodes, times = column(own, "node"), column(own, "time")
            part = self._ephemerides.answers(nodes, times, given.engine, levels)
            unmoved = pl.repeat(given.scenario is not None, len(part), eager=True)
            part = part.with_columns(status=with_remark(part["status"], _NO_SCENARIO, unmoved))
            parts.append(self._in_frame(part, times).with_columns(own["order"]))
        own = requests.filter(_HAS_START & ~_IS_FOLLOWED)
        all_times = column(own, "time")
        for results, answered in self._run_batches(own, levels):
            for part, rows in zip(results, answered, strict=True):
                if (nodes_of := own["node"][rows]).count():
                    part = self._ephemerides.past_plans(part, nodes_of, all_times[rows], levels)
                parts.append(self._in_frame(part, all_times[rows]).with_columns(own["order"][rows]))
        answers = pl.concat(parts)
        del parts  # A catalogue's answers are too large to hold twice for long.
        order = answers.drop_in_place("order")  # `drop` would copy every column.
        return self._labelled(answers if order.is_sorted() else answers[order.arg_sort()], requests)

    def states(self, spans: pl.DataFrame, counts: Ints, times: Floats, unit: float = 1.0) -> States:
        """Only the states, in that `unit` of metres, or NaN. Each span has `counts` of the times."""
        assigned, firsts = self._assigned(spans).with_row_index("order"), np.cumsum(counts) - counts
        quick = assigned.filter(_HAS_START & pl.Series(self.are_analytic(spans)))
        states, is_left = np.empty((len(times), 6)), np.ones(len(spans), bool)
        order, tasks, scenario = column(quick, "order"), [], self.settings.scenario

        def finish(times: Floats, found: States) -> States:
            if self.settings.frame == "itrf":
                found = self.settings.environment.orientation.itrf_states(times, found)
            return np.divide(found, unit, out=found)

        for batch, rows, places in self._batches.of(quick):
            own = firsts[order[rows]], counts[order[rows]]
            tasks.append(partial(batch.put_states, places, *own, times, states, finish, scenario))
        list(threaded(self.settings.compute).run(tasks))
        is_left[order] = False
        if is_left.any():
            rows = np.repeat(is_left, counts)
            requests = spans[np.repeat(np.flatnonzero(is_left), counts[is_left])]
            answers = self.answers(requests.with_columns(time=times[rows]))
            states[rows] = column(answers, "state") / unit
        if np.isfinite(ends := down_since(self.records, spans)).any():
            states[times >= np.repeat(ends, counts)] = np.nan
        return states

    def forecasts(self, requests: pl.DataFrame) -> Iterator[tuple[Forecast, Ints, Ints]]:
        """For requests that all have a start: each forecast, its rows of them, and their places."""
        for batch, rows, places in self._batches.of(self._assigned(requests)):
            yield batch.forecast(), rows, places

    def prepare(self, requests: pl.DataFrame) -> None:
        """Do now what the first answers from their starts would do."""
        tasks = [batch.prepare for batch in self._batches_of(requests) if batch.keeps]
        list(progress(threaded(self.settings.compute).run(tasks), len(tasks), "Preparing"))

    def in_parts(
        self, work: Callable[[pl.DataFrame], Result], parts: list[pl.DataFrame], label: str
    ) -> Iterable[Result]:
        """The `work` on each part of some requests, which asks for any times from their starts.

        If the forecasts are analytic, each part is a batch, and has a thread to itself.
        """
        tasks = [partial(work, part) for part in parts]
        if len(parts) < 2 or not self.is_analytic:
            return in_turn(tasks)
        self._batches_of(pl.concat(part.with_columns(part=n) for n, part in enumerate(parts)))
        return progress(threaded(self.settings.compute).run(tasks), len(tasks), label)

    def _batches_of(self, requests: pl.DataFrame) -> list[Batch]:
        own = self._assigned(requests).filter(_HAS_START & ~_IS_FOLLOWED)
        return [batch for batch, *_ in self._batches.of(own)]

    def _assigned(self, requests: pl.DataFrame) -> pl.DataFrame:
        """The requests with the columns that `Ephemerides.assign` and `Sources.assign` fill."""
        if "set_start" in requests:
            return requests
        if self.settings.models and self._flags["is_own"].any():
            own = self._flags["is_own"].gather(requests["start"]).fill_null(False)
            requests = requests.with_columns(requests["failure"].set(own, _ALREADY_CORRECTED))
        requests = requests.with_columns(**_UNASSIGNED)
        if len(self._ephemerides.table):
            requests = self._ephemerides.assign(self.records, requests)
        if len(self._sources.pairs) and self.settings.target == "true":
            return self._sources.assign(requests, self._from_start_alone)
        return requests

    def _from_start_alone(self, requests: pl.DataFrame) -> pl.DataFrame:
        """The answers in EME2000 from each `start`, whatever else its object has, or none if null."""
        unissued = dict.fromkeys({"issue", "known_until"} - set(requests.columns), np.nan)
        requests = requests.drop("order", "part", strict=False).with_columns(
            object_id=self.records["object_id"].gather(requests["start"]),
            failure=pl.when(pl.col("start").is_null()).then(pl.lit("not needed")),
            catalogue_epoch=np.nan,
            is_later=False,
            **_UNASSIGNED | unissued,
        )
        alone = self.using(frame="eme2000", levels=(POOLED_LEVEL,), curved=False, checkpoints=None)
        return alone.using(scenario=None).answers(requests)

    def _run_batches(
        self, requests: pl.DataFrame, levels: tuple[float, ...]
    ) -> Iterator[tuple[Iterable[pl.DataFrame], list[Ints]]]:
        """For threads and then processes: each batch's coming answers, and the requests' rows."""
        given, times = self.settings, column(requests, "time")
        batches = list(self._batches.of(requests))
        catalogue_epoch = requests["catalogue_epoch"].to_numpy().max(initial=-np.inf)
        for analytic, compute in ((True, threaded(given.compute)), (False, given.compute)):
            # Only a plain numerical propagation is worth keeping, and has a key that covers it.
            resumes = len(batches) > 1 and not (analytic or given.models)
            asked = levels, catalogue_epoch, given.curved, given.checkpoints if resumes else None
            tasks, answered = [], []
            for batch, rows, places in batches:
                if batch.is_analytic == analytic:
                    answer = batch.answers if analytic else batch.alone().answers
                    sets = None
                    if not analytic and (starts := requests["set_start"][rows]).count():
                        sets = self._from_start_alone(requests[rows].with_columns(start=starts))
                    more = given.scenario, sets, given.covariance
                    tasks.append(partial(answer, places, times[rows], *asked, *more))
                    answered.append(rows)
            if tasks:
                yield progress(compute.run(tasks), len(tasks), "Propagating"), answered

    def _in_frame(self, answers: pl.DataFrame, times: Floats) -> pl.DataFrame:
        is_inertial = self.settings.frame == "eme2000"
        return answers if is_inertial else rotated(answers, self.settings.to_frame(times))

    def _labelled(self, answers: pl.DataFrame, requests: pl.DataFrame) -> pl.DataFrame:
        starts, ids = requests["start"], requests["object_id"]
        status = with_remark(answers["status"], LATER_RECORD, requests["is_later"])
        status = with_remark(status, _BOTH_KINDS, self._flags["is_mixed"].gather(starts))
        for text in requests["sources"].drop_nulls().unique():
            status = with_remark(status, text, requests["sources"].eq_missing(text))
        key = self.records["object_id"].gather(starts)
        key = key.fill_null(canonical_ids(ids)) if starts.has_nulls() else key
        keys = requests.select(
            ids, "time", "start", key=key, has_ephemeris=pl.col("node").is_not_null()
        )
        names = self.records.select(
            pl.col("name", "designator", "kind").gather(starts).fill_null(""),
            pl.col("simulated").gather(starts),
        )
        return keys.hstack(names).hstack(answers.with_columns(status=status))


def _follows_other_kind(records: pl.DataFrame) -> pl.Series:
    """By record: whether its object has had both the radar's element sets and the operator's."""
    if not records.select(IS_SUPPLEMENTAL.any()).item():
        return pl.repeat(False, len(records), eager=True)
    both = (IS_SET & ~IS_SUPPLEMENTAL).cum_max() & IS_SUPPLEMENTAL.cum_max()
    return records.select(both.over("object_id")).to_series()
