"""A comparison of runs, as tables, a picture and a page."""

import textwrap
from itertools import groupby
from pathlib import Path

import numpy as np

from intrack.evaluation.cases import TEST, VALIDATION
from intrack.evaluation.comparison import Comparison, EntryScore
from intrack.reports.page import Page, comparison_verdict
from intrack.reports.tables import Table, cell

_FIGURES = {
    "crps_km": "CRPS km",
    "mean_along_km": "mean km",
    "typical_along_km": "typical km",
    "mean_position_km": "mean position km",
    "crps_log": "CRPS of the log",
}
_PURPOSES = {VALIDATION: "Validation, to choose on", TEST: "Test, only to report"}
_PRINTED_FIGURES = 3
_KEY = (
    "A ratio is to the first entry on the same cases, so under 1 is a gain. Its 95% interval counts "
    "resampled weeks, objects and seeds. The verdict is on the CRPS, which judges the whole "
    "distribution. The mean is arithmetic, and the typical error is a geometric mean."
)


def comparison_notes(comparison: Comparison) -> list[str]:
    notes = ["The data is simulated: it says nothing of real orbits."] * comparison.simulated
    for part, results in groupby(comparison.results, lambda result: result.part):
        if any(each.against and each.against.is_over_objects for each in results):
            notes.append(
                f"The {part} part spans under three weeks, so objects were resampled instead. "
                "In other weather the result may differ."
            )
    return [*notes, *comparison.notes]


def comparison_tables(comparison: Comparison) -> list[Table]:
    """For each part, the figure that decides with its verdict, and then the next figures."""
    tables = []
    for part, results in groupby(comparison.results, lambda result: result.part):
        entries = [list(own)[:_PRINTED_FIGURES] for _, own in groupby(results, lambda r: r.entry)]
        headings = [text for each in entries[0] for text in (_FIGURES[each.figure], "ratio (95%)")]
        deciding, further = [], []
        for own in entries:
            first, verdict = own[0], own[0].against.verdict if own[0].against else ""
            cells = [text for each in own for text in (cell("km", each.value), _ratio(each))]
            inside = f"{first.coverage_90:.1%}"
            deciding.append([first.entry, str(first.seeds), *cells[:2], inside, verdict])
            further.append([first.entry, *cells[2:]])
        title = f"{_PURPOSES[part]}: the same {entries[0][0].cases:,} cases"
        tables.append(
            Table(title, ["entry", "seeds", *headings[:2], "in 90%", "verdict"], deciding)
        )
        if headings[2:]:
            tables.append(Table("The same, by other figures", ["entry", *headings[2:]], further))
    return tables


def _ratio(result: EntryScore) -> str:
    if (paired := result.against) is None:
        return ""
    bounds = "" if np.isnan(paired.low) else f" ({paired.low:.3f} to {paired.high:.3f})"
    return f"{paired.ratio:.3f}{bounds}"


def comparison_picture(comparison: Comparison) -> bytes:
    """Each entry's ratios and their intervals, as a PNG."""
    from matplotlib.ticker import LogLocator, NullFormatter

    from intrack.reports.canvas import CORRECTED, REFERENCE, UNCORRECTED, panels, png

    entries, figures = (
        list(dict.fromkeys(getattr(each, key) for each in comparison.results))
        for key in ("entry", "figure")
    )
    labels = [textwrap.fill(entry, 32) for entry in entries]
    lines = max(label.count("\n") for label in labels)
    size = 3 + 2.4 * len(figures), 2 + (0.45 + 0.15 * lines) * len(entries)
    figure, [axes] = panels(1, len(figures), size, sharey=True, squeeze=False)
    styles, marks = {VALIDATION: (-0.13, UNCORRECTED, "s"), TEST: (0.13, CORRECTED, "o")}, {}
    for each in comparison.results:
        panel, paired = axes[figures.index(each.figure)], each.against
        shift, colour, marker = styles[each.part]
        ratio, height = paired.ratio if paired else 1, entries.index(each.entry) + shift
        [marks[each.part]] = panel.plot(ratio, height, marker, color=colour, markersize=4)
        if paired:
            panel.hlines(height, paired.low, paired.high, color=colour)
    for panel, name in zip(axes, figures, strict=True):
        panel.axvline(1, color=REFERENCE, linewidth=0.8)
        panel.set_xlabel(_FIGURES[name].removesuffix(" km"))
        if np.divide(*panel.dataLim.intervalx[::-1]) > 5:
            panel.set_xscale("log")
            panel.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
            panel.xaxis.set_major_formatter("{x:g}")
            panel.xaxis.set_minor_formatter(NullFormatter())
    axes[0].set_yticks(range(len(entries)), labels, parse_math=False)
    axes[0].set_ylim(len(entries) - 0.5, -0.5)
    figure.legend(marks.values(), marks, loc="outside lower center", ncols=2, frameon=False)
    title = "Error over the first entry's, with its 95% interval. Left of the line is better"
    return png(figure, title, "Simulated data" * comparison.simulated)


def write_comparison_report(path: Path, comparison: Comparison) -> None:
    page = Page("Comparison of training runs", is_wide=True)
    first = comparison.results[0]
    rivals = [x for x in comparison.results[1:] if (x.part, x.figure) == (first.part, first.figure)]
    best = min(rivals, key=lambda each: each.value, default=first)
    unit, outcome = (
        " km" * first.figure.endswith("_km"),
        best.against.verdict if best.against else "",
    )
    page.verdict(
        f"On {best.cases:,} {best.part} cases, {best.entry} has an error score (CRPS) of "
        f"{cell('km', best.value)}{unit}"
        + f", against {cell('km', first.value)}{unit} for the first entry: {outcome}" * bool(rivals)
        + f". It is the best of the {len(rivals)} that were set against it" * (len(rivals) > 1)
        + ".",
        *comparison_verdict(outcome, "the first entry"),
    )
    for note in comparison_notes(comparison):
        page.paragraph(note)
    page.picture(comparison_picture(comparison), "Each entry's ratios, with their intervals")
    for table in comparison_tables(comparison):
        page.table(table)
    page.paragraph(_KEY)
    page.write(path)
