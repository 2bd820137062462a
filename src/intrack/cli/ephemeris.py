"""`intrack propagate` and `intrack predict`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

import intrack
from intrack.cli import exit_status, options
from intrack.cli.printing import print_frame, print_result

if TYPE_CHECKING:
    import polars as pl

_SHOWN = ("object_id", "time_utc", "x_km", "y_km", "z_km", "along_track_90_km", "status")
_SHOWN_SETS = 10
_COVARIANCE_HELP = (
    "gate, for a filter, holds 99% of errors in its 99% gate. "
    "typical, for a screening, holds half of them in its 50% gate."
)
_SHARED = (
    options.paths,
    click.option("--days", type=float, help="Go this far from the start."),
    options.start,
    options.objects,
    click.option(
        "--step",
        type=float,
        help="Seconds between the rows of --days. [default: 3600, or 300 in an OEM or OCM]",
    ),
    options.file("--at", "A CSV of object_id,time_utc to answer instead."),
    options.file(
        "--out",
        "A .csv or .parquet table; an OEM as .oem (KVN) or .xml, or an OCM as .ocm or "
        ".ocm.xml, with one file per object; "
        "or a fitted element set for each object, as .tle or .omm (KVN, or XML for several). "
        "[default: print a short table, or CSV into a pipe]",
    ),
    options.choice("--frame", ["eme2000", "itrf"], any_case=True),
    options.choice(
        "--covariance-frame",
        ["state", "rtn"],
        "The axes of the covariances in an OEM or OCM.",
        any_case=True,
    ),
    click.option("--originator", metavar="NAME", help="Who an OEM or OCM says that it is from."),
    options.choice(
        "--weather",
        ["known", "observed"],
        "Use only what existed at each start, or make a hindcast. Not for element sets.",
    ),
    options.burns,
    options.space_weather,
    options.scenario,
    options.workers,
)


def _shared_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_SHARED):
        command = option(command)
    return command


@click.command(epilog="Example: intrack propagate orbit.vcm --days 7 --out week.csv")
@_shared_options
@options.choice("--engine", ["fast", "orekit"], "For state vectors. Element sets use SGP4.")
@exit_status.strict
def propagate(paths: tuple[str, ...] | None, **settings: Any) -> None:
    """Propagate states and covariances by physics alone."""
    _print(intrack.propagate(paths, in_memory=False, **settings), settings)


@click.command(epilog="Example: intrack predict history.tle --days 7 --out week.oem")
@_shared_options
@options.model
@options.drivers
@options.target
@options.choice("--covariance", ["gate", "typical"], _COVARIANCE_HELP, any_case=True)
@options.file("--report", "An .html page of each object's correction and intervals.")
@exit_status.strict
def predict(paths: tuple[str, ...] | None, **settings: Any) -> None:
    """Forecast states and covariances, corrected by a trained model."""
    _print(intrack.predict(paths, in_memory=False, **settings), settings)


def _print(table: "pl.DataFrame", settings: dict[str, Any]) -> None:
    if settings["out"] is None:
        title = f"{len(table):,} states in {settings['frame'].upper()}"
        print_result(title, table, [name for name in _SHOWN if name in table.columns])
    elif "rms_km" in table.columns:
        title = "The fit's residual, from the forecast"
        if len(table) > _SHOWN_SETS:
            typical = 1000 * (table["rms_km"].quantile(0.5) or 0)
            title += f": {typical:,.0f} m rms for the typical set, and at worst"
        print_frame(title, table.sort("rms_km", descending=True).head(_SHOWN_SETS))
