"""Gauss-Newton rounds for many arcs at once: fly each reference orbit, smooth, and move it."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.orbits.arrays import Floats, States, apply, norm
from intrack.orbits.elements import Conic, equinoctial_from_states, states_from_equinoctial
from intrack.orbits.time import DAY, HOUR
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.fitting.arcs import Arc
from intrack.propagation.fitting.ending import first_doubted_step, is_likelier, with_last_positions
from intrack.propagation.fitting.events import MOST_EVENTS, find_events
from intrack.propagation.fitting.linear import MEAN, PRIOR, PRIOR_SIGMAS, LinearArc, linearise
from intrack.propagation.fitting.settings import BURN, FitSettings
from intrack.propagation.fitting.smoothing import Noise, Smoothed, estimate_noise
from intrack.propagation.protocol import NO_WEATHER, REENTRY_ALTITUDE
from intrack.records import RECORDS, table

SMALLEST_COEFFICIENT = 1e-6
# The arc grows as the orbit improves, so that each step stays linear.
_SPANS, _FEWEST_POSITIONS, _MOST_ROUNDS = (0.25 * HOUR, 3 * HOUR, np.inf), 9, 18
# Deviations from the reference, in metres, that are linear enough: to lengthen the arc, to end
# (or that times the noise, if it is more), and to end a fit of constant drag.
_GROW_ARC_M, _CONVERGED_M, _TIMES_NOISE, _CONSTANT_CONVERGED_M = 5000.0, 500.0, 200.0, 1.0
_FIRST_NOISE, _SUSPECT_NOISE = 10.0, 30.0  # m. A short arc with more is searched for burns.
_MANY_BURNS = 3
_WORST_RESIDUAL = 5000.0  # m, rms


@dataclass
class ArcFit:
    """An arc's reference orbit, and the smoothed deviations from it.

    The reference is flown back from each of its `anchors` to the one before, so that it can
    follow a burn. They are states, at the `anchor_times`.
    """

    arc: Arc
    anchor_times: Floats
    anchors: States
    coefficients: Floats = field(default_factory=PRIOR.copy)
    smoothed: Smoothed | None = None
    noise: Noise | None = None  # with which the next round starts
    stage: int = 0
    deviation: float = np.inf
    failure: str = ""
    cut: float | None = None  # the time of the last of many burns, after which the arc begins
    alternative: Smoothed | None = None  # the less likely fit of last positions that are in doubt

    @property
    def is_open(self) -> bool:
        return not self.failure and self.stage < len(_SPANS)


def solve(
    arcs: list[Arc], settings: FitSettings, engine: FastPropagator, environment: Environment
) -> list[ArcFit]:
    """A fit of each arc, which may have a `failure`. An arc that fails, or whose last few positions
    alone show a burn or a jump, is fitted again without those, and the likelier fit is returned.
    """
    fits = _iterate(arcs, settings, engine, environment)
    for place, fit in enumerate(fits):
        arc, found = fit.arc, None if fit.failure else fit.smoothed
        if not (first := first_doubted_step(arc, found, settings)):
            continue
        variances = np.where(np.arange(len(arc.times)) < first, arc.variances, np.inf)
        [again] = _iterate([replace(arc, variances=variances)], settings, engine, environment)
        fit.failure = fit.failure or again.failure
        if again.smoothed and not again.failure:
            fit.alternative = other = with_last_positions(again.smoothed, arc, settings)
            if not (found and is_likelier(found, other, first, settings)):
                first_fit = found if other.noise.rejected[-2:].all() else None
                fits[place] = replace(again, arc=arc, smoothed=other, alternative=first_fit)
    return [_after_burns(fit, settings, engine, environment) for fit in fits]


def _iterate(
    arcs: list[Arc], settings: FitSettings, engine: FastPropagator, environment: Environment
) -> list[ArcFit]:
    fits = [ArcFit(arc, arc.times[-1:], arc.first_guess()[None]) for arc in arcs]
    for round_number in range(_MOST_ROUNDS):
        for fit in filter(lambda fit: fit.is_open, fits):
            fit.failure = _why_unusable(fit, engine, environment, round_number)
        if not (active := [fit for fit in fits if fit.is_open]):
            break
        pieces = [fit.arc.latest(_SPANS[fit.stage], _FEWEST_POSITIONS) for fit in active]
        systems = linearised(active, pieces, settings, engine, environment)
        for fit, system in zip(active, systems, strict=True):
            fit.failure = "" if system else "the fit diverged"
            if system:
                _improve(fit, system, settings)
    for fit in fits:
        if fit.is_open:
            fit.failure = "the fit did not converge"
        if fit.smoothed is None or fit.smoothed.system.arc.times[0] > fit.arc.times[0]:
            continue
        if (residual := fit.smoothed.rms_residual) > _WORST_RESIDUAL:
            fit.failure = f"the positions stray by {residual / 1000:.0f} km from any one orbit"
    return fits


def _after_burns(
    fit: ArcFit, settings: FitSettings, engine: FastPropagator, environment: Environment
) -> ArcFit:
    """For a fit with many burns, that of the positions after them, if it is much better."""
    events = fit.noise.events if fit.noise else ()
    burns = [event.time for event in events if event.kind == BURN and event.declared is None]
    if len(burns) < _MANY_BURNS or not fit.smoothed or fit.smoothed.rms_residual > _WORST_RESIDUAL:
        return fit
    rest = fit.arc.take(np.cumsum(fit.arc.measured & (fit.arc.times > max(burns))) > 0)
    if rest.measured.sum() < _FEWEST_POSITIONS or np.ptp(rest.times) < HOUR:
        return fit
    [shorter] = solve([rest], settings, engine, environment)
    if shorter.failure or shorter.smoothed is None:
        return fit
    better = fit.failure or shorter.smoothed.rms_residual < fit.smoothed.rms_residual / 2
    return replace(shorter, cut=shorter.cut or max(burns)) if better else fit


def start_records(epochs: Floats, parameters: Floats) -> pl.DataFrame:
    """Records to propagate, from rows of a state and the two coefficients."""
    coefficients = {"ballistic": parameters[:, 6], "radiation": parameters[:, 7]}
    return table(RECORDS, len(epochs), epoch=epochs, state=parameters[:, :6].copy(), **coefficients)


def linearised(
    fits: list[ArcFit],
    arcs: list[Arc],
    settings: FitSettings,
    engine: FastPropagator,
    environment: Environment,
) -> list[LinearArc | None]:
    """Each arc about its fit's reference orbit, or None if that orbit meets the ground."""
    legs, parameters = [], []
    for fit, arc in zip(fits, arcs, strict=True):
        ends = np.searchsorted(arc.times, fit.anchor_times)
        legs += [arc.times[a : b + 1] for a, b in zip(np.r_[0, ends[:-1]], ends, strict=True)]
        parameters += [np.r_[anchor, fit.coefficients] for anchor in fit.anchors]
    starts = start_records(np.array([leg[-1] for leg in legs]), np.array(parameters))
    counts = [len(leg) for leg in legs]
    index = np.repeat(np.arange(len(legs)), counts)
    flown = engine.partials(starts, index, np.concatenate(legs), environment)
    tracks = iter(np.split(flown, np.cumsum(counts)[:-1]))
    pieces = [[next(tracks) for _ in fit.anchors] for fit in fits]
    return [
        linearise(arc, own, fit.coefficients, settings)
        if all(np.isfinite(piece).all() for piece in own)
        else None
        for fit, arc, own in zip(fits, arcs, pieces, strict=True)
    ]


def _why_unusable(fit: ArcFit, engine: FastPropagator, environment: Environment, done: int) -> str:
    if not done and np.isnan(fit.anchors).any():
        return "too few positions, or too far apart"
    if not done and engine.forces.drag and not environment.weather.covers(fit.arc.times[:1] - DAY):
        return NO_WEATHER
    with np.errstate(all="ignore"):
        verified = engine.verifies(conic := Conic.of(fit.anchors))
        if (verified & (conic.perigee_altitude > REENTRY_ALTITUDE)).all():
            return ""
    outside = "it needs a perigee of 120 to 1,500 km and an eccentricity up to 0.2"
    return "the fit diverged" if done > 1 else outside


def _improve(fit: ArcFit, system: LinearArc, settings: FitSettings) -> None:
    """One Gauss-Newton round: smooths the system, and moves the fit's reference to the result.

    Once the reference is close enough to be linear, the fit goes on to its next, longer span.
    """
    arc, whole = system.arc, len(system.arc.times) == len(fit.arc.times)
    least = float(np.min(arc.variances))
    noise = Noise(np.zeros(len(arc.times)), np.full(3, max(_FIRST_NOISE**2 / least, 1)))
    if fit.noise is not None:
        is_longer = len(fit.noise.outliers) < len(arc.times)
        noise = replace(noise, positions=fit.noise.positions) if is_longer else fit.noise
    had_constant_drag = fit.smoothed is not None and not fit.smoothed.noise.process.any()
    skips_search = had_constant_drag or not (whole or arc.burns)
    found = estimate_noise(system, noise, settings) if skips_search else None
    if found is None or found.rms_residual > _SUSPECT_NOISE:
        found = find_events(system, noise, settings)
    fit.noise = found.noise
    of_noise = _TIMES_NOISE * found.rms_residual if whole else np.inf
    limit = np.clip(of_noise, _CONVERGED_M, _GROW_ARC_M)
    burns = [event for event in found.noise.events if event.kind == BURN]
    if settings.constant_drag and whole and not burns:
        from intrack.legacy.constant_drag import with_constant_drag

        found, limit = with_constant_drag(found), _CONSTANT_CONVERGED_M

    distances = norm(found.states[:, :3])
    before, fit.deviation, fit.smoothed = fit.deviation, float(distances.max()), found
    if sum(burn.declared is None for burn in burns) >= MOST_EVENTS - 1:
        fit.failure = "the object manoeuvres throughout the arc"
    # Where drag varies, no reference with one coefficient comes closer.
    stalled = 0.7 * before < fit.deviation < 2 * before or fit.deviation < 10 * limit < before
    stalled &= len(found.noise.events) <= len(noise.events)
    if fit.deviation < limit or (stalled and distances[-1] < limit):
        fit.stage, fit.deviation = len(_SPANS) if whole else fit.stage + 1, np.inf
    if fit.stage == len(_SPANS):
        return
    cuts = np.array([event.steps[0] - 1 for event in burns], np.int64)
    steps = np.unique(np.r_[cuts[cuts > 0], len(arc.times) - 1])
    changes = apply(system.to_rsw[steps].mT, found.states[steps, :6])
    fit.anchor_times, fit.anchors = arc.times[steps], _moved(system.reference[steps], changes)
    if whole or found.covariance[MEAN, MEAN] < (PRIOR_SIGMAS[0] / 10) ** 2:
        fit.coefficients = np.maximum(found.coefficients, SMALLEST_COEFFICIENT)


def _moved(states: States, changes: States) -> States:
    """Added as changes of the orbital elements, which stay linear much further."""
    with np.errstate(all="ignore"):
        elements = equinoctial_from_states(states)
        slopes = equinoctial_from_states(states + 1e-2 * changes) - elements
        slopes[:, 2] = (slopes[:, 2] + np.pi) % (2 * np.pi) - np.pi
        return states_from_equinoctial(elements + 1e2 * slopes)
