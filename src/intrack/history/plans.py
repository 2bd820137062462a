"""An operator's plan: an ephemeris that runs on past its own creation, and is dated by that."""

import logging

import polars as pl

from intrack.records import IS_SET

log = logging.getLogger(__name__)
IS_PLAN = (pl.col("kind") == "precise") & (
    pl.col("epoch").max().over("object_id", "source", "issued") > pl.col("issued").fill_nan(None)
).fill_null(False)


def without_later_plans(records: pl.DataFrame, issue_time: float) -> pl.DataFrame:
    """A plan made after that time would displace the records that were known, where there are any."""
    if not (records["kind"] == "precise").any():
        return records
    dated = records.with_columns(is_plan=IS_PLAN)
    known = pl.when("is_plan").then("issued").otherwise("epoch") <= issue_time
    return dated.filter(known | ~pl.col("is_plan") | ~known.any().over("object_id")).drop("is_plan")


def without_outdated_states(records: pl.DataFrame, is_opm: pl.Expr, issue: float) -> pl.DataFrame:
    """Sorted records, less each OPM whose state was predicted before a state at or before its epoch
    was known. Positions take the name and designator that would go with it.
    """
    dated = pl.min_horizontal("epoch", pl.col("issued").fill_nan(None))
    newest = pl.when(~IS_SET & (dated <= issue)).then(dated).cum_max().forward_fill()
    is_outdated = (is_opm & (dated < newest.over("object_id"))).fill_null(False)
    if not len(sources := records.filter(is_outdated)["source"]):
        return records
    text = "%s gives only its burns, since its state was predicted before later ones were known"
    log.warning(
        text, sources[-1] + (f", like {len(sources) - 1} more," if len(sources) > 1 else "")
    )
    labels = pl.col("name", "designator").replace("", None)
    later = pl.when(kind="precise").then(labels.backward_fill().over("object_id")).otherwise(labels)
    return records.with_columns(later.fill_null("")).filter(~is_outdated)
