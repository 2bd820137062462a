"""Results on standard output: for a terminal, tables that fit it, and for a pipe, CSV."""

import sys
from collections.abc import Iterator
from textwrap import TextWrapper
from typing import TYPE_CHECKING

import click

from intrack.cli.console import printable

if TYPE_CHECKING:
    import polars as pl

WIDTH = 100
_GAP, _SHOWN_ROWS = 2, 20
_LONGEST_WORD = 24  # characters. Where a table is too wide, longer text may be broken.


def print_text(text: str, indent: str = "") -> None:
    """A paragraph, whose later lines begin with `indent`."""
    # A path or a date stays whole.
    lines = TextWrapper(WIDTH, "", indent, break_long_words=False, break_on_hyphens=False)
    for line in printable(text).splitlines():
        click.echo(lines.fill(line))


def print_table(
    title: str, header: list[str], rows: list[list[str]], words: tuple[int, ...] = (0,)
) -> None:
    """The columns at the places `words` are aligned left, and may wrap. Numbers never do.

    A table that is still too wide is printed in parts, each with the first column.
    """
    from rich import box, cells, console, table, text

    columns = [list(map(_one_line, each)) for each in zip(header, *rows, strict=True)]
    least, full = [], []
    for place, (heading, *texts) in enumerate(columns):
        longest_word = max(map(cells.cell_len, " ".join([heading, *texts]).split()), default=1)
        longest_cell = max(map(cells.cell_len, texts), default=0)
        full.append(max(longest_word, longest_cell))
        is_time = "(UTC)" in heading
        least.append(
            min(longest_word, _LONGEST_WORD) if place in words and not is_time else full[-1]
        )
    whole = [cells.cell_len(heading) for heading in header]
    click.echo()
    print_text(title)
    for number, part in enumerate(_parts(least)):
        shown = table.Table(
            box=box.SIMPLE_HEAD, show_edge=False, padding=(0, _GAP - 1, 0, 0), pad_edge=False
        )
        widths = _widened({place: least[place] for place in part}, full, whole)
        for place, width in widths.items():
            label = text.Text(columns[place][0])
            side: console.JustifyMethod = "left" if place in words else "right"
            shown.add_column(label, justify=side, width=width, overflow="fold")
        for row in zip(*(columns[place][1:] for place in part), strict=True):
            shown.add_row(*map(text.Text, row))
        click.echo("\n" * bool(number), nl=False)
        console.Console(width=WIDTH).print(shown)


def _widened(widths: dict[int, int], *wishes: list[int]) -> dict[int, int]:
    """Shares out the spare width, for one wish after another, to the columns that lack least."""
    for wished in wishes:
        for lack, place in sorted(
            (wished[place] - width, place) for place, width in widths.items()
        ):
            spare = WIDTH + _GAP - sum(width + _GAP for width in widths.values())
            widths[place] += max(min(lack, spare), 0)
    return widths


def _one_line(text: str) -> str:
    return printable(text).replace("\n", " ")


def _parts(widths: list[int]) -> Iterator[list[int]]:
    """The places of the columns that fit side by side."""
    part = [0]
    for place in range(1, len(widths)):
        if len(part) > 1 and sum(widths[each] + _GAP for each in part) + widths[place] > WIDTH:
            yield part
            part = [0]
        part.append(place)
    yield part


def print_frame(title: str, table: "pl.DataFrame") -> None:
    """The first and last rows. `status` is shown as its codes, each explained once below."""
    from intrack.remarks.codes import with_codes
    from intrack.reports.columns import cells_of, heading_of

    half, is_long = _SHOWN_ROWS // 2, len(table) > _SHOWN_ROWS
    shown = table.head(half).vstack(table.tail(half)) if is_long else table
    if "status" in table.columns:
        shown = (with_codes(shown) if (table["status"] != "ok").any() else shown).drop("status")
    words = tuple(place for place, kind in enumerate(shown.dtypes) if not kind.is_numeric())

    print_table(title, list(map(heading_of, shown.columns)), cells_of(shown), words)
    if is_long:
        print_text(
            f"The first and last of {len(table):,} rows. --out FILE, or a pipe, gets them all."
        )
    if "status" in table.columns:
        print_remarks(table["status"])


def print_remarks(statuses: "pl.Series") -> None:
    """Each code once, with its level and its commonest wording."""
    from intrack.remarks.codes import explained

    for place, each in enumerate(explained(statuses)):
        click.echo("\n" * (place == 0), nl=False)
        rows = f", {each.rows:,} rows" * (each.rows > 1)
        print_text(f"{each.remark.code} ({each.remark.level.label}{rows}): {each.example}", "  ")


def print_result(title: str, table: "pl.DataFrame", shown: list[str]) -> None:
    """A terminal gets the columns `shown`. A pipe gets all, as CSV."""
    import polars as pl

    from intrack.formats.forecast_table import write_csv
    from intrack.orbits.time import ISO_FORMAT

    if sys.stdout.isatty():
        return print_frame(title, table[shown])
    click.echo(printable(title), err=True)
    times = pl.col(pl.Datetime(time_zone="*")).dt.to_string(ISO_FORMAT)
    write_csv(table.with_columns(times), sys.stdout.buffer)
