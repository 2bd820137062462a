"""Bringing a finished forecast and a truth to the same objects, axes and times."""

import logging
from collections import Counter
from contextlib import suppress

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.formats.state_tables import in_eme2000
from intrack.inputs.lookup import find_objects
from intrack.orbits import sampled
from intrack.orbits.arrays import States, cross, dot, norm, pack, transform, unpack
from intrack.orbits.between_states import between
from intrack.orbits.local_frames import eme2000_from_local
from intrack.orbits.time import HOUR, iso_of
from intrack.records import Timeline, column, is_placeholder

log = logging.getLogger(__name__)
_SAME_TIME, _SAME_START = 0.5, 60.0  # s. An OEM gives its start to a thousandth of a day.
_DENSE_STEP = 600.0  # s. A sparser ephemeris counts as single records.
_TRUTH_ERROR, _FORECAST_ERROR = 20.0, 2000.0  # m: the most that an interpolation may estimate
_FRAMES, _CLEARLY = ("EME2000", "ITRF", "TEME"), 5
_EPOCH, _START, _ID = pl.col("epoch"), pl.col("start"), pl.col("object_id")
_CASE = ["object_id", "source", "start", "epoch", "state", "covariance", "widths", "truth", "kind"]


def with_same_ids(rows: pl.DataFrame, truth: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Both tables, with one id for each object. An object's precise orbit displaces its records."""
    known, found = truth["object_id", "name", "designator"].unique(), {}
    labels = rows.join(known, on="object_id", how="anti")["object_id", "designator"].unique()
    for key, designator in labels.filter(
        (pl.col("designator") != "") | _ID.str.contains(r"\D")
    ).rows():
        with suppress(ValueError):  # None of the truth's objects has that name, or several do.
            [found[key]] = find_objects(known, designator or key)
    rows = rows.with_columns(_ID.replace(found))
    ours = set(rows["object_id"]) - {"UNKNOWN"} or set(known["object_id"])
    if len(ours) == 1:
        [key], orbits = ours, set(truth.filter(kind="precise")["object_id"].unique())
        rows = rows.with_columns(_ID.replace("UNKNOWN", key))
        if len(orbits) == 1 and orbits != ours and is_placeholder(other := orbits.pop()):
            log.warning("the truth's %s is taken to be the forecast's only object, %s", other, key)
            truth = truth.with_columns(_ID.replace(other, key))
    is_precise = pl.col("kind") == "precise"
    truth = truth.filter(is_precise | ~is_precise.any().over("object_id"))
    return rows, truth.sort("object_id", "epoch")


def frame_of(rows: pl.DataFrame, truth: pl.DataFrame, given: str | None) -> str:
    """The frame of a table that names none: the given one, or else the one that the truth shows.

    Even a poor forecast stays near the orbit's plane, and the wrong axes tilt it out of that.
    """
    sample = rows.join(truth["object_id",].unique(), on="object_id")
    sample = sample.filter(_ID.hash().rank("dense") <= 100)
    truth = truth.join(sample["object_id",].unique(), on="object_id", maintain_order="left")
    misses = dict.fromkeys(_FRAMES, np.inf)
    for frame in _FRAMES:
        cases = cases_of(in_eme2000(sample, {rows["source"][0]: frame}), truth, Counter())
        states, true = column(cases, "state"), column(cases, "truth")
        normal = orbit_normal(true, states)
        off = np.abs(dot((true - states)[:, :3], normal))
        off = np.where(np.isnan(off), norm((true - states)[:, :3]), off)
        misses[frame] = float(np.median(off)) if len(off) else np.inf
    assumed, best = given or _FRAMES[0], min(misses, key=misses.__getitem__)
    if not _CLEARLY * misses[best] < misses[assumed]:
        return assumed
    action = f"is judged in {given}, as was asked" if given else "is judged in that"
    log.warning("%s: fits the truth far better in %s, and %s", rows["source"][0], best, action)
    return given or best


def orbit_normal(states: States, others: States) -> States:
    """The unit normal of each orbit, from the `others` where a state has no velocity."""
    states = np.where(np.isnan(states[:, 3:4]), others, states)
    normal = cross(states[:, :3], states[:, 3:])
    return normal / norm(normal)[:, None]


def cases_of(rows: pl.DataFrame, truth: pl.DataFrame, left_out: Counter[str]) -> pl.DataFrame:
    """The forecast's `state` beside the `truth` at one `epoch`. The rest is counted in `left_out`.

    A dense ephemeris is interpolated to the forecast's rows, and those to any other record's epoch.
    """

    def kept(table: pl.DataFrame, condition: pl.Expr, reason: str) -> pl.DataFrame:
        left_out[reason] += len(table) - len(table := table.filter(condition))
        return table

    rows = kept(rows, pl.col("state").arr.slice(0, 3).list.sum().is_not_nan(), "unanswered")
    rows = rows.sort("source", "object_id", "start", "epoch").with_columns(
        stated=_START.is_not_nan()
    )
    rows = rows.with_columns(_START.fill_nan(_EPOCH.min().over("source", "object_id")))
    rows = kept(
        rows, pl.struct(_ID, _START.round(), _EPOCH, "state").is_first_distinct(), "repeated"
    )
    is_new = (_START.diff().abs() > 2 * _SAME_START) | (
        pl.struct("source", _ID).rle_id().diff() > 0
    )
    rows = rows.with_columns(forecast=is_new.fill_null(False).cum_sum()).sort("forecast", "epoch")
    if len(twice := rows.filter(_EPOCH.diff().over("forecast") == 0)):
        source, key, time = twice["source", "object_id", "epoch"].row(0)
        raise InputError(
            f"{source}: has two answers for {key} at {iso_of(time)[:19]}. Tell its forecasts "
            "apart with a column start_utc or age_days, or put each in a file of its own"
        )
    rows = kept(rows, _ID.is_in(truth["object_id"].unique().implode()), "no_truth")
    is_dense = (pl.col("kind") == "precise") & (_EPOCH.diff().median().over(_ID) <= _DENSE_STEP)
    truth = truth["object_id", "epoch", "kind", "state"].with_columns(
        dense=is_dense.fill_null(False)
    )
    orbits = truth.filter("dense").partition_by("object_id", as_dict=True)
    on_orbit = _ID.is_in([key for (key,) in orbits])
    parts = [_at_records(rows.filter(~on_orbit), truth.filter(~pl.col("dense")))]
    lead, is_stated = _EPOCH - _START, pl.col("stated")
    # A grid of times that states no start, but begins at a record, has begun from that record.
    may_be_start = is_stated | pl.col("is_grid")
    parts[0] = kept(parts[0], ~may_be_start | (lead > _SAME_START), "not_later")
    parts[0] = kept(parts[0], pl.col("sound"), "between_rows")
    later = kept(rows.filter(on_orbit), ~is_stated | (lead > 1e-3), "not_later")
    for key, own in later.partition_by("object_id", as_dict=True).items():
        parts.append(kept(_on_orbit(own, orbits[key]), pl.col("sound"), "beyond_truth"))
    return pl.concat(part[_CASE] for part in parts)


def _on_orbit(rows: pl.DataFrame, orbit: pl.DataFrame) -> pl.DataFrame:
    times, epochs, states = column(rows, "epoch"), column(orbit, "epoch"), column(orbit, "state")
    steps, nearest = np.diff(epochs), np.searchsorted((epochs[1:] + epochs[:-1]) / 2, times)
    joined = np.r_[False, steps <= 2.5 * np.median(steps), False][np.searchsorted(epochs, times)]
    positions, errors = sampled.interpolate(epochs, states[:, :3], times)
    velocities, _ = sampled.velocities(epochs, states[:, :3], times)
    sound = joined & (errors < _TRUTH_ERROR) | (np.abs(times - epochs[nearest]) < 1e-3)
    return rows.with_columns(truth=np.c_[positions, velocities], sound=sound)


def _at_records(rows: pl.DataFrame, records: pl.DataFrame) -> pl.DataFrame:
    """The forecast at each record that it spans, and whether its rows give that `sound`ly."""
    spans = rows.with_row_index("row").group_by("forecast", "object_id", maintain_order=True)
    ends = {"first": pl.first("row"), "last": pl.last("row"), "step": _EPOCH.diff().median()}
    pairs = (
        spans.agg(**ends, begin=_EPOCH.min() - _SAME_TIME, end=_EPOCH.max() + _SAME_TIME)
        .join(records, on="object_id", maintain_order="left_right")
        .filter(_EPOCH.is_between(pl.col("begin"), pl.col("end"), "none"))
    )
    pairs = pairs.with_columns(
        is_grid=pl.len().over("forecast") <= pl.col("last") - pl.col("first")
    )
    line, times = Timeline(rows.select("epoch", object_id="forecast")), column(pairs, "epoch")
    one = line.after(column(pairs, "first"), times + _SAME_TIME) - 1
    two = np.minimum(one + 1, column(pairs, "last"))
    elapsed, gap = times - line.epochs[one], line.epochs[two] - line.epochs[one]
    cases, truth = rows[one], column(pairs, "state")
    states, triangles, widths = (column(cases, name) for name in ("state", "covariance", "widths"))
    firsts, seconds = states.copy(), column(rows[two], "state")
    speeds = np.nan_to_num(np.where(np.isnan(states[:, 3:]), truth[:, 3:], states[:, 3:]))
    states[:, :3] += elapsed[:, None] * speeds
    sound = np.abs(elapsed) <= np.where(speeds.any(axis=1), _SAME_TIME, 1e-3)
    longest = np.minimum(2.5 * column(pairs, "step"), HOUR + 1)
    if (inside := ~sound & (gap <= longest) & np.isfinite(firsts + seconds).all(axis=1)).any():
        states[inside], sigmas = between(
            firsts[inside], seconds[inside], gap[inside], elapsed[inside]
        )
        sound[inside], share = sigmas[:, 0] < _FORECAST_ERROR, (elapsed / gap.clip(1))[inside, None]
        # On axes that follow the velocity, a covariance changes slowly.
        axes, local = (
            eme2000_from_local("TNW", states[inside], times[inside]),
            0 * triangles[inside],
        )
        widths[inside] = 0
        for end, weight in ((rows[one[inside]], 1 - share), (rows[two[inside]], share)):
            turn = eme2000_from_local("TNW", column(end, "state"), times[inside]).mT
            stated = column(end, "covariance")
            local += weight * (pack(transform(turn, unpack(np.nan_to_num(stated)))) + 0 * stated)
            widths[inside] += weight * column(end, "widths")
        triangles[inside] = pack(transform(axes, unpack(np.nan_to_num(local)))) + 0 * local
    return cases.with_columns(
        *pairs["epoch", "kind", "is_grid"],
        state=states,
        covariance=triangles,
        widths=widths,
        truth=truth,
        sound=sound,
    )
