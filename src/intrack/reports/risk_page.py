"""Conjunction messages as a page: each event's risk as its messages came in, and its last plane."""

from pathlib import Path

import numpy as np
import polars as pl

from intrack.close_approaches.risk import ACTIONABLE, Risk
from intrack.reports import canvas
from intrack.reports.collision_risk import (
    SCALE,
    TONES,
    approach_sentence,
    pair_of,
    risk_word,
    worst_risk,
)
from intrack.reports.columns import text_of
from intrack.reports.encounter_figures import EXPLANATION, plane_picture
from intrack.reports.page import Page
from intrack.reports.wording import counted, number

_MOST_EVENTS, _FLOOR = 24, 1e-12


def write_risk_report(path: Path, table: pl.DataFrame, risks: list[Risk]) -> None:
    """The table's first rows are those of the `risks`."""
    page, unread = Page("Collision risk", is_wide=True), table.slice(len(risks))
    name, other_name = (pl.Series([each.encounter.names[n] for each in risks]) for n in (0, 1))
    read = table.head(len(risks)).with_columns(name=name, other_name=other_name)
    read = read.with_row_index("row").sort("created_utc", "row")
    # The user's own orbit never hides the warning that the message gave.
    read = read.with_columns(graver=pl.max_horizontal("^(message_)?probability$"))
    # Where the dates do not tell which message is the latest, the riskiest counts.
    created = pl.col("created_utc").fill_null(pl.col("created_utc").max().over("event"))
    latest = read.sort(created, "graver", "row").unique("event", keep="last")
    latest = latest.sort("graver", "event", descending=[True, False], nulls_last=True)
    words = [risk_word(*row) for row in latest["graver", "status"].iter_rows()]
    counts = {word: words.count(word) for word in TONES if word in words}
    first = latest.row(words.index(next(iter(counts))), named=True)
    text, has_own = approach_sentence(first), "message_miss_km" in first
    if has_own:
        theirs = text_of("probability", first["message_probability"]) or "no probability"
        miss = number(first["message_miss_km"])
        text += f" That is with your orbits. The message alone gives {miss} km and {theirs}."
    if len(latest) > 1:
        tally = ", ".join(f"{word} for {count:,}" for word, count in counts.items())
        text += f" Of {len(latest):,} events, the risk is {tally}."
    text += f" Reading failed for {counted(len(unread), 'message')}." * bool(len(unread))
    page.verdict(text, *worst_risk(words + ["unknown"] * len(unread)))
    page.paragraph(SCALE + " Of the two probabilities, the greater counts." * has_own)
    stated = (
        ["message_probability", "message_miss_km", "tca_utc"]
        if has_own
        else ["tca_utc", "created_utc"]
    )
    pairs = [pair_of(row) for row in latest.iter_rows(named=True)]
    shown = latest.with_columns(risk=pl.Series(words), objects=pl.Series(pairs))
    page.frame(
        "The latest message of each event",
        shown.select("risk", "objects", "probability", "miss_km", *stated, "event", "status"),
        [TONES[word] for word in words],
        message_probability="The message's probability",
        message_miss_km="The message's miss",
    )
    page.frame(
        "Messages that were not read",
        unread.select(reason=pl.col("status").str.strip_prefix("not read: ")),
    )
    page.heading(
        "Encounter planes" + f" of the first {_MOST_EVENTS}" * (len(latest) > _MOST_EVENTS)
    )
    page.paragraph(f"{EXPLANATION} The ellipses show the dot's uncertainty.")
    for last in latest.head(_MOST_EVENTS).iter_rows(named=True):
        risk, own = risks[last["row"]], read.filter(event=last["event"]).drop_nulls("created_utc")
        ellipses = {"1 sigma": risk.covariance, "3 sigmas": 9 * risk.covariance}
        plane = plane_picture(risk.miss, ellipses, last["hard_body_m"])
        event = f"Event {last['event']}"
        page.picture(plane, f"{event}'s encounter plane", f"{event}: {pair_of(last)}")
        if len(own) > 1:
            caption = f"{event}, message by message"
            page.picture(_over_time(own), f"{event}'s probability over time", caption)
    page.write(path)


def _over_time(messages: pl.DataFrame) -> bytes:
    figure, axes = canvas.panels(size=(4.4, 3.5))
    days = (messages["created_utc"] - messages["tca_utc"]).dt.total_seconds().to_numpy() / 86400
    for name, label, style, colour in (
        ("probability", "Best estimate", "o-", canvas.CORRECTED),
        ("probability_2d", "Two-dimensional", "x--", canvas.UNCORRECTED),
        ("probability_max", "At most, with a smaller covariance", ":", canvas.REFERENCE),
    ):
        probabilities = np.maximum(messages[name].to_numpy(), _FLOOR)
        axes.semilogy(days, probabilities, style, color=colour, label=label)
    axes.axhline(ACTIONABLE, color=canvas.REFERENCE, lw=1, label="High risk")
    axes.set(xlabel="Days from the approach to each message", ylabel="Probability of collision")
    if (messages["probability"] < _FLOOR).any():
        axes.set_title(f"Anything under {_FLOOR:g} is drawn at that", fontsize=9)
    axes.legend(fontsize=8, frameon=False)
    return canvas.png(figure)
