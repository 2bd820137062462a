"""`intrack simulate`."""

from pathlib import Path

import click

from intrack.cli import options
from intrack.cli.console import progress
from intrack.exceptions import InputError


@click.command(epilog="Example: intrack simulate --objects 50 --days 30 --out fleet")
@click.option("--objects", type=int, required=True, help="How many objects.")
@click.option("--days", type=float, required=True, help="How long they are tracked.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option(
    "--start",
    default="2022-09-01",
    show_default=True,
    help="The first day, which picks the weather.",
)
@options.workers
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    help="A new or empty folder.",
)
def simulate(
    objects: int, days: float, seed: int, start: str, workers: int | None, out: Path
) -> None:
    """Write a simulated fleet as VCM files in the archive's layout, with a catalogue."""
    from intrack.compute import LocalCompute
    from intrack.files.atomic import atomic
    from intrack.simulation import Fleet

    if out.exists() and any(out.iterdir()):
        raise InputError(f"{out}: the folder is not empty")
    fleet = Fleet(objects, days, seed, start)
    with atomic(out.resolve()) as scratch:
        messages = fleet.write(scratch, LocalCompute(workers), progress)
    click.echo(f"Wrote {messages:,} simulated VCMs of {objects:,} objects to {out}")
