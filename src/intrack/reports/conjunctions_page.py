"""Close approaches as a page: the ranked list, and the encounter planes of the first."""

from pathlib import Path

import numpy as np
import polars as pl

from intrack.close_approaches.approaches import TRIAGE, Approaches
from intrack.close_approaches.plane import plane_axes
from intrack.orbits.arrays import apply
from intrack.records import IS_SET, column
from intrack.reports import canvas
from intrack.reports.encounter_figures import EXPLANATION, draw_plane
from intrack.reports.page import Page
from intrack.reports.wording import counted

_MOST_ROWS, _MOST_PLANES, _PER_ROW = 200, 24, 3
_TITLE = "{object_id:.16} and {other_id:.16}\n{tca_utc:%Y-%m-%d %H:%M:%S}"
_SHOWN = ["object_id", "name", "other_id", "other_name", "tca_utc", "miss_km", "speed_km_s"]


def write_conjunctions_report(
    path: Path, table: pl.DataFrame, events: pl.DataFrame, approaches: Approaches
) -> None:
    """`events` are the table's approaches, in SI."""

    screening, page = approaches.screening, Page("intrack conjunctions", is_wide=True)
    records, is_plain = screening.scheduler.records, not screening.scheduler.settings.models
    count = counted(len(events), "approach", "approaches")
    reach = f"{screening.distance / 1000:g} km in {screening.days:g} days"
    page.paragraph(f"{count} within {reach}, among {len(screening.spans):,} objects.", verdict=True)
    if records.select(IS_SET.any()).item():
        page.paragraph(TRIAGE)
    if records["simulated"].any():
        page.paragraph("These approaches are of simulated orbits.")
    shown = table.head(min(_MOST_ROWS, len(events))).select(
        *_SHOWN, *["probability", "probability_within"] * (not is_plain), "status"
    )
    order = "closest" if is_plain else "likeliest collision"
    page.frame(f"Up to {_MOST_ROWS} approaches, the {order} first", shown)
    if len(table) > len(events):
        failures = table.slice(len(events), _MOST_ROWS)["object_id", "name", "status"]
        page.frame("Objects that were not screened throughout", failures)
    if len(events):
        _add_planes(page, table, events.head(_MOST_PLANES), approaches, is_plain)
    page.write(path)


def _add_planes(
    page: Page, table: pl.DataFrame, drawn: pl.DataFrame, approaches: Approaches, is_plain: bool
) -> None:
    page.heading("Encounter planes")
    legend = " The ellipses are one sigma of the usual error, and of a large one."
    page.paragraph(EXPLANATION if is_plain else EXPLANATION + legend)
    objects, times = drawn["one", "two"].to_numpy().ravel(), np.repeat(column(drawn, "time"), 2)
    states = approaches.screening.states_of(objects, times)
    misses = apply(plane_axes(states[::2], states[1::2]), states[1::2, :3] - states[::2, :3])
    errors = None if is_plain else approaches.errors(drawn)
    parts = {"usual": errors.covariances(0, 0), "large": errors.covariances(1, 1)} if errors else {}
    for first in range(0, len(drawn), _PER_ROW):
        figure, panels = canvas.panels(1, _PER_ROW, (11, 3.6))
        for place, axes in enumerate(panels, first):
            axes.set_visible(place < len(drawn))
            if place < len(drawn):
                row = table.row(place, named=True)
                ellipses = {label: each[place] for label, each in parts.items()}
                draw_plane(axes, misses[place], ellipses, row["hard_body_m"], _TITLE.format(**row))
        page.picture(canvas.png(figure), f"Encounter planes from rank {first + 1}")
