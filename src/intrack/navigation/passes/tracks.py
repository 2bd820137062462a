"""Where to point and what to tune to, through each pass."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.inputs.requests import check_size, check_step
from intrack.navigation.passes.lighting import shadow_clearance, sun_elevation
from intrack.navigation.views import View, inertial_answers
from intrack.orbits import site as geometry
from intrack.orbits.arrays import Floats, States, norm, spans
from intrack.orbits.station import Station
from intrack.orbits.time import utc_seconds, whole_microseconds
from intrack.records import column
from intrack.scheduling.scheduler import Scheduler

DEFAULT_STEP = 10.0  # s


def check_track(track: bool, step: float | None, carrier_hz: float | None) -> None:
    if not track and (step is not None or carrier_hz is not None):
        raise InputError("a step and a carrier belong to a track: add --track")
    if step is not None:
        check_step(step)


def track_passes(
    scheduler: Scheduler,
    passes: pl.DataFrame,
    stations: Sequence[Station],
    depression: float,
    step: float | None,
    carrier_hz: float | None = None,
) -> pl.DataFrame:
    """Rows at whole steps of UTC. A pass that falls between two gets its culmination.

    Directions are geometric. Range and range rate are of the signal received at that time.
    """
    step = step or DEFAULT_STEP
    failures = passes.filter(pl.col("rise").is_null()).select("object_id", "status", "site")
    passes = passes.drop_nulls("rise")
    rises = column(passes, "rise")
    first = rises + -utc_seconds(rises) % step
    counts = ((column(passes, "set") - first) // step).astype(np.int64) + 1
    check_size(int(counts.sum()))
    owner, place = spans(0 * counts, np.maximum(counts, 1))
    times = np.where(counts > 0, first, column(passes, "culmination"))[owner] + step * place
    starts = passes["object_id", "start", "catalogue_epoch", "issue", "known_until", "is_later"]
    no_failure = pl.lit(None, pl.String)
    requests = starts[owner].with_columns(time=whole_microseconds(times), failure=no_failure)
    answers = inertial_answers(scheduler, requests).with_columns(
        passes["site"][owner], pl.Series("pass", owner + 1)
    )
    parts = [
        _track(scheduler, answers.filter(site=station.name), station, depression, carrier_hz)
        for station in stations
    ]
    return pl.concat([pl.concat(parts).sort("pass", "time"), failures], how="diagonal")


def _track(
    scheduler: Scheduler,
    answers: pl.DataFrame,
    station: Station,
    depression: float,
    carrier_hz: float | None,
) -> pl.DataFrame:
    view, site, times = View.of(answers, scheduler.settings), station.site, column(answers, "time")

    def sent(states: States) -> States:
        return geometry.at_transmission(geometry.without_spin(states), site.position)

    def range_rate(states: States) -> Floats:
        return geometry.range_rate(sent(states), site.position)

    measures = {
        "azimuth_deg": lambda states: geometry.azimuth(site.local(states)),
        "elevation_deg": lambda states: geometry.elevation(site.local(states)),
        "range_km": lambda states: norm(sent(states)[:, :3] - site.position) / 1000,
        "range_rate_m_s": range_rate,
    }
    values = {name: measure(view.states) for name, measure in measures.items()}
    for name, measure in measures.items():
        sigma = re.sub("_(deg|km|m_s)$", r"_sigma_\1", name)
        values[sigma] = view.sigma(measure, 360 if name == "azimuth_deg" else np.inf)
    if carrier_hz is not None:
        per_speed = carrier_hz / geometry.LIGHT_SPEED
        values["doppler_hz"] = -per_speed * values["range_rate_m_s"]
        values["doppler_sigma_hz"] = per_speed * values["range_rate_sigma_m_s"]
        values["carrier_hz"] = np.full(len(times), float(carrier_hz))
    orientation = scheduler.settings.environment.orientation
    sun = sun_elevation(site, times, orientation)
    sunlit, dark = shadow_clearance(view.states[:, :3], times, orientation) > 0, sun < -depression
    light = {"sunlit": sunlit, "dark": dark, "visible": sunlit & dark, "sun_elevation_deg": sun}
    table = answers.select("object_id", "time", "pass", **values)
    return table.hstack(answers.select("status", "age_days", "site", **light))
