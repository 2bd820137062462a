"""`intrack conjunctions`, `intrack risk` and `intrack avoid`."""

from typing import Any

import click

import intrack
from intrack.cli import exit_status, options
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
@options.scenario
@exit_status.fail_above
@exit_status.strict
def conjunctions(paths: tuple[str, ...] | None, fail_above: float | None, **settings: Any) -> None:
    """Find close approaches, and say how likely each is.

    Element sets support triage, and not the decision to manoeuvre.
    """
    if fail_above is not None and settings["plain"]:
        raise intrack.InputError("--plain gives no probabilities, so it cannot take --fail-above")
    table = intrack.conjunctions(paths, **settings)
    if settings["out"] is None:
        approaches = counted(table["tca_utc"].count(), "approach", "approaches")
        shown = [*_EVENT, "speed_km_s", "probability", "status"]
        print_result(f"{approaches} within {settings['max_distance_km']:g} km", table, shown)
    exit_status.exit_if_above(fail_above, table["probability"])


_MESSAGES = click.argument("messages", nargs=-1, required=True, metavar="CDM...")
_HARD_BODY = click.option(
    "--hard-body-m",
    type=float,
    help="The radius of both objects together. [default: the message's own]",
)
_ORBITS = click.option(
    "--orbits",
    multiple=True,
    callback=lambda context, option, given: given or None,
    metavar="PATH...",
    help="Your own records. Their forecast replaces an object's state and covariance.",
)


@click.command(cls=options.ManyOrbits, epilog="Example: intrack risk messages/ --report risk.html")
@_MESSAGES
@_HARD_BODY
@_ORBITS
@_OUT
@options.file("--report", "An .html page of each event's risk over time.")
@options.model
@options.space_weather
@options.drivers
@options.workers
@exit_status.fail_above
@exit_status.strict
def risk(messages: tuple[str, ...], fail_above: float | None, **settings: Any) -> None:
    """Give the probability of collision for conjunction data messages."""
    table = intrack.risk(messages, **settings)
    if settings["out"] is None:
        beside = "message_probability" if settings["orbits"] else "hard_body_m"
        shown = [*_EVENT, "probability", beside, "status"]
        print_result(counted(len(table), "message"), table, shown)
    exit_status.exit_if_above(fail_above, table["probability"])
    if settings["orbits"]:  # A result that cannot be trusted does not overrule the message's.
        from intrack.remarks.codes import is_trusted

        doubted = table.filter([not is_trusted(status) for status in table["status"]])
        exit_status.exit_if_above(fail_above, doubted["message_probability"])


@click.command(
    cls=options.ManyOrbits,
    epilog="Example: intrack avoid messages/ --earliest now --out plan.opm --report plan.html",
)
@_MESSAGES
@_HARD_BODY
@_ORBITS
@options.number("--max-probability", 1e-5, "The limit, for all the approaches together.")
@click.option(
    "--earliest",
    metavar="TIME|now",
    help="No burn comes before this time. [default: the latest message's creation]",
)
@options.file(
    "--out", "A .csv or .parquet table, or the first plan as an .opm. [default: print the table]"
)
@options.file(
    "--report", "An .html page, with a map of the probability by the burn's time and size."
)
@options.model
@options.space_weather
@options.drivers
@options.workers
@exit_status.strict
def avoid(messages: tuple[str, ...], **settings: Any) -> None:
    """Find the cheapest burn that avoids a collision.

    The burn is the first object's, along its velocity. If --orbits holds other objects, such as a
    catalogue, the planned orbit is screened against them.
    """
    table = intrack.avoid(messages, **settings)
    if settings["out"] is None:
        shown = ["burn_utc", "delta_v_m_s", "miss_km", "probability", "probability_before"]
        shown += ["new_approaches"] * table["new_approaches"].is_not_null().any() + ["status"]
        title = f"{counted(table['burn_utc'].count(), 'plan')} for a probability under "
        print_result(f"{title}{settings['max_probability']:g}", table, shown)
