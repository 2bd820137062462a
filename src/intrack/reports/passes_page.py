"""Passes as a page: their times, and each object's tracks across the sky."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from intrack.orbits.station import Station
from intrack.records import column
from intrack.reports import canvas
from intrack.reports.columns import text_of
from intrack.reports.page import Page
from intrack.reports.wording import counted, named

MOST_PASSES = 48
_SHOWN = ("rise_azimuth_deg", "max_elevation_deg", "set_azimuth_deg", "time_90_s")
_VISIBLE_COLOUR = "#e69f00"


def write_passes_report(
    path: Path,
    passes: pl.DataFrame,
    track: pl.DataFrame,
    stations: Sequence[Station],
    depression: float,
    only_visible: bool,
    simulated: bool,
) -> None:
    """`track` is that of the first `MOST_PASSES`."""
    page, found = Page("Passes", is_wide=True), passes.drop_nulls("rise_utc")
    where = stations[0].name if len(stations) == 1 else counted(len(stations), "site")
    page.answer(_answer(found, where, only_visible), passes["status"])
    if simulated:
        page.paragraph("These passes are of simulated orbits.")
    page.paragraph(
        f"A satellite rises at {stations[0].min_elevation:g}°, or over the horizon mask where a site has "
        f"one. It is visible while it is sunlit and the Sun is over {depression:g}° below the site's "
        "horizon, if it is bright enough. Azimuth runs from north through east. There is no refraction. "
        "The peak's time has a 90% window to either side, unless the orbits are plain."
    )
    peak, end, first, last = (
        pl.col(f"{name}_utc").dt.round("1s").dt.to_string("%T")
        for name in ("culmination", "set", "visible_from", "visible_until")
    )
    light = (
        pl.when("visible")
        .then(first + " to " + last)
        .when(~pl.col("dark"))
        .then(pl.lit("no: sky is light"))
        .when("dark")
        .then(pl.lit("no: in shadow"))
        .alias("visible_utc")
    )
    names = ["object_id", "name", *["site"] * (len(stations) > 1)]
    shown = passes.select(*names, "rise_utc", peak, end, *_SHOWN, light, "status")
    labels = {
        "culmination_utc": "Peak",
        "max_elevation_deg": "Peak elev.",
        "time_90_s": "90% within",
    }
    page.frame(
        "Times and directions",
        shown,
        (),
        rise_azimuth_deg="Rise az.",
        set_azimuth_deg="Set az.",
        **labels,
    )
    if bare := [each.name for each in stations if each.name not in found["site"]]:
        page.paragraph(f"No {'visible ' * only_visible}pass over: {', '.join(bare)}.")
    if len(found):
        page.heading("Sky tracks")
        if len(found) > MOST_PASSES:
            page.paragraph(f"These are the first {MOST_PASSES}. Ask for fewer to see the others.")
        page.paragraph(
            "North is up and the zenith is in the middle. Each arrow points to the set. A track is "
            "thick and orange where it is visible, and the hidden sky is grey."
        )
    by_name = {station.name: station for station in stations}
    for number, row in enumerate(found.head(MOST_PASSES).iter_rows(named=True), start=1):
        figure, axes = canvas.panels(size=(2.9, 3.3), polar=True)
        _sky(axes, row, track.filter(pl.col("pass") == number), by_name[row["site"]])
        lines = [(row["name"] or row["object_id"])[:26], text_of("", row["rise_utc"])]
        title = "\n".join(lines + [row["site"][:26]] * (len(stations) > 1))
        page.picture(canvas.png(figure, title), f"Sky track of {title}")
    page.write(path)


def _answer(found: pl.DataFrame, where: str, only_visible: bool) -> str:
    kind, seen = "visible " * only_visible + "pass", found.filter("visible")
    text = f"{counted(len(found), kind, kind + 'es')} over {where}."
    if found.is_empty():
        return text
    first = found.row(0, named=True)
    text += (
        f" The first is of {named(first['object_id'], first['name'])}, which rises at "
        f"{text_of('', first['rise_utc'])} UTC and reaches {first['max_elevation_deg']:.0f}°."
    )
    if seen.is_empty():
        return f"{text} None is sunlit in a dark sky."
    count = "The first" if only_visible else f"Of them all, {len(seen):,} can be seen. The first"
    return f"{text} {count} comes into view at {text_of('', seen['visible_from_utc'].min())} UTC."


def _sky(axes: Axes, row: dict[str, Any], track: pl.DataFrame, station: Station) -> None:
    azimuths, elevations = (
        np.r_[row[f"rise_{name}"], column(track, name), row[f"set_{name}"]]
        for name in ("azimuth_deg", "elevation_deg")
    )
    points = np.c_[np.unwrap(np.radians(azimuths)), elevations]
    axes.plot(*points.T, color=canvas.CORRECTED, lw=2)
    seen = np.where(column(track, "visible")[:, None], points[1:-1], np.nan)
    axes.plot(*seen.T, ".-", color=_VISIBLE_COLOUR, lw=4)
    around, rim = np.linspace(0, 360, 1441), min(station.min_elevation, 0)
    axes.fill_between(np.radians(around), station.horizon(around), rim, color="0.85", lw=0)
    axes.set_ylim(90, rim)
    axes.plot(*points[0], "o", color=canvas.CORRECTED, clip_on=False)
    arrow = {"arrowstyle": "-|>", "color": canvas.CORRECTED, "mutation_scale": 18, "shrinkB": 0}
    tail = points[max(len(points) - 4, 0)]
    axes.annotate("", tuple(points[-1]), tuple(tail), arrowprops=arrow, annotation_clip=False)
    axes.set(theta_offset=np.pi / 2, theta_direction=-1)
    axes.set_xticks(np.radians([0, 90, 180, 270]), list("NESW"))
    axes.set_yticks([30, 60], ["30°", "60°"], fontsize=8)
