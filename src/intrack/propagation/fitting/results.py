"""What a finished fit tells: its record's values, and its residuals, drag and burns."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from intrack.orbits.arrays import Floats, Ints, dot, norm
from intrack.propagation.fitting.declared import with_declared
from intrack.propagation.fitting.ending import Ending, ending_of, near
from intrack.propagation.fitting.events import is_material
from intrack.propagation.fitting.iteration import Fit, coefficients_of, rms_residual
from intrack.propagation.fitting.linear import MEAN, PRIOR, PRIOR_SIGMAS, LinearArc
from intrack.propagation.fitting.scans import (
    BURN,
)
from intrack.propagation.fitting.settings import FitSettings
from intrack.propagation.fitting.smoothing import Event, Smoothed, smooth

_NUMBER, _VECTOR = pl.Float64(), pl.Array(pl.Float64, 3)
_AXES = dict.fromkeys(("radial", "along_track", "cross_track"), _NUMBER)
RESIDUALS = pl.Schema({"epoch": _NUMBER, **_AXES, "rejected": pl.Boolean()})
DRAG = pl.Schema(dict.fromkeys(("epoch", "ballistic", "sigma"), _NUMBER))
BURNS = pl.Schema(
    {"epoch": _NUMBER, "declared": pl.Boolean()}
    | {"delta_v": _VECTOR, "sigma": _VECTOR, "epoch_sigma": _NUMBER}
)


def summary(fit: Fit, settings: FitSettings) -> dict[str, Any]:
    """The columns of the fit's record. `parameters` are its state and its two coefficients."""
    found = fit.smoothed
    burns = [fit.cut] if fit.cut else []
    burns += [burn.time for burn in _burns(found)] if found else []
    remarks = [f"the fit allows for a manoeuvre {near(time)}" for time in burns[-1:]]
    if fit.failure or found is None:
        failure = "; ".join([f"no orbit could be fitted: {fit.failure}", *remarks])
        blank: dict[str, Any] = dict.fromkeys(("ballistic_sigma", "residual"), np.nan)
        blank |= {"parameters": np.full(8, np.nan), "covariance": np.full((6, 6), np.nan)}
        blank |= {"ballistic_course": None, "outliers": 0, "remarks": []}
        return blank | {"failure": failure, "manoeuvred": bool(burns)}

    system, end = found.system, _with_gravity_error(ending_of(found, settings), found, settings)
    from_rsw, sigma = system.to_rsw[-1].T, float(np.sqrt(found.covariance[MEAN, MEAN]))
    if sigma > PRIOR_SIGMAS[0] / 10:
        remarks.append(f"the arc hardly shows drag, so Cd A/m stays near {PRIOR[0]}")
    return {
        "parameters": np.r_[
            system.reference[-1] + from_rsw @ end.deviation, coefficients_of(found)
        ],
        "covariance": from_rsw @ end.covariance @ from_rsw.T,
        "ballistic_course": None if settings.constant_drag else _course(found).tolist(),
        "ballistic_sigma": sigma,
        "manoeuvred": bool(burns) or end.manoeuvred,
        "residual": rms_residual(found),
        "outliers": int(found.noise.rejected.sum()),
        "remarks": [*remarks, *end.remarks],
        "failure": "",
    }


def _with_gravity_error(end: Ending, found: Smoothed, settings: FitSettings) -> Ending:
    """The real orbit's speed also swings about the fitted one's, as it passes over the Earth."""
    system = found.system
    radian = norm(system.reference[-1, :3]) / norm(system.reference[-1, 3:])  # s
    density = (
        found.noise.process[0] * np.sum(system.noises[:, 0, 3:6] ** 2) / system.durations.sum()
    )
    variance = settings.gravity_speed_share**2 * density * radian + settings.least_speed_sigma**2
    variance *= not settings.constant_drag
    return replace(end, covariance=end.covariance + np.diag([0, 0, 0, 0, variance, 0]))


def _burns(found: Smoothed) -> list[Event]:
    burns = (event for event in found.noise.events if event.kind == BURN and is_material(event))
    return sorted(burns, key=lambda burn: burn.time)


def _period_ends(system: LinearArc) -> tuple[Ints, Floats]:
    """The last step of each period of the drag's course, newest first, and its share of the arc."""
    ends = np.flatnonzero(np.diff(system.periods, append=-1))[::-1]
    return ends, np.bincount(system.periods, system.durations) / system.durations.sum()


def _course(found: Smoothed) -> Floats:
    ends, shares = _period_ends(found.system)
    return found.system.coefficients[0] - np.diff(found.states[ends, MEAN], append=0) / shares


def _among(event: Event, places: Ints, system: LinearArc) -> Event:
    """The event among more steps, of which those that it knew are at those `places`."""
    steps, covariances = places[event.steps], event.covariances.copy()
    first = np.searchsorted(system.arc.times, event.time)
    for which in np.flatnonzero((places[event.steps - 1] < first) & (first < steps)):
        for step in range(steps[which], first, -1):
            back = np.linalg.inv(system.transitions[step])
            covariances[which] = back @ covariances[which] @ back.T
        steps[which] = first
    return replace(event, steps=steps, covariances=covariances)


def details(fit: Fit, system: LinearArc | None, settings: FitSettings) -> list[pl.DataFrame]:
    """`RESIDUALS`, `DRAG` and `BURNS`, given the fit's system with a step for every position."""
    assert fit.smoothed is not None
    assert system is not None
    times, noise = system.arc.times, fit.smoothed.noise
    places, outliers = np.searchsorted(times, fit.arc.times), np.zeros(len(times))
    outliers[places] = noise.outliers
    events = tuple(_among(event, places, system) for event in noise.events)
    ends, shares = _period_ends(system)
    transitions = system.transitions.copy()
    transitions[ends[1:] + 1, MEAN, MEAN] = 0  # So the mean starts anew in each period.
    system, _ = with_declared(replace(system, transitions=transitions))
    found = smooth(system, replace(noise, outliers=outliers, events=events))

    before = found.predicted[:, [0, 1, 2, MEAN]]
    variances = before[:, range(4), [0, 1, 2, MEAN]] - dot(before @ found.information, before)
    own = np.median(system.arc.variances[system.arc.measured]) * noise.positions
    squares = dot(found.residuals, found.residuals / (own + variances[:, :3].clip(0)))
    far = (squares > settings.outlier_chi_square) & (norm(found.residuals) > 1)
    residuals = times, *found.residuals.T, found.noise.rejected | far & ~system.arc.measured
    middles = times[ends] - shares * (times[-1] - times[0]) / 2
    course = system.coefficients[0] + found.states[ends, MEAN] / shares
    drag = middles, course, np.sqrt(variances[ends, 3].clip(0)) / shares
    burns = [
        (burn.time, burn.declared is not None, list(burn.change), list(burn.sigma), burn.time_sigma)
        for burn in _burns(fit.smoothed)
    ]
    return [
        pl.DataFrame(residuals, RESIDUALS, orient="col"),
        pl.DataFrame(drag, DRAG, orient="col").reverse(),
        pl.DataFrame(burns, BURNS, orient="row"),
    ]
