"""Dates of decay that an OMM or a catalogue states, and the requests that they leave unanswered."""

import numpy as np
import polars as pl

from intrack.orbits.arrays import Floats
from intrack.orbits.time import start_of_day
from intrack.records import column


def with_decay_dates(records: pl.DataFrame, decays: pl.DataFrame) -> pl.DataFrame:
    """With a `decay_date`, if any object has one: the latest under its id, or else its designator."""
    found = [pl.col("decay_date")] if "decay_date" in records else []
    for key in ("object_id", "designator") if len(decays) else ():
        dates = decays.filter(pl.col(key) != "").group_by(key).agg(pl.col("decay_date").max())
        found.append(pl.col(key).replace_strict(*dates, default=None, return_dtype=pl.Date))
    dated = records.with_columns(decay_date=pl.coalesce(*found, None))
    return dated if dated["decay_date"].count() else records


def down_since(records: pl.DataFrame, requests: pl.DataFrame) -> Floats:
    """By request: when its object's day of decay ends. Infinite unless that is by its issue time."""
    # Space-Track puts the date on all of an object's old sets. A hindcast must not learn from it.
    ends = np.full(len(requests), np.inf)
    if "decay_date" not in records or "issue" not in requests:
        return ends
    days = records["decay_date"].gather(requests["start"]).cast(pl.Int64)
    ends[days.is_not_null().to_numpy()] = start_of_day(days.drop_nulls().to_numpy() + 1)
    issue = column(requests, "issue")  # NaN in an evaluation, which never sees the date
    is_known = np.isfinite(issue) & (np.fmax(issue, column(requests, "known_until")) >= ends)
    return np.where(is_known, ends, np.inf)


def failed_if_down(records: pl.DataFrame, requests: pl.DataFrame, span: float = 0) -> pl.DataFrame:
    """The requests, with a `failure` for each that is down `span` seconds after its `time`."""
    if not (is_down := column(requests, "time") + span >= down_since(records, requests)).any():
        return requests
    dates = records["decay_date"].gather(requests["start"]).cast(pl.String)
    texts = "the object is down: its stated date of decay is " + dates
    return requests.with_columns(failure=texts.zip_with(pl.Series(is_down), requests["failure"]))
