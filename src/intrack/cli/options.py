"""Options that several commands share."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from intrack.cli.console import printable
from intrack.files.extensions import ask_for

Option = Callable[[Any], Any]
FILE = click.Path(dir_okay=False, path_type=Path)
# Two of these ask for both, and an answer for only one would be taken for that.
_NEVER_TWICE = ("--site", "--sites", "--burns")


def file(flag: str, help: str) -> Option:
    return click.option(flag, type=FILE, help=help)


def number(flag: str, default: float, help: str) -> Option:
    """An option whose default the help shows."""
    return click.option(flag, type=float, default=default, show_default=True, help=help)


def choice(flag: str, values: list[str], help: str | None = None, any_case: bool = False) -> Option:
    """An option whose default is the first of its `values`."""
    kind = click.Choice(values, case_sensitive=not any_case)
    return click.option(flag, type=kind, default=values[0], show_default=True, help=help)


paths = click.argument("paths", nargs=-1, callback=lambda context, argument, given: given or None)
table = file("--out", "A .csv or .parquet file. [default: print the table]")
start = click.option(
    "--start",
    metavar="TIME|now",
    help="Begin at this time, in UTC unless it names a zone, from the records before it. "
    "[default: each object's latest record]",
)
objects = click.option(
    "--object",
    "objects",
    multiple=True,
    callback=lambda context, option, given: given or None,
    metavar="ID|NAME|DESIGNATOR",
    help="Only this object. Repeat it for more, or put * in a name. [default: all]",
)
extension = click.option(
    "--extension",
    multiple=True,
    expose_value=False,
    callback=lambda context, option, names: [*map(ask_for, names)],
    metavar="MODULE",
    help="Import this module of yours, for the models, features or format that it defines.",
)
space_weather = click.option(
    "--space-weather",
    type=click.Path(path_type=Path),
    help="CelesTrak's SW-All, or a folder of them. [default: the last fetched, or the installed copy]",
)
scenario = click.option(
    "--scenario",
    multiple=True,
    callback=lambda context, option, given: ",".join(given) if given else None,
    metavar="ap=A,B,...",
    help="What if a storm comes: ap, kp or flux for each 24 hours from the start, as in "
    "ap=30,200,80 or kp=7,flux=220x3, where x3 is three days. Then the usual forecast holds.",
)
burns = file(
    "--burns", "The burns of an object with positions: a list of times, a table or an OPM."
)
workers = click.option("--workers", type=click.IntRange(1), help="Cores to use. [default: all]")
target = choice(
    "--target",
    ["true", "elements"],
    "From element sets, forecast the real position, or what a later set will say.",
    any_case=True,
)


def model(command: Any) -> Any:
    help = (
        "A model's folder, or models:/NAME@ALIAS, once for each kind of record. [default: shipped]"
    )
    option = click.option("--model", multiple=True, callback=_one_or_more, help=help)
    return option(extension(command))


def _one_or_more(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    return given[0] if len(given) == 1 else given or None


def _by_name(context: click.Context, option: click.Parameter, given: list[str]) -> dict[str, str]:
    files = {name: path for name, _, path in (each.partition("=") for each in given)}
    if len(files) < len(given) or not all([*files, *files.values()]):
        raise click.BadParameter("write NAME=FILE once for each driver, as in dst=dst.csv")
    return files


drivers = click.option(
    "--driver",
    "drivers",
    multiple=True,
    callback=_by_name,
    metavar="NAME=FILE",
    help="The CSV of a further driver that the model was trained on. Repeat it for more.",
)


class Commands(click.Group):
    """Says when an option that takes one value is given several, of which click keeps the last."""

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, rest = super().resolve_command(ctx, args)
        given = _values_given(command, rest) if command and not ctx.resilient_parsing else {}
        for flag, values in given.items():
            if dropped := ", ".join(value for value in values if value != values[-1]):
                if flag in _NEVER_TWICE:
                    ctx.fail(f"{name} takes one {flag}, but was given {dropped} and {values[-1]}")
                said = f"{flag} takes one value, so {values[-1]} is used, and not {dropped}"
                click.echo(f"warning: {printable(said)}", err=True)
        return name, command, rest


def _values_given(command: click.Command, words: list[str]) -> dict[str, list[str]]:
    """All that was typed for each option that takes one value, and for each setting of `train`."""
    given: dict[str, list[str]] = {}
    if command.name == "train":
        for key, _, value in (word.lstrip("+").partition("=") for word in words if word[:1] != "-"):
            given.setdefault(key, []).append(value)
        return given
    options = [it for it in command.params if isinstance(it, click.Option)]
    single = [it for it in options if not (it.multiple or it.is_flag)]
    repeatable = [click.Option(it.opts, multiple=True) if it in single else it for it in options]
    twin = click.Command("", params=[*repeatable])
    with suppress(click.UsageError):  # The command itself reports it.
        found, _, order = twin.make_parser(click.Context(twin)).parse_args([*words])
        given = {
            it.opts[0]: found[str(it.name)] for it in order if it.multiple and it not in options
        }
    return given


class ManyOrbits(click.Command):
    """Lets one --orbits or --truth take several paths, as a shell's glob gives them."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        for argument in args:
            if spread[-2:-1] in (["--orbits"], ["--truth"]) and not argument.startswith("-"):
                spread.append(spread[-2])
            spread.append(argument)
        return super().parse_args(ctx, spread)
