"""An operator's plan: an ephemeris that runs on past its own creation, and is dated by that."""

import polars as pl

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
