"""One module per file format, and `reading`, which recognises them. Each returns `Contents`."""

from dataclasses import dataclass, field

import polars as pl

from intrack.environment.space_weather import SpaceWeather
from intrack.exceptions import Problem
from intrack.records import RECORDS

CATALOGUE = pl.Schema(
    {
        "object_id": pl.String(),
        "name": pl.String(),
        "designator": pl.String(),  # international; empty if not given
        "type": pl.String(),  # "payload", "rocket body", "debris" or "unknown"
        "large": pl.Boolean(),  # radar cross section over 1 m^2; null if not given
        "size": pl.String(),  # its class: "SMALL", "MEDIUM" or "LARGE"; empty if not given
        "perigee": pl.Float64(),  # altitude, m
        "period": pl.Float64(),  # s
        "decayed": pl.Boolean(),
        "rates_sizes": pl.Boolean(),  # Space-Track still does. CelesTrak's areas are all old.
    }
)
CLASSES = pl.Schema({"object_id": pl.String(), "type": pl.String()})
DECAYS = pl.Schema({"object_id": pl.String(), "designator": pl.String(), "decay_date": pl.Date()})


@dataclass(frozen=True)
class Contents:
    """What one file held. Only the parts that its format carries are filled."""

    format: str
    records: pl.DataFrame = field(default_factory=RECORDS.to_frame)
    catalogue: pl.DataFrame = field(default_factory=CATALOGUE.to_frame)
    classes: pl.DataFrame = field(default_factory=CLASSES.to_frame)
    weather: SpaceWeather | None = None
    skipped: list[Problem] = field(default_factory=list)
    decays: pl.DataFrame = field(default_factory=DECAYS.to_frame)

    @property
    def is_empty(self) -> bool:
        return self.weather is None and not any(
            map(len, (self.records, self.catalogue, self.classes))
        )
