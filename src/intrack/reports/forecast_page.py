"""A forecast as a page: each object's correction, and its intervals over time."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from intrack.formats.forecast_table import LEVELS
from intrack.models.drag.error_budget import ErrorBudget
from intrack.models.trained import TrainedModel
from intrack.orbits.time import DAY, iso_of, utc_column
from intrack.records import KIND_NAMES, column
from intrack.reports import canvas
from intrack.reports.page import Page
from intrack.reports.wording import named, number

MOST_PICTURES = 100
_SHADES = ("#e0eef2", "#b5d4de", "#7fb3c4")  # from the widest interval in


def write_forecast_report(
    path: Path, answers: pl.DataFrame, models: Iterable[TrainedModel], hindcast: bool
) -> None:
    """`answers` also say whether the start of each is `simulated`."""
    objects = answers.sort("time", maintain_order=True).partition_by("key")
    objects.sort(key=lambda rows: (len(rows["key"][0]), rows["key"][0]))
    answered = [part for rows in objects if len(part := rows.filter(pl.col("shift").is_not_nan()))]
    page, ends = Page("Orbit forecast"), pl.concat(rows.tail(1) for rows in objects)
    page.answer(
        _answer([rows.row(-1, named=True) for rows in answered], len(objects)), ends["status"]
    )
    if answers["simulated"].any():
        which = "The records" if answers["simulated"].all() else "Some of the records"
        page.paragraph(f"{which} are simulated, and describe no real satellite.")
    shown = ends.select(
        pl.col("key").alias("object_id"),
        "name",
        (pl.col("shift") / 1000).alias("correction_km"),
        *(
            (pl.col("widths").arr.get(place) / 1000).alias(f"{level}% within_km")
            for place, level in enumerate(LEVELS)
        ),
        utc_column(ends["time"], "time_utc"),
        *("age_days", "regime", "status"),
    )
    page.frame("At the end of the forecast", shown, age_days="Age of the record")
    page.paragraph(
        "The plain propagation carries the last record forward with no correction. A correction is how far "
        "ahead of that the object is expected to be, and an interval reaches to either side of it."
        + (" This is a hindcast, with observed weather." if hindcast else "")
    )
    if len(answered) > MOST_PICTURES:
        page.paragraph(
            f"Pictures follow for the first {MOST_PICTURES} objects. Give fewer to see the others."
        )
    for rows in answered[:MOST_PICTURES]:
        title = named(rows["key"][0], rows["name"][0])
        page.picture(
            _picture(rows), f"Correction of {title} over time", f"The correction of {title}"
        )
    for trained in models:
        page.paragraph(_training(trained))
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


def _answer(lasts: list[dict[str, Any]], objects: int) -> str:
    """From the last answered row of each object that has one."""
    if not lasts:
        return "No object could be forecast."
    widths = [row["widths"][1] / 1000 for row in lasts]
    worst = lasts[int(np.argmax(widths))]
    name, widest = named(worst["key"], worst["name"]), number(max(widths))
    if len(lasts) > 1:
        return (
            f"Of {objects:,} objects, the typical one ends within {number(np.median(widths))} km of its "
            f"forecast position along the track, with 90% probability. The least certain is {name}, "
            f"within {widest} km."
        )
    size, side = number(abs(worst["shift"]) / 1000), "ahead of" if worst["shift"] > 0 else "behind"
    return (
        f"At {iso_of(worst['time'])[:16].replace('T', ' ')} UTC, {name} should be within {widest} km of "
        "its forecast position along the track, with 90% probability. That position is "
        f"{'the same as' if size == '0' else f'{size} km {side}'} the plain propagation."
    )


def _picture(rows: pl.DataFrame) -> bytes:
    times = column(rows, "time")
    shift = column(rows, "shift").round() / 1000
    widths = column(rows, "widths") / 1000
    days = (times - times[0]) / DAY
    figure, axes = canvas.panels(size=canvas.PHONE_SIZE)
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
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return canvas.png(figure, label="A simulated satellite" if rows["simulated"].any() else "")
