"""Finding manoeuvres in the records themselves, as steps that drag cannot explain."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.files.registry import Storable
from intrack.orbits import deviations
from intrack.orbits.along_track import argument_of_latitude
from intrack.orbits.arrays import Bools, Floats, Ints, medians_before
from intrack.orbits.elements import Conic
from intrack.orbits.mean_elements import INCLINATION, mean_semi_major_axis
from intrack.orbits.time import DAY
from intrack.propagation.protocol import Propagator
from intrack.records import Timeline, are_sets, column, table

STEPS = pl.Schema(
    {
        "object_id": pl.String(),
        "epoch": pl.Float64(),
        "size_step": pl.Float64(),  # change of semi-major axis since the record before, m
        "manoeuvre": pl.Boolean(),
    }
)
_LONGEST_STEP = 3 * DAY  # Over more, a drag-free orbit drifts too far to compare with.
_SHORTEST_STEP = 0.3 * DAY  # Over less, a rate of decay is mostly noise.


@dataclass(frozen=True)
class Steps:
    """What changed since each record's predecessor, beyond what gravity does. NaN for a first record."""

    elapsed: Floats  # s
    axis: Floats  # semi-major axis, m
    inclination: Floats  # rad


def steps_between(records: pl.DataFrame, propagator: Propagator, environment: Environment) -> Steps:
    """Steps of sorted records. Element sets state them; state vectors are propagated without drag."""
    timeline = Timeline(records)
    later = np.flatnonzero(np.diff(timeline.objects) == 0) + 1
    elapsed, axis, inclination = np.full((3, len(records)), np.nan)
    elapsed[later] = timeline.epochs[later] - timeline.epochs[later - 1]
    if are_sets(records):
        elements = column(records, "elements")
        axis[later] = np.diff(mean_semi_major_axis(elements))[later - 1]
        inclination[later] = np.diff(elements[:, INCLINATION])[later - 1]
        return Steps(elapsed, axis, inclination)
    later = later[elapsed[later] <= _LONGEST_STEP]
    drag_free, times = records.with_columns(ballistic=0.0), timeline.epochs[later]
    ephemeris = propagator.propagate(drag_free, later - 1, times, environment, covariance=False)
    later, expected = later[ephemeris.answered], ephemeris.states[ephemeris.answered]
    found = column(records, "state")[later]
    deviation = deviations.deviation(expected, found)
    axis[later] = deviation[:, deviations.SEMI_MAJOR_AXIS] * Conic.of(found).semi_major_axis
    node_to_radial = np.exp(1j * argument_of_latitude(found))
    inclination[later] = (node_to_radial * (deviation[:, deviations.PLANE] @ [1, 1j])).real
    return Steps(elapsed, axis, inclination)


@dataclass(frozen=True)
class ManoeuvreDetector(Storable):
    """Flags a record whose orbit rose, fell far faster than usual, or tilted.

    "Usual" is the median over the `memory` records before it, so a flag never depends on later
    data. A step must pass both its floor and `noise_factor` times the usual scatter.
    """

    memory: int = 20
    size_floor_m: float = 3.0
    size_ceiling_m: float = 50.0  # A rise beyond this counts even where rising is usual.
    tilt_floor_deg: float = 0.004
    noise_factor: float = 4.0
    storm_factor: float = 6.0  # A great storm multiplies a day's decay by about five.

    def flag(self, objects: Ints, steps: Steps) -> Bools:
        def usual(values: Floats, needed: Bools) -> Floats:
            found, rows = np.full(len(values), np.nan), np.flatnonzero(needed)
            found[rows] = medians_before(objects, values, rows, self.memory, fewest=3)
            return found

        span = np.maximum(steps.elapsed, _SHORTEST_STEP)
        drift = usual(steps.axis / span, np.isfinite(span)) * span
        lowest, highest = self.storm_factor * np.minimum(drift, 0), np.fmax(drift, 0)
        is_beyond = (steps.axis < lowest) | (steps.axis > highest)
        # Until an object has some history, only a rise beyond any noise counts.
        scatter = np.nan_to_num(usual(np.abs(steps.axis - drift), is_beyond), nan=self.size_floor_m)
        margin = np.maximum(self.size_floor_m, self.noise_factor * scatter)
        # After a storm, decay can slow to a fraction of the usual, but it never turns into a rise.
        rose = steps.axis > np.minimum(highest + margin, self.size_ceiling_m)
        fell = steps.axis < lowest - margin
        tilt, floor = np.abs(steps.inclination), np.radians(self.tilt_floor_deg)
        tilt_margin = np.fmax(floor, self.noise_factor * usual(tilt, tilt > floor))
        return rose | fell | (tilt > tilt_margin)


def find_steps(
    records: pl.DataFrame,
    detector: ManoeuvreDetector,
    propagator: Propagator,
    environment: Environment,
) -> pl.DataFrame:
    """The `STEPS` table, row for row beside sorted records."""
    steps = steps_between(records, propagator, environment)
    flags = detector.flag(Timeline(records).objects, steps) | column(records, "manoeuvred")
    ids, epochs = records["object_id"], records["epoch"]
    return table(
        STEPS, len(records), object_id=ids, epoch=epochs, size_step=steps.axis, manoeuvre=flags
    )


def with_steps(records: pl.DataFrame, steps: pl.DataFrame) -> pl.DataFrame:
    return records.join(steps, on=["object_id", "epoch"], maintain_order="left")


def spoiled(flags: Bools, begin: Ints, end: Ints) -> Bools:
    """Whether a flagged step lies between rows `begin` and `end` of one object."""
    count = np.cumsum(flags)
    return count[end] != count[begin]
