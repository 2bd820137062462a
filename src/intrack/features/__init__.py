"""Model inputs, in groups that compose. Training and forecasting both build them here."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import polars as pl

from intrack.dataset.regimes import Conduct
from intrack.environment.space_weather import SpaceWeather
from intrack.features.census import NEIGHBOURS
from intrack.features.fleet import FleetSensor
from intrack.features.roles import Role
from intrack.orbits.arrays import Floats, Ints, States
from intrack.propagation.sgp4.absorption import SlowDrift
from intrack.records import Timeline, column

Columns = dict[str, Floats]
SLOW_DRIFT, CONDUCT = "slow drift", "conduct"


@dataclass(frozen=True)
class Legs:
    """Propagations to describe: leg `i` left record `rows[index[i]]` and is `lead[i]` seconds out.

    `records` may run past a start. A group must look only at the start and what came before it.
    """

    records: pl.DataFrame  # sorted, with each record's `type` and its row of the steps table
    rows: Ints
    index: Ints
    lead: Floats
    states: States
    reverse: pl.DataFrame  # the starts' reverse errors
    weather: SpaceWeather
    fleet: FleetSensor = field(default_factory=FleetSensor)
    memo: dict[str, Any] = field(default_factory=dict)  # for work that groups share
    neighbours: pl.DataFrame = field(default_factory=NEIGHBOURS.to_frame)  # of the starts

    @cached_property
    def starts(self) -> pl.DataFrame:
        return self.records[self.rows]

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.records)

    @property
    def slow_drift(self) -> SlowDrift:
        """Only for element sets."""
        if SLOW_DRIFT not in self.memo:
            self.memo[SLOW_DRIFT] = SlowDrift.of(self.starts)
        return self.memo[SLOW_DRIFT]

    @property
    def conduct(self) -> Conduct:
        if CONDUCT not in self.memo:
            self.memo[CONDUCT] = Conduct.of(self.records, self.rows)
        return self.memo[CONDUCT]

    def of_start(self, name: str) -> Floats:
        """A column of the start records, repeated for each leg."""
        return column(self.starts, name)[self.index]

    def recent_reverse(self, count: int) -> tuple[Floats, Floats]:
        """Per start, the times (s, negative) and along-track errors (m) of its `count` nearest.

        Both are zero where there are fewer.
        """
        keys = self.starts.select("object_id", start_epoch="epoch").with_row_index("start")
        nearest = (
            self.reverse.select("object_id", "start_epoch", "target_epoch", "along_track_error")
            .join(keys, on=["object_id", "start_epoch"])
            .with_columns(
                place=pl.col("target_epoch").rank("ordinal", descending=True).over("start") - 1
            )
            .filter(pl.col("place") < count)
        )
        times, errors = np.zeros((2, len(self.rows), count))
        cell = column(nearest, "start"), column(nearest, "place")
        times[cell] = column(nearest, "target_epoch") - column(nearest, "start_epoch")
        errors[cell] = column(nearest, "along_track_error")
        return times, errors


class FeatureGroup(Protocol):
    """A group may declare a `role`, which holds for its `estimates`, or else for all its features.

    One that is `smooth` does not change within a revolution, so a forecast may interpolate it.
    """

    def __call__(self, legs: Legs) -> Columns:
        """One value per leg under each name. NaN means unknown; a name with `is_` is binary."""


def columns_of(group: FeatureGroup, legs: Legs) -> Columns:
    """The group's features, each named with its role."""
    role, columns = getattr(group, "role", Role.DESCRIPTOR), group(legs)
    estimates = getattr(group, "estimates", columns)
    return {role.value * (name in estimates) + name: values for name, values in columns.items()}


def build_features(groups: Iterable[FeatureGroup], legs: Legs) -> pl.DataFrame:
    columns = {name: values for group in groups for name, values in columns_of(group, legs).items()}
    return pl.DataFrame(columns).cast(pl.Float32)


def with_steps(records: pl.DataFrame, steps: pl.DataFrame) -> pl.DataFrame:
    return records.join(steps, on=["object_id", "epoch"], maintain_order="left")
