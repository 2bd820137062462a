"""From records as they were read to one history for each object."""

import logging

import polars as pl

from intrack.formats import Contents
from intrack.history.identity import told_apart
from intrack.history.reissues import latest_issues
from intrack.records import IS_SUPPLEMENTAL, OF_OPERATOR, OWN_SET

log = logging.getLogger(__name__)
PASSIVE_TYPES = ("debris", "rocket body", "sphere")  # These cannot thrust.
_SPHERES = (
    r"^(AJISAI|BLITS|CALSPHERE|EGS|ETALON|GFZ|LAGEOS|LARES|LARETS|LCS|POPACS|RIGIDSPHERE|STARLETTE"
    r"|STARSHINE|STELLA|WESTPAC)([ -]\d+[A-Z]?)?( ?\(.*\))?$"
)


def histories(records: pl.DataFrame) -> pl.DataFrame:
    """Sorted by object and epoch, with one record of a kind at each, in any order of files."""
    ordered = latest_issues(told_apart(_without_own_sets(records)))
    known = pl.col("designator").replace("", None).forward_fill().over("object_id")
    return ordered.with_columns(known.fill_null(""))


def supplemental_apart(records: pl.DataFrame) -> pl.DataFrame:
    """For training, an operator's sets of an object are another object than the radar's."""
    suffix = pl.when(IS_SUPPLEMENTAL).then(pl.lit(OF_OPERATOR)).otherwise(pl.lit(""))
    return records.with_columns(pl.col("object_id") + suffix).sort("object_id", "epoch")


def _without_own_sets(records: pl.DataFrame) -> pl.DataFrame:
    """Our fits to forecasts stay only for objects that have nothing else."""
    if not (records["note"] == OWN_SET).any():
        return records
    own = pl.col("note") == OWN_SET
    kept = records.filter(~own | own.all().over("object_id"))
    if len(kept) < len(records):
        log.warning("%d records left out: %s", len(records) - len(kept), OWN_SET)
    return kept


def with_types(records: pl.DataFrame, known: Contents) -> pl.DataFrame:
    """Add `type`: DISCOS's class, else the catalogue's type, else what the name's ending says.

    Catalogues list a geodetic or calibration sphere as a payload, and only its name tells it apart.
    """
    listed = pl.concat([known.classes, known.catalogue.select("object_id", "type")])
    listed = listed.filter(pl.col("type") != "unknown").unique("object_id", keep="first")
    name = pl.col("name").str.to_uppercase()
    by_name = (
        pl.when(name.str.contains(r"\bDEB\b"))
        .then(pl.lit("debris"))
        .when(name.str.contains(r"\bR/B\b"))
        .then(pl.lit("rocket body"))
        .otherwise(pl.lit("unknown"))
    )
    is_sphere = name.str.contains(_SPHERES)
    spheres = known.catalogue.filter(is_sphere)["object_id"].implode()
    sphere = pl.when(is_sphere | pl.col("object_id").is_in(spheres)).then(pl.lit("sphere"))
    joined = records.join(listed, on="object_id", how="left", maintain_order="left")
    return joined.with_columns(type=pl.coalesce(sphere, "type", by_name))
