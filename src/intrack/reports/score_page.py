"""The figures of `intrack.score` in words, tables and a page."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from intrack.reports.page import Page, comparison_verdict
from intrack.reports.tables import Table, cell
from intrack.reports.wording import counted

_REASONS = {
    "damaged": "damaged rows",
    "unanswered": "rows with no answer",
    "repeated": "repeated rows",
    "no_truth": "rows of objects that the truth lacks",
    "not_later": "times that are not after the start",
    "beyond_truth": "rows outside the precise orbit or in its gaps",
    "between_rows": "records between rows that lie too far apart, jump or have no velocity",
    "not_in_baseline": "cases that the baseline lacks",
}
_ERRORS = {"mean_error_km": "mean km", "baseline_mean_error_km": "baseline's mean km"}
_ERRORS |= {"median_error_km": "median km"}
_AXES = {f"mean_{axis}_km": f"mean {axis} km" for axis in ("along", "radial", "cross")}
_SHARES = {f"interval_{n}": f"{n}% interval" for n in (50, 90, 99)} | {"gate_99": "99% gate"}
_HEADINGS = _ERRORS | _AXES | {name: f"in {label}" for name, label in _SHARES.items()}


def left_out_text(card: dict[str, Any]) -> str:
    counts = [f"{_REASONS[reason]} ({count:,})" for reason, count in card["left_out"].items()]
    if ids := card["objects_not_judged"]:
        counts.append(
            f"objects with no case ({len(ids):,}: {', '.join(ids[:8])}{'...' * (len(ids) > 8)})"
        )
    return f"Left out: {'; '.join(counts) or 'nothing'}."


def score_sentences(card: dict[str, Any]) -> Iterator[str]:
    """The verdict first."""
    mean, baseline, median = (cell("km", card.get(name, 0)) for name in _ERRORS)
    yield (
        f"The forecast missed by {mean} km on average, in three dimensions, and by a median of "
        f"{median} km. That is the arithmetic mean over {counted(card['cases'], 'case')} of "
        f"{counted(card['objects'], 'object')}, judged against {card['judged_against']}."
    )
    if paired := card.get("baseline"):
        yield f"The baseline missed the same cases by {baseline} km on average."
        yield f"The forecast against the baseline: {paired['verdict']} ({paired['interval']})."
    if frames := set(card["frames"].values()) - {"EME2000"}:
        yield f"Tables that name no frame were read in {' or '.join(sorted(frames))}."
    if card["objects"] > 1:
        typical = cell("km", card["over_objects"]["geometric_mean_error_km"])
        yield f"The geometric mean of the objects' own means is {typical} km."
    for name in (name for name in ("interval_90", "gate_99") if name in card):
        yield f"The {_SHARES[name]} held {card[name]:.1%} of the cases."


def score_tables(card: dict[str, Any], most: int) -> Iterator[Table]:
    """Each has at `most` so many rows."""
    names = [name for name in _HEADINGS if name in card]

    def shown(name: str, value: float | None) -> str:
        return "" if value is None else f"{value:.1%}" if name in _SHARES else cell(name, value)

    for key, title in (("day", "By lead day"), ("object", "By object, the worst first")):
        rows = card[f"by_{key}"]
        lines = [
            [
                str(row.get("object_id") or row["day"]),
                f"{row['cases']:,}",
                *(shown(n, row.get(n)) for n in names),
            ]
            for row in rows[:most]
        ]
        title += f" ({most:,} of {len(rows):,})" * (len(rows) > most)
        yield Table(title, [key, "cases", *(_HEADINGS[name] for name in names)], lines)


def write_score_report(path: Path, card: dict[str, Any]) -> None:
    from intrack.reports import canvas

    page, (verdict, *others) = Page("How a forecast did"), score_sentences(card)
    outcome = card.get("baseline", {}).get("verdict", "")
    page.verdict(verdict, *comparison_verdict(outcome, "the baseline"))
    page.paragraph(" ".join([*others, left_out_text(card)]))
    colours = (canvas.CORRECTED, canvas.UNCORRECTED, canvas.REFERENCE, "#7a6bb0")
    plots = {"Error in three dimensions (km)": _ERRORS, "Share of the cases inside": _SHARES}
    for title, lines in list(plots.items())[: 1 + bool(_SHARES.keys() & card)]:
        figure, panel = canvas.panels(size=(4.4, 3.9))
        for (name, label), colour in zip(lines.items(), colours, strict=False):
            if days := {row["day"]: row[name] for row in card["by_day"] if name in row}:
                panel.plot(list(days), list(days.values()), "o-", ms=4, color=colour, label=label)
        panel.set(xlabel="Days ahead", ylabel=title, ylim=(0, None))
        panel.locator_params("x", integer=True, min_n_ticks=1)
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
        page.picture(
            canvas.png(figure, label=f"Against {card['judged_against']}"), f"{title}, by lead day"
        )
    for table in score_tables(card, 500):
        page.table(table)
    page.paragraph(
        "Means are arithmetic. An interval is along the track, and the gate is the like for the whole "
        "position. An honest 90% interval holds about 90% of the cases."
    )
    page.write(path)
