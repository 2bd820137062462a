"""`intrack rank`."""

from typing import Any

import click

import intrack
from intrack.cli import exit_status, options
from intrack.cli.printing import print_result

_SHOWN = ("object_id", "name", "error_km", "accepted", "usable_days", "age_days")


@click.command(epilog="Example: intrack rank history.tle --days 3 --max-error-km 5")
@options.paths
@click.option("--days", type=float, required=True, help="The horizon, from the start.")
@click.option(
    "--max-error-km", type=float, required=True, help="The largest position error to accept."
)
@options.number("--confidence", 0.95, "The probability with which the error must stay under it.")
@options.table
@options.start
@options.objects
@options.model
@options.space_weather
@options.scenario
@options.drivers
@options.workers
@exit_status.strict
def rank(paths: tuple[str, ...] | None, **settings: Any) -> None:
    """Rank objects by their predicted error, and accept or reject each."""
    table = intrack.rank(paths, **settings)
    summary = (
        f"{table['accepted'].sum():,} of {len(table):,} objects stay within "
        f"{settings['max_error_km']:g} km for {settings['days']:g} days, "
        f"at {100 * settings['confidence']:g}% confidence"
    )
    if settings["out"] is None:
        print_result(summary, table, [*_SHOWN, "status"])
    else:
        click.echo(f"{summary}. Wrote {settings['out']}", err=True)
