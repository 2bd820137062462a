"""Tables as the manual has them."""

import re
from collections.abc import Iterable, Mapping, Sequence

# A heading, or a heading and a format. Without a format, a number gets two or three digits.
Column = str | tuple[str, str]
Cell = str | float | None


def render(columns: Sequence[Column], rows: Iterable[Sequence[Cell]]) -> str:
    """Markdown, in which every line ends with a newline."""
    pairs = [(column, "") if isinstance(column, str) else column for column in columns]
    headings, forms = zip(*pairs, strict=True)
    lines = [f"| {' | '.join(headings)} |", f"|{'---|' * len(headings)}"]
    for row in rows:
        lines.append(f"| {' | '.join(_cell(*each) for each in zip(row, forms, strict=True))} |")
    return "\n".join(lines) + "\n"


def render_rows(label: str, rows: Mapping[str, Mapping[str, float]], /, **columns: Column) -> str:
    """These columns of a metrics file's table, after its row labels under the heading `label`."""
    if absent := [name for name in columns if not any(name in row for row in rows.values())]:
        raise KeyError(f"no row has the column {absent[0]}")
    cells = ([name, *map(row.get, columns)] for name, row in rows.items())
    return render([label, *columns.values()], cells)


def with_table(text: str, marker: str, table: str) -> str:
    """The text with `table` after each line that is `marker`, in place of any table there."""
    place = rf"^{re.escape(marker)}[ \t]*(?:\n|\Z)(?:\n*(?:\|.*(?:\n|\Z))+)?\n*"

    def filled(found: re.Match[str]) -> str:
        gap = "\n" * (found.end() < len(text))
        return f"{marker}\n\n{table.strip()}\n{gap}"

    return re.sub(place, filled, text, flags=re.MULTILINE)


def _cell(value: Cell, form: str) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if form:
        return format(value, form)
    if isinstance(value, int) or abs(value) >= 99.95:
        return f"{value:,.0f}"
    return format(value, "#.2g" if abs(value) < 1 else "#.3g")
