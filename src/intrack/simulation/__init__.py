"""A simulated fleet, as VCMs or as element sets, in random air or in measured air."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import polars as pl

from intrack.compute import Compute, progress
from intrack.environment import Environment
from intrack.exceptions import InputError
from intrack.files.atomic import write_text
from intrack.formats.reading import load_weather
from intrack.formats.states.vcm import writer as vcm_writer
from intrack.orbits.time import DAY, time_setting
from intrack.simulation import element_sets, observation, population
from intrack.simulation.air import AirErrors, LogRatio
from intrack.simulation.measured_air import MeasuredAir as MeasuredAir
from intrack.simulation.twin import SimulatedTwin as SimulatedTwin

CATALOGUE_FILE = "satcat.csv"
_OBJECTS_PER_TASK = 128


@dataclass(frozen=True)
class Fleet:
    """Each object depends only on the seed and its own number, so a larger fleet holds a smaller."""

    objects: int
    days: float
    seed: int = 0
    start: str = "2022-09-01"  # the first day of the paper's archive
    air: MeasuredAir | None = None  # what all objects share. Without it, that is drawn at random.
    errors: AirErrors = field(default_factory=AirErrors)

    def __post_init__(self) -> None:
        if not (1 <= self.objects <= 99_999 and 0 < self.days <= 3660 and self.seed >= 0):
            raise InputError(
                "a fleet needs 1 to 99,999 objects, up to 3,660 days, and a seed of 0 or more"
            )

    def write(self, folder: Path, compute: Compute) -> int:
        """Write one VCM file per object and a catalogue, and return the number of messages."""
        hindsight = Environment(load_weather().seen_as("observed"))
        numbers = list(range(1, self.objects + 1))
        firsts = range(0, self.objects, _OBJECTS_PER_TASK)
        batches = [numbers[k : k + _OBJECTS_PER_TASK] for k in firsts]
        world = folder.absolute(), hindsight, self._measured()
        tasks = [partial(self._write_objects, ids, *world) for ids in batches]
        parts = list(progress(compute.run(tasks), len(tasks), "Simulating"))
        write_text(folder / CATALOGUE_FILE, pl.concat(rows for rows, _ in parts).write_csv())
        return sum(count for _, count in parts)

    def write_sets(self, path: Path, compute: Compute) -> int:
        """Write one file of three-line element sets, and return their number."""
        if self.objects > element_sets.MOST_OBJECTS:
            raise InputError(
                f"element sets can be simulated for at most {element_sets.MOST_OBJECTS:,} objects"
            )
        hindsight = Environment(load_weather().seen_as("observed"))
        world = *self._span(), self.seed, hindsight, self.errors, self._measured()
        tasks = [
            partial(element_sets.publish, number, *world) for number in range(1, self.objects + 1)
        ]
        parts = progress(compute.run(tasks), len(tasks), "Simulating")
        if not (sets := [text for part in parts for text in part]):
            raise InputError("no object was tracked in so short a time: give more days")
        write_text(path, "".join(sets))
        return len(sets)

    def _span(self) -> tuple[float, float]:
        begin = time_setting(self.start, "start")
        return begin, begin + self.days * DAY

    def _measured(self) -> LogRatio | None:
        if self.air is None:
            return None
        (begin, end), ratio = self._span(), self.air.ratio()
        if not any(first <= begin and end <= last for first, last in ratio.stretches):
            raise ratio.not_covered()
        return ratio.at

    def _write_objects(
        self, numbers: list[int], folder: Path, environment: Environment, measured: LogRatio | None
    ) -> tuple[pl.DataFrame, int]:
        objects = [population.draw_object(self.seed, number) for number in numbers]
        world = *self._span(), self.seed, environment, self.errors, measured
        tracks = observation.track(objects, *world)
        records = pl.concat(track.records for track in tracks)
        for (number,), own in records.partition_by("object_id", as_dict=True).items():
            name = f"{int(number):05}"
            write_text(folder / name[:2] / f"{name}.vcm", vcm_writer.archive_text(own, environment))
        return population.catalogue(objects), len(records)
