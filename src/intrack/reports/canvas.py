"""What all figures share: size, colours, and rendering with the data's label."""

import io
from collections.abc import Callable
from typing import Any

from matplotlib import dates
from matplotlib.figure import Figure

UNCORRECTED, CORRECTED, REFERENCE = "#c8553d", "#1f6f8b", "#333333"
PHONE_SIZE = 5.4, 3.9  # inches: a figure that a phone shows whole


def panels(
    rows: int = 1,
    columns: int = 1,
    size: tuple[float, float] = (8, 4.8),
    *,
    polar: bool = False,
    **options: Any,
) -> tuple[Figure, Any]:
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, subplot_kw={"polar": polar}, **options)
    for panel in figure.axes:
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
        if not polar:
            panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def date_axis(axes: Any) -> None:
    """Marks the horizontal axis with dates that are short enough not to overlap."""
    axes.xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=3, maxticks=7))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]


def png(figure: Figure, title: str = "", label: str = "") -> bytes:
    """`label` says what data the figure shows. Neither text is read as mathematics."""
    figure.suptitle(f"{title}\n{label}".strip(), fontsize=11, parse_math=False)
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=110)
    return stream.getvalue()


def titled(draw: Callable[[], Figure], title: str, label: str) -> tuple[str, bytes]:
    """The title, and the PNG of what `draw` returns."""
    return title, png(draw(), title, label)
