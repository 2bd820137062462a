"""Where to point and what to tune to, through each pass."""

import re

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.inputs.requests import check_size, check_step
from intrack.navigation.views import View, inertial_answers
from intrack.orbits import site as geometry
from intrack.orbits.arrays import Floats, States, norm, spans
from intrack.orbits.site import Site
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
    site: Site,
    step: float | None,
    carrier_hz: float | None = None,
) -> pl.DataFrame:
    """Rows at whole steps of UTC. A pass that falls between two gets its culmination.

    Directions are geometric. Range and range rate are of the signal received at that time.
    """
    step = step or DEFAULT_STEP
    failures = passes.filter(pl.col("rise").is_null()).select("object_id", "status")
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
    answers = inertial_answers(scheduler, requests)
    view = View.of(answers, scheduler.settings)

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
    table = answers.select("object_id", "time", pl.Series("pass", owner + 1), **values)
    return pl.concat([table.hstack(answers["status", "age_days"]), failures], how="diagonal")
