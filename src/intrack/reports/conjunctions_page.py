"""Close approaches as a page: the ranked list, and the encounter planes of the first."""

from pathlib import Path

import numpy as np
import polars as pl

from intrack.close_approaches.approaches import TRIAGE, Approaches
from intrack.close_approaches.plane import plane_axes
from intrack.orbits.arrays import apply
from intrack.records import IS_SET, column
from intrack.remarks.status import status_of
from intrack.reports.collision_risk import (
    SCALE,
    TONES,
    approach_sentence,
    pair_of,
    risk_word,
    worst_risk,
)
from intrack.reports.encounter_figures import EXPLANATION, plane_picture
from intrack.reports.page import Page
from intrack.reports.wording import counted

_MOST_ROWS, _MOST_PLANES = 200, 24


def write_conjunctions_report(
    path: Path, table: pl.DataFrame, events: pl.DataFrame, approaches: Approaches
) -> None:
    """`events` are the table's approaches, in SI."""
    screening, page = approaches.screening, Page("Close approaches", is_wide=True)
    records, is_plain = screening.scheduler.records, not screening.scheduler.settings.models
    found, failures = table.head(len(events)), table.slice(len(events))
    reach = f"within {screening.distance / 1000:g} km"
    order = "closest" if is_plain else "likeliest collision"
    text = f"The search found {counted(len(found), 'approach', 'approaches')} {reach}."
    text += f" It could not follow {counted(len(failures), 'object')} throughout." * bool(
        len(failures)
    )
    words = [risk_word(*row) for row in found["probability", "status"].iter_rows()]
    doubts = [status_of([remark]) for remark in screening.remarks()] + list(failures["status"])
    if words:
        first = found.row(words.index(min(words, key=list(TONES).index)), named=True)
        page.verdict(
            f"{approach_sentence(first)} {text}", *worst_risk(words + ["unknown"] * len(doubts))
        )
        page.paragraph(
            "Plain orbits have no uncertainty, and so no probability." if is_plain else SCALE
        )
    else:
        page.answer(text, doubts)
    page.remarks([status_of(screening.remarks())])
    page.paragraph(f"The search screened {screening.scope()}.")
    if records.select(IS_SET.any()).item():
        page.paragraph(TRIAGE)
    if records["simulated"].any():
        page.paragraph("These approaches are of simulated orbits.")
    shown = found.head(_MOST_ROWS)
    pairs = [pair_of(row) for row in shown.iter_rows(named=True)]
    shown = shown.with_columns(risk=pl.Series(words[:_MOST_ROWS]), objects=pl.Series(pairs))
    columns = ["objects", "probability", "miss_km", "tca_utc", "speed_km_s", "probability_within"]
    page.frame(
        f"{'Approaches' if len(shown) == len(found) else f'{_MOST_ROWS} approaches'}, the {order} first",
        shown.select(*["risk"] * (not is_plain), *columns, "status"),
        [] if is_plain else [TONES[word] for word in shown["risk"]],
        probability_within=f"Probability of passing {reach}",
    )
    lost = failures.head(_MOST_ROWS).select("object_id", "name", reason="status")
    page.frame("Objects that were not screened throughout", lost)
    if len(events):
        _add_planes(page, table, events.head(_MOST_PLANES), approaches, is_plain)
    page.write(path)


def _add_planes(
    page: Page, table: pl.DataFrame, drawn: pl.DataFrame, approaches: Approaches, is_plain: bool
) -> None:
    page.heading(
        "Encounter planes" + f" of the first {_MOST_PLANES}" * (len(drawn) == _MOST_PLANES)
    )
    legend = " The ellipses are one sigma of the usual error, and of a large one."
    page.paragraph(EXPLANATION if is_plain else EXPLANATION + legend)
    objects, times = drawn["one", "two"].to_numpy().ravel(), np.repeat(column(drawn, "time"), 2)
    states = approaches.screening.states_of(objects, times)
    misses = apply(plane_axes(states[::2], states[1::2]), states[1::2, :3] - states[::2, :3])
    errors = None if is_plain else approaches.errors(drawn)
    parts = {"usual": errors.covariances(0, 0), "large": errors.covariances(1, 1)} if errors else {}
    for place, row in enumerate(table.head(len(drawn)).iter_rows(named=True)):
        ellipses = {f"{label} error": each[place] for label, each in parts.items()}
        plane = plane_picture(misses[place], ellipses, row["hard_body_m"])
        page.picture(plane, "An encounter plane", f"{row['tca_utc']:%d %b %H:%M}: {pair_of(row)}")
