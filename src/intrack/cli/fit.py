"""`intrack fit`."""

import json
from typing import Any

import click

import intrack
from intrack.cli import exit_status, options
from intrack.cli.printing import print_table, print_text


@click.command(epilog="Example: intrack fit fixes.csv --out state.opm --report fit.html")
@click.argument("records", nargs=-1, required=True, metavar="PATH...")
@options.burns
@options.objects
@options.space_weather
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@options.file("--out", "An .opm of the last state, or a .csv or .parquet file of the residuals.")
@options.file("--report", "An .html page of the residuals, the drag and the burns.")
@exit_status.strict
def fit(as_json: bool, **settings: Any) -> None:
    """Fit an orbit to positions or GNSS fixes, and show its residuals, drag and burns."""
    from intrack.reports.orbit_fit_page import fit_sentences, fit_tables

    figures = intrack.fit(**settings)
    if as_json:
        del figures["residuals"]
        click.echo(json.dumps(figures, indent=2))
        return
    for sentence in fit_sentences(figures):
        print_text(sentence)
    for table in fit_tables(figures, 15):
        print_table(table.title, table.header, table.rows)
