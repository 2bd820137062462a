"""`intrack propagate` and `intrack predict`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from intrack.cli import options
from intrack.cli.console import print_table, progress

if TYPE_CHECKING:
    import polars as pl

_TABLE_STEP, _OEM_STEP = 3600, 300  # s. An OEM's reader interpolates, which needs the shorter step.
_SHOWN_SETS = 10
_SHARED = (
    options.paths,
    click.option("--days", type=float, help="Go this far from the start."),
    options.start,
    options.objects,
    click.option(
        "--step",
        type=float,
        help=f"Seconds between the rows of --days. [default: {_TABLE_STEP}, or {_OEM_STEP} in an OEM]",
    ),
    click.option("--at", type=options.FILE, help="A CSV of object_id,time_utc to answer instead."),
    click.option(
        "--out",
        type=options.FILE,
        required=True,
        help="A .csv or .parquet table; an OEM as .oem (KVN) or .xml, with one file per object; "
        "or a fitted element set for each object, as .tle or .omm (KVN).",
    ),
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
        help="Use only what existed at each start, or make a hindcast. Not for element sets.",
    ),
    options.space_weather,
    options.workers,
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
def propagate(**settings: Any) -> None:
    """Propagate states and covariances by physics alone."""
    _write(**settings)


@click.command(epilog="Example: intrack predict history.tle --days 7 --out week.oem")
@_shared_options
@options.model
@click.option(
    "--target",
    type=click.Choice(["true", "elements"], case_sensitive=False),
    default="true",
    show_default=True,
    help="From element sets, forecast the real position, or what a later set will say.",
)
@click.option(
    "--report", type=options.FILE, help="An .html page of each object's correction and band."
)
def predict(**settings: Any) -> None:
    """Forecast states and covariances, corrected by a trained model."""
    _write(**settings)


def _write(
    paths: tuple[str, ...],
    days: float | None,
    start: str | None,
    objects: tuple[str, ...] | None,
    step: float | None,
    at: Path | None,
    out: Path,
    frame: str,
    weather: str,
    space_weather: Path | None,
    workers: int | None,
    engine: str | None = None,
    model: str | None = None,
    report: Path | None = None,
    target: Literal["true", "elements"] = "true",
) -> None:
    """Propagate with an `engine`, or else predict."""
    from intrack.api import prepare
    from intrack.files.atomic import remove
    from intrack.forecasting.forecaster import BARE_COVARIANCE
    from intrack.forecasting.requests import plan_requests
    from intrack.formats import set_writer
    from intrack.formats.forecast_table import TABLE_SUFFIXES, check_destination, write_answers
    from intrack.formats.oem import writer as oem_writer

    check_destination(
        out,
        TABLE_SUFFIXES + oem_writer.SUFFIXES + set_writer.SUFFIXES,
        [*paths, *filter(None, [at])],
    )
    if report is not None:
        check_destination(report, options.PAGE_SUFFIXES, paths)
    is_oem = out.suffix.lower() in oem_writer.SUFFIXES
    if step is None:
        step = _OEM_STEP if is_oem and at is None else _TABLE_STEP
    checkpoints = out.resolve().with_name(f".{out.name}.parts")
    settings = {"frame": frame, "target": target, "progress": progress, "checkpoints": checkpoints}
    records, forecaster = prepare(paths, model, engine, weather, space_weather, workers, **settings)
    requests = plan_requests(records, days, step, at, start, objects)
    if out.suffix.lower() in set_writer.SUFFIXES:
        from intrack.forecasting.element_sets import fitted_sets, forecast_to_fit

        answers = forecast_to_fit(forecaster, records, requests)
        sets = fitted_sets(answers, records, forecaster.compute)
        set_writer.write_sets(sets, out)
        _print_residuals(sets)
        written = f"{len(sets):,} element set{'s' * (len(sets) > 1)} to {out}"
    else:
        answers, files = forecaster.forecast(records, requests), [out]
        if is_oem:
            files = oem_writer.write_oem(answers, out, frame, BARE_COVARIANCE if engine else "")
        else:
            write_answers(answers, out)
        more = f" and {len(files) - 1:,} more files, one per object" if len(files) > 1 else ""
        written = f"{len(answers):,} rows to {files[0]}{more}"
    remove(checkpoints)
    hindcast = weather == "observed" and bool((records["kind"] != "tle").any())
    label = ", as a hindcast with observed weather" if hindcast else ""
    click.echo(f"Wrote {written}{label}")
    if report is not None:
        from intrack.reports.forecast_page import write_forecast_report

        answers = answers.with_columns(records["simulated"].gather(answers["start"]))
        write_forecast_report(report, answers, forecaster.models.values(), hindcast)
        click.echo(f"Wrote {report}")


def _print_residuals(sets: "pl.DataFrame") -> None:
    worst = sets.sort("rms", descending=True).head(_SHOWN_SETS)
    title = "The fit's residual, from the forecast"
    if len(sets) > len(worst):
        title += f": {sets['rms'].quantile(0.5) or 0:,.0f} m rms for the typical set, and at worst"
    rows = [
        [key, name, f"{rms / 1000:.3f}", f"{largest / 1000:.3f}", status]
        for key, name, rms, largest, status in worst[
            "key", "name", "rms", "largest", "status"
        ].rows()
    ]
    print_table(title, ["object_id", "name", "rms_km", "largest_km", "status"], rows, (0, 1, 4))
