"""`intrack locate`."""

import json
from pathlib import Path
from typing import Any

import click

import intrack
from intrack.cli import options
from intrack.cli.console import printable


class _ManyOrbits(click.Command):
    """Lets one --orbits take several paths, as a shell's glob gives them."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        for argument in args:
            if spread[-2:-1] == ["--orbits"] and not argument.startswith("-"):
                spread.append("--orbits")
            spread.append(argument)
        return super().parse_args(ctx, spread)


@click.command(
    cls=_ManyOrbits, epilog="Example: intrack locate doppler.csv --orbits history.tle --height-m 95"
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
@click.option("--plain", is_flag=True, help="Use the uncorrected orbits, and ignore their error.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--out", type=options.FILE, help="Write that object to a .json file.")
@click.option("--report", type=options.FILE, help="An .html page of the ellipse and the residuals.")
@options.model
@options.space_weather
@options.workers
def locate(
    measurements: Path,
    orbits: tuple[str, ...],
    as_json: bool,
    out: Path | None,
    report: Path | None,
    **settings: Any,
) -> None:
    """Find a still receiver from Doppler measurements, with no first guess.

    MEASUREMENTS is a CSV of object_id, time_utc, and range_rate_m_s (positive receding), or
    doppler_hz and carrier_hz, or the received frequency_hz. sigma_m_s and pass are optional.
    It may also be a curve as strf saves it.
    """
    from intrack.files.atomic import write_text
    from intrack.formats.forecast_table import PAGE_SUFFIXES, check_destination
    from intrack.reports.fix_page import fix_lines, write_fix_report

    check_destination(out, (".json",), measurements, orbits)
    check_destination(report, PAGE_SUFFIXES, measurements, orbits)
    fix = intrack.locate(measurements, orbits=orbits or None, **settings)
    summary = fix.as_dict()
    if as_json:
        click.echo(json.dumps(summary, indent=2))
    else:
        for name, text in fix_lines(summary).items():
            click.echo(f"{name:13} {printable(text)}")
    if out is not None:
        write_text(out, json.dumps(summary, indent=2) + "\n")
        click.echo(f"Wrote {out}", err=as_json)
    if report is not None:
        write_fix_report(report, summary, fix.residuals)
        click.echo(f"Wrote {report}", err=as_json)
