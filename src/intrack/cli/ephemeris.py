"""`intrack propagate` and `intrack predict`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from intrack.cli.console import progress

if TYPE_CHECKING:
    from intrack.propagation.protocol import Propagator
    from intrack.trained_model import TrainedModel

_FILE = click.Path(dir_okay=False, path_type=Path)
_SHARED = (
    click.argument("paths", nargs=-1, required=True),
    click.option("--days", type=float, help="Go this far from each object's latest record."),
    click.option(
        "--step",
        type=float,
        default=3600,
        show_default=True,
        help="Seconds between the rows of --days.",
    ),
    click.option("--at", type=_FILE, help="A CSV of object_id,time_utc to answer instead."),
    click.option("--out", type=_FILE, required=True, help="A .csv or .parquet file."),
    click.option(
        "--frame",
        type=click.Choice(["eme2000", "itrf"], case_sensitive=False),
        default="eme2000",
        show_default=True,
    ),
    click.option(
        "--weather",
        type=click.Choice(["known", "observed"]),
        default="known",
        show_default=True,
        help="Use only what existed at each start, or make a hindcast.",
    ),
    click.option(
        "--space-weather",
        type=click.Path(path_type=Path),
        help="CelesTrak's SW-All. [default: the installed copy]",
    ),
    click.option(
        "--workers", type=click.IntRange(1), help="Processes to use. [default: one per core]"
    ),
)


def _shared_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_SHARED):
        command = option(command)
    return command


@click.command(epilog="Example: intrack propagate orbit.vcm --days 7 --out week.csv")
@_shared_options
@click.option(
    "--engine",
    type=click.Choice(["fast", "orekit"]),
    default="fast",
    show_default=True,
    help="For state vectors. Element sets use SGP4.",
)
def propagate(engine: str, **options: Any) -> None:
    """Propagate states and covariances by physics alone."""
    from intrack.propagation.engines import engine_named

    _write(engine_named(engine), None, **options)


@click.command(
    epilog="Example: intrack predict history.tle --model my-model --days 7 --out week.csv"
)
@_shared_options
@click.option("--model", required=True, help="A model's folder, or models:/NAME@ALIAS.")
def predict(model: str, **options: Any) -> None:
    """Forecast states and covariances, corrected by a trained model."""
    from intrack.forecasting.inputs import model_from

    trained = model_from(model)
    _write(trained.propagator, trained, **options)


def _write(
    engine: "Propagator",
    trained: "TrainedModel | None",
    *,
    paths: tuple[str, ...],
    days: float | None,
    step: float,
    at: Path | None,
    out: Path,
    frame: str,
    weather: str,
    space_weather: Path | None,
    workers: int | None,
) -> None:
    from intrack.compute import LocalCompute
    from intrack.forecasting.answers import Job
    from intrack.forecasting.inputs import environment_for, gather
    from intrack.forecasting.requests import plan_requests
    from intrack.formats.results import check_destination, write_answers
    from intrack.storage import remove

    check_destination(out)
    records, contents = gather(paths)
    requests = plan_requests(records, days, step, at)
    checkpoints = out.resolve().with_name(f".{out.name}.parts")
    environment = environment_for(contents, weather, space_weather)
    answers = Job(
        engine, environment, trained, frame, LocalCompute(workers), progress, checkpoints
    ).answer(records, requests)
    write_answers(answers, out)
    remove(checkpoints)
    hindcast = ", as a hindcast with observed weather" if weather == "observed" else ""
    click.echo(f"Wrote {len(answers):,} rows to {out}{hindcast}")
