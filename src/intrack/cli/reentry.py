"""`intrack reentry`."""

from typing import Any

import click

import intrack
from intrack.cli import exit_status, options
from intrack.cli.printing import print_result


@click.command(epilog="Example: intrack reentry catalogue.tle --days 30 --report down.html")
@options.paths
@options.number("--days", 30, "Look this far from the start.")
@options.start
@options.objects
@click.option(
    "--site",
    metavar="LAT,LON,HEIGHT_M",
    help="Say whether the last track passes in view of this place, on WGS 84 and in degrees.",
)
@options.table
@options.file("--report", "An .html page of each height over time, and each last track.")
@options.model
@options.space_weather
@options.scenario
@exit_status.strict
def reentry(paths: tuple[str, ...] | None, **settings: Any) -> None:
    """Forecast when objects fall through 80 km, with 50 and 90% windows."""
    table = intrack.reentry(paths, **settings)
    if settings["out"] is None:
        count = f"{table['reentry_utc'].count():,} of {len(table):,}"
        shown = ["object_id", "name", "reentry_utc", "earliest_90_utc", "latest_90_utc"]
        shown += ["in_view"] * (settings["site"] is not None)
        title = f"{count} come down within {settings['days']:g} days"
        print_result(title, table, [*shown, "status"])
