"""Which objects take part in training."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.orbits.elements import Conic
from intrack.records import column


@dataclass(frozen=True)
class Selection:
    """The paper's filter. Rules that need a catalogue are skipped where there is none.

    `min_perigee_km` is ours: an object that is about to re-enter errs by whole revolutions.
    """

    max_period_minutes: float = 128
    large_only: bool = True
    max_perigee_km: float = 1200
    min_perigee_km: float = 0
    keep_debris: bool = False
    excluded_names: tuple[str, ...] = ("STARLINK", "ONEWEB")
    removes = "records whose orbit is out of range"  # what `filter_records` leaves out

    def filter_catalogue(self, catalogue: pl.DataFrame) -> tuple[set[str], dict[str, int]]:
        """The ids that pass, and how many objects each rule removed, in the paper's order."""
        name = pl.col("name").str.to_uppercase()
        rules = {
            "decayed or not in low orbit": ~pl.col("decayed")
            & (pl.col("period") < 60 * self.max_period_minutes),
            "not large": pl.col("large").fill_null(True) | (not self.large_only),
            # The paper takes what Space-Track calls large. CelesTrak sizes no modern satellite.
            "size not yet rated": pl.col("large").is_not_null()
            | ~pl.col("rates_sizes")
            | (not self.large_only),
            "perigee too high": pl.col("perigee") < 1000 * self.max_perigee_km,
            "debris": (pl.col("type") != "debris") | self.keep_debris,
            "excluded by name": ~name.str.contains_any(
                [text.upper() for text in self.excluded_names]
            ),
        }
        left = _latest(catalogue)
        removed = {}
        for rule, passes in rules.items():
            kept = left.filter(passes)
            removed[rule], left = len(left) - len(kept), kept
        return set(left["object_id"]), removed

    def unsized(self, catalogue: pl.DataFrame) -> set[str]:
        """The ids that the rule on size cannot judge."""
        unknown = _latest(catalogue).filter(pl.col("large").is_null())
        return set(unknown["object_id"]) if self.large_only else set()

    def filter_records(self, records: pl.DataFrame) -> pl.DataFrame:
        """Records whose own orbit is in range, so that no later record decides an earlier one."""
        conic = Conic.of(column(records, "state"))
        perigee_km = conic.perigee_altitude / 1000
        period_minutes = 2 * np.pi / conic.mean_motion / 60
        in_range = (perigee_km >= self.min_perigee_km) & (perigee_km < self.max_perigee_km)
        return records.filter(in_range & (period_minutes < self.max_period_minutes))

    def without_repeats(self, records: pl.DataFrame) -> pl.DataFrame:
        """Of merged histories, which already have one record at each epoch."""
        return records

    def report(self, records: pl.LazyFrame) -> None:
        """Log whatever more there is to say of the records that were kept."""


def _latest(catalogue: pl.DataFrame) -> pl.DataFrame:
    """Each object's last entry, with its size from an earlier one if it has none."""
    sized = catalogue.with_columns(pl.col("large").forward_fill().over("object_id"))
    return sized.unique("object_id", keep="last")
