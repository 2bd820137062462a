"""The groups by which results are broken down."""

import numpy as np
import polars as pl

from intrack.environment.space_weather import SpaceWeather
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY, to_utc, utc_day
from intrack.records import column

TITLES = {
    "day": "lead day",
    "regime": "regime",
    "altitude": "perigee",
    "type": "type",
    "storminess": "worst daily Ap",
}
_ALTITUDES = {0: "0-450 km", 450: "450-550 km", 550: "550-700 km", 700: "700 km and up"}
_ACTIVITY = {0: "0-14 (quiet)", 15: "15-49 (active)", 50: "50 and up (storm)"}


def grouping_columns(rows: pl.DataFrame, weather: SpaceWeather) -> pl.DataFrame:
    """The keys of `TITLES`, `month` and `start_epoch`. Storminess is hindsight, and only sorts results."""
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
    return rows.select(
        "start_epoch",
        "type",
        "regime",
        month=pl.Series(to_utc(starts)).dt.strftime("%Y-%m"),
        day=np.ceil((targets - starts) / DAY).astype(np.int64),
        **bands,
    )
