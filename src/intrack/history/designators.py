"""One object that files call both by its number and by its international designator."""

import logging

import polars as pl

from intrack.records import canonical_designators, canonical_ids

log = logging.getLogger(__name__)
ID_COLUMNS = "object_id", "designator"


def under_one_id(records: pl.DataFrame, catalogue: pl.DataFrame) -> pl.DataFrame:
    """Records under a designator take the other id that a record or the catalogue joins to it."""
    ids = records.select("object_id").unique().sort("object_id")
    ids = ids.with_columns(designator=canonical_designators(ids["object_id"]))
    if (named := ids.filter(pl.col("designator") != "")).is_empty():
        return records
    pairs = pl.concat([records.select(ID_COLUMNS).unique(), catalogue.select(ID_COLUMNS)])
    numbered = pairs.join(ids.filter(designator=""), on="object_id", how="semi")
    numbered = numbered.filter(pl.col("designator").is_in(named["designator"].implode())).unique()
    for designator in sorted(set(numbered.filter(pl.col("designator").is_duplicated())[:, 1])):
        log.warning("several ids have the designator %s, so it joins none of them", designator)
    known = pl.concat([numbered.unique("designator", keep="none"), named])
    one_id = named.join(known.unique("designator", keep="first"), on="designator")
    own = pl.col("object_id")
    return records.with_columns(
        own.replace(one_id["object_id"], one_id["object_id_right"]),
        designator=own.replace_strict(named[:, 0], named[:, 1], default=pl.col("designator")),
    )


def record_ids(records: pl.DataFrame, ids: pl.Series) -> pl.Series:
    """Canonical ids, in which a designator that is no record's id gives way to its object's id."""
    ids = canonical_ids(ids)
    asked = ids.unique().drop_nulls()
    others = asked.filter(~asked.is_in(records["object_id"].unique().implode()))
    if others.is_empty():
        return ids
    pairs = records.select(ID_COLUMNS).unique().filter(pl.col("designator") != "")
    found = pl.DataFrame({"asked": others, "designator": canonical_designators(others)})
    found = found.join(pairs.unique("designator", keep="none"), on="designator")
    return ids.replace(found["asked"], found["object_id"])
