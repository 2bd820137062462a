"""Starts in batches of whole objects, each with its history up to its last start."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from intrack.caching import cached_property
from intrack.forecasting.prediction import ErrorForecast
from intrack.history.starts import Choice, Context, choose_starts
from intrack.lifetime.days_left import DaysLeft
from intrack.models.trained import TrainedModel
from intrack.orbits.arrays import Floats, Ints

Target = Literal["true", "elements"]
SETS_PER_BATCH, _FEWEST_TO_SHARE, ROWS_AT_ONCE = 1000, 200, 45_000


@dataclass(frozen=True)
class Batch:
    """The starts `rows` of sorted records of one kind. What is worked out of them is kept."""

    records: pl.DataFrame
    rows: Ints
    context: Context
    trained: TrainedModel | None
    target: Target

    @cached_property
    def to_real_position(self) -> bool:
        """A state vector is its own best estimate. An element set is not, even at its epoch."""
        return bool(self.trained) and self.target == "true" and self.records["kind"][0] == "tle"

    @cached_property
    def choice(self) -> Choice:
        return choose_starts(self.records, self.rows, self.context)

    @cached_property
    def days_left(self) -> DaysLeft:
        return DaysLeft(self.choice.starts)

    @cached_property
    def error(self) -> ErrorForecast:
        assert self.trained is not None
        return ErrorForecast(self.trained, self.choice.starts)


@dataclass(frozen=True)
class Asked:
    """Requests of a batch for `times`, each from its start `rows[places[i]]`."""

    places: Ints
    times: Floats
    levels: tuple[float, ...] = ()  # of the along-track intervals; none without a model
    catalogue_epoch: float = (
        np.nan
    )  # when the other objects' records end; NaN if the user named the times
    curved: bool = False  # See `Propagated`.


def sets_per_batch(count: int, most: float = np.inf) -> int:
    """As many as may be, since a batch has a cost of its own, but in pairs of batches that are alike."""
    most = max(min(most, SETS_PER_BATCH), 1)
    pairs = -(-count // int(2 * most))
    return int(min(most, max(-(-count // max(2 * pairs, 1)), _FEWEST_TO_SHARE)))


def batch_numbers(requests: pl.DataFrame, most_starts: int, most_rows: float) -> pl.Series:
    """For requests that have their object's `key`. In the order asked for, which mostly spares a sort."""
    load = pl.max_horizontal(pl.col("start").n_unique() / most_starts, pl.len() / most_rows)
    objects = requests.group_by("key", maintain_order=True).agg(load=load)
    before = objects["load"].cum_sum() - objects["load"]
    return requests["key"].replace_strict(objects["key"], (before + 1e-9).floor())
