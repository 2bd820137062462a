"""An identification as a page: the ranking, and what the likeliest orbits leave of the curves."""

from pathlib import Path

import numpy as np
import polars as pl

from intrack.orbits.arrays import Floats
from intrack.reports import canvas
from intrack.reports.page import Page

_LISTED, _DRAWN = 20, 4


def write_identity_report(
    path: Path,
    table: pl.DataFrame,
    measured: pl.DataFrame,
    left: dict[str, Floats],
    simulated: bool,
) -> None:
    """`left` has each candidate's residuals in m/s."""
    page, (best, chance) = Page("intrack identify", is_wide=True), table.row(0)[:2]
    page.paragraph(
        f"The likeliest source is {best or 'none of these'}, at {chance:.1%}.", verdict=True
    )
    page.frame("The likeliest objects", table.head(_LISTED))
    time = pl.col("time")
    through = ((time - time.min()) / (time.max() - time.min() + 1)).over("pass")
    places = measured.select(pl.col("pass") + 0.6 + 0.8 * through).to_series().to_numpy()
    figure, (curves, residuals) = canvas.panels(2, size=(9, 6.5), sharex=True)
    curves.plot(places, measured["range_rate"], ".", ms=3, color=canvas.REFERENCE)
    curves.set(ylabel="Measured range rate, m/s")
    for key in list(left)[:_DRAWN]:
        residuals.plot(places, left[key], ".", ms=3, label=key.replace("$", r"\$"))
    count = measured["pass"].n_unique()
    residuals.set(xlabel="Pass", ylabel="Left with only the carrier fitted, m/s")
    residuals.set_xticks(np.arange(1, count + 1, count // 20 + 1))
    if left:
        residuals.legend(frameon=False, markerscale=3, ncols=_DRAWN)
    picture = canvas.png(figure, label="Simulated orbits" * simulated)
    page.picture(picture, "The curves and their residuals")
    page.write(path)
