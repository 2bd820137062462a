"""The weather that a user assumes for the coming days."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intrack.environment.space_weather import FLUX_DAYS, Drivers, SpaceWeather
from intrack.exceptions import InputError
from intrack.orbits.time import DAY, HOUR, iso_of, utc_day

ScenarioSource = str | Mapping[str, float | Sequence[float]] | None
SCENARIO_LABEL = "a scenario, which assumes"  # how its remark begins
AP_INTERVAL, _PAST_SLOTS, _MOST_DAYS = 3 * HOUR, 19, 366
# Far above its 81-day mean, more flux makes NRLMSISE-00's air thinner.
_RANGES = {"ap": (0, 400), "kp": (0, 9), "flux": (60, 300)}
_AP_OF_KP = np.r_[  # Bartels' scale, in thirds of Kp
    [0, 2, 3, 4, 5, 6, 7, 9, 12, 15, 18, 22, 27, 32, 39, 48, 56, 67, 80, 94, 111, 132, 154],
    [179, 207, 236, 300, 400],
]
_VALUE = re.compile(r"(?:(ap|kp|flux)=)?(-?\d+\.?\d*)(?:x([1-9]\d{0,2}))?")


@dataclass(frozen=True)
class Scenario:
    """Ap and F10.7 for each 24 hours from the time `begin`. After each list the forecast holds."""

    begin: float
    ap: tuple[float, ...]
    flux: tuple[float, ...]

    @classmethod
    def parse(cls, given: ScenarioSource, begin: float) -> "Scenario":
        """From a text such as `ap=30,200,80,flux=220x3`, or from the same lists by name."""
        if isinstance(given, Mapping):
            given = ",".join(f"{k}={','.join(map(str, np.ravel(v)))}" for k, v in given.items())
        lists: dict[str, list[float]] = {}
        for item in re.split(r"[,;\s]+", str(given).strip().lower()):
            match = _VALUE.fullmatch(item)
            if not match or not (match[1] or lists) or match[1] in lists:
                raise InputError(
                    f"the scenario cannot be read at {item!r}: give ap, kp or flux once each, "
                    "with a value for each day, as in ap=30,200,80,flux=220x3"
                )
            name = match[1] or list(lists)[-1]
            low, high = _RANGES[name]
            if not low <= float(match[2]) <= high:
                raise InputError(f"a scenario's {name} must be {low} to {high}, not {match[2]}")
            lists.setdefault(name, []).extend([float(match[2])] * int(match[3] or 1))
        if {"ap", "kp"} <= lists.keys() or max(map(len, lists.values())) > _MOST_DAYS:
            raise InputError(f"a scenario takes either ap or kp, and at most {_MOST_DAYS} days")
        of_kp = np.interp(lists.get("kp", []), np.arange(28) / 3, _AP_OF_KP).round().tolist()
        return cls(begin, tuple(lists.get("ap", of_kp)), tuple(lists.get("flux", ())))

    @property
    def end(self) -> float:
        """When the air has settled: the model remembers 57 hours of Ap."""
        return self.begin + DAY * (max(len(self.ap), len(self.flux)) + 3)

    @property
    def remark(self) -> str:
        parts = []
        for name, values in (("Ap", self.ap), ("flux", self.flux)):
            runs = [(value, len(list(run))) for value, run in groupby(values)]
            days = " then ".join(f"{value:g} for {n} day{'s' * (n > 1)}" for value, n in runs)
            parts += [f"{name} {days}"] * bool(runs)
        return f"{SCENARIO_LABEL} {', and '.join(parts)}, from {iso_of(self.begin)[:16]}"

    def drivers(self, weather: SpaceWeather) -> tuple[Drivers, Drivers]:
        """The density model's inputs with the scenario, and with the forecast that it replaces."""
        slots = np.arange(-1, round((self.end - self.begin) / AP_INTERVAL) + 8 * FLUX_DAYS)
        times = self.begin + AP_INTERVAL * (slots + 0.5)
        usual = weather.drivers(utc_day(times[1:2] - AP_INTERVAL / 2)[0], times[0], times[-1]).at(
            times
        )
        ap, flux = np.zeros((2, len(slots)))  # less the forecast's
        for change, days, column, first in ((ap, self.ap, 3, 1), (flux, self.flux, 0, 9)):
            own = slice(first, first + 8 * len(days))  # The model takes the flux of the day before.
            change[own] = np.repeat(days, 8) - usual[own, column]
        mean_flux = np.convolve(flux, np.ones(8 * FLUX_DAYS))[8 : 8 + len(slots)] / (8 * FLUX_DAYS)
        past = sliding_window_view(np.pad(ap, (_PAST_SLOTS, 0)), _PAST_SLOTS + 1)[:, ::-1]
        means = past[:, 4:12].mean(axis=1), past[:, 12:].mean(axis=1)
        changes = np.column_stack([flux, mean_flux, ap, past[:, :4], *means])
        return Drivers(times, np.maximum(usual + changes, 0)), Drivers(times, usual)
