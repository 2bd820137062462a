"""The paper's figures of the result: the errors' spread, and the covariance's realism."""

import numpy as np
import polars as pl
import seaborn
from matplotlib.figure import Figure
from scipy.special import chdtr, chdtri

from intrack.evaluation.metrics import RSW_UNITS
from intrack.evaluation.scores import Scores
from intrack.records import column
from intrack.reports.canvas import CORRECTED, REFERENCE, UNCORRECTED, panels

_COLOURS = {"uncorrected": UNCORRECTED, "corrected": CORRECTED}
_COMPONENTS = ("x (km)", "y (km)", "z (km)", "vx (m/s)", "vy (m/s)", "vz (m/s)")


def _variants(scores: Scores, most: int) -> dict[str, pl.DataFrame]:
    count = min(most, len(scores.corrected))
    rows = np.random.default_rng(0).choice(len(scores.corrected), count, replace=False)
    return {"uncorrected": scores.uncorrected[rows], "corrected": scores.corrected[rows]}


def error_fan(errors: pl.DataFrame) -> Figure:
    """`errors` has the `lead_days` and `aol_error` of training rows."""
    lead, angle = column(errors, "lead_days"), 1000 * column(errors, "aol_error")
    figure, axes = panels()
    axes.plot(lead[:30_000], angle[:30_000], ".", ms=2, alpha=0.3, color=UNCORRECTED)
    day = np.ceil(lead)
    bands = np.array([np.quantile(angle[day == d], [0.05, 0.95]) for d in np.unique(day)])
    lines = axes.plot(np.unique(day) - 0.5, bands, color=REFERENCE, ls="--")
    axes.legend(lines[:1], ["5th and 95th percentiles"], loc="upper left")
    reach = 1.1 * np.quantile(np.abs(angle), 0.997)
    axes.set(xlabel="Lead (days)", ylabel="AOL error (mrad), central 99.7%", ylim=(-reach, reach))
    return figure


def boxen(scores: Scores) -> Figure:
    table = pl.concat(
        rows.select("day", error=1000 * pl.col("aol"), variant=pl.lit(name))
        for name, rows in _variants(scores, 100_000).items()
    )
    figure, axes = panels()
    seaborn.boxenplot(
        {name: column(table, name) for name in table.columns},
        x="day",
        y="error",
        hue="variant",
        palette=_COLOURS,
        flier_kws={"s": 4},
        ax=axes,
    )
    linear = float(f"{np.median(np.abs(column(table, 'error'))):.0e}")
    axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(linear)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="Lead day", ylabel="AOL error (mrad), logarithmic away from zero")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure


def corner(scores: Scores) -> Figure:
    errors = {
        name: column(rows, "eme2000") / RSW_UNITS for name, rows in _variants(scores, 4000).items()
    }
    reach = np.nanquantile(np.abs(errors["uncorrected"]), 0.99, axis=0)
    figure, axes = panels(6, 6, (11, 10.5))
    for (row, place), panel in np.ndenumerate(axes):
        if place > row:
            panel.set_visible(False)
            continue
        for name, values in errors.items():
            colour = _COLOURS[name]
            if place == row:
                bins = np.linspace(-reach[row], reach[row], 42)
                panel.hist(
                    values[:, row], bins, histtype="step", log=True, color=colour, label=name
                )
            else:
                panel.plot(values[:, place], values[:, row], ".", ms=1.5, alpha=0.4, color=colour)
                panel.set_ylim(-reach[row], reach[row])
        panel.set_xlim(-reach[place], reach[place])
        panel.tick_params(labelsize=8, labelbottom=row == 5, labelleft=place == 0)
        panel.set_xlabel(_COMPONENTS[place] if row == 5 else "")
        panel.set_ylabel("" if place else _COMPONENTS[row] if row else "rows")
    handles, labels = axes[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="center", bbox_to_anchor=(0.75, 0.75), fontsize=12)
    return figure


def mahalanobis_cdf(scores: Scores) -> Figure:
    """The distances' distribution: of the whole state, or of the position if the truth has no velocity."""
    lacks_velocity = scores.corrected["state_distance"].is_nan().all()
    what, dof = ("position", 3) if lacks_velocity else ("state", 6)
    figure, axes = panels()
    for name, rows in _variants(scores, 20_000).items():
        found = rows[f"{what}_distance"].drop_nans().clip(None, 1e12)
        axes.ecdf(found.to_numpy(), color=_COLOURS[name], label=name, lw=2)
    distances = np.geomspace(0.01, 1e5, 300)
    ideal = f"ideal: χ² with {dof} degrees"
    axes.plot(distances, chdtr(dof, distances), "--", color=REFERENCE, label=ideal)
    axes.axvline(chdtri(dof, 0.01), color=REFERENCE, lw=0.8, label="99% gate")
    axes.set(
        xscale="log",
        xlim=(0.01, 1e5),
        xlabel=f"Squared Mahalanobis distance of the {what}",
        ylabel="Share of forecasts",
    )
    axes.legend(loc="lower right")
    return figure


def reliability(scores: Scores) -> Figure:
    figure, axes = panels(size=(6, 5.4))
    for name, rows in _variants(scores, 20_000).items():
        axes.ecdf(column(rows, "level"), color=_COLOURS[name], label=name, lw=2)
    axes.plot([0, 1], [0, 1], "--", color=REFERENCE, label="ideal")
    axes.set(
        xlim=(0, 1),
        xlabel="Stated probability of the central interval",
        ylabel="Share of errors inside it",
    )
    axes.legend(loc="best")
    return figure
