"""Passes over a site: their times, their directions, and how sure each time is."""

from functools import partial

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.forecasting.forecaster import Forecaster
from intrack.forecasting.requests import MAX_DAYS
from intrack.forecasting.status import warn_of, with_remark
from intrack.navigation.crossings import find_passes
from intrack.navigation.views import View, forecast_quietly
from intrack.orbits import site as geometry
from intrack.orbits.arrays import Floats, States, cross, dot, groups, norm, spans
from intrack.orbits.elements import Conic
from intrack.orbits.site import Site
from intrack.orbits.time import DAY, whole_microseconds
from intrack.records import column

EVENTS = ("rise", "culmination", "set")
_KNOT_STEP, _ECCENTRIC_STEP, _ECCENTRIC = 240.0, 60.0, 0.03  # s. Either interpolates to a metre.
_MARGIN = 2400.0  # s at both ends, so that a low orbit's first and last pass are whole
_KNOTS_AT_ONCE = 1_000_000


def plan_passes(
    forecaster: Forecaster,
    records: pl.DataFrame,
    starts: pl.DataFrame,
    site: Site,
    days: float,
    min_elevation: float,
) -> pl.DataFrame:
    """Every pass that overlaps the `days` after each of `plan_spans`' `starts`, in order of rise.

    An object whose forecast fails, or ends early, also gets a row with only the reason.
    """
    if not 0 < days <= MAX_DAYS:
        raise InputError(f"days must be above 0 and at most {MAX_DAYS}, not {days}")
    geometry.check_between("least elevation", min_elevation, -10, 90)
    size = max(int(_KNOTS_AT_ONCE * _KNOT_STEP / (days * DAY + 2 * _MARGIN)), 1)
    parts = []
    for some in starts.iter_slices(size):
        search = partial(
            _search, forecaster, records, site=site, days=days, min_elevation=min_elevation
        )
        passes, failures = search(some, wide=False)
        if len(cut := passes.filter(pl.col("cut").arr.any())["object_id"]):
            again = pl.col("object_id").is_in(cut.implode())
            passes = pl.concat([passes.filter(~again), search(some.filter(again), wide=True)[0]])
        parts += [_described(forecaster, records, passes, site, min_elevation), failures]
    table = pl.concat(parts, how="diagonal").sort("rise", "object_id", nulls_last=True)
    warn_of(table["status"])
    return table


def _knots(
    records: pl.DataFrame, starts: pl.DataFrame, days: float, wide: bool, is_corrected: bool
) -> pl.DataFrame:
    """A `wide` search reaches a revolution beyond both ends. It is for a pass that was cut off."""
    chosen, times = (
        records.select("epoch", "state")[column(starts.fill_null(0), "start")],
        column(starts, "time"),
    )
    with np.errstate(all="ignore"):
        conic = Conic.of(column(chosen, "state"))
        is_round, period = conic.eccentricity < _ECCENTRIC, 2 * np.pi / conic.mean_motion
    margin = np.fmax(np.minimum(period, DAY), _MARGIN) if wide else _MARGIN
    begin, end = times - margin, times + days * DAY + margin
    if is_corrected and not wide:
        begin = np.maximum(begin, np.minimum(column(chosen, "epoch"), times))
    steps = np.ceil((end - begin) / np.where(is_round, _KNOT_STEP, _ECCENTRIC_STEP)).astype(int)
    owner, place = spans(0 * steps, steps + 1)
    times = begin[owner] + (end - begin)[owner] * place / steps[owner]
    return starts[owner].with_columns(time=whole_microseconds(times), owner=owner)


def _search(
    forecaster: Forecaster,
    records: pl.DataFrame,
    starts: pl.DataFrame,
    site: Site,
    days: float,
    min_elevation: float,
    wide: bool,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each pass's `events`, beside its object's request, and the objects that have a failure."""
    knots = _knots(records, starts, days, wide, bool(forecaster.models))
    answers = forecast_quietly(forecaster, records, knots)
    times, answered = column(answers, "time"), answers["status"].str.starts_with("ok").to_numpy()
    to_itrf = forecaster.environment.orientation.itrf_from_eme2000
    found: list[Floats] = [np.zeros((0, 3))]
    owners, cut, failed = [], [np.zeros((0, 2), bool)], []
    states = column(answers, "state")
    for owner, rows in groups(column(knots, "owner")):
        begin = starts["time"][owner]
        lost = rows[~answered[rows] & (times[rows] >= begin)]
        failed += [row for row in lost[:1] if times[row] < begin + days * DAY + _KNOT_STEP]
        rows = rows[answered[rows] & (rows < lost.min(initial=len(times)))]
        if len(rows) < 2:
            continue
        fixed = (to_itrf(times[rows]) @ states[rows, :, None])[..., 0]
        events = find_passes(times[rows], site.local(fixed)[:, :3], min_elevation)
        events = events[(events[:, 2] >= begin) & (events[:, 0] <= begin + days * DAY)]
        owners += [owner] * len(events)
        found.append(whole_microseconds(events))
        cut.append(np.abs(events[:, ::2] - times[rows[[0, -1]]]) < 1e-6)
    passes = starts[owners].with_columns(events=np.concatenate(found), cut=np.concatenate(cut))
    return passes, answers.select("object_id", "name", "status")[failed]


def _described(
    forecaster: Forecaster,
    records: pl.DataFrame,
    passes: pl.DataFrame,
    site: Site,
    min_elevation: float,
) -> pl.DataFrame:
    times, cut = column(passes, "events").reshape(-1, 3), column(passes, "cut").reshape(-1, 2)
    requests = passes[np.repeat(np.arange(len(passes)), 3)].with_columns(time=times.ravel())
    answers = forecast_quietly(forecaster, records, requests.drop("events", "cut"))
    view = View.of(answers, forecaster)
    local = site.local(view.states)
    azimuths, elevations = (f(local).reshape(-1, 3) for f in (geometry.azimuth, geometry.elevation))
    windows, peak_90 = _windows(view, site)
    grazing = elevations[:, 1] - min_elevation < peak_90
    remarks = {
        "it is already up when the forecast begins, so that is given as its rise": cut[:, 0],
        "it is still up when the forecast ends, so that is given as its set": cut[:, 1],
        "it may culminate higher outside the forecast": cut.any(axis=1)
        & (np.abs(times[:, ::2] - times[:, 1:2]).min(axis=1) < 1e-3),
        "it may stay below the least elevation": grazing,
    }
    status = answers["status"][2::3]  # What holds at the rise still holds at the set.
    for text, chosen in remarks.items():
        status = with_remark(status, text, pl.Series(chosen))
    return answers[1::3].select(
        "object_id",
        "name",
        "age_days",
        "regime",
        *passes["start", "catalogue_epoch", "issue", "known_until", "is_later"],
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


def _windows(view: View, site: Site) -> tuple[Floats, Floats]:
    """The 90% half-widths of each pass's three times in seconds, and of its peak in degrees."""

    def sine(states: States) -> Floats:
        local = site.local(states)
        return local[:, 2] / norm(local[:, :3])

    def climb(states: States) -> Floats:
        return geometry.climb(site.local(states))

    motion = geometry.rates(view.states)
    motion[:, 3:] -= cross(
        geometry.SPIN_AXIS, geometry.without_spin(view.states)[:, 3:] + motion[:, :3]
    )
    bend = np.abs(dot(view.gradient(climb), motion))
    height_90 = view.sigma(sine) * view.sigmas_to_90
    # Where a pass only grazes, its curvature limits how far a crossing can move.
    windows = height_90 / np.sqrt(climb(view.states) ** 2 + height_90 * bend / 2)
    windows[1::3] = (view.sigma(climb) * view.sigmas_to_90 / bend)[1::3]
    peak = sine(view.states)[1::3]
    lowest = np.arcsin(np.maximum(peak - height_90[1::3], -1))
    return windows.reshape(-1, 3), np.degrees(np.arcsin(peak) - lowest)
