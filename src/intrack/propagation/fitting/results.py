"""What a finished fit tells: its record's values, and its residuals, drag and burns."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from intrack.orbits.arrays import Floats, Ints, dot, norm
from intrack.propagation.fitting.declared import with_declared
from intrack.propagation.fitting.ending import is_join, last_state, near
from intrack.propagation.fitting.events import is_material
from intrack.propagation.fitting.iteration import SMALLEST_COEFFICIENT, ArcFit
from intrack.propagation.fitting.linear import MEAN, PRIOR, PRIOR_SIGMAS, LinearArc
from intrack.propagation.fitting.settings import BURN, JOIN, JUMP, FitSettings
from intrack.propagation.fitting.smoothing import ArcEvent, Smoothed, smooth
from intrack.records import FOUND_BURN, UNCOVERED

_NUMBER, _VECTOR = pl.Float64(), pl.Array(pl.Float64, 3)
_AXES = dict.fromkeys(("radial", "along_track", "cross_track"), _NUMBER)
RESIDUALS = pl.Schema({"epoch": _NUMBER, **_AXES, "rejected": pl.Boolean()})
DRAG = pl.Schema(dict.fromkeys(("epoch", "ballistic", "sigma"), _NUMBER))
_EVENT_COLUMNS = {"delta_v": _VECTOR, "sigma": _VECTOR, "epoch_sigma": _NUMBER}
BURNS = pl.Schema({"epoch": _NUMBER, "declared": pl.Boolean(), **_EVENT_COLUMNS})
JUMPS = pl.Schema({"epoch": _NUMBER, "size": _NUMBER})


def summary(fit: ArcFit, settings: FitSettings) -> dict[str, Any]:
    """The columns of the fit's record. `parameters` are its state and its two coefficients."""
    remarks, manoeuvred = _event_remarks(fit, settings)
    if fit.failure or (found := fit.smoothed) is None:
        failure = "; ".join([f"no orbit could be fitted: {fit.failure}", *remarks])
        blank = dict.fromkeys(("ballistic_sigma", "residual", "parameters", "covariance"), np.nan)
        empty: dict[str, Any] = {"ballistic_course": None, "outliers": 0, "remarks": []}
        return {**blank, **empty, "failure": failure, "manoeuvred": manoeuvred}

    system, end = found.system, last_state(found, fit.alternative, settings)
    coefficients, course = np.maximum(found.coefficients, SMALLEST_COEFFICIENT), _course(found)
    sigma = float(np.sqrt(found.covariance[MEAN, MEAN]))
    if sigma > PRIOR_SIGMAS[0] / 10:
        remarks.append(f"the arc hardly shows drag: Cd A/m is {coefficients[0]:.2g} +- {sigma:.2g}")
    elif not settings.constant_drag and course.min() < -5 * sigma * np.sqrt(len(course)):
        remarks.append(f"the orbit gains energy, as under thrust, {UNCOVERED}")
        before = course[np.flatnonzero(course < 0)[-1] + 1 :]
        coefficients[0] = np.median(before) if len(before) else PRIOR[0]
    from_rsw, covariance = system.to_rsw[-1].T, end.covariance.copy()
    covariance[4, 4] += 0 if settings.constant_drag else _speed_variance(found, settings)
    return {
        "parameters": np.r_[system.reference[-1] + from_rsw @ end.deviation, coefficients],
        "covariance": from_rsw @ covariance @ from_rsw.T,
        "ballistic_course": None if settings.constant_drag else course.tolist(),
        "ballistic_sigma": sigma,
        "manoeuvred": manoeuvred or end.manoeuvred,
        "residual": found.rms_residual,
        "outliers": int(found.noise.rejected.sum()),
        "remarks": [*remarks, end.remark],
        "failure": "",
    }


def _event_remarks(fit: ArcFit, settings: FitSettings) -> tuple[list[str], bool]:
    """Remarks on the last burns, the contradicted ones and the jumps, and whether it has burned."""
    burns, remarks = _burns(fit.smoothed) if fit.smoothed else [], []
    made = [x for x in burns if norm(x.change) > (x.planned or 0) / 4]  # Less was called off.
    if time := max((x.time for x in made if x.declared is None), default=fit.cut):
        remarks.append(f"{FOUND_BURN} {near(time)}")
    if time := max((x.time for x in made if x.declared is not None), default=None):
        remarks.append(f"the fit allows for a declared manoeuvre {near(time)}")
    for burn in filter(lambda burn: burn.planned, burns):
        shown = f"{norm(burn.change):.3f} m/s, {burn.change[1]:+.3f} of it along the track"
        remarks.append(f"the burn {near(burn.time)} is not as declared: the positions show {shown}")
    for time, metres in _jumps(fit.smoothed, settings) if fit.smoothed and not fit.failure else []:
        warning = f", as after a change of clock, an error {UNCOVERED}"
        text = f"the positions jump by {metres:,.0f} m {near(time)}"
        remarks.append(text + warning if metres > settings.largest_join_m else text)
    return remarks, bool(made or fit.cut)


def _speed_variance(found: Smoothed, settings: FitSettings) -> float:
    """In m^2/s^2: how the real speed swings about the fitted one, from the errors of gravity."""
    system, scale = found.system, found.noise.process[0]
    radian = norm(system.reference[-1, :3]) / norm(system.reference[-1, 3:])  # s
    density = scale * np.sum(system.noises[:, 0, 3:6] ** 2) / system.durations.sum()
    return float(settings.gravity_speed_share**2 * density * radian + settings.least_speed_sigma**2)


def _burns(found: Smoothed) -> list[ArcEvent]:
    burns = (event for event in found.noise.events if event.kind == BURN and is_material(event))
    return sorted(burns, key=lambda burn: burn.time)


def _jumps(found: Smoothed, settings: FitSettings) -> list[tuple[float, float]]:
    """The time and the metres of each jump over the noise. Joins count only near the end."""
    late = found.system.arc.times[found.accepted][-settings.last_positions :][0]
    jumps = [x for x in found.noise.events if x.kind in (JUMP, JOIN)]
    jumps = [x for x in jumps if x.time > late or not is_join(found, x, settings)]
    least = max(found.rms_residual, 2 * settings.precise_noise_m)
    return sorted((x.time, found.jump_m(x)) for x in jumps if found.jump_m(x) > least)


def _period_ends(system: LinearArc) -> tuple[Ints, Floats]:
    """The last step of each period of the drag's course, newest first, and its share of the arc."""
    ends = np.flatnonzero(np.diff(system.periods, append=-1))[::-1]
    return ends, np.bincount(system.periods, system.durations) / system.durations.sum()


def _course(found: Smoothed) -> Floats:
    ends, shares = _period_ends(found.system)
    return found.system.coefficients[0] - np.diff(found.states[ends, MEAN], append=0) / shares


def _on_finer_steps(event: ArcEvent, places: Ints, system: LinearArc) -> ArcEvent:
    """The same event in a system with more steps, among which its own are at those `places`."""
    steps, covariances = places[event.steps], event.covariances.copy()
    first = np.searchsorted(system.arc.times, event.time)
    for which in np.flatnonzero((places[event.steps - 1] < first) & (first < steps)):
        for step in range(steps[which], first, -1):
            back = np.linalg.inv(system.transitions[step])
            covariances[which] = back @ covariances[which] @ back.T
        steps[which] = first
    return replace(event, steps=steps, covariances=covariances)


def details(fit: ArcFit, system: LinearArc, settings: FitSettings) -> list[pl.DataFrame]:
    """`RESIDUALS`, `DRAG`, `BURNS` and `JUMPS`, given the fit's system with a step for every position."""
    assert fit.smoothed is not None
    times, noise = system.arc.times, fit.smoothed.noise
    places, outliers = np.searchsorted(times, fit.arc.times), np.zeros(len(times))
    outliers[places] = noise.outliers
    events = tuple(_on_finer_steps(event, places, system) for event in noise.events)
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
        pl.DataFrame(_jumps(fit.smoothed, settings), JUMPS, orient="row"),
    ]
