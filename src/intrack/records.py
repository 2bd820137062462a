"""The one table that every orbit format is read into."""

import re
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from intrack.orbits.arrays import Bools, Floats, Ints, spans

# Seconds, and m/s on the axes of `frame`: EME2000, or one of intrack.orbits.local_frames.
BURN = pl.Struct(
    {
        "ignition": pl.Float64,
        "duration": pl.Float64,
        "delta_v": pl.List(pl.Float64),
        "frame": pl.String,
    }
)
RECORDS = pl.Schema(
    {
        "object_id": pl.String(),
        "name": pl.String(),
        "kind": pl.String(),  # a key of KIND_NAMES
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
        "designator": pl.String(),  # international, as 1998-067A; empty if unknown
        "issued": pl.Float64(),  # when its message was made; NaN if it does not say
        "set_number": pl.Float64(),  # counts an object's element sets; NaN if it does not
        "revolution": pl.Float64(),  # an element set's revolution number; NaN if it has none
        "burns": pl.List(BURN),  # those that its message lists; null if none
        # Of a record that was fitted to positions: the Cd A/m of each `COURSE_STEP` before its
        # epoch, newest first, or null; and the sigma of their mean, which is `ballistic`, or NaN.
        "ballistic_course": pl.List(pl.Float64),
        "ballistic_sigma": pl.Float64(),
    }
)
LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # Alpha-5 and designators have no I or O.
NOT_KNOWN = (
    r"[-?_.X0 ]*|UNK(NOWN)?|TB[ACD]|N/?A|NONE|NULL|NAN|UNDEF(INED)?|UNASSIGNED|UNSPECIFIED"
    r"|NOT[ _](SET|KNOWN|ASSIGNED|AVAILABLE)|(TBA - )?TO BE (ASSIGNED|DETERMINED)|SATID"
)
_PLACEHOLDER = re.compile(
    rf"{NOT_KNOWN}|9{{4,}}"
    r"|[789]\d{4}|2[7-9]\d{4}|3[0-3]\d{4}|[789]\d{8}"  # analysts' and temporary numbers
    r"|\w{2,4}-?(000|999|XXX|NNN|TBD)-?[A-Z]{1,3}"  # dummy designators
    r"|\w{4}-(000|999|XXX|TBD)|(0000|9999)-\w+"
    r"|[A-Z]\d\d",  # SP3's ids, which each producer hands out anew
    re.IGNORECASE,
)
ARC_DAYS = 1.5  # of tracking behind a state vector
# If density drifts during the arc, the fit ends already wrong, as if it had started this much earlier.
LAG_DAYS = ARC_DAYS / 6
# The `note` of a set that `predict` wrote.
OWN_SET = "the element set is intrack's own fit to a forecast, not tracking data"
SUPPLEMENTAL = "the element sets are supplemental"  # So begins the `note` of an operator's set.
IS_SUPPLEMENTAL = pl.col("note").str.starts_with(SUPPLEMENTAL)
OF_OPERATOR = " supplemental"  # ends the id of such sets in a data set
# A key of training: whether the object drifts freely by its whole history, however little is shown.
DRIFTS = "drifts"
UNCOVERED = "which the covariance does not cover"
MISFIT = "or is faulty, so the covariance covers both"  # of the end of a fitted arc
FOUND_BURN = "the fit allows for a manoeuvre"  # A `note` goes on with "near" and the time.
COURSE_STEP = 3 * 3600.0  # s
TYPICAL_COEFFICIENTS = (0.015, 0.012)  # m^2/kg: `ballistic` and `radiation`, where nothing says
SET_ACCURACY = 2e3  # m: the most by which a sound element set misses its satellite at its epoch
_BLOCK = 1024
KIND_NAMES = {"vcm": "VCMs", "tle": "element sets", "precise": "precise ephemerides"}
SET_KINDS = ("tle",)  # Those that hold SGP4's mean elements. The others hold state vectors.
IS_SET = pl.col("kind").is_in(SET_KINDS)
# The readers refuse any other record, but a user's own table may hold one. A position needs no velocity.
IS_FINITE = pl.col("epoch").is_finite() & (
    pl.when(IS_SET)
    .then(pl.col("elements").arr.sum())
    .when(kind="precise")
    .then(pl.sum_horizontal(pl.col("state").arr.get(axis) for axis in range(3)))
    .otherwise(pl.col("state").arr.sum())
).is_finite().fill_null(False)


def table(schema: pl.Schema, rows: int, **columns: Any) -> pl.DataFrame:
    """A table from arrays and scalars. A column that is left out is NaN, empty, null or false."""
    series = []
    for name, dtype in schema.items():
        value = columns.get(name, {"String": "", "Boolean": False}.get(str(dtype), np.nan))
        if isinstance(dtype, pl.Array) and np.ndim(value) == 0:
            # One short block stands for the whole column, which can be most of a record's size.
            block = pl.Series(np.full((min(rows, _BLOCK), dtype.size), value), dtype=dtype)
            value = pl.concat([block] * (rows // _BLOCK + 1), rechunk=False).head(rows)
        if isinstance(dtype, pl.List) and name not in columns:
            value = None
        if isinstance(value, str | float | int | None):
            series.append(pl.repeat(value, rows, dtype=dtype, eager=True).alias(name))
        elif isinstance(value, pl.Series):
            series.append(value.cast(dtype).alias(name))
        else:
            series.append(
                pl.Series(name, value.tolist() if value.dtype == object else value, dtype)
            )
    return pl.DataFrame(series)


def with_later_columns(records: pl.LazyFrame) -> pl.LazyFrame:
    """Records that an earlier release made, with the columns that it lacked as unknown."""
    if not (missing := RECORDS.keys() - records.collect_schema().keys()):
        return records
    from intrack.legacy.records import ADDED_LATER

    added = {name: blank for name, blank in ADDED_LATER.items() if name in missing}
    return records.with_columns(pl.lit(added[name], RECORDS[name]).alias(name) for name in added)


def with_note(records: pl.DataFrame, text: str, chosen: Bools | bool = True) -> pl.DataFrame:
    """With the text added to the `note` of the `chosen` records."""
    noted, mask = (pl.col("note") + f"; {text}").str.strip_prefix("; "), pl.lit(chosen)
    return records.with_columns(note=pl.when(mask).then(noted).otherwise("note"))


def are_sets(records: pl.DataFrame) -> bool:
    """Whether all of them are element sets."""
    return bool(records["kind"].is_in(SET_KINDS).all())


def column(frame: pl.DataFrame, name: str) -> NDArray[Any]:
    """A column as an array that may be written to; two-dimensional for an array column."""
    return frame[name].to_numpy(writable=True)


def canonical_ids(ids: pl.Series) -> pl.Series:
    """Catalogue numbers without leading zeros, with Alpha-5 spelt out. Other ids stay as they are."""
    text = pl.col("id").str.strip_chars()
    tens = (
        text.str.head(1)
        .str.to_uppercase()
        .replace(list(LETTERS), [str(10 + place) for place in range(len(LETTERS))])
    )
    ids = ids.cast(pl.String)
    distinct = ids.drop_nulls().unique()
    spelt = (
        pl.DataFrame({"id": distinct})
        .select(
            pl.when(text.str.contains(f"(?i)^[{LETTERS}][0-9]{{4}}$"))
            .then(tens + text.str.tail(4))
            .otherwise(text.str.replace(r"^0*([0-9]+)(?:\.0+)?$", "${1}"))
        )
        .to_series()
    )
    return ids.replace_strict(distinct, spelt, default=None, return_dtype=pl.String)


def canonical_designators(texts: pl.Series) -> pl.Series:
    """98067A and 1998-067-A as 1998-067A. Empty for other text, and for dummies like 0000-000A."""
    distinct = texts.cast(pl.String).fill_null("").unique()
    parts = distinct.str.to_uppercase().str.extract_groups(
        r"^\s*(?<year>(?:19|20)?[0-9]{2})[- ]?(?<launch>[0-9]{3})[- ]?(?<piece>[A-Z]{1,3})\s*$"
    )
    year = pl.col("year").cast(pl.Int64)
    year = year + pl.when(year < 57).then(2000).when(year < 100).then(1900).otherwise(0)
    spelt = parts.struct.unnest().select(
        pl.when(~pl.col("launch").is_in(["000", "999"]))
        .then(pl.format("{}-{}{}", year, "launch", "piece"))
        .otherwise(pl.lit(""))
    )
    return texts.cast(pl.String).replace_strict(distinct, spelt.to_series(), default="")


def is_placeholder(object_id: str) -> bool:
    """Whether unrelated objects may come under this canonical id."""
    return _PLACEHOLDER.fullmatch(object_id) is not None


def in_order(records: pl.DataFrame) -> pl.DataFrame:
    """Sorted by object and epoch. Of records with the same epoch, the one read last stands."""
    latest = records.unique(["object_id", "epoch"], keep="last", maintain_order=True)
    return latest.sort("object_id", "epoch")


def by_object_and_epoch(records: pl.DataFrame) -> pl.DataFrame:
    """Stably sorted. Unlike `sort`, this leaves a column that is held once as it is."""
    order = pl.arg_sort_by("object_id", "epoch", maintain_order=True)
    return records[records.select(order).to_series()]


def joined(parts: list[pl.DataFrame]) -> pl.DataFrame:
    """One table of records. A long column that has only one value is held once, as a literal is."""
    if (
        len(parts := [part for part in parts if len(part)]) == 1
        and parts[0]["epoch"].n_chunks() == 1
    ):
        return parts[0]
    records = pl.concat([RECORDS.to_frame(), *parts], rechunk=False)
    constant = {
        series.name: pl.lit(series.head(1).to_list()[0], series.dtype)
        for series in records
        if len(series) > _BLOCK and _is_constant(series)
    }
    return records.drop(constant).rechunk().with_columns(**constant).select(records.columns)


def _is_constant(series: pl.Series) -> bool:
    """Of the arrays, only a missing covariance is, and its first element tells."""
    if series.dtype.is_nested():
        pieces = (
            series.slice(first, 100 * _BLOCK) for first in range(0, len(series), 100 * _BLOCK)
        )
        return series.name == "covariance" and all(
            each.arr.first().is_nan().all() for each in pieces
        )
    ends = series.head(1), series.tail(1)
    return series.name != "epoch" and ends[0].equals(ends[1]) and series.eq_missing(ends[0]).all()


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
