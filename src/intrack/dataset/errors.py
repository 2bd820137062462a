"""Propagation errors: each start record carried to the same object's other records."""

import zlib
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import polars as pl

from intrack.dataset.manoeuvres import ManoeuvreDetector, spoiled, steps_between
from intrack.environment import Environment
from intrack.exceptions import InputError
from intrack.files.registry import Storable
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import (
    Bools,
    Covariances,
    Ints,
    for_states,
    norm,
    pack,
    transform,
    unpack,
)
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import DAY, HOUR
from intrack.propagation.fitting import Fitting
from intrack.propagation.protocol import Propagator
from intrack.propagation.starts import prepare_starts
from intrack.records import Timeline, column, table

ERRORS = pl.Schema(
    {
        "object_id": pl.String(),
        "start_epoch": pl.Float64(),
        "target_epoch": pl.Float64(),  # before the start in a reverse row
        "window": pl.Int64(),
        "aol_error": pl.Float64(),  # truth minus propagated, rad
        "along_track_error": pl.Float64(),  # the same as an arc, m
        "propagated": pl.Array(pl.Float64, 6),
        "truth": pl.Array(pl.Float64, 6),
        "covariance": pl.Array(pl.Float64, 21),  # propagated; NaN in a reverse row
        "start_covariance_rsw": pl.Array(pl.Float64, 21),
    }
)
KEYS = ["object_id", "start_epoch", "target_epoch", "window"]
IS_FORWARD = pl.col("target_epoch") > pl.col("start_epoch")
STEPS = pl.Schema(
    {
        "object_id": pl.String(),
        "epoch": pl.Float64(),
        "size_step": pl.Float64(),  # change of semi-major axis since the record before, m
        "manoeuvre": pl.Boolean(),
    }
)


@dataclass(frozen=True)
class Sampling(Storable):
    """Which records start a propagation, and how far it goes.

    A window opens `window_days` after the data's first epoch and lasts until the next one. In it,
    each object starts once every `spacing_hours` (0: at every record), up to that window's entry in
    `starts_per_window`. If `staggered`, each has hours of its own, so that every day has starts.
    A manoeuvre drops the `windows` of propagation that it spoils, or the whole `object`.
    """

    forward_days: float = 7
    reverse_days: float = 2
    spacing_hours: float = 0
    window_days: tuple[float, ...] = (0,)
    starts_per_window: tuple[int, ...] | None = None
    on_manoeuvre: Literal["windows", "object", "keep"] = "windows"
    detector: ManoeuvreDetector = field(default_factory=ManoeuvreDetector)
    fitting: Fitting = field(default_factory=Fitting)  # how precise positions become records
    staggered: bool = False

    def __post_init__(self) -> None:
        if self.starts_per_window is not None and np.shape(self.starts_per_window) != np.shape(
            self.window_days
        ):
            raise InputError(
                "starts_per_window must be a list with one count for each of window_days"
            )

    def start_rows(self, records: pl.DataFrame, first_epoch: float) -> tuple[Ints, Ints]:
        """The rows that start, and the window of each."""
        days = (column(records, "epoch") - first_epoch) / DAY
        starts = records.select("object_id", "epoch").with_row_index()
        starts = starts.with_columns(
            window=np.searchsorted(self.window_days, days, side="right") - 1
        )
        starts = starts.filter(pl.col("window") >= 0)
        if self.spacing_hours:
            offset = share_of(starts["object_id"]) if self.staggered else 0
            slot = (pl.col("epoch") / (self.spacing_hours * HOUR) + offset).floor()
            starts = starts.filter(pl.struct("object_id", slot).is_first_distinct())
        if self.starts_per_window is not None:
            place = pl.int_range(pl.len()).over("object_id", "window")
            starts = starts.filter(
                place < np.array(self.starts_per_window)[column(starts, "window")]
            )
        return column(starts, "index").astype(np.int64), column(starts, "window")


def share_of(ids: pl.Series) -> pl.Series:
    """A number from 0 to 1 that depends on the id alone."""
    shares = {name: zlib.crc32(name.encode()) / 2**32 for name in ids.unique()}
    return ids.replace_strict(shares, return_dtype=pl.Float64)


def find_steps(
    records: pl.DataFrame,
    detector: ManoeuvreDetector,
    propagator: Propagator,
    environment: Environment,
) -> pl.DataFrame:
    """The `STEPS` table, row for row beside sorted records."""
    steps = steps_between(records, propagator, environment)
    flags = detector.flag(Timeline(records).objects, steps) | column(records, "manoeuvred")
    ids, epochs = records["object_id"], records["epoch"]
    return table(
        STEPS, len(records), object_id=ids, epoch=epochs, size_step=steps.axis, manoeuvre=flags
    )


def rsw_covariances(starts: pl.DataFrame) -> Covariances:
    to_rsw = for_states(rsw_from_eme2000(column(starts, "state")))
    return transform(to_rsw, unpack(column(starts, "covariance")))


@dataclass(frozen=True)
class ErrorMeter:
    """Measures errors among one table of sorted records, and counts each pair that it leaves out."""

    records: pl.DataFrame
    manoeuvres: Bools
    sampling: Sampling
    propagator: Propagator
    environment: Environment
    dropped: Counter[str] = field(default_factory=Counter)

    def training_errors(self, first_epoch: float) -> pl.DataFrame:
        """Forward and reverse errors of every start that no manoeuvre rules out."""
        timeline = Timeline(self.records)
        rows, windows = self.sampling.start_rows(self.records, first_epoch)
        if self.sampling.on_manoeuvre == "object":
            unusable = np.isin(timeline.objects[rows], timeline.objects[self.manoeuvres])
            self.dropped["objects that manoeuvre"] += len(
                np.unique(timeline.objects[self.manoeuvres])
            )
        else:
            unusable = self.after_manoeuvre(rows)
            self.dropped["starts just after a manoeuvre"] += int(unusable.sum())
        rows, windows = rows[~unusable], windows[~unusable]
        owner, targets = timeline.later(rows, self.sampling.forward_days * DAY)
        forward = self._measure(prepare_starts(self.records, rows), rows, owner, targets, windows)
        return pl.concat([forward, self.reverse_errors(rows)])

    def after_manoeuvre(self, rows: Ints) -> Bools:
        """Whether each row has a manoeuvre within its reverse window, or just before that."""
        timeline = Timeline(self.records)
        oldest = timeline.after(rows, timeline.epochs[rows] - self.sampling.reverse_days * DAY)
        return self._spoiled(np.maximum(oldest - 1, timeline.first(rows)), rows)

    def reverse_errors(self, rows: Ints) -> pl.DataFrame:
        owner, targets = Timeline(self.records).earlier(
            rows, self.sampling.reverse_days * DAY, len(self.records)
        )
        return self._measure(self.records[rows], rows, owner, targets, None)

    def _spoiled(self, begin: Ints, end: Ints) -> Bools:
        return spoiled(self.manoeuvres, begin, end) & (self.sampling.on_manoeuvre != "keep")

    def _measure(
        self, starts: pl.DataFrame, rows: Ints, owner: Ints, targets: Ints, windows: Ints | None
    ) -> pl.DataFrame:
        """Forward errors if `windows` is given; else reverse ones, which need no covariance."""
        across = self._spoiled(rows[owner], targets)
        self.dropped["pairs across a manoeuvre"] += int(across.sum())
        owner, targets = owner[~across], targets[~across]
        times = column(self.records, "epoch")[targets]
        ephemeris = self.propagator.propagate(
            starts, owner, times, self.environment, covariance=windows is not None
        )
        good = ephemeris.answered
        self.dropped.update(
            f"pairs not propagated ({reason})" for reason in ephemeris.failure[~good]
        )
        owner, targets, states = owner[good], targets[good], ephemeris.states[good]
        truth = column(self.records, "state")[targets]
        angle = aol_error(states, truth)
        forward_only = {}
        if windows is not None and ephemeris.covariances is not None:
            forward_only = {
                "window": windows[owner],
                "covariance": pack(ephemeris.covariances)[good],
                "start_covariance_rsw": pack(rsw_covariances(starts))[owner],
            }
        return table(
            ERRORS,
            len(owner),
            object_id=starts["object_id"].gather(owner),
            start_epoch=starts["epoch"].gather(owner),
            target_epoch=times[good],
            aol_error=angle,
            along_track_error=angle * norm(states[:, :3]),
            propagated=states,
            truth=truth,
            **({"window": -1} | forward_only),
        )
