"""Conjunction messages as a page: each event's risk as its messages came in, and its last plane."""

from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from intrack.close_approaches.risk import ACTIONABLE, Risk
from intrack.reports import canvas
from intrack.reports.encounter_figures import EXPLANATION, draw_plane
from intrack.reports.page import Page
from intrack.reports.wording import counted

_MOST_EVENTS, _FLOOR = 24, 1e-12
_EVENT = ["event", "object_id", "other_id", "tca_utc"]
_SHOWN = [*_EVENT, "created_utc", "miss_km", "probability_2d", "probability", "status"]


def write_risk_report(path: Path, table: pl.DataFrame, risks: list[Risk]) -> None:
    """The table's first rows are those of the `risks`."""
    page = Page("intrack risk", is_wide=True)
    read = table.head(len(risks)).with_row_index("row").sort("created_utc", "row")
    latest = read.unique("event", keep="last")
    latest = latest.sort("probability", "event", descending=[True, False], nulls_last=True)
    high = (latest["probability"] >= ACTIONABLE).sum()
    page.paragraph(
        f"Of {counted(len(latest), 'event')}, {high:,} "
        f"stand at a probability of {ACTIONABLE:g} or more, by the latest message of each.",
        verdict=True,
    )
    page.frame("The latest message of each event", latest[_SHOWN])
    if len(table) > len(risks):
        page.frame("Messages that were not read", table.slice(len(risks))["file", "status"])
    page.paragraph(f"{EXPLANATION} Probabilities under {_FLOOR:g} are drawn at that.")
    for last in latest.head(_MOST_EVENTS).iter_rows(named=True):
        risk, own = risks[last["row"]], read.filter(event=last["event"]).drop_nulls("created_utc")
        page.heading(f"Event {last['event']}: {last['object_id']} and {last['other_id']}")
        columns, width = (2, 10) if len(own) > 1 else (1, 5.5)
        figure, panels = canvas.panels(1, columns, (width, 3.8), squeeze=False)
        ellipses = {"1 sigma": risk.covariance, "3 sigmas": 9 * risk.covariance}
        title = f"{last['tca_utc']:%Y-%m-%d %H:%M:%S}"
        draw_plane(panels[0, 0], risk.miss, ellipses, last["hard_body_m"], title)
        if len(own) > 1:
            _over_time(panels[0, 1], own)
        page.picture(canvas.png(figure), f"The risk of event {last['event']}")
    page.write(path)


def _over_time(axes: Axes, messages: pl.DataFrame) -> None:
    days = (messages["created_utc"] - messages["tca_utc"]).dt.total_seconds().to_numpy() / 86400
    for name, label, style, colour in (
        ("probability", "Best estimate", "o-", canvas.CORRECTED),
        ("probability_2d", "Two-dimensional", "x--", canvas.UNCORRECTED),
        ("probability_max", "At most, with a smaller covariance", ":", canvas.REFERENCE),
    ):
        probabilities = np.maximum(messages[name].to_numpy(), _FLOOR)
        axes.semilogy(days, probabilities, style, color=colour, label=label)
    axes.axhline(ACTIONABLE, color=canvas.REFERENCE, lw=1)
    axes.set(xlabel="Days from the approach to each message", ylabel="Probability of collision")
    axes.legend(fontsize=8, frameon=False)
