"""`intrack identify`."""

from typing import Any

import click

import intrack
from intrack.cli import exit_status, options
from intrack.cli.printing import print_result


@click.command(
    cls=options.ManyOrbits,
    epilog="Example: intrack identify pass.dat --orbits launch.tle --site 52.8,6.4,10",
)
@click.argument("recordings", nargs=-1, required=True, metavar="RECORDING...")
@click.option(
    "--orbits", multiple=True, metavar="PATH...", help="The candidates. [default: what was fetched]"
)
@click.option("--site", metavar="LAT,LON,HEIGHT_M", help="Where all the recordings were made.")
@options.file("--sites", "Or a CSV of site,lat_deg,lon_deg,height_m, or strf's sites.txt.")
@click.option(
    "--plain", is_flag=True, help="Use the uncorrected orbits, and allow all the same error."
)
@options.table
@options.file("--report", "An .html page of the ranking and the residuals.")
@options.model
@options.space_weather
@options.drivers
@options.workers
@exit_status.strict
def identify(recordings: tuple[str, ...], orbits: tuple[str, ...], **settings: Any) -> None:
    """Rank a catalogue's objects by how likely each is to have sent some Doppler curves.

    Every RECORDING is of one transmitter, as a table that `locate` reads or a curve that strf saves.
    """
    table = intrack.identify(recordings, orbits=orbits or None, **settings)
    if settings["out"] is None:
        shown = ["object_id", "name", "probability", "rms_hz", "carrier_hz", "status"]
        print_result(f"The likeliest is {table['object_id'][0] or 'none of these'}", table, shown)
