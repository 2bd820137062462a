"""Where records of one object overlap in time, the later issue wins."""

import logging
from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.orbits import sampled
from intrack.orbits.arrays import Bools, Floats, Ints, norm
from intrack.orbits.mean_elements import sgp4_states
from intrack.orbits.time import DAY, HOUR, iso_of
from intrack.propagation.fitting import Fitting
from intrack.records import SET_KINDS, by_object_and_epoch, column, in_order

log = logging.getLogger(__name__)
# Metres by which two sound solutions may differ. Daily precise orbits meet within 150 m.
_AGREEMENT = {"precise": 250.0, "vcm": 1e3, "tle": 10e3}
_SAMPLES = 200


def latest_issues(records: pl.DataFrame) -> pl.DataFrame:
    """Sorted by object and epoch, without what a later issue replaces.

    Raises `InputError` where two sources disagree, and nothing says which is the later.
    """
    records = by_object_and_epoch(_without_overlaps(records))
    keys = pl.col("object_id"), pl.col("epoch")
    beside = [pl.all_horizontal(key.eq_missing(key.shift(n)) for key in keys) for n in (1, -1)]
    repeated = records.select(pl.any_horizontal(beside)).to_series()
    if not repeated.any():
        return records
    # A file lists its own reissues in order. Between files, the name only settles ties.
    rivals = records.with_row_index("row").filter(repeated)
    rivals = rivals.with_columns(pl.col("issued", "set_number").fill_nan(None))
    # Positions outrank the OPM that `fit` made of them, which lacks the course of drag.
    is_fit = (pl.col("kind") == "vcm") & pl.col("burns").is_null()
    is_fit &= (pl.col("kind") == "precise").any().over(keys)
    rivals = rivals.sort("object_id", "epoch", ~is_fit, "issued", "set_number", "source", "row")
    _check_last_records(rivals, records.filter(pl.col("object_id").is_last_distinct()))
    # Records of different kinds add up, so each kind keeps one. The latest issue comes last.
    is_last = rivals.select(pl.struct(*keys, "kind").is_last_distinct()).to_series()
    order = pl.int_range(len(records), eager=True).scatter(repeated.arg_true(), rivals["row"])
    return records[order.filter((~repeated).scatter(repeated.arg_true(), is_last))]


def _check_last_records(rivals: pl.DataFrame, last: pl.DataFrame) -> None:
    """Only an object's last epoch is worth a refusal: a long history has many quiet reissues."""
    keys = ["object_id", "epoch"]
    rivals = rivals.join(last, on=keys, how="semi", maintain_order="left")
    rivals = rivals.unique([*keys, "kind", "source"], keep="last", maintain_order=True)
    rivals = rivals.filter(pl.col("kind") != "precise", pl.col("state").n_unique().over(keys) > 1)
    for group in rivals.partition_by("object_id", "kind"):
        epochs, positions = column(group, "epoch"), column(group, "state")[:, :3]
        if (kind := group["kind"][0]) in SET_KINDS:  # A wrong mean motion or B* takes time to show.
            rows = np.arange(len(group))
            states, _ = sgp4_states(column(group, "elements"), epochs, rows, epochs + DAY)
            positions = states[:, :3]
        *others, winner = group.select("source", "issued", "set_number").rows()
        for other, miss in zip(others, norm(positions - positions[-1]), strict=False):
            ranks = zip(other[1:], winner[1:], strict=True)
            if miss > _AGREEMENT[kind] and all(a is None or b is None or a == b for a, b in ranks):
                place = f"{group['object_id'][0]} at {iso_of(epochs[0])[:19]}"
                raise _ambiguous(other[0], winner[0], place, miss)


@dataclass(frozen=True)
class _Ephemeris:
    source: str
    issued: float
    rows: Ints
    times: Floats
    positions: Floats

    def covers(self, times: Floats) -> Bools:
        """Whether each time lies within the ephemeris, and not in one of its gaps."""
        steps = np.diff(self.times)
        longest = max(HOUR, 3 * float(np.median(steps))) if len(steps) else 0
        between = np.r_[False, steps <= longest, False][np.searchsorted(self.times, times)]
        return between | np.isin(times, self.times)


def _without_overlaps(records: pl.DataFrame) -> pl.DataFrame:
    precise = records.with_row_index("row").filter(kind="precise")
    precise = precise.filter(pl.col("source").n_unique().over("object_id") > 1)
    kept = np.ones(len(records), bool)
    for (key,), own in precise.partition_by("object_id", as_dict=True).items():
        parts = _in_order_of_issue(own)
        spans = np.array([part.times[[0, -1]] for part in parts])
        for place, older in enumerate(parts):
            touching = (spans[:, 0] <= spans[place, 1]) & (spans[:, 1] >= spans[place, 0])
            for other in place + 1 + np.flatnonzero(touching[place + 1 :]):
                kept[older.rows[_replaced(older, parts[other], str(key))]] = False
    return records if kept.all() else records.filter(kept)


def _in_order_of_issue(positions: pl.DataFrame) -> list[_Ephemeris]:
    """One object's ephemerides. Without dates, the one that reaches further counts as the later."""
    parts = []
    for part in positions.partition_by("source", "issued"):
        part = in_order(part)
        rows, states = column(part, "row").astype(np.int64), column(part, "state")
        source, issued = part["source"][0], part["issued"][0]
        parts.append(_Ephemeris(source, issued, rows, column(part, "epoch"), states[:, :3]))
    parts.sort(
        key=lambda p: (np.nan_to_num(p.issued, nan=-np.inf), p.times[-1], p.times[0], p.source)
    )
    return parts


def _replaced(older: _Ephemeris, newer: _Ephemeris, key: str) -> Bools:
    """Which of the older one's positions go."""
    covered = newer.covers(older.times)
    begin, end = max(older.times[0], newer.times[0]), min(older.times[-1], newer.times[-1])
    only_touch = begin == end and len(older.times) > 1 and len(newer.times) > 1
    miss = 0 if only_touch else max(_miss(older, newer), _miss(newer, older))
    if miss <= _AGREEMENT["precise"]:
        return covered
    if not newer.issued > older.issued:
        place = f"{key} from {iso_of(begin)[:19]} to {iso_of(end)[:19]}"
        raise _ambiguous(older.source, newer.source, place, miss)
    # What follows the overlap continues an orbit that is now known to be wrong.
    replaced = covered | (older.times >= begin)
    early_miss = max(_miss(older, newer, begin + HOUR), _miss(newer, older, begin + HOUR))
    if early_miss > _AGREEMENT["precise"]:
        # No orbit fits both sides of a jump, so the last arc must not reach back across it.
        replaced |= older.times >= newer.times[-1] - Fitting().arc_days * DAY - 1
    log.warning(
        "%s: %d states of %s give way to the later issue %s, which differs by %.1f km",
        *(older.source, replaced.sum(), key, newer.source, miss / 1000),
    )
    return replaced


def _miss(one: _Ephemeris, other: _Ephemeris, until: float = np.inf) -> float:
    """Metres by which they differ at the first's times, beyond what interpolation may cause."""
    rows = np.flatnonzero(other.covers(one.times) & (one.times <= until))
    rows = rows[:: -(len(rows) // _SAMPLES + 1)]
    if not len(rows):
        return 0.0
    positions, errors = sampled.interpolate(other.times, other.positions, one.times[rows])
    misses = np.sort(norm(one.positions[rows] - positions) - 3 * errors)
    return float(misses[-2 if len(misses) > 3 else -1])  # One outlier is no disagreement.


def _ambiguous(one: str, other: str, place: str, miss: float) -> InputError:
    return InputError(
        f"{one} and {other} overlap for {place} and differ by {miss / 1000:.1f} km, but no date "
        "of issue, such as CREATION_DATE, says which is the later. Leave one out."
    )
