"""Which batch answers each request."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from intrack.caching import cached_property
from intrack.forecasting.batch import ROWS_AT_ONCE, Batch, batch_numbers, sets_per_batch
from intrack.forecasting.forecaster import Forecaster
from intrack.history.other_objects import Others
from intrack.history.starts import Context
from intrack.orbits.arrays import Ints, groups, spans
from intrack.propagation.engines import engine_for
from intrack.records import IS_SUPPLEMENTAL, column

_ALIKE = "kind", "supplemental", "weather_day", "known_until"


@dataclass(frozen=True)
class Planned:
    """A batch that has not yet copied its `history` of rows out of all the `records`."""

    records: pl.DataFrame
    history: Ints
    starts: Ints
    settings: tuple[Any, ...]

    def fresh(self) -> Batch:
        return Batch(
            self.records[self.history], np.searchsorted(self.history, self.starts), *self.settings
        )

    @cached_property
    def kept(self) -> Batch:
        return self.fresh()


@dataclass(frozen=True)
class Plan:
    """It grows as requests name new starts, or the same starts with other knowledge."""

    forecaster: Forecaster
    records: pl.DataFrame
    batches: list[Planned] = field(default_factory=list)
    _batch_of: dict[tuple[Any, ...], Ints] = field(default_factory=dict)  # by record, or -1

    @cached_property
    def _needs(self) -> set[str]:
        return {need for model in self.forecaster.models.values() for need in model.needs}

    @cached_property
    def _kinds(self) -> pl.DataFrame:
        return self.records.select("kind", supplemental=IS_SUPPLEMENTAL, key="object_id")

    @cached_property
    def _objects(self) -> Ints:
        return self.records["object_id"].rle_id().to_numpy().astype(np.int64)

    def shares(self, requests: pl.DataFrame) -> Iterator[tuple[Planned, Ints, Ints]]:
        """Each batch, the rows of the requests that it answers, and their places among its starts.

        Requests in different `part`s, if they have that column, get different batches.
        """
        starts, numbers = column(requests, "start"), np.empty(len(requests), np.int64)
        known_until = pl.when("issue" in self._needs).then(pl.col("known_until").fill_nan(None))
        keyed = requests.select("start", "weather_day", "^part$", known_until=known_until)
        keyed = keyed.hstack(self._kinds[starts]).with_row_index("row")
        for alike, own in keyed.partition_by(_ALIKE, as_dict=True).items():
            if alike not in self._batch_of:
                self._batch_of[alike] = np.full(len(self.records), -1)
            batch_of, rows = self._batch_of[alike], column(own, "row")
            if (new := batch_of[starts[rows]] < 0).any():
                for planned in self._planned(own.filter(new), *alike):
                    batch_of[planned.starts] = len(self.batches)
                    self.batches.append(planned)
            numbers[rows] = batch_of[starts[rows]]
        for number, rows in groups(numbers):
            # A start's rows go together, since the kernels read its tables once for all of them.
            rows = rows[np.argsort(starts[rows], kind="stable")]
            yield (
                self.batches[number],
                rows,
                np.searchsorted(self.batches[number].starts, starts[rows]),
            )

    def _planned(
        self, requests: pl.DataFrame, kind: Any, supplemental: Any, day: Any, issue: Any
    ) -> Iterator[Planned]:
        """A history keeps its beginning. Manoeuvres and outliers are judged by rolling medians, which
        would carry any cut forward, and so tie a row to its object's earliest request.
        """
        given, others = self.forecaster, Others(self.records, self._needs, supplemental)
        environment, trained = given.environment, given.models.get(kind)
        if day is not None:
            environment = replace(environment, weather=environment.weather.known_on(day))
        engine = engine_for(kind, trained.propagator if trained else given.engine)
        shared = Context(engine, environment, fleet=others.fleet)
        if trained:
            shared = replace(
                shared, sampling=trained.sampling, smoothing=trained.calibration.smoothing
            )
        starts = column(requests, "start")
        tables = {
            "neighbours": others.neighbours(starts),
            "at_issue": others.at_issue(starts, issue),
        }
        # A numerical engine must go through all of an orbit's times at once. SGP4 need not.
        limits = (
            (sets_per_batch(len(np.unique(starts))), np.inf)
            if kind == "tle"
            else (engine.batch_size, ROWS_AT_ONCE)
        )
        numbers = (
            requests["part"]
            if "part" in requests and kind == "tle"
            else batch_numbers(requests, *limits)
        )
        is_alike = (
            (self._kinds["kind"] == kind) & (self._kinds["supplemental"] == supplemental)
        ).to_numpy()
        for _, own in groups(numbers.to_numpy()):
            rows = np.unique(starts[own])
            lasts = rows[np.diff(self._objects[rows], append=-1) != 0]
            history = spans(np.searchsorted(self._objects, self._objects[lasts]), lasts + 1)[1]
            ids = self._kinds["key"].gather(lasts).implode()
            near: dict[str, Any] = {
                name: table.filter(pl.col("object_id").is_in(ids)) for name, table in tables.items()
            }
            settings = replace(shared, **near), trained, given.target
            yield Planned(self.records, history[is_alike[history]], rows, settings)
