"""The burns that are still ahead of each record, whichever of its object's OPMs plans them."""

import logging

import polars as pl

from intrack.history.plans import IS_PLAN
from intrack.records import UNCOVERED

log = logging.getLogger(__name__)
_BURN = pl.col("burns").struct
_END = _BURN.field("ignition") + _BURN.field("duration")
_MADE = pl.col("issued").fill_nan(pl.col("epoch"))
_NOT_FLOWN = f"a burn that a later OPM plans is left out of the ephemeris, {UNCOVERED}"


def with_planned_burns(records: pl.DataFrame, issue_time: float) -> pl.DataFrame:
    """Sorted records, whose `burns` are their own past ones and all that are in force after them.

    An OPM replaces the plans that were made before it, from its epoch or its creation on. One that
    was made after the issue time counts only for its own state.
    """
    if not records["burns"].count():
        return records
    rows = records.with_row_index("row").with_columns(made=_MADE, is_plan=IS_PLAN)
    plans = rows.filter(pl.len().over("object_id") > 1, pl.col("burns").is_not_null(), kind="vcm")
    since = pl.min_horizontal("epoch", "made")
    until = since.shift(-1).cum_min(reverse=True).over("object_id")
    known = plans.filter(pl.col("made") <= issue_time).sort("made", "epoch")
    last = pl.col("burns").list.len().last().over("object_id")
    known = _each_burn(known.with_columns(since=since, until=until, last=last))
    is_replaced = (pl.col("until") <= _END).fill_null(False)
    _warn(known.filter(is_replaced, last=0), "a later OPM of the object lists none")
    later = plans.filter(pl.col("made") > issue_time)
    _warn(_each_burn(later), "it was made after the start, so it counts only for its own state")
    in_force = known.filter(pl.col("since") <= _END, ~is_replaced)

    others = rows.select("row", "object_id", "epoch", "made", "is_plan")
    ahead = others.join(later, on="row", how="anti").join(
        in_force.select("object_id", "burns", planned="made"), on="object_id"
    )
    own = _each_burn(rows)
    is_kept = (pl.col("epoch") > _END) | ~pl.col("row").is_in(known["row"].implode())
    both = own.filter(is_kept), ahead.filter(pl.col("epoch") <= _END)
    burns = pl.concat(each["row", "burns"] for each in both).sort(_END).group_by("row").agg("burns")
    rows = rows.drop("burns").join(burns, on="row", how="left", maintain_order="left")
    is_passed = _BURN.field("ignition").is_between("made", "epoch")
    unflown = ahead.filter("is_plan", is_passed, pl.col("planned") > pl.col("made"))["row"]
    noted = (pl.col("note") + "; " + _NOT_FLOWN).str.strip_prefix("; ")
    note = pl.when(pl.col("row").is_in(unflown.implode())).then(noted).otherwise("note")
    return rows.with_columns(note=note).select(records.columns)


def _each_burn(records: pl.DataFrame) -> pl.DataFrame:
    return records.filter(pl.col("burns").list.len() > 0).explode("burns")


def _warn(burns: pl.DataFrame, cause: str) -> None:
    if len(sources := burns["source"].unique().sort()):
        more = f", and of {len(sources) - 1} more files," * (len(sources) > 1)
        log.warning("the planned burns of %s%s are left out: %s", sources[0], more, cause)
