"""Re-entries. The module has another name than its function, which it would otherwise hide."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from intrack.api.inputs import ModelSource, load_model, scenario_for
from intrack.environment.scenario import ScenarioSource
from intrack.exceptions import InputError
from intrack.formats.forecast_table import TABLE_SUFFIXES, check_outputs, write_table
from intrack.history.planned_burns import with_planned_burns
from intrack.history.stated_decays import failed_if_down
from intrack.inputs.gathering import Source, describe_fetched, environment_for, gather
from intrack.inputs.lookup import Objects
from intrack.inputs.requests import MAX_DAYS, Start, instant, plan_spans
from intrack.lifetime.forecast import LEVELS, forecast_reentries
from intrack.lifetime.ground_track import LONGEST_WINDOW, GroundTrack
from intrack.lifetime.trained import TrainedLifetime
from intrack.orbits.site import Site, check_number
from intrack.orbits.time import DAY, utc_column, utc_day
from intrack.records import column
from intrack.remarks.codes import warn_of, with_codes
from intrack.remarks.table import Level
from intrack.reports.wording import counted
from intrack.shipped import shipped_lifetime

log = logging.getLogger(__name__)


def reentry(
    records: Source = None,
    *,
    days: float = 30,
    start: Start = None,
    objects: Objects = None,
    site: Sequence[float] | str | None = None,
    model: ModelSource | None = None,
    space_weather: str | Path | None = None,
    out: str | Path | None = None,
    report: str | Path | None = None,
    scenario: ScenarioSource = None,
) -> pl.DataFrame:
    """Forecast when each object falls through 80 km. The other arguments are those of `predict`.

    Args:
        days: How far to look from the start.
        site: As `passes` takes it. Once a 90% window is under a day long, the row says whether
            its track is `in_view` from there, with `max_elevation_deg` and its `view_utc`.
        model: A model that `truth=reentry` trained. By default, the shipped one.
        out: A `.csv` or `.parquet` file to write as well.
        report: An `.html` page to write, of each height over time and each last ground track.

    Returns:
        One row per object, the soonest first: the median `reentry_utc`, the windows from
        `earliest_50_utc` to `latest_90_utc`, `status`, and the `probability` that it is down within
        the days. An object that stays up has no `reentry_utc`.

    >>> intrack.reentry("history.tle", days=10, objects=7)["status"][0][:16]
    'ok: it stays up '
    """
    check_number("days", days)
    if not 0 < days <= MAX_DAYS:
        raise InputError(f"days must be above 0 and at most {MAX_DAYS}, not {days}")
    place = None if site is None else Site.given(site)
    out, report = check_outputs(out, TABLE_SUFFIXES, report, records)
    if isinstance(model, list | tuple):
        raise InputError("`reentry` takes one model, for every kind of record")
    trained = shipped_lifetime() if model is None else load_model(model)
    if not isinstance(trained, TrainedLifetime):
        raise InputError(
            "that model forecasts orbits, and `reentry` needs one that truth=reentry trained. "
            "Leave the model out to use the shipped one"
        )
    known, contents = gather(records, start)
    if records is None:  # Only a search of every object needs the whole catalogue.
        log.info("looking for re-entries among %s", describe_fetched(warn=objects is None))
    known = with_planned_burns(known, np.inf if start is None else instant(start))
    if trained.provenance.simulated and not known["simulated"].all():
        log.warning("the model was trained on simulated data, and says nothing of real orbits")
    requests = failed_if_down(known, plan_spans(known, start, objects), days * DAY)
    environment = environment_for(contents, "known", space_weather)
    issue = column(requests, "known_until")[:1]
    for text in environment.weather.left_out(issue[0], utc_day(issue)[0], issue[0] + days * DAY):
        log.warning("%s", text)
    environment = replace(environment, weather=environment.weather.issued_by(issue[0]))
    assumed = scenario_for(scenario, known, start)
    found = forecast_reentries(known, requests, days, trained, environment, assumed)
    rows = found.table.with_row_index("row").sort("reentry", "row")
    short = rows.filter(pl.col("latest_90") - pl.col("earliest_90") < LONGEST_WINDOW)
    tracks = {
        row: GroundTrack.of(found.descent(row), earliest, latest)
        for row, earliest, latest in short["row", "earliest_90", "latest_90"].iter_rows()
        if place or report
    }
    table = _as_given(rows)
    if place is not None:
        seen = {row: track.highest_from(place) for row, track in tracks.items()}
        views = [seen.get(row, (np.nan, np.nan)) for row in rows["row"]]
        angles, times = np.reshape(views, (-1, 2)).T
        table = table.with_columns(
            in_view=pl.Series(angles).fill_nan(None) > 0,
            max_elevation_deg=pl.Series(angles).fill_nan(None),
            view_utc=utc_column(np.where(angles > 0, times, np.nan)),
        )
    table = with_codes(table)
    warn_of(table["status"], Level.WARNING)
    if out is not None:
        write_table(table, out)
        down = f"{table['reentry_utc'].count():,} down within {days:g} days"
        log.info("Wrote %s to %s: %s", counted(len(table), "object"), out, down)
    if report is not None:
        from intrack.reports.reentry_page import write_reentry_report

        write_reentry_report(report, table, rows, found, tracks, known, place, days)
        log.info("Wrote %s", report)
    return table


def _as_given(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.select(
        "object_id",
        *(utc_column(rows[name], f"{name}_utc") for name in LEVELS),
        "status",
        "name",
        "probability",
        utc_column(rows["epoch"], "epoch_utc"),
        perigee_km=pl.col("perigee") / 1000,
        apogee_km=pl.col("apogee") / 1000,
        ballistic_m2_kg="ballistic",
    ).fill_nan(None)
