"""Model inputs, in groups that compose. Training and forecasting both build them here."""

from collections.abc import Iterable
from dataclasses import dataclass
from pkgutil import extend_path
from typing import Protocol

import numpy as np
import polars as pl

from intrack.caching import cached_property
from intrack.environment.drivers import DriverSeries
from intrack.environment.space_weather import SpaceWeather
from intrack.exceptions import InputError
from intrack.features.roles import Role
from intrack.history.starts import Starts
from intrack.orbits.arrays import Floats, Ints, States
from intrack.records import column

__path__ = extend_path(__path__, __name__)  # See legacy/paths/.

Columns = dict[str, Floats]


@dataclass(frozen=True)
class Arcs:
    """Propagations to describe: arc `i` left start `index[i]`, and is at `states[i]` after `lead[i]` s.

    A group must look only at what is `known` at the start, and at the records before it.
    """

    known: Starts
    index: Ints
    lead: Floats
    states: States

    @property
    def starts(self) -> pl.DataFrame:
        return self.known.table

    @property
    def records(self) -> pl.DataFrame:
        return self.known.records

    @property
    def rows(self) -> Ints:
        return self.known.rows

    @property
    def weather(self) -> SpaceWeather:
        return self.known.context.environment.weather

    @property
    def drivers(self) -> dict[str, DriverSeries]:
        return self.known.context.environment.drivers

    @cached_property
    def coasting_error(self) -> Floats:
        """Of an element set: the AOL error if there were neither drag nor thrust."""
        return self.known.phase.coasting_error(self.index, self.lead)

    def of_start(self, name: str) -> Floats:
        """A column of the start records, repeated for each arc."""
        return column(self.starts, name)[self.index]

    def from_starts(self, by_start: Columns) -> Columns:
        """Columns that have a value for each start, repeated for each arc."""
        return {name: values[self.index] for name, values in by_start.items()}

    def recent_reverse(self, count: int) -> tuple[Floats, Floats]:
        """Per start, the times (s, negative) and along-track errors (m) of its `count` nearest.

        Both are zero where there are fewer.
        """
        keys = self.starts.select("object_id", start_epoch="epoch").with_row_index("start")
        place = pl.col("target_epoch").rank("ordinal", descending=True).over("start") - 1
        nearest = (
            self.known.reverse_errors.select(*keys.columns[1:], "target_epoch", "along_track_error")
            .join(keys, on=["object_id", "start_epoch"])
            .with_columns(place=place)
            .filter(pl.col("place") < count)
        )
        times, errors = np.zeros((2, len(self.rows), count))
        cell = column(nearest, "start"), column(nearest, "place")
        times[cell] = column(nearest, "target_epoch") - column(nearest, "start_epoch")
        errors[cell] = column(nearest, "along_track_error")
        return times, errors


Legs = Arcs  # its name in the first two releases


class FeatureGroup(Protocol):
    """A group may declare a `role`, which holds for its `estimates`, or else for all its features.

    One that is `smooth` does not change within a revolution, so a forecast may interpolate it.
    One that draws on other objects `needs` the "neighbours", "fleet", "issue" or "density".
    """

    def __call__(self, arcs: Arcs) -> Columns:
        """One value per arc under each name. NaN means unknown; a name with `is_` is binary.

        An array by [start, step, channel] is a sequence, which is held only once for each start.
        """


def columns_of(group: FeatureGroup, arcs: Arcs) -> Columns:
    """The group's features, each named with its role."""
    role, columns = getattr(group, "role", Role.DESCRIPTOR), group(arcs)
    estimates = getattr(group, "estimates", columns)
    return {role.value * (name in estimates) + name: values for name, values in columns.items()}


def build_features(groups: Iterable[FeatureGroup], arcs: Arcs) -> pl.DataFrame:
    columns = {name: values for group in groups for name, values in columns_of(group, arcs).items()}
    for name, values in columns.items():
        if np.ndim(values) == 3:
            columns[name] = _packed(name, values, len(arcs.rows)).gather(arcs.index)  # type: ignore[assignment]
    return pl.DataFrame(columns).with_columns(pl.exclude(pl.Binary).cast(pl.Float32))


def _packed(name: str, values: Floats, starts: int) -> pl.Series:
    """Each start's shape and values, as bytes. Rows that repeat those share their memory in polars."""
    if len(values) != starts:
        raise InputError(f"the sequence {name} must have an entry for each start, not for each arc")
    flat = np.c_[np.tile(values.shape[1:], (starts, 1)), values.reshape(starts, -1)]
    return pl.Series([each.tobytes() for each in flat.astype("<f4")], dtype=pl.Binary)


def is_sequence(feature: pl.Series) -> bool:
    return feature.dtype == pl.Binary


def sequence_of(feature: pl.Series) -> tuple[Floats, Ints]:
    """A sequence's values by [start, step, channel], and each row's place among those starts."""
    places = feature.rle_id().to_numpy().astype(np.int64)
    packed = feature.gather(np.flatnonzero(np.diff(places, prepend=-1))).to_list()
    flat = np.frombuffer(bytearray().join(packed), "<f4").reshape(len(packed), -1)
    return flat[:, 2:].reshape(len(flat), *flat[0, :2].astype(int)), places
