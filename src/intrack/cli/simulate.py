"""`intrack simulate`."""

from pathlib import Path
from typing import Any

import click

from intrack.cli import options
from intrack.exceptions import InputError


@click.command(epilog="Example: intrack simulate --objects 50 --days 30 --out fleet")
@click.option("--objects", type=int, help="How many objects a fleet has.")
@click.option("--days", type=float, help="How long they are tracked.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option(
    "--start",
    help="The first day, which picks the weather. By default 2022-09-01 in random air, and "
    "where the measured air begins for positions.",
)
@click.option(
    "--air",
    nargs=2,
    type=click.Path(path_type=Path),
    metavar="DENSITY POSITIONS",
    help="Fly in measured air: a satellite's densities, and some of its positions.",
)
@click.option(
    "--height-offset-km", type=float, help="Positions: fly this far above that satellite."
)
@click.option("--step", "step_s", type=float, help="Positions: seconds apart, by default 300.")
@click.option("--noise-m", type=float, help="Positions: a receiver's noise on each axis.")
@click.option("--kept-share", type=float, help="Positions: the share of fixes that is kept.")
@options.workers
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    required=True,
    help="A new or empty folder for VCMs, a .tle file for element sets, or a .csv or .parquet "
    "file for the positions of one satellite in measured air.",
)
def simulate(
    objects: int | None,
    days: float | None,
    seed: int,
    start: str | None,
    air: tuple[Path, Path] | None,
    workers: int | None,
    out: Path,
    **flight: Any,
) -> None:
    """Write a simulated fleet as VCMs or element sets, or one satellite's positions."""
    from intrack.compute import LocalCompute
    from intrack.files.atomic import atomic
    from intrack.simulation import Fleet, MeasuredAir, SimulatedTwin

    measured = MeasuredAir(*air) if air else None
    flight = {name: value for name, value in flight.items() if value is not None}
    if flight or out.suffix.lower() in (".csv", ".parquet"):
        if not measured or objects is not None or out.suffix.lower() not in (".csv", ".parquet"):
            raise InputError("positions need --air, a .csv or .parquet file, and no --objects")
        count = SimulatedTwin(measured, start, days, seed=seed, **flight).write(
            out, LocalCompute(workers)
        )
        click.echo(
            f"Wrote {count:,} positions of simulated orbits in measured air to {out}", err=True
        )
        return
    if objects is None or days is None:
        raise click.UsageError("a fleet needs --objects and --days")
    if measured and not start:
        raise click.UsageError(
            "a fleet in measured air needs --start, a day that the series covers"
        )
    fleet = Fleet(objects, days, seed, start or Fleet.start, measured)
    where = " in measured air" * bool(air)
    if out.suffix.lower() == ".tle" and not out.is_dir():
        sets = fleet.write_sets(out, LocalCompute(workers))
        click.echo(
            f"Wrote {sets:,} simulated element sets of {objects:,} objects{where} to {out}",
            err=True,
        )
        return
    if out.is_file():
        raise InputError(f"{out}: is a file. Give a folder, or a name that ends in .tle")
    if out.exists() and any(out.iterdir()):
        raise InputError(f"{out}: the folder is not empty")
    with atomic(out.resolve()) as scratch:
        messages = fleet.write(scratch, LocalCompute(workers))
    click.echo(
        f"Wrote {messages:,} simulated VCMs of {objects:,} objects{where} to {out}", err=True
    )
