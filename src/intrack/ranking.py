"""Ranking objects by how wrong their forecast may be: the paper's closing use."""

import numpy as np
import polars as pl
import scipy

from intrack.exceptions import InputError
from intrack.inputs.lookup import Objects
from intrack.inputs.requests import Start, plan_requests
from intrack.orbits.arrays import diagonal, transform, unpack
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import DAY, to_utc
from intrack.records import column
from intrack.remarks.codes import with_codes

_TIMES = 56  # Over a week, one every three hours.


def requests_to_rank(
    records: pl.DataFrame,
    days: float,
    max_error_km: float,
    confidence: float,
    start: Start,
    objects: Objects,
) -> pl.DataFrame:
    if not (days > 0 and 0 < max_error_km < np.inf):
        raise InputError("the days and the largest error must both be above 0")
    if not 0 < confidence < 1:
        raise InputError(f"the confidence must be between 0 and 1, such as 0.95, not {confidence}")
    return plan_requests(records, days, max(days * DAY / _TIMES, 0.001), None, start, objects)


def ranked_objects(
    requests: pl.DataFrame, answers: pl.DataFrame, max_error_km: float, confidence: float
) -> pl.DataFrame:
    """One row per object, the most predictable first. The answers have that `confidence`'s interval."""
    to_rsw = rsw_from_eme2000(column(answers, "state"))
    variances = diagonal(transform(to_rsw, unpack(column(answers, "covariance"))[:, :3, :3]))
    # The along-track interval at this confidence, and the same number of sigmas across the track.
    across = scipy.special.ndtri(0.5 + confidence / 2) * np.sqrt(variances[:, 0] + variances[:, 2])
    bounds = answers.select(
        "object_id", "name", "status", "time", "warned", "age_days", "regime"
    ).with_columns(
        behind=(requests["catalogue_epoch"] - requests["time"]).clip(0) / DAY,
        km=pl.Series(np.hypot(column(answers, "widths")[:, 0], across) / 1000).fill_nan(np.inf),
    )
    km, elapsed = pl.col("km"), (pl.col("time") - pl.col("time").first()) / DAY
    usable = ((km <= max_error_km) & ~pl.col("warned")).cum_min()
    table = bounds.group_by("object_id").agg(
        name=pl.col("name").first(),
        start=pl.col("time").first(),
        error_km=km.max(),
        accepted=usable.all(),
        usable_days=elapsed.filter(usable).max().fill_null(0).round(3),
        status=pl.col("status").last(),
        age_days=(pl.col("age_days") + pl.col("behind")).first().fill_nan(None).round(3),
        regime=pl.col("regime").first(),
    )
    table = with_codes(table.sort("error_km", "object_id"))
    return table.with_columns(
        pl.col("error_km").replace(np.inf, None),
        start=pl.Series(to_utc(column(table, "start"))).dt.replace_time_zone("UTC"),
    ).rename({"start": "start_utc"})
