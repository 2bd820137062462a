"""Requests in batches of whole objects, each with its history up to its last start."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from intrack.history.starts import Context
from intrack.models.trained import TrainedModel
from intrack.orbits.arrays import Floats, Ints
from intrack.records import IS_SUPPLEMENTAL, column

Target = Literal["true", "elements"]
_ROWS_PER_BATCH = 45_000


@dataclass(frozen=True)
class Batch:
    """Requests for `times`, each from row `start_rows[i]` of sorted records of one kind."""

    records: pl.DataFrame
    start_rows: Ints
    times: Floats
    context: Context
    trained: TrainedModel | None
    levels: tuple[float, ...]  # of the along-track intervals; none without a model
    target: Target
    catalogue_epoch: float  # when the other objects' records end; NaN if the user named the times
    curved: bool = False  # See `Propagated`.

    @property
    def to_real_position(self) -> bool:
        """A state vector is its own best estimate. An element set is not, even at its epoch."""
        return bool(self.trained) and self.target == "true" and self.records["kind"][0] == "tle"


def split_by_object(
    records: pl.DataFrame, requests: pl.DataFrame, most_starts: int
) -> Iterator[tuple[pl.DataFrame, Ints, pl.DataFrame]]:
    """Each batch's records, the rows among them that its requests start from, and those requests.

    A history keeps its beginning. Manoeuvres and outliers are judged by rolling medians, which would
    carry any cut forward, and so tie a row to its object's earliest request.
    """
    starts = records.select(key="object_id", epoch="epoch")[column(requests, "start")]
    requests, epoch = requests.hstack(starts), pl.col("epoch")
    load = pl.max_horizontal(pl.col("start").n_unique() / most_starts, pl.len() / _ROWS_PER_BATCH)
    # In the order asked for, which mostly spares the answers a sort.
    objects = requests.group_by("key", maintain_order=True).agg(load=load, last=epoch.max())
    before = pl.col("load").cum_sum() - pl.col("load")
    objects = objects.with_columns(batch=(before + 1e-9).floor())
    histories = (
        records.with_row_index("row")
        .join(objects, left_on="object_id", right_on="key", maintain_order="left")
        .filter(epoch <= pl.col("last"))
        .filter(IS_SUPPLEMENTAL.eq(requests["supplemental"][0]), kind=requests["kind"][0])
        .partition_by("batch", as_dict=True)
    )
    requests = requests.join(objects.select("key", "batch"), on="key", maintain_order="left")
    for number, own in requests.partition_by("batch", as_dict=True).items():
        rows = np.searchsorted(column(histories[number], "row"), column(own, "start"))
        yield histories[number].select(records.columns), rows, own
