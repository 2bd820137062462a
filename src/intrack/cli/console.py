"""Results go to standard output; progress, warnings and errors to standard error."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from intrack.compute import DISPLAY
from intrack.exceptions import InputError

if TYPE_CHECKING:
    import polars as pl

_SHOWN_ROWS = 20


class _Messages(logging.Handler):
    """Says each warning once, however many batches raise it."""

    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno < logging.WARNING:
            click.echo(message, err=record.name != "intrack.results")
        elif message not in self._warned:
            self._warned.add(message)
            click.echo(f"warning: {message}", err=True)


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


def print_table(
    title: str, header: list[str], rows: list[list[str]], words: tuple[int, ...] = (0,)
) -> None:
    """The columns at the places `words` are aligned left, and the others right."""
    from rich import box, console, table, text

    shown = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, name in enumerate(header):
        shown.add_column(text.Text(name), justify="left" if place in words else "right")
    for row in rows:
        shown.add_row(*(text.Text(printable(cell)) for cell in row))
    click.echo(f"\n{title}")
    console.Console(width=10_000).print(shown)  # A row is never wrapped or cut.


def print_frame(title: str, table: "pl.DataFrame") -> None:
    from intrack.formats.forecast_table import cells_of

    words = tuple(place for place, kind in enumerate(table.dtypes) if not kind.is_numeric())
    print_table(title, table.columns, cells_of(table), words)


def print_result(title: str, table: "pl.DataFrame", shown: list[str]) -> None:
    """A terminal gets the first and last rows of the columns `shown`. A pipe gets all, as CSV."""
    import polars as pl

    from intrack.formats.forecast_table import write_csv
    from intrack.orbits.time import ISO_FORMAT

    if not sys.stdout.isatty():
        click.echo(title, err=True)
        times = pl.col(pl.Datetime(time_zone="*")).dt.to_string(ISO_FORMAT)
        write_csv(table.with_columns(times), sys.stdout.buffer)
    elif len(table) <= _SHOWN_ROWS:
        print_frame(title, table[shown])
    else:
        print_frame(title, table.head(_SHOWN_ROWS // 2).vstack(table.tail(_SHOWN_ROWS // 2))[shown])
        click.echo(
            f"The first and last of {len(table):,} rows. --out FILE, or a pipe, gets them all."
        )


def printable(text: str) -> str:
    """A name from a file must not steer the terminal."""
    spaced = text.replace("\N{NO-BREAK SPACE}", " ")
    return "".join(character if character.isprintable() else "?" for character in spaced)
