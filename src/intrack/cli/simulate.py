"""`intrack simulate`."""

from pathlib import Path

import click

from intrack.cli import options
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
    type=click.Path(path_type=Path),
    required=True,
    help="A new or empty folder for VCMs, or a .tle file for element sets.",
)
def simulate(
    objects: int, days: float, seed: int, start: str, workers: int | None, out: Path
) -> None:
    """Write a simulated fleet as VCM files in the archive's layout, or as element sets."""
    from intrack.compute import LocalCompute
    from intrack.files.atomic import atomic
    from intrack.simulation import Fleet

    fleet = Fleet(objects, days, seed, start)
    if out.suffix.lower() == ".tle" and not out.is_dir():
        sets = fleet.write_sets(out, LocalCompute(workers))
        click.echo(f"Wrote {sets:,} simulated element sets of {objects:,} objects to {out}")
        return
    if out.is_file():
        raise InputError(f"{out}: is a file. Give a folder, or a name that ends in .tle")
    if out.exists() and any(out.iterdir()):
        raise InputError(f"{out}: the folder is not empty")
    with atomic(out.resolve()) as scratch:
        messages = fleet.write(scratch, LocalCompute(workers))
    click.echo(f"Wrote {messages:,} simulated VCMs of {objects:,} objects to {out}")
