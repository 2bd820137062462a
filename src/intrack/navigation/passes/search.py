"""Passes over a site: their times, their directions, and how sure each time is."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.inputs.requests import MAX_DAYS
from intrack.navigation.passes.crossings import FEWEST_KNOTS, Paths, find_passes, unmasked
from intrack.navigation.passes.lighting import lighting
from intrack.navigation.views import View, inertial_answers
from intrack.orbits import site as geometry
from intrack.orbits.arrays import Floats, Ints, States, cross, dot, norm, spans
from intrack.orbits.elements import Conic
from intrack.orbits.station import Station
from intrack.orbits.time import DAY, whole_microseconds
from intrack.records import column
from intrack.remarks.status import with_remark
from intrack.scheduling.batching import sets_per_batch
from intrack.scheduling.scheduler import Scheduler

EVENTS = ("rise", "culmination", "set")
_KNOT_STEP, _ECCENTRIC_STEP, _ECCENTRIC = 240.0, 60.0, 0.03  # s. Either interpolates to a metre.
_MARGIN = 2400.0  # s at both ends, so that a low orbit's first and last pass are whole
_KNOTS_AT_ONCE = 1_000_000
_LIGHTING = ("sunlit", "dark", "visible", "visible_from", "visible_until", "visible_s")


def plan_passes(
    scheduler: Scheduler,
    starts: pl.DataFrame,
    stations: Sequence[Station],
    days: float,
    depression: float,
) -> pl.DataFrame:
    """Every pass that overlaps the `days` after each of `plan_spans`' `starts`, in order of rise.

    An object whose forecast fails, or ends early, also gets a row for each site with only the reason.
    A site is dark while the Sun is over `depression` degrees below its horizon.
    """
    geometry.check_number("days", days)
    if not 0 < days <= MAX_DAYS:
        raise InputError(f"days must be above 0 and at most {MAX_DAYS}, not {days}")
    geometry.check_between("Sun's depression", depression, 0, 90)
    size = sets_per_batch(len(starts), _KNOTS_AT_ONCE * _KNOT_STEP / (days * DAY + 2 * _MARGIN))
    search = partial(_search, scheduler, stations=stations, days=days, depression=depression)

    def plan(some: pl.DataFrame) -> pl.DataFrame:
        passes, failures = search(some, wide=False)
        keys = ["object_id", "site"]
        if len(cut := passes.filter(pl.col("cut").arr.any())[keys]):
            wider = search(some.join(cut, "object_id", "semi", maintain_order="left"), wide=True)[0]
            passes = pl.concat([passes.join(cut, keys, "anti"), wider.join(cut, keys, "semi")])
        times = column(passes, "events").ravel()
        requests = passes.select(some.columns)[np.repeat(np.arange(len(passes)), 3)]
        answers = inertial_answers(scheduler, requests.with_columns(time=times))
        parts = []
        for station in stations:
            own = (passes["site"] == station.name).to_numpy()
            parts.append(
                _described(scheduler, passes.filter(own), answers.filter(own.repeat(3)), station)
            )
            parts.append(failures.with_columns(site=pl.lit(station.name)))
        return pl.concat(parts, how="diagonal")

    parts = scheduler.in_parts(plan, list(starts.iter_slices(size)), "Searching")
    return pl.concat(parts).sort("rise", "object_id", "site", nulls_last=True)


def _knots(
    scheduler: Scheduler, starts: pl.DataFrame, days: float, wide: bool
) -> tuple[Floats, Floats, Ints]:
    """Each object's first time, its step and their number.

    A `wide` search reaches a revolution beyond both ends. It is for a pass that was cut off.
    """
    chosen = scheduler.records.select("epoch", "state")[column(starts.fill_null(0), "start")]
    with np.errstate(all="ignore"):
        conic, times = Conic.of(column(chosen, "state")), column(starts, "time")
        is_round, period = conic.eccentricity < _ECCENTRIC, 2 * np.pi / conic.mean_motion
    margin = np.fmax(np.minimum(period, DAY), _MARGIN) if wide else _MARGIN
    begin, end = times - margin, times + days * DAY + margin
    if scheduler.settings.models and not wide:
        begin = np.maximum(begin, np.minimum(column(chosen, "epoch"), times))
    steps = np.ceil((end - begin) / np.where(is_round, _KNOT_STEP, _ECCENTRIC_STEP)).astype(int)
    return begin, (end - begin) / steps, steps + 1


def _search(
    scheduler: Scheduler,
    starts: pl.DataFrame,
    stations: Sequence[Station],
    days: float,
    depression: float,
    wide: bool,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each pass's `site`, `events` and light, beside its request, and the objects that have a failure."""
    first_times, steps, counts = _knots(scheduler, starts, days, wide)
    owner, place = spans(0 * counts, counts)
    times = whole_microseconds(first_times[owner] + steps[owner] * place)
    begins = column(starts, "time")
    states = scheduler.using(frame="itrf").states(starts, counts, times)
    # A path runs from the last knot with no answer before the start, to the first such after it.
    first, end = np.cumsum(counts) - counts, np.cumsum(counts)
    lost, whole_end = np.flatnonzero(np.isnan(states[:, 0])), end.copy()
    is_ahead = times[lost] >= begins[owner[lost]]
    np.maximum.at(first, owner[lost[~is_ahead]], lost[~is_ahead] + 1)
    np.minimum.at(end, owner[lost[is_ahead]], lost[is_ahead])
    failed = np.flatnonzero(end < whole_end)
    failed = failed[times[end[failed]] < begins[failed] + days * DAY + _KNOT_STEP]
    failures = inertial_answers(scheduler, starts[failed].with_columns(time=times[end[failed]]))

    owners = np.flatnonzero(end - first >= FEWEST_KNOTS)
    parts, orientation = [], scheduler.settings.environment.orientation
    for station in stations:
        site = station.site
        positions = (states[:, :3] - site.position) @ site.axes.T
        paths = Paths(positions, first[owners], (end - first)[owners], steps[owners])
        path, seconds = find_passes(paths, station.min_elevation)
        clearance = np.full(len(path), np.nan)
        if station.mask is not None:
            path, seconds, clearance = unmasked(paths, path, seconds[:, ::2], station)
        owner, origins = owners[path], times[first[owners[path]]]
        events = whole_microseconds(origins[:, None] + seconds)
        passes = starts[owner].with_columns(
            site=pl.lit(station.name),
            events=events,
            cut=seconds[:, ::2] == np.outer((paths.step * (paths.count - 1))[path], [0, 1]),
            clearance=clearance,
            **lighting(paths, path, seconds[:, ::2], origins, site, depression, orientation),
        )
        overlaps = (events[:, 2] >= begins[owner]) & (events[:, 0] <= begins[owner] + days * DAY)
        parts.append(passes.filter(overlaps))
    return pl.concat(parts), failures.select("object_id", "name", "status")


def _described(
    scheduler: Scheduler, passes: pl.DataFrame, answers: pl.DataFrame, station: Station
) -> pl.DataFrame:
    """One station's passes with their directions and windows, from the `answers` at their events."""
    times, cut = column(passes, "events").reshape(-1, 3), column(passes, "cut").reshape(-1, 2)
    view = View.of(answers, scheduler.settings)
    local = station.site.local(view.states)
    azimuths, elevations = (f(local).reshape(-1, 3) for f in (geometry.azimuth, geometry.elevation))
    windows, peak_90 = _windows(view, station)
    at_end = np.abs(times[:, ::2] - times[:, 1:2]) < 1e-3
    # A mask may hide the true peak, and leave a rise or a set as the highest point.
    for end in (0, 1):
        windows[:, 1] = np.where(at_end[:, end] & ~cut[:, end], windows[:, 2 * end], windows[:, 1])
    clearance = np.fmin(elevations[:, 1] - station.min_elevation, column(passes, "clearance"))
    remarks = {
        "it is already up when the forecast begins, so that is given as its rise": cut[:, 0],
        "it is still up when the forecast ends, so that is given as its set": cut[:, 1],
        "it may culminate higher outside the forecast": (cut & at_end).any(axis=1),
        "it may stay below the least elevation": clearance < peak_90,
    }
    status = answers["status"][2::3]  # What holds at the rise still holds at the set.
    for text, chosen in remarks.items():
        status = with_remark(status, text, pl.Series(chosen))
    return answers[1::3].select(
        "object_id",
        "name",
        "age_days",
        "regime",
        *passes["start", "catalogue_epoch", "issue", "known_until", "is_later", "site", *_LIGHTING],
        **dict(zip(EVENTS, times.T, strict=True)),
        **{f"{event}_azimuth_deg": azimuths[:, place] for place, event in enumerate(EVENTS)},
        rise_elevation_deg=elevations[:, 0],
        max_elevation_deg=elevations[:, 1],
        set_elevation_deg=elevations[:, 2],
        rise_90_s=np.where(cut[:, 0], np.nan, windows[:, 0]),
        time_90_s=windows[:, 1],
        set_90_s=np.where(cut[:, 1], np.nan, windows[:, 2]),
        status=status,
    )


def _windows(view: View, station: Station) -> tuple[Floats, Floats]:
    """The 90% half-widths of each pass's three times in seconds, and of its peak in degrees."""
    site = station.site

    def sine(states: States) -> Floats:
        local = site.local(states)
        return local[:, 2] / norm(local[:, :3])

    def climb(states: States) -> Floats:
        return geometry.climb(site.local(states))

    def horizon(states: States) -> Floats:
        return np.sin(np.radians(station.horizon(geometry.azimuth(site.local(states)))))

    motion = geometry.rates(view.states)
    inertial_velocities = geometry.without_spin(view.states)[:, 3:]
    motion[:, 3:] -= cross(geometry.SPIN_AXIS, inertial_velocities + motion[:, :3])
    curvature = np.abs(dot(view.gradient(climb), motion))
    height_90 = view.sigma(sine) * view.sigmas_to_90
    above_90, rate = height_90, climb(view.states)
    if station.mask is not None:  # At a wall, it is the error in azimuth that moves a crossing.
        above_90 = view.sigma(lambda states: sine(states) - horizon(states)) * view.sigmas_to_90
        rate -= dot(view.gradient(horizon), motion)
    # Where a pass only grazes, its curvature limits how far a crossing can move.
    windows = above_90 / np.sqrt(rate**2 + above_90 * curvature / 2)
    windows[1::3] = (view.sigma(climb) * view.sigmas_to_90 / curvature)[1::3]
    peak = sine(view.states)[1::3]
    lowest = np.arcsin(np.maximum(peak - height_90[1::3], -1))
    return windows.reshape(-1, 3), np.degrees(np.arcsin(peak) - lowest)
