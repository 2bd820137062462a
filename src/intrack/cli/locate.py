"""`intrack locate`."""

import json
from pathlib import Path
from typing import Any

import click

import intrack
from intrack.cli import exit_status, options
from intrack.cli.printing import print_result, print_text


@click.command(
    cls=options.ManyOrbits,
    epilog="Example: intrack locate doppler.csv --orbits history.tle --height-m 95",
)
@click.argument("measurements", type=options.FILE)
@click.option(
    "--orbits",
    multiple=True,
    metavar="PATH...",
    help="The satellites' records. [default: the table's own states, or else what was fetched]",
)
@click.option("--height-m", type=float, help="The receiver's known height above WGS 84.")
@click.option("--drift", is_flag=True, help="Also estimate a frequency drift for each pass.")
@click.option("--time-offset", is_flag=True, help="Also estimate a time offset for each pass.")
@click.option(
    "--plain",
    is_flag=True,
    help="Use the uncorrected orbits. A still receiver ignores their error.",
)
@options.target
@click.option(
    "--near",
    metavar="LAT,LON,HEIGHT_M",
    help="A rough place, from which rows with no object_id are identified, and a track starts.",
)
@click.option("--near-sigma-m", type=float, help="Its sigma on each axis. [default: 10000]")
@click.option("--moving", is_flag=True, help="Follow a moving receiver, and give its track.")
@options.file(
    "--velocity",
    "A CSV of time_utc,east_m_s,north_m_s,up_m_s, from odometry or an inertial system.",
)
@click.option("--smooth", is_flag=True, help="Add a backward pass to the track.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@options.file(
    "--out", "Write that object to a .json file, or a track to .csv, .parquet, .gpx or .geojson."
)
@options.file("--report", "An .html page of the ellipses and the residuals.")
@options.model
@options.space_weather
@options.drivers
@options.workers
@exit_status.strict
def locate(
    measurements: Path,
    orbits: tuple[str, ...],
    as_json: bool,
    moving: bool,
    out: Path | None,
    report: Path | None,
    **settings: Any,
) -> None:
    """Find a receiver from Doppler measurements, with no first guess, or follow a moving one.

    MEASUREMENTS is a CSV of object_id, time_utc, and range_rate_m_s (positive receding), or
    doppler_hz and carrier_hz, or the received frequency_hz. sigma_m_s and pass are optional.
    It may also be a curve as strf saves it.
    """
    if moving:
        if as_json:
            raise intrack.InputError(
                "--json is for a still receiver: write a track with --out FILE.geojson"
            )
        track = intrack.locate(
            measurements, moving=True, orbits=orbits or None, out=out, report=report, **settings
        )
        if out is None:
            print_result(
                f"{len(track):,} positions", track, [*track.columns[:4], "satellites", "status"]
            )
        return

    from intrack.files.atomic import write_json
    from intrack.formats.forecast_table import check_outputs
    from intrack.reports.fix_page import fix_lines, write_fix_report

    check_outputs(out, (".json",), report, measurements, orbits)
    fix = intrack.locate(measurements, orbits=orbits or None, **settings)
    summary = fix.as_dict()
    if as_json:
        click.echo(json.dumps(summary, indent=2))
    else:
        for name, text in fix_lines(summary).items():
            print_text(f"{name:13} {text}", " " * 14)
    if out is not None:
        write_json(out, summary)
        click.echo(f"Wrote {out}", err=True)
    if report is not None:
        write_fix_report(report, summary, fix.residuals)
        click.echo(f"Wrote {report}", err=True)
