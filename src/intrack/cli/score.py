"""`intrack score`."""

import json
from typing import Any

import click

import intrack
from intrack.cli import options
from intrack.cli.printing import print_table, print_text


@click.command(
    cls=options.ManyOrbits,
    epilog="Example: intrack score week.csv --truth later.tle --report score.html",
)
@click.argument("forecasts", nargs=-1, required=True, metavar="FORECAST...")
@click.option(
    "--truth",
    multiple=True,
    required=True,
    metavar="PATH...",
    help="Later records, or a precise orbit.",
)
@click.option("--baseline", metavar="FORECAST", help="A file, folder or glob to compare with.")
@click.option(
    "--frame", help="Of tables that name none: eme2000, itrf or teme. [default: as the truth shows]"
)
@click.option("--alias", multiple=True, metavar="TRUTH_ID=ID", help="Two ids of one object.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@options.file("--out", "A .csv or .parquet file of the cases, a .json of the figures, or a page.")
@options.file("--report", "An .html page of the errors by lead day and by object.")
def score(alias: tuple[str, ...], as_json: bool, **settings: Any) -> None:
    """Judge any forecast table, OEM or OCM against later records or a precise orbit."""
    from intrack.reports.score_page import score_sentences, score_tables

    if not all("=" in pair for pair in alias):
        raise intrack.InputError("--alias takes the truth's id and the forecast's, as L47=39452")
    card = intrack.score(aliases=dict(pair.split("=", 1) for pair in alias), **settings)
    if as_json:
        click.echo(json.dumps(card, indent=2))
        return
    for sentence in score_sentences(card):
        print_text(sentence)
    for table in score_tables(card, 20):
        print_table(table.title, table.header, table.rows)
