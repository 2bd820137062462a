"""A simulated satellite in measured air, in the orbit of the one that measured it."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from intrack.compute import Compute, progress
from intrack.environment import Environment
from intrack.exceptions import InputError
from intrack.files.atomic import atomic
from intrack.formats.reading import load_weather
from intrack.orbits import earth
from intrack.orbits.time import DAY, HOUR, iso, time_setting
from intrack.records import RECORDS, table
from intrack.simulation.air import AirErrors, LogRatio
from intrack.simulation.measured_air import DensityRatio, MeasuredAir
from intrack.simulation.observation import TRUTH
from intrack.simulation.population import RADIATION_PER_BALLISTIC


@dataclass(frozen=True)
class SimulatedTwin:
    """A simulated satellite in the orbit of the one that measured the air.

    It keeps the constant Cd A/m that explains the real satellite's decay, and never burns.

    Each stretch of the series between gaps of over a day is one object. With a height offset it
    has an error of its own too, and otherwise meets exactly the measured ratio. A receiver gives
    a fix every `step_s`, of which `kept_share` survive, each with `noise_m` on every axis.
    """

    air: MeasuredAir
    start: str | None = None  # None is the first measurement, and for `days` the last
    days: float | None = None
    height_offset_km: float = 0.0
    step_s: float = 300.0
    noise_m: float = 0.0
    kept_share: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        is_receiver = 1 <= self.step_s <= DAY and 0 <= self.noise_m <= 1e4 and self.seed >= 0
        if self.days is not None and not self.days > 0:
            raise InputError(f"days must be above 0, not {self.days:g}")
        if not (is_receiver and 0 < self.kept_share <= 1 and -200 <= self.height_offset_km <= 800):
            raise InputError(
                "a flight needs a step of 1 s to a day, noise of 0 to 10,000 m, a kept share above "
                "0 and up to 1, a height offset of -200 to 800 km, and a seed of 0 or more"
            )

    def positions(self, compute: Compute) -> pl.DataFrame:
        """`object_id, time_utc, x_km, y_km, z_km, frame, simulated`, and `sigma_m` under noise."""
        if (ratio := self.air.ratio()).orbit.ballistic <= 0:
            raise InputError(
                f"{self.air.positions}: the orbit does not sink, so it shows no Cd A/m"
            )
        begin = ratio.times[0] if self.start is None else time_setting(self.start, "start")
        spans = ratio.stretches.clip(
            begin, begin + (np.inf if self.days is None else self.days * DAY)
        )
        flown = [(k + 1, first, last) for k, (first, last) in enumerate(spans) if first < last]
        if not flown:
            raise ratio.not_covered()
        tasks = [partial(self._fly, ratio, *stretch) for stretch in flown]
        return pl.concat(progress(compute.run(tasks), len(tasks), "Simulating"))

    def write(self, path: Path, compute: Compute) -> int:
        """Write `positions` as Parquet or CSV, by the name's ending, and return their number."""
        if (rows := self.positions(compute)).is_empty():
            raise InputError("no fix is left: give more days, or keep a larger share")
        with atomic(path) as scratch:
            (rows.write_parquet if path.suffix.lower() == ".parquet" else rows.write_csv)(scratch)
        return len(rows)

    def _fly(self, ratio: DensityRatio, number: int, first: float, last: float) -> pl.DataFrame:
        ballistic = ratio.orbit.ballistic
        state = ratio.orbit.state_at_node(first, 1000 * self.height_offset_km)
        forces = {"ballistic": ballistic, "radiation": RADIATION_PER_BALLISTIC * ballistic}
        start = table(RECORDS, 1, kind="vcm", epoch=float(first), state=state, **forces)
        random = np.random.default_rng([self.seed, number, 2])
        times = first + self.step_s * np.arange((last - first) // self.step_s + 1)
        times = times[random.random(len(times)) < self.kept_share]
        hindsight = Environment(load_weather().seen_as("observed"))
        asked = start, np.zeros(len(times), np.int64), times, hindsight
        air: LogRatio = ratio.at
        if self.height_offset_km:
            height = ratio.orbit.radii.mean() - earth.RADIUS + 1000 * self.height_offset_km
            hours = np.arange(first, last + HOUR, HOUR)
            own = np.random.default_rng([self.seed, number, 3, round(height)])
            air = AirErrors().met_by(air, height, hours, own)
        path = TRUTH.propagate(*asked, covariance=False, log_factors=[air])
        fixes = (path.states[:, :3] + random.normal(0, self.noise_m, (len(times), 3))) / 1000
        rows = pl.DataFrame(fixes.round(7), ["x_km", "y_km", "z_km"], orient="row").select(
            pl.lit(f"SIMULATED_{self.height_offset_km:g}KM_{number}").alias("object_id"),
            iso(times).alias("time_utc"),
            pl.all(),
            frame=pl.lit("EME2000"),
            simulated=True,
            **({"sigma_m": self.noise_m} if self.noise_m else {}),
        )
        return rows.filter(path.answered)
