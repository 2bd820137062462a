"""A forecast as a page: each object's correction, and its intervals over time."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import polars as pl

from intrack.formats.forecast_table import LEVELS
from intrack.models.drag.error_budget import ErrorBudget
from intrack.models.trained import TrainedModel
from intrack.orbits.time import DAY, iso_of
from intrack.records import KIND_NAMES, column
from intrack.reports import canvas
from intrack.reports.page import Page
from intrack.reports.tables import Table, cell

MOST_PICTURES = 100
_SHADES = ("#e0eef2", "#b5d4de", "#7fb3c4")  # from the widest interval in


def write_forecast_report(
    path: Path, answers: pl.DataFrame, models: Iterable[TrainedModel], hindcast: bool
) -> None:
    """`answers` also say whether the start of each is `simulated`."""
    objects = answers.sort("time", maintain_order=True).partition_by("key")
    objects.sort(key=lambda rows: (len(rows["key"][0]), rows["key"][0]))
    answered = [part for rows in objects if len(part := rows.filter(pl.col("shift").is_not_nan()))]
    page = Page("intrack forecast")
    if answered:
        width = np.median([rows["widths"][-1][1] for rows in answered]) / 1000
        typical = f"Of {len(answered):,} objects, the typical one"
        subject = "The object" if len(objects) == 1 else typical
        page.paragraph(
            f"{subject} ends within {cell('km', width)} km of its "
            "corrected position along the track, with 90% probability.",
            verdict=True,
        )
    if answers["simulated"].any():
        which = "The records" if answers["simulated"].all() else "Some of the records"
        page.paragraph(f"{which} are simulated, and describe no real satellite.")
    for trained in models:
        page.paragraph(_training(trained))
    page.paragraph(
        "A correction is how far ahead of the plain propagation the object is expected to be."
        + (" This is a hindcast, with observed weather." if hindcast else "")
    )
    header = ["object", "name", "regime", "last time (UTC)", "age days", "correction km"]
    header += [*(f"{level}% within km" for level in LEVELS), "status"]
    page.table(Table("At the end of the forecast", header, [_summary(rows) for rows in objects]))
    if len(answered) > MOST_PICTURES:
        page.paragraph(
            f"Pictures follow for the first {MOST_PICTURES} objects. Give fewer to see the others."
        )
    for rows in answered[:MOST_PICTURES]:
        title = f"{rows['key'][0]} {rows['name'][0]}".strip()
        page.heading(title)
        page.picture(_picture(rows), f"Correction of {title} over time")
    page.write(path)


def _training(trained: TrainedModel) -> str:
    source = trained.provenance
    account = f"was trained on {source.label[0].lower()}{source.label[1:]}"
    if isinstance(trained.model, ErrorBudget):  # Whatever kind it serves, it replays element sets.
        data = "simulated" if source.simulated else "real"
        account = f"is an error budget. It learned how density errs from {data} element sets"
    text = f"The model for {KIND_NAMES[source.kind]} {account}"
    text += f" from {source.first_epoch[:10]} to {source.last_epoch[:10]}."
    return text + " The errors of drag that it learned are real ones." * source.measured_air


def _summary(rows: pl.DataFrame) -> list[str]:
    last = rows.row(-1, named=True)
    numbers = [
        cell("km", value / 1000) if np.isfinite(value) else ""
        for value in (last["shift"], *last["widths"])
    ]
    age = f"{last['age_days']:.1f}" if np.isfinite(last["age_days"]) else ""
    time = iso_of(last["time"])[:16].replace("T", " ")
    return [last["key"], last["name"], last["regime"] or "", time, age, *numbers, last["status"]]


def _picture(rows: pl.DataFrame) -> bytes:
    times = column(rows, "time")
    shift = column(rows, "shift") / 1000
    widths = column(rows, "widths") / 1000
    days = (times - times[0]) / DAY
    figure, axes = canvas.panels(size=(9, 3.6))
    for width, level, shade in zip(widths.T[::-1], LEVELS[::-1], _SHADES, strict=True):
        axes.fill_between(
            days, shift - width, shift + width, color=shade, label=f"{level}% interval"
        )
    axes.plot(days, 0 * days, "--", color=canvas.UNCORRECTED, label="plain propagation")
    marker = "o" if len(days) < 10 else ""
    axes.plot(days, shift, color=canvas.CORRECTED, lw=2, marker=marker, label="correction")
    axes.set(
        xlabel=f"Days after {iso_of(times[0])[:16].replace('T', ' ')} UTC",
        ylabel="Along the track (km, ahead is up)",
    )
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return canvas.png(figure, label="A simulated satellite" if rows["simulated"].any() else "")
