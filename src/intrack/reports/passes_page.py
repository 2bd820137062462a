"""Passes as a page: their times, and each object's tracks across the sky."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from intrack.orbits.site import Site
from intrack.records import column
from intrack.reports import canvas
from intrack.reports.page import Page
from intrack.reports.tables import Table
from intrack.reports.wording import counted

MOST_PASSES, _PER_ROW = 48, 4


def _clock(time: datetime | None) -> str:
    return "" if time is None else f"{time + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"


def pass_rows(passes: pl.DataFrame, site: Site) -> Table:
    def number(value: float | None, digits: int = 0) -> str:
        return "" if value is None else f"{value:.{digits}f}"

    header = ["object", "name", "rise (UTC)", "az", "culmination", "az", "el", "set", "az"]
    rows = [
        [
            *(row["object_id"], row["name"]),
            *(_clock(row["rise_utc"]), number(row["rise_azimuth_deg"])),
            *(_clock(row["culmination_utc"])[11:], number(row["culmination_azimuth_deg"])),
            number(row["max_elevation_deg"], 1),
            *(_clock(row["set_utc"])[11:], number(row["set_azimuth_deg"])),
            *(number(row["time_90_s"], 2), row["status"]),
        ]
        for row in passes.iter_rows(named=True)
    ]
    title = f"{counted(passes['rise_utc'].count(), 'pass', 'passes')} over {site}"
    return Table(title, [*header, "90% within s", "status"], rows)


def write_passes_report(
    path: Path,
    passes: pl.DataFrame,
    track: pl.DataFrame,
    site: Site,
    min_elevation: float,
    simulated: bool,
) -> None:
    """`track` is that of the first `MOST_PASSES`."""
    page, table = Page("intrack passes"), pass_rows(passes, site)
    page.paragraph(f"{table.title}, above {min_elevation:g} degrees.", verdict=True)
    if simulated:
        page.paragraph("These passes are of simulated orbits.")
    page.paragraph(
        "Azimuth runs from north through east. Angles are in degrees, without refraction. The "
        "window is that of the culmination, either side of it. Plain orbits have none."
    )
    page.table(Table("Passes", table.header, table.rows))
    drawn = passes.drop_nulls("rise_utc").head(MOST_PASSES)
    if len(drawn):
        page.heading("Sky tracks")
        if len(drawn) < passes["rise_utc"].count():
            page.paragraph(f"These are the first {MOST_PASSES}. Ask for fewer to see the others.")
        page.paragraph("North is up and the zenith is in the middle. Each arrow points to the set.")
    for first in range(0, len(drawn), _PER_ROW):
        some = drawn.slice(first, _PER_ROW)
        figure, panels = canvas.panels(1, _PER_ROW, (11, 3.3), polar=True)
        for place, axes in enumerate(panels):
            axes.set_visible(place < len(some))
            if place < len(some):
                _sky(axes, some[place], track.filter(pl.col("pass") == first + place + 1))
                axes.set_rlim(90, min(min_elevation, 0))
        page.picture(canvas.png(figure), f"Sky tracks from {_clock(some['rise_utc'][0])[:16]}")
    page.write(path)


def _sky(axes: Axes, one: pl.DataFrame, track: pl.DataFrame) -> None:
    row = one.row(0, named=True)
    azimuths, elevations = (
        np.r_[row[f"rise_{name}"], column(track, name), row[f"set_{name}"]]
        for name in ("azimuth_deg", "elevation_deg")
    )
    points = np.c_[np.unwrap(np.radians(azimuths)), elevations]
    axes.plot(*points.T, color=canvas.CORRECTED, lw=2)
    axes.plot(*points[0], "o", color=canvas.CORRECTED, clip_on=False)
    arrow = {"arrowstyle": "-|>", "color": canvas.CORRECTED, "mutation_scale": 18, "shrinkB": 0}
    tail = points[max(len(points) - 4, 0)]
    axes.annotate("", tuple(points[-1]), tuple(tail), arrowprops=arrow, annotation_clip=False)
    axes.set(theta_offset=np.pi / 2, theta_direction=-1)
    axes.set_xticks(np.radians([0, 90, 180, 270]), list("NESW"))
    axes.set_yticks([30, 60], ["30°", "60°"], fontsize=8)
    name = (row["name"] or row["object_id"])[:24]
    axes.set_title(f"{name}\n{_clock(row['rise_utc'])}", fontsize=10, parse_math=False)
