"""The groups by which results are broken down."""

import numpy as np
import polars as pl

from intrack.environment.space_weather import SpaceWeather
from intrack.models.trained import TrainedModel
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY, to_utc, utc_day
from intrack.records import column

TITLES = {
    "day": "lead day",
    "regime": "regime",
    "group": "group",
    "sample": "what training saw",
    "altitude": "perigee",
    "type": "type",
    "storminess": "worst daily Ap",
    "month": "month",
}
SEEN_DATES, SEEN_NEITHER = "the dates", "neither"
_ALTITUDES = {0: "0-450 km", 450: "450-550 km", 550: "550-700 km", 700: "700 km and up"}
_ACTIVITY = {0: "0-14 (quiet)", 15: "15-49 (active)", 50: "50 and up (storm)"}


def grouping_columns(
    rows: pl.DataFrame, weather: SpaceWeather, model: TrainedModel
) -> pl.DataFrame:
    """The keys of `TITLES`, and what tells cases apart. Storminess is hindsight, and only sorts."""
    starts, targets = column(rows, "start_epoch"), column(rows, "target_epoch")
    first, last = utc_day(starts), utc_day(targets)
    ap = weather.days(weather.observed.end, int(first.min()), int(last.max()) + 1).ap.mean(axis=1)
    worst = np.max(
        [
            ap[np.minimum(first + later, last) - first.min()]
            for later in range(np.max(last - first) + 1)
        ],
        axis=0,
    )
    perigee = Conic.of(column(rows, "propagated")).perigee_altitude / 1000
    bands = {
        name: pl.Series(list(labels.values())).gather(
            np.searchsorted(list(labels)[1:], values, side="right")
        )
        for name, labels, values in (
            ("altitude", _ALTITUDES, perigee),
            ("storminess", _ACTIVITY, worst),
        )
    }
    sample = (
        pl.when(pl.col("issued") < model.provenance.end)
        .then(pl.lit(SEEN_DATES))
        .when(pl.col("object_id").is_in(list(model.trained_on)))
        .then(pl.lit("the satellite"))
        .otherwise(pl.lit(SEEN_NEITHER))
    )
    return rows.select(
        *("object_id", "start_epoch", "target_epoch", "type", "regime", "satellite", "group"),
        *("issued", "status", "simulated"),
        sample=sample,
        month=pl.Series(to_utc(column(rows, "issued"))).dt.strftime("%Y-%m"),
        day=np.ceil((targets - starts) / DAY).astype(np.int64),
        **bands,
    )
