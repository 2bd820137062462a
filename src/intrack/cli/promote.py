"""`intrack promote`."""

import sys
from pathlib import Path

import click

from intrack.cli.compare import print_comparison
from intrack.cli.options import extension


@click.command(epilog="Example: intrack promote intrack-tle 3 --export my-model")
@click.argument("name")
@click.argument("version")
@click.option(
    "--export",
    type=click.Path(file_okay=False, path_type=Path),
    help="If it is promoted, also write it to this folder.",
)
@extension
def promote(name: str, version: str, export: Path | None) -> None:
    """Make a registered model the champion, unless it is worse on the same validation cases.

    VERSION is a number, or `latest`. The cases are those of its own run, so run this where that run
    found its data. It exits 1 if the champion stays.
    """
    from intrack.cli.config import experiment_of_run
    from intrack.models.folder import check_replaceable
    from intrack.pipeline import promote as promotion
    from intrack.runs.registry import load_registered

    if export is not None:
        check_replaceable(export)
    contest = promotion.promote(name, version, experiment_of_run)
    candidate, noise = contest.candidate, ""
    if contest.comparison is not None:
        print_comparison(contest.comparison)
        score = contest.comparison.decisive().against
        if score and not (score.is_lower or score.low > 1):
            noise = " The difference is within the noise."
    if not contest.promoted:
        click.echo(
            f"\nVersion {candidate.number} has the higher CRPS, so the champion stays.{noise}"
        )
        sys.exit(1)
    click.echo(f"\n{candidate.uri} is models:/{name}@champion.{noise}")
    if export is not None:
        load_registered(candidate.uri).save(export)
        click.echo(f"Wrote it to {export}", err=True)
