"""Which batch answers each request."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from intrack.caching import cached_property
from intrack.forecasting.kinds import FORECASTS
from intrack.history.other_objects import AT_ISSUE_NEEDS, OtherObjects
from intrack.history.starts import Context
from intrack.orbits.arrays import Floats, Ints, groups, spans
from intrack.orbits.time import DAY, start_of_day, utc_day
from intrack.propagation.engines import engine_for
from intrack.records import IS_SUPPLEMENTAL, SET_KINDS, column
from intrack.remarks.forecast import WEEK
from intrack.scheduling.batch import ROWS_AT_ONCE, Batch
from intrack.scheduling.settings import Settings

log = logging.getLogger(__name__)
SETS_PER_BATCH, _FEWEST_TO_SHARE = 1000, 200
_KEYS = "kind", "supplemental", "weather_day", "known_until", "outlook", "first_day", "issue_day"


@dataclass(frozen=True)
class Batches:
    """The batches made so far. A request for a new start, or with other knowledge, adds one."""

    records: pl.DataFrame
    settings: Settings
    keeps: bool
    _batches: list[Batch] = field(default_factory=list)
    _batch_of: dict[tuple[Any, ...], Ints] = field(default_factory=dict)  # by record, or -1
    _logged: set[str] = field(default_factory=set)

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
        sees_issue = bool(self._needs & AT_ISSUE_NEEDS)
        known_until = pl.when(sees_issue).then(pl.col("known_until").fill_nan(None))
        keyed = requests.select("start", "weather_day", "^part$", known_until=known_until)
        keyed = keyed.hstack(self._kinds[starts]).with_row_index("row")
        keyed = keyed.with_columns(**self._weather_keys(requests))
        for key, own in keyed.partition_by(_KEYS, as_dict=True).items():
            if key not in self._batch_of:
                self._batch_of[key] = np.full(len(self.records), -1)
            batch_of, rows = self._batch_of[key], column(own, "row")
            if (new := batch_of[starts[rows]] < 0).any():
                for batch in self._new_batches(own.filter(new)):
                    batch_of[batch.rows] = len(self._batches)
                    self._batches.append(batch)
            numbers[rows] = batch_of[starts[rows]]
        for number, rows in groups(numbers):
            # A start's rows go together, since the kernels read its tables once for all of them.
            batch, runs = self._batches[number], pl.Series(starts[rows]).rle().struct["value"]
            if not (batch.is_analytic and runs.is_unique().all()):  # Else the answers need no sort.
                rows = rows[np.argsort(starts[rows], kind="stable")]
            yield batch, rows, np.searchsorted(batch.rows, starts[rows])

    def _weather_keys(self, requests: pl.DataFrame) -> dict[str, pl.Expr]:
        """What each request knows of the weather besides the days before its start, or null.

        That is the time of the latest `outlook`, and for a state vector the days from its `first_day`
        to the `issue_day`. A model of element sets has features for those days instead.
        """
        weather, starts = self.settings.environment.weather, self.records["epoch", "kind"]
        starts, until = starts[requests["start"]], column(requests, "known_until")
        issues = np.where(np.isnan(until), column(starts, "epoch"), until)
        issues = np.where(requests["weather_day"].is_null(), issues, column(requests, "issue"))
        first, last = utc_day(column(starts, "epoch")), utc_day(issues)
        is_vector = ~starts["kind"].is_in(SET_KINDS).to_numpy()
        counts = np.isfinite(column(requests, "issue")) & (weather.knowledge == "known")
        counts &= is_vector | bool(self.settings.models)
        times = np.sort([-np.inf, *(outlook.known_from for outlook in weather.outlooks)])
        outlook = times[np.searchsorted(times, issues, "right") - 1]
        # Starts that are issued at their own epochs see earlier days' outlooks in any batch.
        has_outlook = counts & (outlook > np.where(np.isnan(until), start_of_day(first), -np.inf))
        is_late = counts & is_vector & (first < np.minimum(last, weather.observed.end))
        self._warn_of_outlooks(issues[counts], np.where(is_vector, last, first)[counts], requests)
        return {
            "outlook": pl.when(pl.Series(has_outlook)).then(pl.Series(outlook)),
            "first_day": pl.when(pl.Series(is_late)).then(pl.Series(first)),
            "issue_day": pl.when(pl.Series(is_late)).then(pl.Series(last)),
        }

    def _warn_of_outlooks(self, issues: Floats, horizons: Ints, requests: pl.DataFrame) -> None:
        if len(issues):
            end = max(column(requests, "time").max(), issues.max() + WEEK * DAY)
            texts = self.settings.environment.weather.left_out(issues.max(), horizons.max(), end)
            for text in sorted(set(texts) - self._logged):
                log.warning("%s", text)
            self._logged.update(texts)

    def _new_batches(self, requests: pl.DataFrame) -> Iterator[Batch]:
        """Batches for requests that agree in `_KEYS`, each with its objects' histories from their
        beginning: rolling medians would carry a cut forward, and so tie a row to other requests.
        """
        shares = requests.row(0, named=True)
        kind, supplemental, issue = shares["kind"], shares["supplemental"], shares["known_until"]
        others = OtherObjects(self.records, self._needs, supplemental)
        environment, model = self.settings.environment, self.settings.models.get(kind)
        if model:
            environment = environment.with_density(model.provenance.density)
        weather = environment.weather
        if shares["outlook"] is not None or shares["first_day"] is not None:
            elapsed = range(shares["first_day"] or 0, shares["issue_day"] or 0)
            weather = replace(weather.issued_by(shares["outlook"] or -np.inf), elapsed=elapsed)
        if shares["weather_day"] is not None:
            weather = weather.known_on(shares["weather_day"])
        engine = engine_for(kind, model.propagator if model else self.settings.engine)
        shared = Context(engine, replace(environment, weather=weather), fleet=others.fleet)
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
    """The size of batch for `count` sets: large, as each has a cost, and giving pairs of equal ones."""
    most = max(min(most, SETS_PER_BATCH), 1)
    pairs = -(-count // int(2 * most))
    return int(min(most, max(-(-count // max(2 * pairs, 1)), _FEWEST_TO_SHARE)))


def _batch_numbers(requests: pl.DataFrame, most_starts: int, most_rows: float) -> pl.Series:
    """Each request's batch, by its object's `key`, in the order asked for, which spares a sort."""
    load = pl.max_horizontal(pl.col("start").n_unique() / most_starts, pl.len() / most_rows)
    objects = requests.group_by("key", maintain_order=True).agg(load=load)
    before = objects["load"].cum_sum() - objects["load"]
    return requests["key"].replace_strict(objects["key"], (before + 1e-9).floor())
