"""A self-contained HTML page of text, tables and figures."""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from html import escape
from pathlib import Path

import polars as pl

from intrack.files.atomic import write_text
from intrack.remarks.codes import codes_of, explained, worst_level
from intrack.remarks.table import Level
from intrack.reports.columns import heading_of, text_of
from intrack.reports.tables import Table
from intrack.reports.wording import scenario_in

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff;
  max-width: 78rem; margin: 1.5rem auto; padding: 0 1rem; } .wide { max-width: 96rem; }
h1, h2, p, dd { overflow-wrap: anywhere; } p, dl { max-width: 60rem; }
h1, h2 { line-height: 1.2; } h1 { font-size: 1.5rem; } h2 { margin-top: 2.2rem; font-size: 1.2rem; }
.plain { --ink: #1f6f8b; --tint: #f1f6f8; } .good { --ink: #22693a; --tint: #2a9a4516; }
.caution { --ink: #855700; --tint: #ffb70024; } .danger { --ink: #b3261e; --tint: #e6281e18; }
.verdict { font-size: 1.15rem; border-left: 6px solid var(--ink); padding: .6rem 1rem; }
.verdict, tr[class] { background: var(--tint); } .verdict b { display: block; color: var(--ink); }
.scroll { overflow-x: auto; background: linear-gradient(#fff, #fff) right / 1.5rem 100% no-repeat local,
  linear-gradient(to left, #0005, #0000) right / 1rem 100% no-repeat; }
figure { display: inline-block; max-width: 100%; margin: .6rem 0; vertical-align: bottom; }
figcaption { font-weight: 600; contain: inline-size; overflow-wrap: anywhere; padding-right: 1.5rem; }
img { max-width: 100%; mix-blend-mode: multiply; } /* The shadow of a scrolling edge shows through. */
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .92rem; }
th, td { padding: .25rem .6rem; text-align: right; border-bottom: 1px solid #ddd; }
th { border-bottom: 2px solid #888; vertical-align: bottom; } td { white-space: nowrap; }
.words { text-align: left; } td.long { white-space: normal; min-width: 12rem; overflow-wrap: anywhere; }
dl { font-size: .92rem; } dt { font-weight: 600; color: var(--ink); } dd { margin: 0 0 .5rem 1rem; }
@media (max-width: 40rem) {
  .verdict { font-size: 1.05rem; } .cards thead, .cards td:empty { display: none; }
  .cards, .cards tbody, .cards tr { display: block; } .cards tr { border-top: 2px solid #888; }
  .cards td { display: flex; justify-content: space-between; gap: 1rem; text-align: right;
    white-space: normal; border: 0; padding: .1rem .4rem; }
  .cards td::before { content: attr(data-heading); color: #555; text-align: left; overflow-wrap: normal; }
}
"""
_LONG_CELL = 26  # characters, beyond which a cell may wrap
# On a phone, a wide table that is this short, or coloured, has a block for each row.
_MOST_CARDS = 6
_LEAST_SCALE = 0.55  # A figure scrolls sooner than shrink further, so that its text can be read.


class Tone(Enum):
    """The colour of a verdict or of a row: blue, green, amber or red."""

    PLAIN, GOOD, CAUTION, DANGER = "plain", "good", "caution", "danger"


def comparison_verdict(outcome: str, rival: str) -> tuple[Tone, str]:
    """The colour and the headline for the verdict of a `PairedRatio`."""
    word, _, doubt = outcome.partition(" ")
    tone = {"better": Tone.GOOD, "worse": Tone.CAUTION}.get(word)
    return (tone, f"{word.capitalize()} than {rival} {doubt}".strip()) if tone else (Tone.PLAIN, "")


@dataclass
class Page:
    """Everything that is added is escaped, and the page may load and run nothing."""

    title: str
    is_wide: bool = False  # for tables of many columns
    _parts: list[str] = field(default_factory=list)

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def verdict(self, text: str, tone: Tone = Tone.PLAIN, headline: str = "") -> None:
        """The answer, which opens the page. The `headline` says in a few words what the colour does."""
        bold = f"<b>{escape(headline)}</b> " * bool(headline)
        self._parts.append(f'<p class="verdict {tone.value}">{bold}{escape(text)}</p>')

    def answer(self, text: str, statuses: Sequence[str] | pl.Series) -> None:
        """A verdict that judges no risk. It is amber if a status holds a warning or no answer."""
        headline = {
            Level.WARNING: "Take care: see the warnings below",
            Level.NO_ANSWER: "Not everything has an answer: see the remarks below",
        }.get(worst_level(statuses) or Level.NOTE, "")
        self.verdict(
            text + scenario_in(statuses), Tone.CAUTION if headline else Tone.PLAIN, headline
        )

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def table(self, table: Table, tones: Sequence[Tone | None] = ()) -> None:
        """`tones` colour the rows. Say the same in a column, for those who cannot tell colours apart."""
        columns = [[row[place] for row in table.rows] for place in range(len(table.header))]
        classes = [
            "words" * any(re.match(r"(?!under |over )[^\d±+-]", text) for text in cells)
            + " long" * any(len(text) > _LONG_CELL for text in cells)
            for cells in columns
        ]
        marks = list(zip(classes, map(escape, table.header), strict=True))
        head = "".join(f'<th class="{kind}">{heading}</th>' for kind, heading in marks)
        body = ""
        for row, tone in zip(table.rows, tones or [None] * len(table.rows), strict=True):
            body += f'<tr class="{tone.value}">' if tone else "<tr>"
            for (kind, heading), text in zip(marks, row, strict=True):
                body += f'<td class="{kind}" data-heading="{heading}">{escape(text)}</td>'
            body += "</tr>"
        layout = "cards" * ((len(table.rows) <= _MOST_CARDS or bool(tones)) and len(marks) > 4)
        self.heading(table.title)
        self._parts.append(
            f'<div class="scroll"><table class="{layout}">'
            f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
        )

    def frame(
        self, title: str, frame: pl.DataFrame, tones: Sequence[Tone | None] = (), **labels: str
    ) -> None:
        """A result's rows, without its empty columns. `status` becomes codes, explained below.

        `labels` name columns otherwise, as in `probability="Probability of collision"`.
        """
        texts = {
            name: [codes_of(x) if name == "status" else text_of(name, x) for x in frame[name]]
            for name in frame.columns
        }
        if shown := {name: cells for name, cells in texts.items() if any(cells)}:
            header = [heading_of(name, labels.get(name, "")) for name in shown]
            self.table(Table(title, header, [*map(list, zip(*shown.values(), strict=True))]), tones)
        if "status" in shown:
            self.remarks(frame["status"])

    def remarks(self, statuses: Sequence[str] | pl.Series) -> None:
        """Explains each kind of remark once, with its commonest wording."""
        items = ""
        for each in explained(pl.Series(statuses, dtype=pl.String)):
            remark = each.remark
            level = remark.level.label + f", on {each.rows:,} rows" * (each.rows > 1)
            tone = Tone.PLAIN if remark.level is Level.NOTE else Tone.CAUTION
            meaning = re.sub("`(.*?)`", r"<code>\1</code>", escape(remark.meaning))
            wording = f"{'For example' if each.rows > 1 else 'Here'}: {each.example}."
            wording *= each.example not in remark.wording  # A fixed wording adds nothing.
            items += f'<dt class="{tone.value}">{remark.code} ({level})</dt>'
            items += f"<dd>{meaning} <i>{escape(wording)}</i></dd>"
        self._parts.append(f"<dl>{items}</dl>" * bool(items))

    def picture(self, png: bytes, description: str, caption: str = "") -> None:
        """Pictures stand side by side where they fit. One of up to 5.8 inches fits a phone."""
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        least = _LEAST_SCALE * int.from_bytes(png[16:20])  # A PNG states its width there.
        image = f'<img alt="{escape(description)}" style="min-width: {least:.0f}px" src="{source}">'
        title = f"<figcaption>{escape(caption)}</figcaption>" * bool(caption)
        self._parts.append(f'<figure class="scroll">{title}{image}</figure>')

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
