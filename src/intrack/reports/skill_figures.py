"""How the gain and the coverage vary: with the lead, between groups, and from month to month."""

import polars as pl
from matplotlib.figure import Figure

from intrack.evaluation.metrics import metrics_by
from intrack.evaluation.scores import Scores
from intrack.reports.canvas import CORRECTED, REFERENCE, UNCORRECTED, panels

_PURPLE = "#7a6bb0"
_RATIOS = {
    "position_ratio": ("mean, in three dimensions", CORRECTED),
    "typical_ratio": ("geometric mean, along the track", UNCORRECTED),
}
_SHARES = {
    "coverage_50": ("50% interval", UNCORRECTED),
    "coverage_90": ("90% interval", CORRECTED),
    "position_gate_99": ("99% gate, position", _PURPLE),
    "gate_99": ("99% gate, whole state", REFERENCE),
}
_RATIO, _SHARE = "Error over the propagator's", "Share inside"
_MONTHLY = {
    "mean_ratio": "Mean error\nover the propagator's",
    "typical_ratio": "Geometric mean error\nover the propagator's",
    "coverage_90": "Share inside\nthe 90% interval",
}


def by_lead(days: pl.DataFrame) -> Figure:
    figure, (left, right) = panels(1, 2, (10, 4.6), sharex=True)
    for panel, lines, title in ((left, _RATIOS, _RATIO), (right, _SHARES, _SHARE)):
        for name, (label, colour) in lines.items():
            panel.plot(days["day"], days[name], "o-", ms=4, color=colour, label=label)
        panel.set(xlabel="Lead day", ylabel=title)
        panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False)
    left.axhline(1, color="grey", lw=0.8)
    left.set_ylim(bottom=0)
    right.set_yticks([0, 0.25, 0.5, 0.75, 0.9, 0.99])
    return figure


def by_group(groups: pl.DataFrame, key: str) -> Figure:
    figure, (left, right) = panels(1, 2, (10, 2.4 + 0.3 * len(groups)), sharey=True)
    for panel, marks, title in ((left, _RATIOS, _RATIO), (right, _SHARES, _SHARE)):
        for (name, (label, colour)), marker in zip(marks.items(), "osD+", strict=False):
            panel.plot(groups[name], range(len(groups)), marker, ms=6, color=colour, label=label)
        panel.set_xlabel(title)
        panel.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9
        )
    left.set_yticks(range(len(groups)), groups[key], parse_math=False)
    left.axvline(1, color="grey", lw=0.8)
    left.set_xlim(left=0)
    left.invert_yaxis()
    right.set_xticks([0, 0.25, 0.5, 0.75, 0.9, 0.99])
    return figure


def by_month(scores: Scores) -> Figure:
    group = pl.col("group")
    lines = {
        "Drifting": (group == "drifting", CORRECTED),
        "Manoeuvring": (group == "manoeuvring", UNCORRECTED),
        "Constellations": (~group.is_in(["drifting", "manoeuvring", "all"]), _PURPLE),
        "All objects": (group.is_not_null(), REFERENCE),
    }
    figure, axes = panels(3, size=(9, 7.5), sharex=True)
    for label, (chosen, colour) in lines.items():
        if len((own := scores.filter(chosen)).corrected):
            months = metrics_by(own, "month", realism=False)
            style = {"ls": ":"} if colour == REFERENCE else {"marker": "o", "ms": 4}
            for panel, name in zip(axes, _MONTHLY, strict=True):
                dates = months["month"].str.to_date("%Y-%m")
                panel.plot(dates, months[name], color=colour, label=label, **style)
    for panel, (name, title) in zip(axes, _MONTHLY.items(), strict=True):
        panel.axhline(0.9 if name == "coverage_90" else 1, color="grey", lw=0.8)
        panel.set_ylabel(title)
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    return figure
