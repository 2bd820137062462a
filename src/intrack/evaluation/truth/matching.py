"""Bringing a finished forecast and a truth to the same objects, axes and times."""

import logging
from collections import Counter
from contextlib import suppress

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.formats.state_tables import in_eme2000, turned
from intrack.inputs.lookup import find_objects
from intrack.orbits import sampled
from intrack.orbits.arrays import States, cross, dot, norm
from intrack.orbits.between_states import between
from intrack.orbits.local_frames import eme2000_from_local
from intrack.orbits.time import HOUR, iso_of
from intrack.records import Timeline, column, is_placeholder

log = logging.getLogger(__name__)
_SAME_TIME, _SAME_START = 0.5, 60.0  # s. An OEM gives its start to a thousandth of a day.
_DENSE_STEP = 600.0  # s. A sparser ephemeris counts as single records.
_GAP_STEPS = 2.5  # times the usual step
_TRUTH_ERROR_KM, _FORECAST_ERROR_KM = 0.02, 10.0  # the most that an interpolation may estimate
_FRAMES, _CLEARLY = ("EME2000", "ITRF", "TEME"), 5
_EPOCH, _START, _ID = pl.col("epoch"), pl.col("start"), pl.col("object_id")


def with_same_ids(rows: pl.DataFrame, truth: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Both tables, with one id for each object. An object's precise orbit displaces its records."""
    known, found = truth["object_id", "name", "designator"].unique(), {}
    labels = rows.join(known, on="object_id", how="anti")["object_id", "designator"].unique()
    for key, designator in labels.filter(_ID != "UNKNOWN").rows():
        with suppress(ValueError):  # None of the truth's objects has that name, or several do.
            if designator or not key.isdigit():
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
    misses = dict.fromkeys([assumed := given or _FRAMES[0], *_FRAMES], np.inf)
    for frame in misses:
        cases = cases_of(in_eme2000(sample, {rows["source"][0]: frame}), truth, Counter())
        states, true = column(cases, "state"), column(cases, "truth")
        normal = orbit_normal(true, states)
        off = np.abs(dot((true - states)[:, :3], normal))
        off = np.where(np.isnan(off), norm((true - states)[:, :3]), off)
        misses[frame] = float(np.median(off)) if len(off) else np.inf
    best = min(misses, key=misses.__getitem__)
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
    `interpolation_km` estimates the error of that.
    """

    def kept(table: pl.DataFrame, condition: pl.Expr, reason: str) -> pl.DataFrame:
        left_out[reason] += len(table) - len(table := table.filter(condition))
        return table

    rows = kept(rows, pl.col("state").arr.slice(0, 3).list.sum().is_not_nan(), "unanswered")
    start, is_stated = _START.fill_nan(_EPOCH.min().over("source", _ID)), pl.col("is_stated")
    rows = rows.with_columns(start, is_stated=_START.is_not_nan()).sort("source", _ID, _START)
    is_first = pl.struct(_ID, _START.round(), _EPOCH, "state").is_first_distinct()
    is_new = pl.struct("source", _ID).is_first_distinct() | (_START.diff() > 2 * _SAME_START)
    rows = kept(rows, is_first, "repeated").with_columns(forecast=is_new.cum_sum())
    rows = rows.sort("forecast", "epoch")
    if len(twice := rows.filter(_EPOCH.diff().over("forecast") == 0)):
        source, key, time = twice["source", "object_id", "epoch"].row(0)
        raise InputError(
            f"{source}: has two answers for {key} at {iso_of(time)[:19]}. Tell its forecasts "
            "apart with a column start_utc or age_days, or put each in a file of its own"
        )
    rows = kept(rows, _ID.is_in(truth["object_id"].unique().implode()), "no_truth")
    is_dense = (pl.col("kind") == "precise") & (_EPOCH.diff().median().over(_ID) <= _DENSE_STEP)
    orbits = truth.filter(is_dense).partition_by("object_id", as_dict=True)
    on_orbit, lead = _ID.is_in([key for (key,) in orbits]), _EPOCH - _START
    cases = _at_records(rows.filter(~on_orbit), truth["object_id", "epoch", "kind", "state"])
    # A grid of times that states no start, but begins at a record, has begun from that record.
    cases = kept(cases, ~(is_stated | pl.col("is_grid")) | (lead > _SAME_START), "not_later")
    parts = [kept(cases, pl.col("interpolation_km") < _FORECAST_ERROR_KM, "between_rows")]
    later = kept(rows.filter(on_orbit), ~is_stated | (lead > 1e-3), "not_later")
    for key, own in later.partition_by("object_id", as_dict=True).items():
        cases = _on_orbit(own, orbits[key])
        parts.append(kept(cases, pl.col("interpolation_km") < _TRUTH_ERROR_KM, "beyond_truth"))
    return pl.concat(part.select(pl.exclude("is_grid")) for part in parts)


def _on_orbit(rows: pl.DataFrame, orbit: pl.DataFrame) -> pl.DataFrame:
    times, epochs, path = column(rows, "epoch"), column(orbit, "epoch"), column(orbit, "state")
    steps, nearest = np.diff(epochs), np.searchsorted((epochs[1:] + epochs[:-1]) / 2, times)
    joined = np.r_[False, steps <= _GAP_STEPS * np.median(steps), False][
        np.searchsorted(epochs, times)
    ]
    positions, errors = sampled.interpolate(epochs, path[:, :3], times)
    errors = np.where(abs(times - epochs[nearest]) < 1e-3, 0, np.where(joined, errors, np.inf))
    truth = np.c_[positions, sampled.velocities(epochs, path[:, :3], times)[0]]
    return rows.with_columns(truth=truth, interpolation_km=errors / 1000)


def _at_records(rows: pl.DataFrame, records: pl.DataFrame) -> pl.DataFrame:
    """The forecast at the epoch of each record that it spans."""
    ends = {"first": pl.first("index"), "last": pl.last("index"), "step": _EPOCH.diff().median()}
    spans = rows.with_row_index().group_by("forecast", "object_id", maintain_order=True)
    pairs = (
        spans.agg(**ends, size=pl.len(), begin=_EPOCH.min(), end=_EPOCH.max())
        .join(records, on="object_id", maintain_order="left_right")
        .filter(pl.max_horizontal(pl.col("begin") - _EPOCH, _EPOCH - pl.col("end")) < _SAME_TIME)
        .with_columns(is_grid=pl.len().over("forecast") < pl.col("size"))
    )
    line, times = Timeline(rows.select("epoch", object_id="forecast")), column(pairs, "epoch")
    one = line.after(column(pairs, "first"), times + _SAME_TIME) - 1
    two = np.minimum(one + 1, column(pairs, "last"))
    elapsed, gap = times - line.epochs[one], line.epochs[two] - line.epochs[one]
    cases, truth, nexts = rows[one], column(pairs, "state"), column(rows[two], "state")
    states, triangles, widths = (column(cases, name) for name in ("state", "covariance", "widths"))
    speeds = np.nan_to_num(np.where(np.isnan(states[:, 3:]), truth[:, 3:], states[:, 3:]))
    at_row = np.abs(elapsed) <= np.where(speeds.any(axis=1), _SAME_TIME, 1e-3)
    states[at_row, :3] += (elapsed[:, None] * speeds)[at_row]
    errors, longest = (
        np.where(at_row, 0, np.inf),
        np.minimum(_GAP_STEPS * column(pairs, "step"), HOUR + 1),
    )
    if len(i := np.flatnonzero(~at_row & (gap <= longest) & np.isfinite(states + nexts).all(1))):
        states[i], sigmas = between(states[i], nexts[i], gap[i], elapsed[i])
        errors[i], share = sigmas[:, 0] / 1000, (elapsed[i] / gap[i])[:, None]
        widths[i], triangles[i] = 0, 0
        # On axes that follow the velocity, a covariance changes slowly.
        axes = eme2000_from_local("TNW", states[i], times[i])
        for end, weight in ((rows[one[i]], 1 - share), (rows[two[i]], share)):
            turn = axes @ eme2000_from_local("TNW", column(end, "state"), times[i]).mT
            triangles[i] += weight * turned(turn, column(end, "covariance"))
            widths[i] += weight * column(end, "widths")
    cases = cases.with_columns(*pairs["epoch", "kind", "is_grid"], state=states, widths=widths)
    return cases.with_columns(covariance=triangles, truth=truth, interpolation_km=errors)
