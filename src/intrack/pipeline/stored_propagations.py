"""An engine that reads back what the stage `propagate` worked out, so that a judge need not again."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.files.versioned import Dataset
from intrack.orbits.arrays import Floats, Ints, unpack
from intrack.propagation.protocol import Ephemeris, Propagator
from intrack.records import column

_START = ["object_id", "epoch", "state", "ballistic", "radiation"]


@dataclass(frozen=True)
class StoredPropagations:
    """The `engine` made the `errors` from the `records`. It answers whatever those lack."""

    engine: Propagator
    records: Dataset
    errors: Dataset
    batch_size: int

    def propagate(
        self,
        starts: pl.DataFrame,
        index: Ints,
        times: Floats,
        environment: Environment,
        *,
        covariance: bool = True,
    ) -> Ephemeris:
        is_asked = pl.col("object_id").is_in(starts["object_id"].unique().implode())
        records = self.records.scan("records").filter(is_asked).select(_START)
        errors = self.errors.scan("errors").filter(is_asked).rename({"start_epoch": "epoch"})
        # A start whose state or drag was changed is another start.
        same = starts.lazy().with_row_index("start").join(records, on=_START, how="semi")
        stored = same.select("start", "object_id", "epoch").join(errors, on=["object_id", "epoch"])
        if covariance:  # Only forward errors have one.
            stored = stored.filter(pl.col("target_epoch") > pl.col("epoch"))
        asked = pl.LazyFrame({"start": index, "target_epoch": times}).with_row_index("row")
        found = asked.join(stored, on=["start", "target_epoch"])
        table = found.select("row", "propagated", "covariance").collect()
        result, rows = Ephemeris.blank(len(times), covariance), column(table, "row")
        result.states[rows] = column(table, "propagated")
        if result.covariances is not None:
            result.covariances[rows] = unpack(column(table, "covariance"))
        if len(rows := np.flatnonzero(np.isnan(result.states[:, 0]))):
            others = starts, index[rows], times[rows], environment
            result.put(rows, self.engine.propagate(*others, covariance=covariance))
        return result
