"""`intrack passes`."""

from datetime import datetime
from pathlib import Path

import click

from intrack.cli import options
from intrack.cli.console import print_table, progress

_REPORT_STEP = 5.0  # s


@click.command(
    epilog="Example: intrack passes history.tle --site 52.0,4.37,95 --days 1 --start now"
)
@options.paths
@click.option("--site", required=True, metavar="LAT,LON,HEIGHT_M", help="On WGS 84, in degrees.")
@click.option("--days", type=float, required=True, help="Search this far from the start.")
@options.start
@options.objects
@click.option(
    "--min-elevation", type=float, default=0, show_default=True, help="Of rise and set, in degrees."
)
@click.option("--plain", is_flag=True, help="Use the uncorrected orbits, with no uncertainty.")
@click.option(
    "--track", is_flag=True, help="Give direction, range and range rate through each pass."
)
@click.option("--step", type=float, help="Seconds between the rows of --track. [default: 10]")
@click.option("--carrier-hz", type=float, help="Add this carrier's Doppler shift to --track.")
@options.table
@click.option(
    "--report", type=options.FILE, help="An .html page of the passes and their sky tracks."
)
@options.model
@options.space_weather
@options.workers
def passes(
    paths: tuple[str, ...],
    site: str,
    days: float,
    start: str | None,
    objects: tuple[str, ...] | None,
    min_elevation: float,
    plain: bool,
    track: bool,
    step: float | None,
    carrier_hz: float | None,
    out: Path | None,
    report: Path | None,
    model: str | None,
    space_weather: Path | None,
    workers: int | None,
) -> None:
    """Find when satellites rise, culminate and set over a site."""
    from intrack.api import prepare_plain_or_not
    from intrack.forecasting.requests import plan_spans
    from intrack.formats.forecast_table import TABLE_SUFFIXES, check_destination, write_table
    from intrack.formats.pass_table import pass_table, track_table
    from intrack.navigation.passes import plan_passes
    from intrack.navigation.tracks import check_track, track_passes
    from intrack.orbits.site import Site

    place = Site.given(site)
    check_track(track, step, carrier_hz)
    for path, suffixes in ((out, TABLE_SUFFIXES), (report, options.PAGE_SUFFIXES)):
        if path is not None:
            check_destination(path, suffixes, paths)
    records, forecaster = prepare_plain_or_not(
        paths, plain, model, space_weather, workers, progress=progress
    )
    starts = plan_spans(records, start, objects)
    found = plan_passes(forecaster, records, starts, place, days, min_elevation)
    if track:
        table = track_table(track_passes(forecaster, records, found, place, step, carrier_hz))
    else:
        table = pass_table(found)
    count = found["rise"].count()
    if out is not None:
        write_table(table, out)
        rows = f"{len(table):,} rows of " * track
        click.echo(f"Wrote {rows}{count:,} pass{'es' * (count != 1)} to {out}")
    elif track:
        cells = [[_cell(value) for value in row] for row in table.iter_rows()]
        print_table(
            f"Tracks over {place}", table.columns, cells, (0, table.columns.index("status"))
        )
    else:
        from intrack.reports.passes_page import pass_rows

        shown = pass_rows(found, place)
        print_table(shown.title, shown.header, shown.rows, (0, 1, len(shown.header) - 1))
    if report is not None:
        from intrack.reports.passes_page import MOST_PASSES, write_passes_report

        drawn = track_passes(forecaster, records, found.head(MOST_PASSES), place, _REPORT_STEP)
        write_passes_report(report, found, drawn, place, min_elevation)
        click.echo(f"Wrote {report}")


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S.%f}"[:23]
    return f"{value:.3f}" if isinstance(value, float) else "" if value is None else str(value)
