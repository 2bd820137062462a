"""From records as they were read to one history for each object."""

import polars as pl

from intrack.dataset.identity import told_apart
from intrack.dataset.reissues import latest_issues


def histories(records: pl.DataFrame) -> pl.DataFrame:
    """Sorted by object and epoch, with one record at each. The order of files makes no difference."""
    ordered = latest_issues(told_apart(records))
    known = pl.col("designator").replace("", None).forward_fill().over("object_id")
    return ordered.with_columns(known.fill_null(""))
