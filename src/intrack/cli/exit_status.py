"""`--strict` and `--fail-above`, by which a script learns that a result needs a person's eye."""

import logging
import sys
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from intrack.exceptions import InputError
from intrack.remarks.table import Level

if TYPE_CHECKING:
    import polars as pl

NEEDS_ATTENTION = 3


class _Levels(logging.Handler):
    """Gathers the levels of the remarks that a command logs. A long table is never held whole."""

    def __init__(self) -> None:
        super().__init__()
        self.seen: set[Level] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if remark := getattr(record, "remark", None):
            self.seen.add(remark.level)


def strict(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command `--strict`. It goes last among the decorators."""

    @click.option(
        "--strict", is_flag=True, help="Exit with status 3 if a row has a warning or no answer."
    )
    @wraps(command)
    def watched(*, strict: bool, **arguments: Any) -> None:
        logger, levels = logging.getLogger("intrack"), _Levels()
        logger.addHandler(levels)
        try:
            command(**arguments)
        finally:
            logger.removeHandler(levels)
        if strict and levels.seen - {Level.NOTE}:
            _exit("a row has a warning or no answer (--strict)")

    return watched


def _checked(context: click.Context, option: click.Parameter, limit: float | None) -> float | None:
    if limit is not None and not 0 <= limit < 1:
        raise InputError(f"--fail-above takes a probability from 0 to below 1, not {limit:g}")
    return limit


fail_above = click.option(
    "--fail-above",
    type=float,
    metavar="P",
    callback=_checked,
    help="Exit with status 3 if a probability of collision is above this.",
)


def exit_if_above(limit: float | None, probabilities: "pl.Series") -> None:
    if limit is not None and len(above := probabilities.filter(probabilities > limit)):
        _exit(f"a probability of {max(above):.2e} is above {limit:g} (--fail-above)")


def _exit(cause: str) -> None:
    click.echo(f"attention: {cause}", err=True)
    sys.exit(NEEDS_ATTENTION)
