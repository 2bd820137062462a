"""Re-entries as a page: each height over time with its fan, and each last ground track on a map."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from intrack.lifetime.descent import Descent
from intrack.lifetime.fall import REACH_DAYS
from intrack.lifetime.forecast import Reentries
from intrack.lifetime.ground_track import GroundTrack
from intrack.lifetime.mean_orbits import REENTRY_HEIGHT, MeanOrbits
from intrack.orbits.site import Site
from intrack.orbits.time import DAY, to_utc
from intrack.records import IS_SET
from intrack.reports import canvas
from intrack.reports.page import Page
from intrack.reports.wording import counted, named

_MOST_DRAWN, _MOST_RECORDS = 12, 300
_SHOWN = ("object_id", "name", "reentry_utc", "^(earliest|latest)_.*$", "^in_view$", "status")
_LABELS = {"reentry_utc": "Re-entry", "in_view": "In view of the site"} | {
    f"{end}_{level}_utc": f"{level}% window {word}"
    for end, word in (("earliest", "opens"), ("latest", "closes"))
    for level in (50, 90)
}


def write_reentry_report(
    path: Path,
    table: pl.DataFrame,
    rows: pl.DataFrame,
    found: Reentries,
    tracks: dict[int, GroundTrack],
    records: pl.DataFrame,
    site: Site | None,
    days: float,
) -> None:
    """`rows` are those of `found` in the order of the user's `table`, with their numbers."""
    page, count = Page("Re-entry forecast", is_wide=True), table["reentry_utc"].count()
    label = "Simulated data" if records["simulated"].any() else ""
    shown = table.head(count or _MOST_DRAWN)
    page.answer(_answer(table, days), shown["status"])
    if label:
        page.paragraph("The orbits are simulated.")
    shown = shown.select(_SHOWN).with_columns(pl.col("^.*_utc$").dt.to_string("%Y-%m-%d %H:%M"))
    page.frame("When each falls through 80 km", shown, (), **_LABELS)
    if count > _MOST_DRAWN:
        page.paragraph(f"The first {_MOST_DRAWN} are drawn. Name others with --object.")
    for row in rows.head(min(count, _MOST_DRAWN)).iter_rows(named=True):
        name = named(row["object_id"], row["name"])
        since = pl.col("epoch").is_between(row["epoch"] - _past(row), row["epoch"])
        past = records.filter(since, IS_SET, object_id=row["object_id"])
        page.heading(f"The fall of {name}")
        figure = _heights(row, found.descent(row["row"]), MeanOrbits.of(past.tail(_MOST_RECORDS)))
        page.picture(canvas.png(figure, label=label), f"The height of {name}")
        if (track := tracks.get(row["row"])) is None:
            page.paragraph(
                "The 90% window is over a day long, so it is too early for a ground track."
            )
            continue
        page.picture(canvas.png(_map(row, track, site), "", label), f"The last track of {name}")
        if site is not None:
            angle, time = track.highest_from(site)
            when = str(to_utc(np.array([time]))[0])[:16].replace("T", " ")
            seen = f"passes in view of the site: {angle:.0f} degrees up at {when} UTC, if it falls then"
            page.paragraph(
                f"The track {seen if angle > 0 else 'stays out of view of the site'}. The site is at {site}."
            )
    page.write(path)


def _answer(table: pl.DataFrame, days: float) -> str:
    first, count = table.row(0, named=True), table["reentry_utc"].count()
    name, span = named(first["object_id"], first["name"]), f"within {counted(days, 'day')}"
    if not count:
        return f"No re-entry is forecast {span} for {name if len(table) == 1 else 'these objects'}."
    likeliest, earliest, latest = (
        f"{time:%Y-%m-%d %H:%M}" if (time := first[f"{key}_utc"]) else "an unknown time"
        for key in ("reentry", "earliest_90", "latest_90")
    )
    return (
        f"The re-entry of {name} is expected at {likeliest} UTC, and between {earliest} and {latest} "
        "with 90% probability."
    ) + f" Of {len(table):,} objects, {count:,} should be down {span}." * (len(table) > 1)


def _past(row: dict[str, Any]) -> float:
    return float(np.clip(3 * (row["reentry"] - row["epoch"]), 3 * DAY, REACH_DAYS * DAY))


def _heights(row: dict[str, Any], descent: Descent, past: MeanOrbits) -> Figure:
    figure, axes = canvas.panels(size=canvas.PHONE_SIZE)
    heights = descent.steps.height / 1000
    for level, shade in ((90, 0.15), (50, 0.3)):
        # A window with no end is drawn to three times the median.
        far = row["epoch"] + 3 * (row["reentry"] - row["epoch"])
        early = to_utc(descent.times(np.fmin(row[f"earliest_{level}"], far)))
        late = to_utc(descent.times(np.fmin(row[f"latest_{level}"], far)))
        style = {"color": canvas.CORRECTED, "alpha": shade, "lw": 0, "label": f"{level}% window"}
        axes.fill_betweenx(heights, early, late, **style)
    median = to_utc(descent.times(row["reentry"]))
    axes.plot(median, heights, color=canvas.CORRECTED, label="Median")
    if row["apogee"] - row["perigee"] > 50e3:
        perigees = np.maximum(descent.steps.perigee, REENTRY_HEIGHT) / 1000
        axes.plot(median, perigees, "--", color=canvas.CORRECTED, label="Its perigee")
    if len(past.times):
        times = to_utc(past.times)
        axes.plot(times, past.height / 1000, ".", color=canvas.REFERENCE, label="Element sets")
    axes.set(xlabel="UTC", ylabel="Mean height, km", ylim=(REENTRY_HEIGHT / 1000, None))
    canvas.date_axis(axes)
    axes.legend(frameon=False, loc="lower left")
    return figure


def _map(row: dict[str, Any], track: GroundTrack, site: Site | None) -> Figure:
    from cartopy.crs import PlateCarree

    figure = Figure(figsize=(5.8, 3.9), layout="constrained")
    axes: Any = figure.add_subplot(projection=PlateCarree())
    axes.stock_img().set_alpha(0.55)  # Natural Earth's, which cartopy holds, so nothing is fetched.
    longitude, latitude = track.degrees()
    latitude[1:][np.abs(np.diff(longitude)) > 180] = np.nan
    likely = (track.times >= row["earliest_50"]) & (track.times <= row["latest_50"])
    axes.plot(longitude, latitude, color=canvas.CORRECTED, lw=1, label="90% window")
    inner = np.where(likely, latitude, np.nan)
    axes.plot(longitude, inner, color=canvas.UNCORRECTED, lw=2, label="50% window")
    middle = np.nanargmin(np.abs(track.times - row["reentry"]) + 0 * latitude)
    axes.plot(longitude[middle], latitude[middle], "o", color=canvas.REFERENCE, label="Median")
    if site is not None:
        east = (site.longitude_deg + 180) % 360 - 180
        axes.plot(east, site.latitude_deg, "*", color="black", ms=12, label="Site")
    axes.set_global()
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure
