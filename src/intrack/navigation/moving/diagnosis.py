"""Why a journey failed its test: the still solver proposes a cause, and the filter tries it."""

from collections.abc import Callable

import polars as pl

from intrack.navigation.moving.journey import Journey
from intrack.navigation.static.clock import ClockSearch, clock_fault
from intrack.navigation.static.search import solutions
from intrack.orbits.arrays import norm
from intrack.orbits.site import Site
from intrack.records import column

_PASSES, _SHORTEST = 5, 240.0  # A trial covers so many passes, and at least so many seconds.
_LEAST_START_SHIFT = 10e3  # m


def first_measurements(measured: pl.DataFrame) -> pl.DataFrame:
    """The measurements that a trial uses: enough for a fix, before the vehicle has gone far."""
    ends = measured.group_by("pass").agg(pl.max("time")).sort("time").head(_PASSES)
    until = max(column(ends, "time")[-1], column(measured, "time").min() + _SHORTEST)
    early = measured.filter(pl.col("time") <= until)
    return early.with_columns(pl.col("pass").rle_id().cast(pl.Int64))


def likely_cause(
    clocks: ClockSearch,
    place: Site,
    height_m: float | None,
    trial: Callable[[float, Site], Journey],
) -> str | None:
    """A remark that names a clock or a first place with which the filter passes its test.

    `trial` follows `clocks.measured`, given the seconds by which they lead UTC and a first place.
    """
    for ahead in clocks.likeliest_shifts(height_m)[:1]:
        if trial(ahead, place).is_sound:
            return "the measurements fit if {}. {}".format(*clock_fault(ahead))
    if (signals := clocks.signals(0.0)) is not None and len(signals.pass_rows) > 1:
        site = solutions(signals, height_m or place.height_m)[0].site
        distance = float(norm(site.position - place.position))
        if distance > _LEAST_START_SHIFT and trial(0.0, site).is_sound:
            return (
                f"the measurements fit if they start near {site.latitude_deg:.2f}, "
                f"{site.longitude_deg:.2f}, {distance / 1000:,.0f} km from the rough place"
            )
    return None
