"""What the other objects were doing around each start: the shells that they keep, and its plane.

A start sees each object's last element set of the three days that ended before it.
"""

import numpy as np
import polars as pl

from intrack.orbits.arrays import Floats, Ints, spans
from intrack.orbits.elements import mean_motion_at
from intrack.orbits.mean_elements import FIELDS, INCLINATION, mean_semi_major_axis
from intrack.orbits.secular import oblateness_rate
from intrack.orbits.time import DAY
from intrack.records import IS_SET, Timeline, are_sets, column, table

# In metres from the start's own semi-major axis, and m/day. NaN where there is none.
NEIGHBOURS = pl.Schema(
    {"object_id": pl.String(), "epoch": pl.Float64()}
    | dict.fromkeys(("shell", "above", "below", "plane_rate", "plane_axis"), pl.Float64())
)
_FRESH_DAYS, _RATE_SPAN = 3, 2 * DAY
_CELL, _CELLS_APART = np.radians(0.025), np.arange(-3, 4)  # of inclination
_CELLS = int(np.pi / _CELL) + 10
_STEADY, _SHELL_DEPTH, _FEWEST_IN_SHELL = 100.0, 500.0, 5  # m/day, m and objects
_PLANE_WIDTH, _PLANE_DEPTH = 0.04, 15e3  # rad of node, and m, on either side
_STARTS_AT_ONCE = 10_000


def catalogue_of(records: pl.DataFrame, since: float = -np.inf) -> pl.DataFrame:
    """Of sorted records, what `neighbours_of` needs. A set speaks for the days `first` to `end`.

    It serves the starts from `since` on. Of older sets, each object's last still gives a rate.
    """
    records = records.select("object_id", "epoch", "elements", "kind")
    records = records if are_sets(records) else records.filter(IS_SET)
    is_recent = pl.col("epoch") > since - (_FRESH_DAYS + 2) * DAY - _RATE_SPAN
    records = records.filter(is_recent | is_recent.shift(-1))
    timeline, rows = Timeline(records), np.arange(len(records))
    elements = column(records, "elements")
    epochs, axis = timeline.epochs, mean_semi_major_axis(elements)
    before = np.maximum(timeline.after(rows, epochs - _RATE_SPAN) - 1, timeline.first(rows))
    inclination, first = elements[:, INCLINATION], pl.col("first")
    turning = -2 * oblateness_rate(mean_motion_at(axis), axis, 0.0)
    return records.select(
        "object_id",
        "epoch",
        first=_day_of(epochs) + 1,
        axis=axis,
        rate=(axis - axis[before]) * DAY / np.where(before < rows, epochs - epochs[before], np.nan),
        cell=(inclination / _CELL).astype(np.int64) + _CELLS_APART[-1],
        node=elements[:, FIELDS.index("node")],
        node_rate=turning * np.cos(inclination),
    ).with_columns(end=pl.min_horizontal(first + _FRESH_DAYS, first.shift(-1).over("object_id")))


def neighbours_of(catalogue: pl.DataFrame, starts: pl.DataFrame) -> pl.DataFrame:
    """The `NEIGHBOURS` table, for those of the catalogue that have a start's `object_id` and `epoch`."""
    own = catalogue.join(starts, on=["object_id", "epoch"], how="semi").sort("epoch")
    parts = [NEIGHBOURS.to_frame()]
    for some in own.with_columns(day=pl.col("first") - 1).iter_slices(_STARTS_AT_ONCE):
        days = some["day"].unique().sort().to_numpy()
        near = catalogue.filter(pl.col("first") <= days[-1], pl.col("end") > days[0])
        first, end = (np.searchsorted(days, column(near, name)) for name in ("first", "end"))
        rows, places = spans(first, end)
        others = near[rows].with_columns(day=days[places]).filter(pl.col("rate").is_finite())
        found = _shells(some, others) | _planes(some, others)
        keys = {"object_id": some["object_id"], "epoch": some["epoch"]}
        parts.append(table(NEIGHBOURS, len(some), **keys, **found))
    return pl.concat(parts)


def _day_of(epochs: Floats) -> Ints:
    return np.floor(epochs / DAY).astype(np.int64)


def _family(sets: pl.DataFrame) -> Ints:
    """One number for each day and inclination."""
    return column(sets, "day") * _CELLS + column(sets, "cell")


def _shells(starts: pl.DataFrame, others: pl.DataFrame) -> dict[str, Floats]:
    """A shell is several objects of about one inclination that stay at one height."""
    steady = others.filter(pl.col("rate").abs() < _STEADY)
    # Complex numbers sort by both parts in turn.
    keys = _family(steady) + 1j * column(steady, "axis")
    keys = np.sort((keys[:, None] + _CELLS_APART).ravel())
    depth = 1j * _SHELL_DEPTH
    crowd = np.searchsorted(keys, keys + depth / 2) - np.searchsorted(keys, keys - depth / 2)
    members = np.r_[-np.inf, keys[crowd >= _FEWEST_IN_SHELL], np.inf]
    own = _family(starts) + 1j * column(starts, "axis")
    low, high = np.searchsorted(members, own - depth), np.searchsorted(members, own + depth)

    def height(places: Ints) -> Floats:
        return np.where(members[places].real == own.real, members[places].imag - own.imag, np.nan)

    return {
        "shell": np.where(high > low, height((low + high) // 2), np.nan),
        "above": height(np.searchsorted(members, own + 1.5 * depth)),
        "below": height(np.searchsorted(members, own - 1.5 * depth) - 1),
    }


def _planes(starts: pl.DataFrame, others: pl.DataFrame) -> dict[str, Floats]:
    def keys_of(sets: pl.DataFrame) -> Floats:
        elapsed = column(sets, "day") * DAY - column(sets, "epoch")
        node = column(sets, "node") + column(sets, "node_rate") * elapsed
        return _family(sets) + 1j * (node % (2 * np.pi))

    keys = keys_of(others)
    order = np.argsort(keys)
    shifts = (_CELLS_APART[:, None] + 2j * np.pi * np.array([-1, 0, 1])).ravel()
    wanted = (keys_of(starts)[:, None] + shifts).ravel()
    edges = (np.searchsorted(keys[order], wanted + side * _PLANE_WIDTH) for side in (-1j, 1j))
    owner, places = spans(*edges)
    owner, rows = owner // len(shifts), order[places]
    ids = pl.concat([others["object_id"], starts["object_id"]]).rank("dense").to_numpy()
    above = column(others, "axis")[rows] - column(starts, "axis")[owner]
    near = np.flatnonzero(np.abs(above) < _PLANE_DEPTH)
    near = near[ids[rows[near]] != ids[len(others) :][owner[near]]]
    rates = column(others, "rate")[rows[near]]
    pairs = pl.DataFrame({"owner": owner[near], "plane_rate": rates, "plane_axis": above[near]})
    medians = pairs.set_sorted("owner").group_by("owner").median()
    found = np.full((2, len(starts)), np.nan)
    found[:, column(medians, "owner")] = medians.drop("owner").to_numpy().T
    return {"plane_rate": found[0], "plane_axis": found[1]}
