"""`intrack screen`."""

from pathlib import Path

import click

from intrack.cli import options
from intrack.cli.console import print_table, progress


@click.command(epilog="Example: intrack screen history.tle --days 3 --max-error-km 5")
@options.paths
@click.option("--days", type=float, required=True, help="The horizon, from the start.")
@click.option(
    "--max-error-km", type=float, required=True, help="The largest position error to accept."
)
@click.option(
    "--confidence",
    type=float,
    default=0.95,
    show_default=True,
    help="The probability with which the error must stay under it.",
)
@options.table
@options.start
@options.objects
@options.model
@options.space_weather
@options.workers
def screen(
    paths: tuple[str, ...],
    days: float,
    max_error_km: float,
    confidence: float,
    out: Path | None,
    start: str | None,
    objects: tuple[str, ...] | None,
    model: str | None,
    space_weather: Path | None,
    workers: int | None,
) -> None:
    """Rank objects by their predicted error, and accept or reject each."""
    from intrack.api import prepare
    from intrack.forecasting.screening import screen_objects
    from intrack.formats.forecast_table import TABLE_SUFFIXES, check_destination, write_table

    if out is not None:
        check_destination(out, TABLE_SUFFIXES, paths)
    records, forecaster = prepare(
        paths, model, None, "known", space_weather, workers, progress=progress
    )
    table = screen_objects(forecaster, records, days, max_error_km, confidence, start, objects)
    summary = (
        f"{table['accepted'].sum():,} of {len(table):,} objects stay within {max_error_km:g} km "
        f"for {days:g} days, at {100 * confidence:g}% confidence"
    )
    if out is not None:
        write_table(table, out)
        click.echo(f"{summary}. Wrote {out}")
        return
    rows = [
        [
            key,
            name,
            f"{start:%Y-%m-%d %H:%M}",
            _cell(km),
            str(accepted).lower(),
            _cell(usable),
            status,
            _cell(age),
            regime or "",
        ]
        for key, name, start, km, accepted, usable, status, age, regime in table.iter_rows()
    ]
    print_table(summary, table.columns, rows, words=(0, 1, 6, 8))


def _cell(number: float | None) -> str:
    return "" if number is None else f"{number:.2f}"
