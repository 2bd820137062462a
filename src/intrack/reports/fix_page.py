"""A position fix as a page: its ellipse, its residuals, and its passes."""

from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.patches import Ellipse

from intrack.files.atomic import Json
from intrack.reports import canvas
from intrack.reports.page import Page
from intrack.reports.tables import Table
from intrack.reports.wording import number

_SHOWN_SIGMAS, _MOST_LABELS = 8, 12


def fix_lines(fix: Json) -> dict[str, str]:
    """`fix` is as `Fix.as_dict` gives it."""
    ellipse, covariance = fix["ellipse_95"], np.array(fix["covariance_enu_m2"])
    lines = {
        "position": _position(fix),
        "95% ellipse": f"semi-axes of {ellipse['semi_major_m']:,.1f} and "
        f"{ellipse['semi_minor_m']:,.1f} m, the longer at azimuth {ellipse['azimuth_deg']:.0f}",
        "sigmas": "east {:,.1f}, north {:,.1f}, up {:,.1f} m".format(*np.sqrt(np.diag(covariance))),
        "covariance": " / ".join(" ".join(f"{value:z.2f}" for value in row) for row in covariance)
        + " m^2",
        "measurements": f"{fix['measurements']:,} used, {fix['rejected']:,} rejected, "
        f"{fix['skipped']:,} skipped, in {len(fix['passes'])} pass{'es' * (len(fix['passes']) > 1)}",
        "residuals": f"{fix['residual_rms_m_s']:.3g} m/s rms",
    }
    if mirror := fix["mirror"]:
        lines["mirror"] = f"{_position(mirror)}, with {mirror['residual_rms_m_s']:.3g} m/s rms"
    return lines | {"status": fix["status"]}


def write_fix_report(path: Path, fix: Json, residuals: pl.DataFrame) -> None:
    page, lines, passes = Page("Position fix"), fix_lines(fix), pl.DataFrame(fix["passes"])
    north, east = fix["latitude_deg"], fix["longitude_deg"]
    page.answer(
        f"The receiver is at {abs(north):.5f}° {'NS'[north < 0]}, {abs(east):.5f}° {'EW'[east < 0]}, "
        f"at a height of {fix['height_m']:z,.0f} m. It is within "
        f"{number(fix['ellipse_95']['semi_major_m'], 1)} m of there on the ground, with 95% probability"
        + (", unless it is at the mirror solution." if fix["mirror"] else "."),
        [lines.pop("status")],
    )
    page.remarks([fix["status"]])
    rows = [[name, text] for name, text in lines.items() if name not in ("position", "covariance")]
    page.table(Table("The fix", ["Figure", "Value"], rows))
    page.picture(_ellipse(fix), "The 95% ellipse around the fix")
    page.picture(_residuals(residuals), "Residuals of each pass")
    shown = passes.select(
        *("pass", "label", "object_id", pl.col("start_utc").str.head(19).str.replace("T", " ")),
        *("measurements", "rejected", "max_elevation_deg", "noise_m_s"),
        "^(offset_m_s|drift_m_s2|time_offset_s)$",
        status="orbit_status",
    )
    page.frame("Passes", shown, status="Remarks on the orbit")
    page.write(path)


def _position(fix: Json) -> str:
    return f"{fix['latitude_deg']:.6f}, {fix['longitude_deg']:.6f}, {fix['height_m']:.1f} m"


def _ellipse(fix: Json) -> bytes:
    major, minor, azimuth = fix["ellipse_95"].values()
    figure, axes = canvas.panels(size=(4.4, 4.2))
    style = {"facecolor": "#b5d4de", "edgecolor": canvas.CORRECTED}
    axes.add_patch(Ellipse((0, 0), 2 * major, 2 * minor, angle=90 - azimuth, **style))
    axes.plot(0, 0, "+", color=canvas.REFERENCE, ms=12)
    limits = (-1.15 * major, 1.15 * major)
    axes.set(xlim=limits, ylim=limits, aspect=1, xlabel="East (m)", ylabel="North (m)")
    return canvas.png(figure, "The 95% ellipse", _position(fix))


def _residuals(residuals: pl.DataFrame) -> bytes:
    """Passes stand side by side, each as wide as the others."""
    time, place = pl.col("time_utc").dt.epoch("us"), pl.col("pass")
    through = (time - time.min()) / (time.max() - time.min() + 1)
    limit = _SHOWN_SIGMAS * float(np.median(residuals.filter("used")["sigma_m_s"]))
    points = residuals.select(
        "used",
        x=place + 0.8 * (through.over("pass") - 0.5),
        y=pl.col("residual_m_s").clip(-limit, limit),
    )
    figure, axes = canvas.panels(size=(5.4, 4.2))
    size = 4 if len(points) < 3000 else 1
    for used, colour, label in (
        (True, canvas.CORRECTED, "used"),
        (False, canvas.UNCORRECTED, "rejected (at the edge if beyond it)"),
    ):
        if len(chosen := points.filter(used=used)):
            axes.plot(chosen["x"], chosen["y"], ".", ms=size, color=colour, label=label)
    count = residuals["pass"].n_unique()
    axes.set_xticks(range(1, count + 1, count // _MOST_LABELS + 1))
    axes.set(
        xlabel="Pass, from its first measurement to its last", ylabel="Measured - fitted (m/s)"
    )
    figure.legend(loc="outside lower center", ncols=2, frameon=False, markerscale=8 / size)
    return canvas.png(figure, "Residuals")
