"""The `intrack` command. Each subcommand imports what it needs when it runs, so help is quick."""

import atexit
import copy
import gc

import click

from intrack.cli.compare import compare
from intrack.cli.conjunctions import avoid, conjunctions, risk
from intrack.cli.console import reporting
from intrack.cli.ephemeris import predict, propagate
from intrack.cli.fetch import fetch
from intrack.cli.fit import fit
from intrack.cli.identify import identify
from intrack.cli.inspection import inspect
from intrack.cli.locate import locate
from intrack.cli.options import Commands, extension
from intrack.cli.passes import passes
from intrack.cli.promote import promote
from intrack.cli.rank import rank
from intrack.cli.reentry import reentry
from intrack.cli.score import score
from intrack.cli.simulate import simulate
from intrack.cli.ui import ui


@click.group(
    cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="intrack")
@click.pass_context
def main(context: click.Context) -> None:
    """Forecast low orbits a week ahead, with a learned correction and a realistic covariance."""
    context.with_resource(reporting())
    # The imported modules are nearly all that there is to search for cycles, also at the exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


@main.command(context_settings={"ignore_unknown_options": True, "help_option_names": []})
@click.argument("overrides", nargs=-1, type=click.UNPROCESSED)
@extension
def train(overrides: tuple[str, ...]) -> None:
    """Train and evaluate a model, and log the run to MLflow."""
    from intrack.cli.train import launch

    launch(list(overrides))


_OF_ORBITS = fetch, inspect, fit, propagate, predict, rank, score
_APPLICATIONS = passes, locate, identify, conjunctions, risk, avoid, reentry
_OF_MODELS = simulate, ui, compare, promote
for command in (*_OF_ORBITS, *_APPLICATIONS, *_OF_MODELS):
    main.add_command(command)

screen = copy.copy(rank)  # as earlier releases called it
screen.name, screen.hidden = "screen", True
main.add_command(screen)
