"""What all figures share: size, colours, and saving with the data's label."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from intrack.storage import atomic

UNCORRECTED, CORRECTED, REFERENCE = "#c8553d", "#1f6f8b", "#333333"


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (8, 4.8), **options: Any
) -> tuple[Figure, Any]:
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, **options)
    for panel in figure.axes:
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save(figure: Figure, title: str, label: str, path: Path) -> None:
    """`label` says what data the figure shows. Neither text is read as mathematics."""
    figure.suptitle(f"{title}\n{label}", fontsize=11, parse_math=False)
    with atomic(path) as scratch:
        figure.savefig(scratch, format="png", dpi=110)
