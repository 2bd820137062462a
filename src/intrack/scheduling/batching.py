"""Which batch answers each request."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from intrack.caching import cached_property
from intrack.forecasting.kinds import FORECASTS
from intrack.history.other_objects import OtherObjects
from intrack.history.starts import Context
from intrack.orbits.arrays import Ints, groups, spans
from intrack.propagation.engines import engine_for
from intrack.records import IS_SUPPLEMENTAL, column
from intrack.scheduling.batch import ROWS_AT_ONCE, Batch
from intrack.scheduling.settings import Settings

SETS_PER_BATCH, _FEWEST_TO_SHARE = 1000, 200
_ALIKE = "kind", "supplemental", "weather_day", "known_until"


@dataclass(frozen=True)
class Batches:
    """They grow in number as requests name new starts, or the same starts with other knowledge."""

    records: pl.DataFrame
    settings: Settings
    keeps: bool
    _batches: list[Batch] = field(default_factory=list)
    _batch_of: dict[tuple[Any, ...], Ints] = field(default_factory=dict)  # by record, or -1

    @cached_property
    def _needs(self) -> set[str]:
        return {need for model in self.settings.models.values() for need in model.needs}

    @cached_property
    def _kinds(self) -> pl.DataFrame:
        return self.records.select("kind", supplemental=IS_SUPPLEMENTAL, key="object_id")

    @cached_property
    def _objects(self) -> Ints:
        return self.records["object_id"].rle_id().to_numpy().astype(np.int64)

    def of(self, requests: pl.DataFrame) -> Iterator[tuple[Batch, Ints, Ints]]:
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
                for batch in self._new_batches(own.filter(new), *alike):
                    batch_of[batch.rows] = len(self._batches)
                    self._batches.append(batch)
            numbers[rows] = batch_of[starts[rows]]
        for number, rows in groups(numbers):
            # A start's rows go together, since the kernels read its tables once for all of them.
            rows, batch = rows[np.argsort(starts[rows], kind="stable")], self._batches[number]
            yield batch, rows, np.searchsorted(batch.rows, starts[rows])

    def _new_batches(
        self, requests: pl.DataFrame, kind: Any, supplemental: Any, day: Any, issue: Any
    ) -> Iterator[Batch]:
        """A history keeps its beginning. Manoeuvres and outliers are judged by rolling medians, which
        would carry any cut forward, and so tie a row to its object's earliest request.
        """
        others = OtherObjects(self.records, self._needs, supplemental)
        environment, model = self.settings.environment, self.settings.models.get(kind)
        if model:
            environment = environment.with_density(model.provenance.density)
        if day is not None:
            environment = replace(environment, weather=environment.weather.known_on(day))
        engine = engine_for(kind, model.propagator if model else self.settings.engine)
        shared = Context(engine, environment, fleet=others.fleet)
        if model:
            shared = replace(shared, sampling=model.sampling, smoothing=model.calibration.smoothing)
        starts, is_analytic = column(requests, "start"), FORECASTS[kind].is_analytic
        neighbours, at_issue = others.neighbours(starts), others.at_issue(starts, issue)
        if not is_analytic:  # A numerical engine must go through all of an orbit's times at once.
            numbers = _batch_numbers(requests, engine.batch_size, ROWS_AT_ONCE)
        elif "part" in requests:
            numbers = requests["part"]
        else:
            numbers = _batch_numbers(requests, sets_per_batch(len(np.unique(starts))), np.inf)
        is_alike = (self._kinds["kind"] == kind) & (self._kinds["supplemental"] == supplemental)
        alike, keeps = is_alike.to_numpy(), self.keeps and is_analytic
        for _, own in groups(numbers.to_numpy()):
            rows = np.unique(starts[own])
            lasts = rows[np.diff(self._objects[rows], append=-1) != 0]
            history = spans(np.searchsorted(self._objects, self._objects[lasts]), lasts + 1)[1]
            is_own = pl.col("object_id").is_in(self._kinds["key"].gather(lasts).implode())
            context = replace(
                shared, neighbours=neighbours.filter(is_own), at_issue=at_issue.filter(is_own)
            )
            history = history[alike[history]]
            yield Batch(kind, self.records, history, rows, context, self.settings, keeps)


def sets_per_batch(count: int, most: float = np.inf) -> int:
    """As many as may be, since a batch has a cost of its own, but in pairs of batches that are alike."""
    most = max(min(most, SETS_PER_BATCH), 1)
    pairs = -(-count // int(2 * most))
    return int(min(most, max(-(-count // max(2 * pairs, 1)), _FEWEST_TO_SHARE)))


def _batch_numbers(requests: pl.DataFrame, most_starts: int, most_rows: float) -> pl.Series:
    """For requests that have their object's `key`. In the order asked for, which mostly spares a sort."""
    load = pl.max_horizontal(pl.col("start").n_unique() / most_starts, pl.len() / most_rows)
    objects = requests.group_by("key", maintain_order=True).agg(load=load)
    before = objects["load"].cum_sum() - objects["load"]
    return requests["key"].replace_strict(objects["key"], (before + 1e-9).floor())
