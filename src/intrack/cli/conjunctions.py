"""`intrack conjunctions` and `intrack risk`."""

from typing import Any

import click

import intrack
from intrack.cli import options
from intrack.cli.printing import print_result
from intrack.reports.wording import counted

_EVENT = ["object_id", "other_id", "tca_utc", "miss_km"]
_OUT = options.file(
    "--out",
    "A .csv or .parquet table, or a CDM for each row as .cdm (KVN) or .xml. [default: print the table]",
)


@click.command(
    epilog="Example: intrack conjunctions catalogue.tle --object ISS --days 3 --report close.html"
)
@options.paths
@click.option("--days", type=float, required=True, help="Search this far from the start.")
@click.option(
    "--start",
    metavar="TIME|now",
    help="Begin at this time, from the records before it. [default: the latest record's epoch]",
)
@options.number("--max-distance-km", 5, "The largest miss to list.")
@options.objects
@options.target
@click.option("--plain", is_flag=True, help="Use the uncorrected orbits, with no probabilities.")
@options.file("--radii", "A CSV of object_id,radius_m. [default: by the catalogue's size class]")
@_OUT
@options.file("--report", "An .html page of the ranked approaches and their encounter planes.")
@options.model
@options.space_weather
@options.drivers
@options.workers
def conjunctions(paths: tuple[str, ...] | None, **settings: Any) -> None:
    """Find close approaches, and say how likely each is.

    Element sets support triage, and not the decision to manoeuvre.
    """
    table = intrack.conjunctions(paths, **settings)
    if settings["out"] is None:
        approaches = counted(table["tca_utc"].count(), "approach", "approaches")
        shown = [*_EVENT, "speed_km_s", "probability", "probability_within", "status"]
        print_result(f"{approaches} within {settings['max_distance_km']:g} km", table, shown)


@click.command(epilog="Example: intrack risk messages/ --report risk.html")
@click.argument("messages", nargs=-1, required=True, metavar="CDM...")
@click.option(
    "--hard-body-m",
    type=float,
    help="The radius of both objects together. [default: the message's own]",
)
@_OUT
@options.file("--report", "An .html page of each event's risk over time.")
def risk(messages: tuple[str, ...], **settings: Any) -> None:
    """Give the probability of collision for conjunction data messages."""
    table = intrack.risk(messages, **settings)
    if settings["out"] is None:
        shown = [*_EVENT, "hard_body_m", "probability_2d", "probability", "status"]
        print_result(counted(len(table), "message"), table, shown)
