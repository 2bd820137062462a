"""The records that forecasts start from, and all that is known at each."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from intrack.caching import cached_property
from intrack.environment import Environment
from intrack.history.at_issue import AT_ISSUE
from intrack.history.constellation import NEIGHBOURS
from intrack.history.decay import FittedDecay
from intrack.history.error_meter import ErrorMeter
from intrack.history.fleet import FleetSensor
from intrack.history.manoeuvres import find_steps
from intrack.history.outliers import find_outliers
from intrack.history.phase import PhaseHistory
from intrack.history.regimes import ManoeuvreHistory
from intrack.history.sampling import Sampling
from intrack.history.set_covariance import with_covariances
from intrack.orbits.arrays import Bools, Floats, Ints, Strings, spans
from intrack.orbits.time import DAY
from intrack.perturbations.real_orbit import RealOrbits
from intrack.perturbations.recent_sets import Smoothing
from intrack.propagation.engines import forces_of
from intrack.propagation.protocol import Propagator
from intrack.records import Timeline, are_sets, column


@dataclass(frozen=True)
class Context:
    """What every start of a batch shares. Without a model there is no `sampling`."""

    engine: Propagator
    environment: Environment
    sampling: Sampling | None = None
    smoothing: Smoothing = field(default_factory=Smoothing)
    neighbours: pl.DataFrame = field(default_factory=NEIGHBOURS.to_frame)
    fleet: FleetSensor = field(default_factory=FleetSensor)
    at_issue: pl.DataFrame = field(default_factory=AT_ISSUE.to_frame)


@dataclass(frozen=True)
class Starts:
    """The `rows` of sorted `records` that start. Training and forecasting both describe these.

    Each property is worked out once, when it is first needed, from a start and the records before
    it alone. The `theory` and the `phase` are only for element sets.
    """

    records: pl.DataFrame  # with their steps. They may run past a start.
    rows: Ints
    context: Context
    theory: RealOrbits
    measured_reverse: pl.DataFrame | None = None  # where training has the reverse errors at hand

    @classmethod
    def of(
        cls,
        records: pl.DataFrame,
        rows: Ints,
        context: Context,
        reverse: pl.DataFrame | None = None,
    ) -> "Starts":
        return cls(records, rows, context, RealOrbits(records, rows, context.smoothing), reverse)

    @cached_property
    def table(self) -> pl.DataFrame:
        return self.records[self.rows]

    @cached_property
    def at_issue(self) -> pl.DataFrame:
        """The `AT_ISSUE` table. A start's issue time is its epoch, unless the context says otherwise."""
        keys = self.table.select("object_id", "epoch")
        known = keys.join(self.context.at_issue, on=keys.columns, how="left", maintain_order="left")
        return known.with_columns(issue=pl.coalesce("issue", "epoch")).fill_null(np.nan)

    @cached_property
    def are_sets(self) -> bool:
        return are_sets(self.table)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.records)

    @cached_property
    def with_covariances(self) -> pl.DataFrame:
        return with_covariances(self.records, self.rows)

    @cached_property
    def manoeuvres(self) -> ManoeuvreHistory:
        """Each start's burns and its regime."""
        return ManoeuvreHistory.of(self.records, self.rows)

    @cached_property
    def just_manoeuvred(self) -> Bools:
        return self._meter.after_manoeuvre(self.rows)

    @cached_property
    def reverse_errors(self) -> pl.DataFrame:
        measured = self.measured_reverse
        return self._meter.reverse_errors(self.rows) if measured is None else measured

    @cached_property
    def decay(self) -> FittedDecay:
        return FittedDecay(self.records, self.rows, self.context.environment.weather, None)

    @cached_property
    def steady_decay(self) -> FittedDecay:
        """The decay, with element sets cleared of resonances and tides, which pass for drag."""
        if not self.are_sets:
            return self.decay
        weather = self.context.environment.weather
        return FittedDecay(self.records, self.rows, weather, self.theory.slow)

    @cached_property
    def phase(self) -> PhaseHistory:
        return PhaseHistory(self.records, self.rows, self.theory.slow)

    @cached_property
    def alone(self) -> "Starts":
        """As if each start were the only record of its object."""
        places = np.arange(len(self.rows))
        records = self.table.with_columns(object_id=places, size_step=np.nan, manoeuvre=False)
        return replace(self, records=records, rows=places)

    @property
    def _meter(self) -> ErrorMeter:
        sampling = self.context.sampling or Sampling()
        return ErrorMeter(self.records, sampling, self.context.engine, self.context.environment)


@dataclass(frozen=True)
class ChosenStarts:
    """The i-th of the records that were asked for starts from `starts.rows[index[i]]`."""

    starts: Starts
    index: Ints  # 0 where it has a failure
    left_out: Floats  # the epoch of the record asked for, if it was passed over, or else NaN
    failures: Strings  # why it has no start, or empty


def choose_starts(records: pl.DataFrame, wanted: Ints, context: Context) -> ChosenStarts:
    """The starts for the `wanted` rows of sorted records of any one kind."""
    choose = element_set_starts if are_sets(records) else state_vector_starts
    return choose(records, wanted, context)


def element_set_starts(records: pl.DataFrame, wanted: Ints, context: Context) -> ChosenStarts:
    """An outlier hands its requests to the set before. It stays only if the next one bears it out."""
    outlying, refuted = find_outliers(records)
    passed_over = outlying[wanted]
    left_out = np.where(passed_over, column(records, "epoch")[wanted], np.nan)
    rows, index = np.unique((np.cumsum(~refuted) - 1)[wanted - passed_over], return_inverse=True)
    starts = Starts.of(_with_steps(records.filter(~refuted), context), rows, context)
    return ChosenStarts(starts, index, left_out, np.full(len(wanted), "", object))


def state_vector_starts(records: pl.DataFrame, wanted: Ints, context: Context) -> ChosenStarts:
    """A state vector is its own start. To precise positions one is fitted, which can fail."""
    failures, index = np.full(len(wanted), "", object), np.zeros(len(wanted), np.int64)
    if records["kind"][0] == "precise":
        records, wanted, failures = _fitted(records, wanted, context)
    if len(records) and context.sampling:  # They must be propagated, which only a model is worth.
        records = _with_steps(records, context)
    else:
        records = records.with_columns(size_step=np.nan, manoeuvre=False)
    rows, index[failures == ""] = np.unique(wanted[failures == ""], return_inverse=True)
    starts = Starts.of(records, rows, context)
    return ChosenStarts(starts, index, np.full(len(wanted), np.nan), failures)


def _with_steps(records: pl.DataFrame, context: Context) -> pl.DataFrame:
    if "size_step" in records:  # A training run's judge brings those that it has found.
        return records
    detector = (context.sampling or Sampling()).detector
    steps = find_steps(records, detector, context.engine, context.environment)
    return records.hstack(steps["size_step", "manoeuvre"])


def _fitted(
    positions: pl.DataFrame, wanted: Ints, context: Context
) -> tuple[pl.DataFrame, Ints, Strings]:
    """Fit a record at each start. For a model, fit the earlier records that it trained with too.

    Each start gets its own copy of that history, under an id of its own, so that no forecast
    depends on which others were asked for.
    """
    sampling, timeline = context.sampling or Sampling(), Timeline(positions)
    rows, index = np.unique(wanted, return_inverse=True)
    fitting, regular = sampling.fitting, np.zeros(0, np.int64)
    if context.sampling:
        hours = sampling.history_every_hours or fitting.every_hours
        regular = replace(fitting, every_hours=hours).regular_rows(positions)
    oldest = timeline.after(rows, timeline.epochs[rows] - sampling.history_days * DAY)
    owner, earlier = spans(np.searchsorted(regular, oldest), np.searchsorted(regular, rows))
    needed, fit_of = np.unique(np.r_[regular[earlier], rows], return_inverse=True)
    ids = pl.Series(np.r_[owner, np.arange(len(rows))]).cast(pl.String).str.zfill(9)
    fits = fitting.fit(positions, needed, forces_of(context.engine), context.environment)
    fits = fits[fit_of].with_columns(object_id=ids)
    records = fits.filter(failure="").sort("object_id", "epoch").select(positions.columns)
    owners = column(records.cast({"object_id": pl.Int64}), "object_id")
    last = np.searchsorted(owners, index, side="right") - 1
    return records, last, column(fits, "failure")[-len(rows) :][index]
