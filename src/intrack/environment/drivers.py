"""Further drivers of drag, such as Dst: series of which each value is known only after a delay."""

from dataclasses import dataclass, fields, replace

import numpy as np

from intrack.exceptions import InputError
from intrack.files.registry import Storable
from intrack.files.versioned import digest
from intrack.orbits.arrays import Floats
from intrack.orbits.time import HOUR


@dataclass(frozen=True)
class Driver(Storable):
    """How to read a driver's table, whose values are in `column`, by default the one of its `name`.

    A value is known `delay_hours` after its time. It then stands until the next one is known, or for
    at most `stale_hours`. One that equals `fill_value` is missing.
    """

    name: str
    delay_hours: float
    column: str | None = None
    stale_hours: float = 24.0
    fill_value: float | None = None

    @classmethod
    def declared(cls, name: str, settings: object) -> "Driver":
        """From its entry in a config, which also has the `path` that a model does not keep."""
        given, where = (
            dict(settings) if isinstance(settings, dict) else {},
            f"weather.drivers.{name}",
        )
        keys = [each.name for each in fields(cls)[2:]]
        if not given.pop("path", None) or given.keys() - set(keys) != {"delay_hours"}:
            raise InputError(f"{where} needs path and delay_hours, and may have {', '.join(keys)}")
        for key, value in given.items():
            is_number = isinstance(value, int | float) and (key == "fill_value" or value >= 0)
            if key != "column" and not is_number:
                least = ", 0 or more" * (key != "fill_value")
                raise InputError(f"{where}.{key} must be a number{least}, not {value!r}")
        return cls(str(name), **given)


@dataclass(frozen=True)
class DriverSeries:
    """A driver's `values`, in the order of the times at which they became `known`."""

    driver: Driver
    known: Floats
    values: Floats

    @property
    def content_hash(self) -> str:
        return digest(self.driver, self.known.tolist(), self.values.tolist())

    def at(self, times: Floats) -> Floats:
        """The latest value that was known at each time. NaN where that is stale, or there is none."""
        places = np.searchsorted(self.known, times, side="right")
        age = times - np.r_[-np.inf, self.known][places]
        return np.where(
            age <= self.driver.stale_hours * HOUR, np.r_[0, self.values][places], np.nan
        )

    def before(self, times: Floats, steps: int, step_hours: float) -> Floats:
        """By [time, step]: what was known at even steps, of which the last is that time itself."""
        return self.at(times[:, None] - step_hours * HOUR * np.arange(steps)[::-1])

    def until(self, time: float) -> "DriverSeries":
        """The series with NaN for every value that was not yet known at that time."""
        return replace(self, values=np.where(self.known <= time, self.values, np.nan))
