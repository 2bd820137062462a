"""An identification as a page: the ranking, and what the likeliest orbits leave of the curves."""

from pathlib import Path

import numpy as np
import polars as pl

from intrack.orbits.arrays import Floats
from intrack.reports import canvas
from intrack.reports.page import Page
from intrack.reports.wording import chance, named

_LISTED, _DRAWN = 20, 4


def write_identity_report(
    path: Path,
    table: pl.DataFrame,
    measured: pl.DataFrame,
    left: dict[str, Floats],
    simulated: bool,
) -> None:
    """`left` has each candidate's residuals in m/s."""
    page, best = Page("Which satellite was heard"), table.row(0, named=True)
    source = (
        named(best["object_id"], best["name"]) if best["object_id"] else "none of these objects"
    )
    text = f"The likeliest source is {source}. Its probability is {chance(best['probability'], False)}."
    page.answer(text, [best["status"]])
    shown = table.head(_LISTED).select(
        pl.col("object_id").fill_null("none of these"),
        "name",
        pl.col("probability").alias("probability_of_source"),
        *("rms_hz", "carrier_hz", "lead_s", "status"),
    )
    labels = {"rms_hz": "Misfit, rms", "lead_s": "Ahead of its orbit"}
    page.frame("The likeliest objects", shown, (), probability_of_source="Probability", **labels)
    page.paragraph(
        "The upper panel is the speed at which the source receded, from its Doppler shift. The lower is "
        "what each orbit leaves unexplained when only the carrier is fitted: flat at zero is a match."
    )
    time = pl.col("time")
    through = ((time - time.min()) / (time.max() - time.min() + 1)).over("pass")
    places = measured.select(pl.col("pass") + 0.6 + 0.8 * through).to_series().to_numpy()
    figure, (curves, residuals) = canvas.panels(2, size=(5.6, 6), sharex=True)
    curves.plot(places, measured["range_rate"], ".", ms=3, color=canvas.REFERENCE)
    curves.set(ylabel="Measured range rate, m/s")
    for key in list(left)[:_DRAWN]:
        residuals.plot(places, left[key], ".", ms=3, label=key.replace("$", r"\$"))
    count = measured["pass"].n_unique()
    residuals.set(xlabel="Pass", ylabel="Unexplained, m/s")
    residuals.set_xticks(np.arange(1, count + 1, count // 20 + 1))
    if left:
        residuals.legend(frameon=False, markerscale=3, ncols=2)
    picture = canvas.png(figure, label="Simulated orbits" * simulated)
    page.picture(picture, "The curves and their residuals")
    page.write(path)
