"""A forecast that is prepared once, and then answers any times as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from intrack.compute import refuse_if_forked
from intrack.exceptions import InputError
from intrack.inputs.lookup import Objects, find_objects
from intrack.inputs.requests import MAX_DAYS, Start, check_size, instant
from intrack.orbits.arrays import Floats, Strings, unpack
from intrack.orbits.time import DAY, from_utc, utc_column
from intrack.records import column
from intrack.scheduling.scheduler import Scheduler

Times = NDArray[np.datetime64] | pl.Series | Sequence[str | datetime] | str | datetime


class Estimates(NamedTuple):
    """Arrays by [object, time, ...], in km and km/s. Where there is no answer they are NaN.

    Attributes:
        states: Position and velocity.
        covariances: 6 by 6, in the states' frame.
        along_track_km: The half-widths of the 50, 90 and 99% intervals, or None for plain orbits.
        status: Text, as in the table of `predict`.
    """

    states: Floats
    covariances: Floats
    along_track_km: Floats | None
    status: Strings


@dataclass(frozen=True)
class PreparedForecast:
    """What `forecast` returns. `passes` and `locate` take it in place of records.

    Each object goes from one record, forward or back, as with `predict(days=...)`. `times` are in UTC:
    a `datetime64` array, or texts or datetimes. A two-dimensional array gives each object its own row.
    With `objects`, the arrays are in the order in which those are named.
    """

    _scheduler: Scheduler
    _spans: pl.DataFrame
    _start: Start

    @property
    def objects(self) -> pl.DataFrame:
        """In the order of the arrays: `object_id`, `name`, and its record's `epoch_utc`."""
        starts = self._scheduler.records.select(
            pl.col("name", "epoch").gather(self._spans["start"])
        )
        epochs = utc_column(starts["epoch"])
        return self._spans.select("object_id", starts["name"], epoch_utc=epochs)

    def states(self, times: Times, objects: Objects = None) -> Floats:
        """The states alone, by [object, time, coordinate]. This is several times quicker than `at`.

        It gives no `status`, so ask `at` once for the last time, to see what is to be said of them.
        """
        spans, seconds = self._asked(times, objects)
        counts = np.full(len(spans), seconds.shape[1])
        states = self._scheduler.states(spans, counts, seconds.ravel(), unit=1000.0)
        return states.reshape(*seconds.shape, 6)

    def at(self, times: Times, objects: Objects = None) -> Estimates:
        """The states with their uncertainty, and each one's `status`."""
        spans, seconds = self._asked(times, objects)
        check_size(seconds.size)
        requests = spans[np.repeat(np.arange(len(spans)), seconds.shape[1])]
        answers = self._scheduler.answers(requests.with_columns(time=seconds.ravel()))

        def by_object(values: NDArray[Any]) -> NDArray[Any]:
            return values.reshape(*seconds.shape, *values.shape[1:])

        return Estimates(
            by_object(column(answers, "state") / 1e3),
            by_object(unpack(column(answers, "covariance") / 1e6)),
            by_object(column(answers, "widths") / 1e3) if "widths" in answers else None,
            by_object(column(answers, "status")),
        )

    def _spans_of(self, objects: Objects) -> pl.DataFrame:
        """In the order in which the objects are named."""
        refuse_if_forked()
        if objects is None:
            return self._spans
        chosen = find_objects(self._scheduler.records, objects).to_frame()
        spans = chosen.join(self._spans, on="object_id", maintain_order="left")
        if len(spans) < len(chosen):
            raise InputError(f"the forecast was not prepared for all of {objects!r}")
        return spans

    def _asked(self, times: Times, objects: Objects) -> tuple[pl.DataFrame, Floats]:
        spans, seconds = self._spans_of(objects), np.atleast_2d(_seconds(times))
        if seconds.ndim > 2 or len(seconds) not in (1, len(spans)):
            raise InputError(f"times of shape {seconds.shape} do not suit {len(spans):,} objects")
        ends = np.c_[seconds.min(axis=1, initial=np.inf), seconds.max(axis=1, initial=-np.inf)]
        if seconds.size and np.abs(ends - column(spans, "time")[:, None]).max() > MAX_DAYS * DAY:
            raise InputError(f"every time must be within {MAX_DAYS} days of the forecast's start")
        return spans, np.broadcast_to(seconds, (len(spans), seconds.shape[1]))


def _seconds(times: Times) -> Floats:
    given = times.to_numpy() if isinstance(times, pl.Series) else np.asarray(times)
    if given.dtype.kind == "M" and not np.isnat(given).any():
        return from_utc(given)
    if not all(isinstance(each, str | datetime) for each in given.flat):
        raise InputError("times must be datetime64 values, datetimes or texts, with none missing")
    return np.reshape([instant(each) for each in given.flat], given.shape)
