"""The one place where an object's burns are merged: those of its OPMs, and those that are declared."""

import logging
import math
from collections.abc import Mapping
from typing import Any

import polars as pl

from intrack.history.plans import IS_PLAN, without_outdated_states
from intrack.records import RECORDS, UNCOVERED, by_object_and_epoch

log = logging.getLogger(__name__)
Burns = list[dict[str, Any]]  # Each is a `BURN`. One from an OPM also says when that was `made`.
_SAME_IGNITION = 60.0  # s
_IS_OPM = (pl.col("kind") == "vcm") & pl.col("burns").is_not_null()
_NOT_FLOWN = f"a burn that a later OPM plans is left out of the ephemeris, {UNCOVERED}"


def with_planned_burns(
    records: pl.DataFrame, issue_time: float, declared: Mapping[str, Burns] | None = None
) -> pl.DataFrame:
    """Sorted records, each of which lists its own past burns and all that are in force after it.

    A position lists the past ones too. The `declared` burns, by object, are added to those of OPMs.
    """
    if not (declared := declared or {}) and not records["burns"].count():
        return records
    made, has_burns = pl.col("issued").fill_nan(pl.col("epoch")), pl.col("burns").list.len() > 0
    rows = records.with_columns(made=made, is_plan=IS_PLAN)
    is_shared = (has_burns.any() & (pl.len() > 1)).over("object_id")
    is_shared |= pl.col("object_id").is_in(list(declared))
    parts = [rows.filter(~is_shared)]
    for (key,), own in rows.filter(is_shared).partition_by("object_id", as_dict=True).items():
        parts.append(_with_burns_in_force(own, issue_time, declared.get(key, [])))
    rows = without_outdated_states(by_object_and_epoch(pl.concat(parts)), _IS_OPM, issue_time)
    return rows.with_columns(pl.when(has_burns).then("burns")).select(records.columns)


def _with_burns_in_force(rows: pl.DataFrame, issue_time: float, declared: Burns) -> pl.DataFrame:
    """One object's rows. An OPM that was made after the issue time counts only for its own state."""
    in_force = _merged(_planned(rows.filter(_IS_OPM), issue_time), declared)
    is_position, note = rows["kind"] == "precise", pl.col("note")
    first = rows["epoch"].filter(is_position).to_numpy().min(initial=math.inf)
    lists = [[burn for burn in in_force if _end(burn) >= first]]  # All positions share this one.
    for epoch, made, listed in rows.filter(~is_position)["epoch", "made", "burns"].iter_rows():
        is_late = listed is not None and made > issue_time
        own = [burn for burn in listed or () if is_late or _end(burn) < epoch]
        ahead = [burn for burn in (declared if is_late else in_force) if _end(burn) >= epoch]
        lists.append(_merged(own, ahead))
    burns = pl.Series("burns", lists, RECORDS["burns"])[(~is_position).cum_sum() * ~is_position]

    is_missed = pl.lit(False)  # by an operator's ephemeris, which is older than the burn's plan
    for burn in (burn for burn in lists[0] if "made" in burn):
        is_passed = pl.lit(burn["ignition"]).is_between("made", "epoch")
        is_missed |= pl.col("is_plan") & is_passed & (pl.col("made") < burn["made"])
    noted = (note + "; " + _NOT_FLOWN).str.strip_prefix("; ")
    return rows.with_columns(burns, note=pl.when(is_missed).then(noted).otherwise(note))


def _planned(opms: pl.DataFrame, issue_time: float) -> Burns:
    """The burns in force. Each OPM replaces the earlier plans, from its epoch or its creation on."""
    in_force: Burns = []
    text = "the planned burns of %s are left out: %s"
    for opm in opms.sort("made", "epoch").iter_rows(named=True):
        if opm["made"] > issue_time:
            if opm["burns"]:
                cause = "it was made after the start, so it counts only for its own state"
                log.warning(text, opm["source"], cause)
                break
            continue
        since, labels = (
            min(opm["epoch"], opm["made"]),
            {key: opm[key] for key in ("made", "source")},
        )
        past = [burn for burn in in_force if _end(burn) < since]
        if len(past) < len(in_force) and not opm["burns"]:
            log.warning(text, in_force[-1]["source"], "a later OPM of the object lists none")
        in_force = _merged(past, [burn | labels for burn in opm["burns"] if _end(burn) >= since])
    return in_force


def _merged(earlier: Burns, later: Burns) -> Burns:
    """The burns of two plans, in order. Two that ignite within a minute, one from each, are the same
    burn, and the later plan's stands unless it has no delta-v.
    """
    unmatched, merged = list(earlier), []
    for burn in later:
        gaps = [abs(other["ignition"] - burn["ignition"]) for other in unmatched]
        near = [gap for gap in gaps if gap <= _SAME_IGNITION]
        same = unmatched.pop(gaps.index(min(near))) if near else burn
        merged.append(same | burn if burn["delta_v"] else same)
    return sorted(unmatched + merged, key=_end)


def _end(burn: dict[str, Any]) -> float:
    """The time at which a burn ends. One whose time cannot be read is never over."""
    return math.inf if math.isnan(end := burn["ignition"] + burn["duration"]) else float(end)
