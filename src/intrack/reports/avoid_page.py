"""Plans that avoid a collision as a page: the burn, and a map of what other burns would do."""

from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.colors import LogNorm

from intrack.close_approaches.avoidance import (
    BURN_SIZES,
    LARGEST_BURN,
    TIMES_PER_REVOLUTION,
    Avoidance,
)
from intrack.close_approaches.risk import risk_table
from intrack.orbits.time import HOUR, from_utc, utc_column
from intrack.remarks.codes import is_trusted, worst_level
from intrack.remarks.table import Level
from intrack.reports import canvas
from intrack.reports.collision_risk import TONES, risk_word
from intrack.reports.columns import text_of
from intrack.reports.page import Page, Tone
from intrack.reports.wording import chance, named, number

_PLANS = [
    "burn_utc",
    "delta_v_m_s",
    "miss_km",
    "probability",
    "other_id",
    "new_approaches",
    "status",
]
_OTHERS = ["probability", "miss_km", "tca_utc", "other_name", "other_id", "status"]
_MOST_OTHERS, _DECADES = 20, 1000.0  # rows, and the factor on the limit at each end of the colours
_MOST_REVOLUTIONS = 12  # More would draw stripes too fine to see.


def write_avoid_report(
    path: Path, table: pl.DataFrame, search: Avoidance, others: pl.DataFrame | None
) -> None:
    """`others` are the first plan's new approaches, if it was screened."""
    page, first = Page("Avoiding a collision"), table.row(0, named=True)
    status = first["status"]
    headline = status[0].upper() + status[1:]  # if it says why there is no plan
    if not search.events:
        page.verdict(f"{headline}.", Tone.CAUTION, "No plan")
        return page.write(path)
    risks = search.unburned.risks
    satellite = named(risks[0].encounter.ids[0], risks[0].encounter.names[0])
    before = first["probability_before"]
    text = f"With no burn, the probability of collision for {satellite} is "
    text += f"{'not known' if before is None else chance(before)}. "
    if first["burn_utc"]:
        way = "forward" if first["delta_v_m_s"] > 0 else "backward"
        headline = f"Burn {number(abs(first['delta_v_m_s']), 5)} m/s {way} at "
        headline += f"{text_of('burn_utc', first['burn_utc'])} UTC"
        text += f"The burn lowers it to {chance(first['probability'])}, and the miss is then "
        text += f"{number(first['miss_km'])} km. "
    elif first["delta_v_m_s"] == 0:
        headline = "No burn is needed" if is_trusted(status) else "A burn may still be needed"
    text += f"The limit is {chance(search.limit)}."
    text += " Take care: see the warnings below." * (worst_level([status]) is Level.WARNING)
    page.verdict(text, TONES[risk_word(before, status)], headline)
    page.frame("The plans, the cheapest first", table[_PLANS], probability="Probability after it")
    if (before or 0) > search.limit:
        page.heading("What each burn would do")
        page.paragraph(
            "The colour is the probability after one burn, with that burn's own error. The black line is "
            "the limit, so a burn in the blue is enough. The star is the first plan, and the dots are "
            "the others."
        )
        for sign, way in ((1, "forward"), (-1, "backward")):
            caption = f"A burn {way} along the velocity"
            page.picture(_map(search, table, sign), f"The probability after a burn {way}", caption)
    words = [risk_word(each.probability, each.status) for each in risks]
    events = risk_table(risks).with_columns(
        risk=pl.Series(words), other_name=pl.Series([each.encounter.names[1] for each in risks])
    )
    title = "The approaches with no burn, by the latest message of each"
    page.frame(title, events[["risk", *_OTHERS[:-1]]], [TONES[word] for word in words])
    if others is not None:
        others = others.with_columns(
            tca_utc=utc_column(others["time"]), miss_km=others["miss"] / 1e3
        )
        page.frame("New approaches after the first plan", others.head(_MOST_OTHERS)[_OTHERS])
    page.write(path)


def _map(search: Avoidance, table: pl.DataFrame, sign: int) -> bytes:
    (places, signs), limit, last = search.candidates, search.limit, search.events[-1].encounter.tca
    rows, plans = np.flatnonzero(signs == sign), table.drop_nulls("burn_utc")
    top = 10 * plans["delta_v_m_s"].abs().to_numpy().max() if len(plans) else LARGEST_BURN
    sizes = np.geomspace(BURN_SIZES[1], min(top, LARGEST_BURN), 60)
    hours = (search.events[0].times[places[rows]] - last) / HOUR
    colours = LogNorm(limit / _DECADES, limit * _DECADES)
    found = np.maximum([search.probabilities(size, rows) for size in sizes], limit / _DECADES)
    is_long = len(rows) > _MOST_REVOLUTIONS * TIMES_PER_REVOLUTION
    if is_long:
        firsts = np.arange(0, len(rows), TIMES_PER_REVOLUTION)
        hours, found = hours[firsts], np.minimum.reduceat(found, firsts, axis=1)
    figure, axes = canvas.panels(size=(4.3, 3.9))
    mesh = axes.pcolormesh(hours, sizes, found, norm=colours, cmap="RdBu_r")
    axes.contour(hours, sizes, found, [limit], colors="black", linewidths=0.7)
    for rank, delta_v in enumerate(plans["delta_v_m_s"]):
        if sign * delta_v > 0:
            hour = (from_utc(plans["burn_utc"].to_numpy())[rank] - last) / HOUR
            marker, size = ("o", 7) if rank else ("*", 16)
            axes.plot(hour, abs(delta_v), marker, ms=size, color="gold", mec="black", clip_on=False)
    axes.set_title("At the best moment of each revolution" * is_long, fontsize=9)
    which = "last " * (len(search.events) > 1)
    axes.set(xlabel=f"Hours from the {which}approach to the burn", ylabel="Size, m/s", yscale="log")
    figure.colorbar(mesh, label="Probability of collision", extend="both")
    return canvas.png(figure)
