"""Which records start a propagation in training. A model keeps this, to treat a forecast alike."""

import zlib
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.files.registry import Storable
from intrack.history.manoeuvres import ManoeuvreDetector
from intrack.orbits.arrays import Ints
from intrack.orbits.time import DAY, HOUR
from intrack.propagation.fitting import Fitting
from intrack.records import OF_OPERATOR, column


@dataclass(frozen=True)
class Sampling(Storable):
    """Which records start a propagation, and how far it goes.

    A window opens `window_days` after the data's first epoch and lasts until the next one. In it,
    each object starts once every `spacing_hours` (0: at every record), up to that window's entry in
    `starts_per_window`. If `staggered`, each has hours of its own, so that every day has starts.
    A manoeuvre drops the `windows` of propagation that it spoils, or the whole `object`.

    A forecast from positions also fits the `history_days` before its start: every
    `history_every_hours`, or else as often as training did.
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
    history_days: float = 15
    history_every_hours: float | None = None

    def __post_init__(self) -> None:
        counts = self.starts_per_window
        if counts is not None and np.shape(counts) != np.shape(self.window_days):
            raise InputError(
                "starts_per_window must be a list with one count for each of window_days"
            )

    def start_rows(self, records: pl.DataFrame, first_epoch: float) -> tuple[Ints, Ints]:
        """The rows that start, and the window of each."""
        days = (column(records, "epoch") - first_epoch) / DAY
        windows = np.searchsorted(self.window_days, days, side="right") - 1
        starts = records.select("object_id", "epoch", window=windows).with_row_index()
        starts = starts.filter(pl.col("window") >= 0)
        if self.spacing_hours:
            offset = share_of(starts["object_id"]) if self.staggered else 0
            slot = (pl.col("epoch") / (self.spacing_hours * HOUR) + offset).floor()
            starts = starts.filter(pl.struct("object_id", slot).is_first_distinct())
        if self.starts_per_window is not None:
            place = pl.int_range(pl.len()).over("object_id", "window")
            most = np.array(self.starts_per_window)[column(starts, "window")]
            starts = starts.filter(place < most)
        return column(starts, "index").astype(np.int64), column(starts, "window")


def share_of(ids: pl.Series) -> pl.Series:
    """A number from 0 to 1 that depends on the id alone."""
    shares = {
        name: zlib.crc32(name.removesuffix(OF_OPERATOR).encode()) / 2**32 for name in ids.unique()
    }
    return ids.replace_strict(shares, return_dtype=pl.Float64)
