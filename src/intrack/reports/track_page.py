"""A moving receiver's track as a page: its ellipses, and the filter's innovations."""

from pathlib import Path

import numpy as np
import polars as pl
import scipy
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from intrack.navigation.moving.journey import Journey
from intrack.orbits.arrays import Floats
from intrack.orbits.site import Site
from intrack.orbits.time import to_utc
from intrack.records import column
from intrack.reports import canvas
from intrack.reports.page import Page
from intrack.reports.wording import counted

_ELLIPSES, _SHOWN_SIGMAS, _MOST_POINTS = 40, 6, 3000


def write_track_report(path: Path, journey: Journey, simulated: bool) -> None:
    page, track, tested = Page("Track of a moving receiver"), journey.track, journey.innovations
    label = "Simulated orbits" * simulated
    covariances = track.select(f"cov_{pair}_m2" for pair in ("ee", "en", "nn")).to_numpy()
    variances, axes = np.linalg.eigh(covariances[:, [[0, 1], [1, 2]]])
    radii = np.sqrt(scipy.special.chdtri(2, 0.05) * np.abs(variances))
    last = track.row(-1, named=True)
    page.answer(
        f"At {last['time_utc']:%Y-%m-%d %H:%M:%S} UTC the receiver was at latitude "
        f"{last['latitude_deg']:.5f}° and longitude {last['longitude_deg']:.5f}°, within "
        f"{radii[-1, 1]:,.0f} m on the ground with 95% probability. Over its "
        f"{counted(len(track), 'position')}, that bound is typically {np.median(radii[:, 1]):,.0f} m.",
        track["status"].unique(),
    )
    page.remarks(track["status"])
    angles = np.degrees(np.arctan2(axes[:, 1, 1], axes[:, 0, 1]))
    ground, history = _map(track, radii, angles), _history(journey, radii[:, 1])
    page.picture(canvas.png(ground, "The track, with 95% ellipses", label), "The track")
    page.picture(canvas.png(history, label=label), "The ellipse and the innovations")
    page.paragraph(
        f"The filter used {tested['used'].sum():,} of {counted(len(tested), 'measurement')}. An "
        "innovation is what was measured, less what the filter expected. Nearly all should lie within 3 "
        "sigmas. A satellite's first seconds only find its lead, and are not shown."
    )
    satellites = tested.group_by("object_id", maintain_order=True).agg(
        measurements=pl.len(),
        used=pl.col("used").sum(),
        rms_sigmas=(pl.col("innovation") / pl.col("sigma")).filter("used").pow(2).mean().sqrt(),
    )
    page.frame("Satellites", satellites, rms_sigmas="Innovation, rms (sigmas)")
    page.write(path)


def _map(track: pl.DataFrame, radii: Floats, angles: Floats) -> Figure:
    rows = np.unique(np.linspace(0, len(track) - 1, _MOST_POINTS).astype(int))
    coordinates = track["latitude_deg", "longitude_deg", "height_m"][rows]
    sites = [Site(*each) for each in coordinates.rows()]
    places = (np.array([each.position for each in sites]) - sites[0].position) @ sites[0].axes[:2].T
    figure, axes = canvas.panels(size=(5, 5))
    axes.plot(*places.T, color=canvas.REFERENCE, lw=1)
    axes.plot(0, 0, "o", color=canvas.UNCORRECTED)
    for place in range(0, len(rows), len(rows) // _ELLIPSES + 1):
        (minor, major), angle = radii[rows[place]], angles[rows[place]]
        style = {"facecolor": f"{canvas.CORRECTED}18", "edgecolor": canvas.CORRECTED, "lw": 0.6}
        axes.add_patch(Ellipse(places[place], 2 * major, 2 * minor, angle=angle, **style))
    axes.autoscale_view()
    axes.set_aspect(1, "datalim")
    axes.set(xlabel="East of the start, m", ylabel="North of the start, m")
    return figure


def _history(journey: Journey, radii: Floats) -> Figure:
    figure, (sizes, misses) = canvas.panels(2, size=(5.4, 5), sharex=True)
    tested = journey.innovations.filter(pl.col("sigma").is_finite())
    sizes.semilogy(journey.track["time_utc"].to_numpy(), radii, color=canvas.CORRECTED)
    sizes.set(ylabel="95% bound, m")
    for used, colour, label in (
        (True, canvas.CORRECTED, "used"),
        (False, canvas.UNCORRECTED, "rejected"),
    ):
        own = tested.filter(used=used)
        sigmas = (own["innovation"] / own["sigma"]).clip(-_SHOWN_SIGMAS, _SHOWN_SIGMAS)
        times = to_utc(column(own, "time"))
        misses.plot(times, sigmas, ".", ms=1 if used else 4, color=colour, label=label)
    canvas.date_axis(misses)
    misses.set(xlabel="UTC", ylabel="Innovation, sigmas")
    figure.legend(loc="outside lower center", ncols=2, frameon=False, markerscale=4)
    return figure
