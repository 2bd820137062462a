"""The one table that every orbit format is read into."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from intrack.orbits.arrays import Floats, Ints, spans

RECORDS = pl.Schema(
    {
        "object_id": pl.String(),
        "name": pl.String(),
        "kind": pl.String(),  # "vcm", "tle" or "precise"
        "epoch": pl.Float64(),  # see intrack.orbits.time
        "state": pl.Array(pl.Float64, 6),  # EME2000, m and m/s
        "covariance": pl.Array(pl.Float64, 21),  # lower triangle; NaN where the source has none
        "ballistic": pl.Float64(),  # Cd A/m, m^2/kg
        "radiation": pl.Float64(),  # Cr A/m, m^2/kg
        "flux_average": pl.Float64(),  # the 81-day F10.7 that a VCM states; NaN elsewhere
        "elements": pl.Array(pl.Float64, 7),  # see intrack.orbits.mean_elements; NaN elsewhere
        "note": pl.String(),  # what had to be assumed; empty if nothing
        "manoeuvred": pl.Boolean(),  # known to have manoeuvred just before
        "simulated": pl.Boolean(),
        "source": pl.String(),
    }
)
KIND_NAMES = {"vcm": "VCMs", "tle": "element sets", "precise": "precise ephemerides"}


def table(schema: pl.Schema, rows: int, **columns: Any) -> pl.DataFrame:
    """A table from arrays and scalars. A column that is left out is NaN, empty or false."""
    series = []
    for name, dtype in schema.items():
        value = columns.get(name, {"String": "", "Boolean": False}.get(str(dtype), np.nan))
        if isinstance(dtype, pl.Array) and np.ndim(value) == 0:
            value = np.full((rows, dtype.size), value)
        if isinstance(value, str | float | int):
            series.append(pl.repeat(value, rows, dtype=dtype, eager=True).alias(name))
        elif isinstance(value, pl.Series):
            series.append(value.cast(dtype).alias(name))
        else:
            series.append(
                pl.Series(name, value.tolist() if value.dtype == object else value, dtype)
            )
    return pl.DataFrame(series)


def column(frame: pl.DataFrame, name: str) -> NDArray[Any]:
    """A column as an array that may be written to; two-dimensional for an array column."""
    return frame[name].to_numpy(writable=True)


def canonical_ids(ids: pl.Series) -> pl.Series:
    """Catalogue numbers without leading zeros, with Alpha-5 spelt out. Other ids stay as they are."""
    letters = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # Alpha-5 has no I or O
    text = pl.col("id").cast(pl.String).str.strip_chars()
    tens = (
        text.str.head(1)
        .str.to_uppercase()
        .replace(list(letters), [str(10 + place) for place in range(len(letters))])
    )
    return (
        pl.DataFrame({"id": ids})
        .select(
            pl.when(text.str.contains(f"(?i)^[{letters}][0-9]{{4}}$"))
            .then(tens + text.str.tail(4))
            .otherwise(text.str.replace(r"^0*([0-9]+)(?:\.0+)?$", "${1}"))
        )
        .to_series()
    )


def in_order(records: pl.DataFrame) -> pl.DataFrame:
    """Sorted by object and epoch. Of records with the same epoch, the one read last stands."""
    latest = records.unique(["object_id", "epoch"], keep="last", maintain_order=True)
    return latest.sort("object_id", "epoch")


class Timeline:
    """Finds rows by time among each object's own, in a table sorted by object and epoch."""

    def __init__(self, records: pl.DataFrame) -> None:
        self.epochs: Floats = column(records, "epoch")
        self.objects: Ints = records["object_id"].rle_id().to_numpy().astype(np.int64)
        self._keys = self.objects + 1j * self.epochs  # Complex numbers sort by both parts in turn.

    def after(self, rows: Ints, times: Floats) -> Ints:
        """One past the last row of the same object at or before each time."""
        return np.searchsorted(self._keys, self.objects[rows] + 1j * times, side="right")

    def first(self, rows: Ints) -> Ints:
        return np.searchsorted(self.objects, self.objects[rows])

    def earlier(self, rows: Ints, seconds: float, most: int) -> tuple[Ints, Ints]:
        """Up to `most` rows just before each row and within `seconds`, as (its place, the row)."""
        return spans(np.maximum(self.after(rows, self.epochs[rows] - seconds), rows - most), rows)

    def later(self, rows: Ints, seconds: float) -> tuple[Ints, Ints]:
        return spans(rows + 1, self.after(rows, self.epochs[rows] + seconds))
