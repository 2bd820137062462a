"""`truth=precise`: where satellites really were."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from intrack.caching import cached_property
from intrack.environment import Environment
from intrack.evaluation.truth import HORIZON_DAYS, TrainingData, Trial, history_given
from intrack.evaluation.truth.velocities import shot_velocities
from intrack.exceptions import InputError
from intrack.files.documents import Paths, as_paths
from intrack.forecasting.forecast import Target
from intrack.formats.reading import load_weather, read_paths
from intrack.formats.state_tables import read_states
from intrack.formats.states.burn_list import read_burns
from intrack.history.merging import with_types
from intrack.inputs.gathering import gather
from intrack.orbits.arrays import Floats, Ints, States
from intrack.orbits.time import DAY, iso_of, start_of_day, time_setting, utc_day
from intrack.records import column

_SETTLING = 3 * DAY  # Records are fitted over days, so a burn spoils those that follow it too.
_FRESH, _FEWEST_RECORDS, _SHORTEST_HISTORY = 2 * DAY, 8, 2 * DAY
_DAYS_BEFORE = 4  # The first cut-off comes early, so that the first positions see long leads too.


@dataclass(frozen=True)
class PreciseOrbit:
    """One satellite's records to forecast from, and its real EME2000 states."""

    name: str
    records: pl.DataFrame
    times: Floats
    states: States
    burns: Floats

    def cases(self, start: int, issued: float, samples: Ints) -> pl.DataFrame:
        """Those of the `samples` in the week after a record, or up to a known burn."""
        epoch, times = self.records["epoch"][start], self.times[samples]
        end = self.burns[self.burns > epoch - _SETTLING].min(initial=epoch + HORIZON_DAYS * DAY)
        rows = samples[(times > issued) & (times < end)]
        return pl.DataFrame(
            {"target_epoch": self.times[rows], "truth": self.states[rows]}
        ).with_columns(start=start, issued=issued, satellite=pl.lit(self.name), group=pl.lit("all"))


@dataclass(frozen=True)
class PreciseOrbits:
    """A forecast `every_days`, from the last `history_days` of records, against `every_sample` state.

    `path` has a folder for each satellite, with its `history.*`, its `truth.*` and perhaps
    `burns.txt`. Precise ephemerides with no such folder are their own history, and `burns` are the
    times at which those manoeuvre. A `catalogue` tells the forecast what kind of object each is.
    """

    path: Paths = None
    every_days: float = 2
    every_sample: int = 7
    history_days: float | None = None
    burns: tuple[str, ...] = ()
    catalogue: Paths = None

    def __post_init__(self) -> None:
        if not as_paths(self.path):
            raise InputError("say where the precise orbits are, with truth.path=PATH")
        if 0 in (self.every_days, self.every_sample):
            raise InputError("truth.every_days and truth.every_sample must be above 0")

    @property
    def target(self) -> Target:
        return "true"

    def description(self, data: TrainingData) -> str:
        return f"precise orbits, {history_given(self.history_days)}"

    def held_out(self) -> set[str]:
        return {orbit.records["object_id"][0] for orbit in self.orbits}

    @cached_property
    def orbits(self) -> list[PreciseOrbit]:
        burns = np.array([time_setting(text, "truth.burns") for text in self.burns])
        orbits = [orbit for path in as_paths(self.path) for orbit in _orbits(Path(path), burns)]
        if not as_paths(self.catalogue):
            return orbits
        known = read_paths(as_paths(self.catalogue))
        if known.catalogue.is_empty() and known.classes.is_empty():
            raise InputError(f"truth.catalogue: {self.catalogue} is no SATCAT or DISCOS file")
        return [
            replace(each, records=with_types(each.records.drop("type"), known)) for each in orbits
        ]

    def trials(self, data: TrainingData) -> Iterator[Trial]:
        reach = np.inf if self.history_days is None else self.history_days * DAY
        for each in self.orbits:
            samples = np.arange(0, len(each.times), self.every_sample)
            orbit, epochs = _with_velocities(each, samples), column(each.records, "epoch")
            first, last = start_of_day(utc_day(orbit.times[samples[[0, -1]]]))
            for cutoff in np.arange(first - _DAYS_BEFORE * DAY, last + 2, self.every_days * DAY):
                start = int(np.searchsorted(epochs, cutoff, "right")) - 1
                if start + 1 < _FEWEST_RECORDS or epochs[start] < cutoff - _FRESH:
                    continue
                if epochs[start] - epochs[0] < _SHORTEST_HISTORY:
                    continue
                oldest = int(np.searchsorted(epochs, epochs[start] - reach))
                cases = orbit.cases(start, cutoff, samples).with_columns(start=start - oldest)
                yield Trial(orbit.records[oldest : start + 1], cases)


def _orbits(path: Path, burns: Floats) -> Iterator[PreciseOrbit]:
    inside = sorted(path.glob("[!.]*")) if path.is_dir() else []
    if truths := [file for file in inside if file.name.startswith("truth.")]:
        yield _of_folder(path, truths[0])
    elif folders := [each for each in inside if each.is_dir()]:
        yield from (orbit for folder in folders for orbit in _orbits(folder, burns))
    else:
        for (key,), own in _ephemerides(path).partition_by("object_id", as_dict=True).items():
            name = f"{key} {iso_of(own['epoch'][0])[:7]}"
            yield PreciseOrbit(name, own, column(own, "epoch"), column(own, "state"), burns)


def _of_folder(folder: Path, truth: Path) -> PreciseOrbit:
    records = gather(folder / "history.*")[0]
    if records["object_id"].n_unique() > 1:
        raise InputError(f"{folder}: its history holds several objects, and must hold one")
    ephemeris = _ephemerides(truth)
    if ephemeris["object_id"].n_unique() > 1:
        raise InputError(f"{truth}: holds several objects, and must hold one")
    times, states = column(ephemeris, "epoch"), column(ephemeris, "state")
    listed = folder / "burns.txt"
    burns = read_burns(listed).struct["ignition"].to_numpy() if listed.exists() else np.zeros(0)
    return PreciseOrbit(folder.name, records, times, states, burns)


def _ephemerides(path: Path) -> pl.DataFrame:
    positions = gather(read_states(path, "truth"))[0].filter(kind="precise")
    if positions.is_empty():
        raise InputError(
            f"{path}: holds no precise ephemeris, and no folder with a history.* and a truth.*"
        )
    return positions


def _with_velocities(orbit: PreciseOrbit, samples: Ints) -> PreciseOrbit:
    states = orbit.states.copy()
    if len(bare := samples[np.isnan(states[samples]).any(axis=1)]):
        states[bare, 3:] = shot_velocities(orbit.times, states, bare, Environment(load_weather()))
    return replace(orbit, states=states)
