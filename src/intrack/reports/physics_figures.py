"""The paper's figures of the problem: the forces, and how much of an error is AOL."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from intrack.correction.paper import aol_to_rsw
from intrack.environment import Environment
from intrack.evaluation.metrics import RSW_UNITS
from intrack.orbits import earth
from intrack.orbits.along_track import advance
from intrack.orbits.arrays import Floats, norm
from intrack.orbits.elements import states_from_equinoctial
from intrack.orbits.frames import rsw_error
from intrack.orbits.time import DAY
from intrack.propagation.orekit.forces import accelerations, force_models
from intrack.propagation.protocol import Forces
from intrack.records import column
from intrack.reports.canvas import CORRECTED, UNCORRECTED, panels

BALLISTIC, RADIATION = 0.13, 0.08  # m^2/kg: the paper's example, and its area with a Cr of 1.35
_AXES = ("Radial", "Along-track", "Cross-track")


def forces_against_altitude(time: float, environment: Environment) -> Figure:
    altitudes, points = np.arange(200, 2001, 75), 12
    elements = np.zeros((len(altitudes) * points, 6))
    elements[:, 2] = np.tile(np.linspace(0, 2 * np.pi, points, endpoint=False), len(altitudes))
    elements[:, 3] = np.sqrt(earth.MU / (earth.RADIUS + 1000.0 * altitudes.repeat(points)) ** 3)
    elements[:, 5] = np.tan(np.radians(60) / 2)
    horizon = int(environment.weather.horizon(np.array([time]))[0])
    drivers = environment.weather.drivers(horizon, time, time)
    models = force_models(Forces(), BALLISTIC, RADIATION, drivers)
    figure, axes = panels()
    times, states = np.full(len(elements), time), states_from_equinoctial(elements)
    for name, values in accelerations(models, times, states).items():
        means = norm(values).reshape(-1, points).mean(axis=1)
        axes.semilogy(altitudes, means, label=name, lw=3 if name == "drag" else 1.5)
    axes.set(xlabel="Altitude of a circular orbit (km)", ylabel="Mean acceleration (m/s²)")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure


def example_start(rows: pl.DataFrame) -> pl.DataFrame:
    """One start's rows: of those with many targets, the one at the upper quartile of error."""
    keys = ["object_id", "start_epoch"]
    starts = rows.group_by(keys).agg(pl.len(), size=pl.col("aol_error").abs().max())
    has_many = pl.col("len") >= pl.col("len").quantile(0.9, "lower")
    starts = starts.filter(has_many).sort("size", *keys)
    return rows.join(starts[3 * len(starts) // 4], on=keys, how="semi").sort("target_epoch")


def _days(rows: pl.DataFrame) -> Floats:
    return (column(rows, "target_epoch") - column(rows, "start_epoch")) / DAY


def aol_mapped_to_rsw(rows: pl.DataFrame) -> Figure:
    propagated = column(rows, "propagated")
    actual = rsw_error(propagated, column(rows, "truth")) / RSW_UNITS
    mapped = aol_to_rsw(propagated, column(rows, "aol_error")) / RSW_UNITS
    figure, axes = panels(2, 3, (11, 6), sharex=True)
    for place, panel in enumerate(axes.ravel()):
        panel.plot(_days(rows), actual[:, place], "o", ms=4, color=UNCORRECTED, label="true error")
        panel.plot(_days(rows), mapped[:, place], color=CORRECTED, label="true AOL error, mapped")
        panel.set_ylabel(_AXES[place % 3] + (" position (km)" if place < 3 else " velocity (m/s)"))
        panel.set_xlabel("Lead (days)" if place >= 3 else "")
    axes[0, 1].legend()
    return figure


def error_with_aol_removed(rows: pl.DataFrame) -> Figure:
    propagated, truth = column(rows, "propagated"), column(rows, "truth")
    figure, axes = panels()
    for label, states, colour in (
        ("as propagated", propagated, UNCORRECTED),
        ("true AOL error removed", advance(propagated, column(rows, "aol_error")), CORRECTED),
    ):
        errors = norm((truth - states)[:, :3]) / 1000
        axes.semilogy(_days(rows), errors, "o-", ms=4, color=colour, label=label)
    axes.set(xlabel="Lead (days)", ylabel="Position error (km)")
    axes.legend()
    return figure
