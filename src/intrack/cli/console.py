"""Results go to standard output; progress, warnings and errors to standard error."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from intrack.compute import DISPLAY
from intrack.exceptions import InputError
from intrack.remarks.table import Level


class _Messages(logging.Handler):
    """Says each warning once, however many batches raise it."""

    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = printable(record.getMessage())
        if record.levelno < logging.WARNING:
            click.echo(message, err=True)
        elif getattr(record, "is_of_rows", False) and _explains_remarks():
            return
        elif message not in self._warned:
            self._warned.add(message)
            is_note = hasattr(record, "remark") and record.remark.level == Level.NOTE
            click.echo(f"{'note' if is_note else 'warning'}: {message}", err=True)


def _explains_remarks() -> bool:
    """Whether the command shows its result in this terminal, with the remarks under it."""
    context = click.get_current_context(silent=True)
    prints = context is not None and context.params.get("out", "") is None
    return prints and sys.stdout.isatty() and sys.stderr.isatty()


@contextmanager
def reporting() -> Iterator[None]:
    """Show intrack's log, and end with a message in place of a traceback for faults that are not ours."""
    logger, handler = logging.getLogger("intrack"), _Messages()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    logger.propagate = False
    before = DISPLAY.set(_progress_bar)
    try:
        yield
    except InputError as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(2)
    except BrokenPipeError:
        raise  # Its reader has seen enough, and click leaves quietly.
    except OSError as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(1)
    except KeyboardInterrupt:
        click.echo("interrupted: run the same command to resume", err=True)
        sys.exit(130)
    finally:
        DISPLAY.reset(before)
        logger.removeHandler(handler)
        logger.propagate = True


def _progress_bar(items: Iterable[Any], total: int, label: str) -> Iterable[Any]:
    if not sys.stderr.isatty() or total == 0:
        return items
    from rich.console import Console
    from rich.progress import track

    return track(items, label, total, console=Console(stderr=True), transient=True)


def printable(text: str) -> str:
    """A name from a file must not steer the terminal."""
    spaced = text.replace("\N{NO-BREAK SPACE}", " ")
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in spaced)
