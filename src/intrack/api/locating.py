"""A receiver's position, still or moving."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from numbers import Real
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np
import polars as pl

from intrack.api.inputs import Drivers, ModelSources, kept_scheduler
from intrack.api.prepared import PreparedForecast
from intrack.environment.fetched import fetched_sets
from intrack.exceptions import InputError
from intrack.formats.forecast_table import check_outputs
from intrack.formats.tracking.doppler import read_measurements
from intrack.formats.tracking.track_files import TRACK_SUFFIXES, write_track
from intrack.formats.tracking.velocities import read_velocities
from intrack.inputs.gathering import Source
from intrack.inputs.requests import instant, with_starts
from intrack.navigation.identification.naming import with_names
from intrack.navigation.identification.ranking import Radio
from intrack.navigation.moving.diagnosis import first_measurements, likely_cause
from intrack.navigation.moving.journey import VELOCITIES, Journey, follow, track_row
from intrack.navigation.moving.receiver import Measurement, Receiver
from intrack.navigation.moving.vehicle import Motion
from intrack.navigation.orbit_signals import forecast_signals, stated_signals, with_record_ids
from intrack.navigation.paths import ForecastOrbits, Orbits, StatedOrbits
from intrack.navigation.signals import CLOCK, DRIFT, OFFSET, Signals
from intrack.navigation.static.clock import ClockSearch
from intrack.navigation.static.consistency import WHAT_TO_CHECK
from intrack.navigation.static.fix import Fix, find_fix
from intrack.navigation.static.search import solutions
from intrack.orbits.arrays import Floats
from intrack.orbits.site import HIGHEST, LOWEST, Site, check_between
from intrack.records import canonical_ids, column
from intrack.remarks.codes import warn_of
from intrack.remarks.table import Level
from intrack.scheduling.scheduler import Scheduler

log = logging.getLogger(__name__)
Table = str | Path | pl.DataFrame
Place = Sequence[float] | str
_NEAR_SIGMA, _MOST_HEIGHT_SIGMA = 10e3, 500.0  # m
_FIRST_FIX = 240.0  # s of measurements
_LEAVING_SPEED = 10.0  # m/s by which a vehicle leaves its first place


@overload
def locate(measurements: Table, *, moving: Literal[False] = False, **settings: Any) -> Fix: ...
@overload
def locate(measurements: Table, *, moving: Literal[True], **settings: Any) -> pl.DataFrame: ...
def locate(  # type: ignore[misc]
    measurements: Table,
    *,
    orbits: Source | PreparedForecast = None,
    height_m: float | None = None,
    drift: bool = False,
    time_offset: bool = False,
    plain: bool = False,
    model: ModelSources = None,
    space_weather: str | Path | None = None,
    drivers: Drivers = None,
    workers: int | None = None,
    target: str = "true",
    near: Place | None = None,
    near_sigma_m: float | None = None,
    moving: bool = False,
    velocity: Table | None = None,
    smooth: bool = False,
    motion: Motion | None = None,
    out: str | Path | None = None,
    report: str | Path | None = None,
) -> Fix | pl.DataFrame:
    """Find a receiver from Doppler: a still one's `Fix`, or a `moving` one's track.

    Args:
        measurements: A CSV file or a table of `object_id`, `time_utc` at reception, and either
            `range_rate_m_s` (positive receding) or `doppler_hz` and `carrier_hz`, or the received
            `frequency_hz`. `sigma_m_s` and `pass` are optional. A file may also be strf's `.dat`.
        orbits: Records as `predict` takes them, or a `PreparedForecast`. Without them, each row
            needs the satellite's Earth-fixed state at transmission, as `x_km` to `vz_km_s`.
        height_m: The receiver's height above WGS 84, if it is known.
        drift: Also estimate a frequency drift for each pass of a still receiver.
        time_offset: Also estimate a time offset for each of those.
        plain: Use the uncorrected orbits. A still receiver ignores their error, and a moving one
            gives all the same.
        target: As `predict` takes it.
        near: A rough place, as `passes` takes a site. Rows with no `object_id` are identified from
            there, and a moving receiver starts there.
        near_sigma_m: Its sigma on each axis; 10 km by default.
        moving: Follow the receiver with a filter.
        velocity: A file or a table of `time_utc`, `east_m_s`, `north_m_s` and `up_m_s`, and perhaps
            `bias_sigma_m_s`.
        smooth: Add a backward pass, so that each row uses the later measurements too.
        motion: What the filter assumes of the vehicle.
        out: For a track, a `.csv`, `.parquet`, `.gpx` or `.geojson` file to write as well.
        report: For a track, an `.html` page to write.

    Returns:
        A `Fix`. Or a row for each time of either table: `time_utc`, `latitude_deg`, `longitude_deg`,
        `height_m`, the covariance east, north and up from `cov_ee_m2` on, `status`, the velocity, and
        the number of `satellites` in use.

    >>> heard = intrack.passes("history.tle", site=(52.0, 4.37, 95), days=0.5, objects=7, track=True)
    >>> fix = intrack.locate(heard, orbits="history.tle", height_m=95)
    >>> round(fix.latitude_deg, 3), round(fix.longitude_deg, 3)
    (52.0, 4.37)
    """
    of_track = {
        "a velocity": velocity,
        "smoothing": smooth or None,
        "a motion": motion,
        "out": out,
        "report": report,
    }
    if not moving and (idle := [name for name, value in of_track.items() if value is not None]):
        raise InputError(f"{idle[0]} is for a moving receiver (--moving)")
    if moving and (drift or time_offset):
        raise InputError("a drift or a time offset for each pass is for a still receiver")
    if near is None and near_sigma_m is not None:
        raise InputError("the sigma is that of a rough place (--near)")
    place, sigma = None if near is None else Site.given(near), _sigma(near_sigma_m)
    out, report = check_outputs(out, TRACK_SUFFIXES, report, measurements, velocity, orbits)
    measured, skipped = read_measurements(measurements, unnamed=place is not None)
    velocities = VELOCITIES.to_frame() if velocity is None else read_velocities(velocity)
    terms = (OFFSET, *[DRIFT] * drift, *[CLOCK] * time_offset)
    count, scheduler = len(measured), None
    if orbits is None and ("state" in measured.columns or not fetched_sets()):
        if plain or drivers or model is not None or space_weather is not None:
            log.warning(
                "without orbits, the table's states are taken as exact and no model is used"
            )
    else:
        scheduler = kept_scheduler(
            orbits, model, space_weather, workers, drivers=drivers, plain=plain, target=target
        )
        if place is not None and scheduler.records["object_id"].n_unique() > 1:
            # A vehicle's own speed passes for a wandering oscillator.
            radio = Radio() if drift or moving else Radio(drift_m_s2=0.02, wander_m_s=1.0)
            radio = replace(radio, clock_s=2.0 if time_offset else 0.1, site_m=sigma)
            measured = with_names(measured, scheduler, place, radio, _LEAVING_SPEED * moving)
    if not moving:
        signals = _signals(measured, terms, scheduler)
        # A table's own states need no clock.
        clocks = ClockSearch(measured, terms, scheduler) if scheduler else None
        fix = find_fix(signals, height_m, skipped + count - len(signals.rows), clocks)
        warn_of([fix.status], Level.WARNING)
        return fix

    journey = _journey(
        measured, velocities, scheduler, place, sigma, height_m, motion or Motion(), smooth
    )
    warn_of(journey.track["status"], Level.WARNING)
    if out is not None:
        write_track(journey.track, out)
        log.info(f"Wrote {len(journey.track):,} positions to %s", out)
    if report is not None:
        from intrack.reports.track_page import write_track_report

        simulated = bool(scheduler and scheduler.records["simulated"].any())
        write_track_report(report, journey, simulated)
        log.info("Wrote %s", report)
    return journey.track


def _signals(
    measured: pl.DataFrame, terms: tuple[str, ...], scheduler: Scheduler | None
) -> Signals:
    if scheduler is None:
        return stated_signals(measured, terms)
    return forecast_signals(measured, terms, scheduler)


def _sigma(given: float | None) -> float:
    sigma = _NEAR_SIGMA if given is None else given
    check_between("sigma of the rough place in metres", sigma, 0, 1e6)
    return sigma


def _sigmas(sigma: float) -> Floats:
    return np.array([sigma, sigma, min(sigma, _MOST_HEIGHT_SIGMA)])


def _journey(
    measured: pl.DataFrame,
    velocities: pl.DataFrame,
    scheduler: Scheduler | None,
    place: Site | None,
    sigma: float,
    height_m: float | None,
    motion: Motion,
    smooth: bool,
) -> Journey:
    if height_m is not None:
        check_between("height in metres", height_m, LOWEST, HIGHEST)
    first, last = column(measured, "time").min(), column(measured, "time").max()
    if len(velocities) and not velocities["time"].is_between(first - _FIRST_FIX, last).any():
        raise InputError(
            "the velocities are of other times than the measurements: are both in UTC?"
        )
    early = measured.filter(pl.col("time") < first + _FIRST_FIX)
    early = early.with_columns(pl.col("pass").rle_id().cast(pl.Int64))
    orbits: Orbits
    if scheduler is None:
        stated_signals(early, (OFFSET,))  # It refuses a table that has no states.
        ids = pl.col("object_id").replace("", None).fill_null(pl.format("pass {}", "pass"))
        measured = measured.with_columns(object_id=ids)
        orbits = StatedOrbits(measured)
    else:
        measured, orbits = with_record_ids(measured, scheduler.records), ForecastOrbits(scheduler)
        begins = measured.group_by("pass").agg(pl.col("object_id", "time").first()).drop("pass")
        scheduler.prepare(with_starts(scheduler.records, begins))
    if place is None:
        if early["object_id"].n_unique() < 2:
            raise InputError(
                "one satellite cannot give a first position: give a rough place (--near)"
            )
        place = solutions(_signals(early, (OFFSET,), scheduler), height_m or 0.0)[0].site
    receiver = Receiver.near(place, _sigmas(sigma), orbits, motion, smooth)
    journey, tried = follow(receiver, measured, velocities, height_m), first_measurements(measured)

    def trial(ahead: float, start: Site) -> Journey:
        spread = sigma if start is place else max(sigma, _NEAR_SIGMA)
        aids = velocities.filter(pl.col("time") <= tried["time"].max())
        tables = (each.with_columns(pl.col("time") - ahead) for each in (tried, aids))
        again = Receiver.near(start, _sigmas(spread), orbits, motion, smooth=False)
        return follow(again, next(tables), next(tables), height_m)

    # A wrong clock or first place shows from the first row on.
    if scheduler and journey.doubted[0] and not trial(0.0, place).is_sound:
        clocks = ClockSearch(tried, (OFFSET,), scheduler.uncorrected())
        if found := likely_cause(clocks, place, height_m, trial):
            return journey.noting(found)
    for key, reason in journey.refusals.items():
        log.warning("satellite %s was left out for a time: %s", key, reason)
    if not journey.innovations["used"].any():
        raise InputError(
            "no measurement could be used: check the objects, the times and the rough place"
        )
    if journey.doubted.any():
        log.warning(
            "the track fails its own test: check the rough place, any velocities, %s", WHAT_TO_CHECK
        )
    return journey


class Navigator:
    """The filter of `locate(moving=True)`, one epoch at a time, as in a receiver.

    Args:
        orbits: A `PreparedForecast`. Records work too, but each new satellite then costs a pause.
        near: The first position, as `passes` takes a site.
        near_sigma_m: Its sigma on each axis; 10 km by default.
        motion: What the filter assumes of the vehicle.

    >>> navigator = intrack.Navigator(intrack.forecast("history.tle"), near=(52.0, 4.37, 95))
    >>> round(navigator.step("2025-02-20T12:00:00", velocity=(0, 0, 0))["latitude_deg"], 3)
    52.0
    """

    def __init__(
        self,
        orbits: Source | PreparedForecast,
        *,
        near: Place,
        near_sigma_m: float | None = None,
        motion: Motion | None = None,
    ) -> None:
        paths = ForecastOrbits(kept_scheduler(orbits, None, None, None))
        sigmas, site = _sigmas(_sigma(near_sigma_m)), Site.given(near)
        self._receiver = Receiver.near(site, sigmas, paths, motion or Motion(), smooth=False)

    def step(
        self,
        time: str | datetime,
        range_rates: Mapping[str, float] | Mapping[int, float] | None = None,
        *,
        sigma_m_s: float = 1.0,
        velocity: Sequence[float] | None = None,
        height_m: float | None = None,
    ) -> dict[str, Any]:
        """Take one epoch, and give a row of the track, with the ids that it left out as `rejected`.

        `range_rates` are in m/s by object id, positive receding. `velocity` is east, north and up.
        """
        receiver, now, rates = self._receiver, instant(time), range_rates or {}
        if now <= receiver.time:
            raise InputError(f"each epoch must be later than the last, and {time} is not")
        parts = [0, 0, 0] if velocity is None else list(np.ravel(velocity))
        numbers = [*rates.values(), sigma_m_s, *parts] if isinstance(rates, Mapping) else [np.nan]
        is_finite = all(isinstance(each, Real) and math.isfinite(each) for each in numbers)
        if not (is_finite and sigma_m_s > 0 and len(parts) == 3):
            raise InputError(
                "an epoch needs finite numbers, a sigma above 0, and three parts of any velocity"
            )
        check_between("height in metres", height_m or 0, LOWEST, HIGHEST)
        aid = None if velocity is None else np.array(parts, float)
        ids = canonical_ids(pl.Series([str(key) for key in rates], dtype=pl.String))
        pairs = zip(ids, rates.values(), strict=True)
        heard = [Measurement(key, rate, sigma_m_s) for key, rate in pairs]
        used = [each.used for each in receiver.step(now, heard, aid, height=height_m)]
        kalman = receiver.kalman
        row = track_row(kalman.mean, kalman.covariance, receiver.remarks(), sum(used))
        return row | {"rejected": [key for key, good in zip(ids, used, strict=True) if not good]}
