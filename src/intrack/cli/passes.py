"""`intrack passes`."""

from typing import Any

import click

import intrack
from intrack.cli import options
from intrack.cli.printing import print_frame, print_table


@click.command(
    epilog="Example: intrack passes history.tle --site 52.0,4.37,95 --days 1 --start now"
)
@options.paths
@click.option(
    "--site",
    required=True,
    metavar="LAT,LON,HEIGHT_M",
    help="On WGS 84, in degrees. Also as 51.5N,0.125W, with minutes and seconds, or as a locator.",
)
@options.number("--days", 1, "Search this far from the start.")
@options.start
@options.objects
@options.number("--min-elevation", 0, "Of rise and set, in degrees.")
@click.option("--plain", is_flag=True, help="Use the uncorrected orbits, with no uncertainty.")
@click.option(
    "--track", is_flag=True, help="Give direction, range and range rate through each pass."
)
@click.option("--step", type=float, help="Seconds between the rows of --track. [default: 10]")
@click.option(
    "--carrier-hz",
    metavar="FREQUENCY",
    help="Add this carrier's Doppler shift to --track. In Hz, or with a unit, as in 145.8MHz.",
)
@options.table
@options.file("--report", "An .html page of the passes and their sky tracks.")
@options.model
@options.space_weather
@options.drivers
@options.workers
def passes(paths: tuple[str, ...] | None, **settings: Any) -> None:
    """Find when satellites rise, culminate and set over a site."""
    from intrack.orbits.site import Site

    table, site = intrack.passes(paths, **settings), Site.given(settings["site"])
    if settings["out"] is None and settings["track"]:
        print_frame(f"Tracks over {site}", table)
    elif settings["out"] is None:
        from intrack.reports.passes_page import pass_rows

        shown = pass_rows(table, site)
        print_table(shown.title, shown.header, shown.rows, (0, 1, len(shown.header) - 1))
