"""`intrack compare`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from intrack.cli import options
from intrack.cli.console import printable
from intrack.cli.printing import print_table

if TYPE_CHECKING:
    from intrack.evaluation.comparison import Comparison


@click.command(epilog="Example: intrack compare models:/intrack-tle@champion 4f1c09ab 77d2e310")
@click.argument("runs", nargs=-1, required=True, metavar="RUN...")
@click.option("--part", type=click.Choice(["validation", "test"]), help="By default, both.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@options.file("--out", "Write the table as .csv or .parquet, or the picture as .png.")
@options.file("--report", "Write an HTML page with the picture and the tables.")
def compare(
    runs: tuple[str, ...], part: str | None, as_json: bool, out: Path | None, report: Path | None
) -> None:
    """Compare runs with the first, on the cases that they share, with intervals.

    A RUN is an MLflow run's id, the start of that, or its name; a registered model, as
    models:/NAME/VERSION or models:/NAME@ALIAS; or a file that `cases=` wrote. Seeds of one recipe
    count as one entry, and so do runs that are joined by commas.
    """
    from intrack.files.atomic import atomic
    from intrack.formats.forecast_table import write_table
    from intrack.pipeline import compare as comparing
    from intrack.reports import comparison_page as page

    if out is not None and out.suffix.lower() not in (".csv", ".parquet", ".png"):
        raise click.BadParameter("must end in .csv, .parquet or .png", param_hint="--out")
    comparison = comparing.compare(runs, part)
    if out is not None and out.suffix.lower() == ".png":
        with atomic(out) as scratch:
            scratch.write_bytes(page.comparison_picture(comparison))
    elif out is not None:
        write_table(comparison.table, out)
    if report is not None:
        page.write_comparison_report(report, comparison)
    if as_json:
        found = {"results": comparison.table.to_dicts(), "notes": page.comparison_notes(comparison)}
        click.echo(json.dumps(found | {"simulated": comparison.simulated}, indent=2))
    else:
        print_comparison(comparison)


def print_comparison(comparison: "Comparison") -> None:
    from intrack.reports.comparison_page import comparison_notes, comparison_tables

    for table in comparison_tables(comparison):
        words = (0, *(place for place, name in enumerate(table.header) if name == "verdict"))
        print_table(table.title, table.header, table.rows, words)
    for note in comparison_notes(comparison):
        click.echo(f"note: {printable(note)}", err=True)
