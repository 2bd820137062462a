"""Passes over a site."""

import logging
from pathlib import Path

import polars as pl

from intrack.api.inputs import Drivers, ModelSources, kept_scheduler, spans_for
from intrack.api.prepared import PreparedForecast
from intrack.environment.scenario import ScenarioSource
from intrack.formats.forecast_table import TABLE_SUFFIXES, check_outputs, write_table
from intrack.formats.tracking.frequencies import carrier_given
from intrack.formats.tracking.pass_table import pass_table, track_table
from intrack.inputs.gathering import Source
from intrack.inputs.lookup import Objects
from intrack.inputs.requests import Start
from intrack.inputs.stations import Sites, stations_given
from intrack.navigation.passes.search import plan_passes
from intrack.navigation.passes.tracks import check_track, track_passes
from intrack.remarks.codes import warn_of, with_codes
from intrack.reports.wording import counted

log = logging.getLogger(__name__)
_REPORT_STEP = 5.0  # s


def passes(
    records: Source | PreparedForecast = None,
    *,
    site: Sites = None,
    sites: str | Path | None = None,
    days: float = 1,
    start: Start = None,
    objects: Objects = None,
    min_elevation: float = 0,
    mask: str | Path | None = None,
    visible: bool = False,
    sun_depression: float = 6,
    plain: bool = False,
    track: bool = False,
    step: float | None = None,
    carrier_hz: float | str | None = None,
    model: ModelSources = None,
    space_weather: str | Path | None = None,
    scenario: ScenarioSource = None,
    drivers: Drivers = None,
    workers: int | None = None,
    out: str | Path | None = None,
    report: str | Path | None = None,
) -> pl.DataFrame:
    """Find the passes over one site or several. The other arguments are those of `predict`.

    Args:
        records: As `predict` takes them, or a `PreparedForecast`.
        site: Latitude and longitude in degrees, and height in metres, on WGS 84. As text, it
            may also be like `"51.5N 0.125W"`, have minutes and seconds, or be a Maidenhead locator.
            A list gives several.
        sites: A CSV of `site`, `lat_deg`, `lon_deg` and `height_m`, beside `site` or in its place.
        days: How far to search from the start.
        min_elevation: The degrees at which a pass rises and sets.
        mask: A CSV of the skyline: `azimuth_deg`, `elevation_deg` and perhaps `site`. It counts
            wherever it is above `min_elevation`.
        visible: Keep only the passes in which the satellite is sunlit while the site is dark.
        sun_depression: A site is dark while the Sun is more than these degrees below the horizon.
        plain: Use the uncorrected orbits. Every uncertainty is then null.
        track: Give rows through each pass, in place of one for it.
        step: Seconds between those rows; 10 by default.
        carrier_hz: Add this carrier's Doppler shift to them. In Hz, or as in `"145.8MHz"`.
        out: A `.csv` or `.parquet` file to write as well.
        report: An `.html` page to write, of the passes and their sky tracks.

    Returns:
        One row per pass, in order of rise: `rise_utc`, `culmination_utc`, `set_utc`,
        `max_elevation_deg`, the culmination's 90% half-width `time_90_s`, `status`, each event's
        direction, `visible_from_utc` and `visible_until_utc`. A track has `azimuth_deg`, `elevation_deg`,
        `range_km` and `range_rate_m_s`, with sigmas. Both have `site`, `sunlit`, `dark` and `visible`.

    >>> found = intrack.passes("history.tle", site=(52.0, 4.37, 95), days=1, min_elevation=10)
    >>> (found["max_elevation_deg"] >= 10).all()
    True
    """
    stations = stations_given(site, sites, mask, min_elevation)
    carrier_hz = None if carrier_hz is None else carrier_given(carrier_hz)
    check_track(track, step, carrier_hz)
    out, report = check_outputs(out, TABLE_SUFFIXES, report, records, sites, mask)
    scheduler = kept_scheduler(
        records,
        model,
        space_weather,
        workers,
        drivers=drivers,
        start=start,
        plain=plain,
        scenario=scenario,
    )
    starts = spans_for(records, scheduler, start, objects)
    found = plan_passes(scheduler, starts, stations, days, sun_depression)
    if visible:
        found = found.filter(pl.col("visible").fill_null(True))  # A failure keeps its row.
    warn_of(found["status"])
    result, count = pass_table(found), found["rise"].count()
    if track:
        result = track_table(
            track_passes(scheduler, found, stations, sun_depression, step, carrier_hz)
        )
    result = with_codes(result)
    if out is not None:
        write_table(result, out)
        rows = f"{len(result):,} rows of " * track
        log.info("Wrote %s%s to %s", rows, counted(count, "pass", "passes"), out)
    if report is not None:
        from intrack.reports.passes_page import MOST_PASSES, write_passes_report

        drawn = track_passes(
            scheduler, found.head(MOST_PASSES), stations, sun_depression, _REPORT_STEP
        )
        simulated = scheduler.records["simulated"].gather(starts["start"]).any()
        write_passes_report(
            report, pass_table(found), drawn, stations, sun_depression, visible, simulated
        )
        log.info("Wrote %s", report)
    return result
