"""A self-contained HTML page of text, tables and figures."""

import base64
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

import polars as pl

from intrack.files.atomic import write_text
from intrack.reports.tables import Table, frame_table

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff;
  max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h1, h2 { line-height: 1.2; overflow-wrap: anywhere; } h2 { margin-top: 2.2rem; font-size: 1.2rem; }
.verdict { font-size: 1.2rem; border-left: 4px solid #1f6f8b; padding: .3rem 1rem; background: #f1f6f8; }
.scroll { overflow-x: auto; } img { max-width: 100%; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .92rem; }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #ddd; }
th:first-child, td:first-child, .words { text-align: left; } th { border-bottom: 2px solid #888; }
td:first-child { white-space: nowrap; }
.wide { max-width: 96rem; } .wide .words { min-width: 18rem; }
"""


@dataclass
class Page:
    """Everything that is added is escaped, and the page may load and run nothing."""

    title: str
    is_wide: bool = False  # for tables of many columns
    _parts: list[str] = field(default_factory=list)

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str, verdict: bool = False) -> None:
        self._parts.append(f'<p class="{"verdict" * verdict}">{escape(text)}</p>')

    def table(self, table: Table) -> None:
        places = range(len(table.header))
        wordy = [any(len(row[place]) > 24 for row in table.rows) for place in places]

        def line(tag: str, cells: list[str]) -> str:
            marked = (
                f'<{tag} class="{"words" * left}">{escape(text)}</{tag}>'
                for text, left in zip(cells, wordy, strict=True)
            )
            return f"<tr>{''.join(marked)}</tr>"

        self.heading(table.title)
        body = line("th", table.header) + "".join(line("td", row) for row in table.rows)
        self._parts.append(f'<div class="scroll"><table>{body}</table></div>')

    def frame(self, title: str, frame: pl.DataFrame) -> None:
        self.table(frame_table(title, frame))

    def picture(self, png: bytes, description: str) -> None:
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        self._parts.append(f'<p><img alt="{escape(description)}" src="{source}"></p>')

    def write(self, path: Path) -> None:
        policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
        head = (
            f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{policy}">'
            f'<meta name="viewport" content="width=device-width">'
            f"<title>{escape(self.title)}</title><style>{_STYLE}</style>"
        )
        body = "\n".join([f"<h1>{escape(self.title)}</h1>", *self._parts])
        write_text(
            path,
            f'<!doctype html>\n<html lang="en"><head>{head}</head>'
            f'<body class="{"wide" * self.is_wide}">\n{body}\n</body></html>\n',
        )
