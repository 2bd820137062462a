"""Gauss-Newton fits of many arcs at once, with derivatives by finite differences."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.orbits import earth
from intrack.orbits.arrays import Floats, States, apply, dot, norm
from intrack.orbits.deviations import two_body_transition
from intrack.orbits.elements import (
    Conic,
    equinoctial_from_states,
    mean_motion_at,
    states_from_equinoctial,
)
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import HOUR
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.fitting.kicks import Burn, Offsets, find_kicks
from intrack.propagation.fitting.residuals import find_burns, find_spikes
from intrack.propagation.protocol import REENTRY_ALTITUDE
from intrack.records import RECORDS, TYPICAL_COEFFICIENTS, table

# Cd A/m and Cr A/m in m^2/kg. Where an arc cannot show one, it stays near this value.
PRIOR, PRIOR_SIGMAS = np.array(TYPICAL_COEFFICIENTS), np.array([0.1, 0.005])
_INCREMENTS = np.r_[[2.0] * 3, [0.002] * 3, 0.0005, 0.005]  # of the finite differences
_SMALLEST_COEFFICIENT = 1e-6
_NOISE_FLOOR = 0.05  # m
# The arc grows as the orbit improves, so that each step stays linear.
_SPANS = (0.25 * HOUR, 0.25 * HOUR, 3 * HOUR, 3 * HOUR, *[np.inf] * 10)
_FEWEST_POINTS = 8
_SPACING = 90.0  # s. Closer positions only repeat the force model's errors.
_WORST_RESIDUAL = 5000.0  # m, rms


@dataclass(frozen=True)
class Prior:
    """The two coefficients and the positions' least scatter, in metres, as known beforehand."""

    values: Floats = field(default_factory=PRIOR.copy)
    sigmas: Floats = field(default_factory=PRIOR_SIGMAS.copy)
    scatter: float = _NOISE_FLOOR
    measured: bool = False


@dataclass(frozen=True)
class Arc:
    """Rising times, and states whose velocities may be NaN."""

    times: Floats
    states: States
    prior: Prior = field(default_factory=Prior)

    def between(self, begin: float, end: float) -> "Arc":
        kept = (self.times >= begin) & (self.times <= end)
        return replace(self, times=self.times[kept], states=self.states[kept])

    def thinned(self) -> "Arc":
        """One position for each `_SPACING`, counted back from the last. A short arc keeps all."""
        times = self.times
        spacing = min(_SPACING, max(times[-1] - times[0], 1.0) / 100)
        _, places = np.unique(np.floor((times[-1] - times[::-1]) / spacing), return_index=True)
        kept = len(times) - 1 - places[::-1]
        return replace(self, times=times[kept], states=self.states[kept])


@dataclass
class Solution:
    """The state at the arc's end and the two coefficients, and how well they fit."""

    parameters: Floats = field(default_factory=lambda: np.full(8, np.nan))
    covariance: Floats = field(default_factory=lambda: np.full((8, 8), np.nan))
    residual: float = np.nan
    outliers: int = 0
    burns: tuple[Burn, ...] = ()
    drag_assumed: bool = False
    failure: str = ""
    converged: bool = False

    @property
    def is_open(self) -> bool:
        return not self.failure and not self.converged


def solve(arcs: list[Arc], engine: FastPropagator, environment: Environment) -> list[Solution]:
    solutions = [Solution(np.r_[_initial_state(arc), arc.prior.values]) for arc in arcs]
    for round_number, span in enumerate(_SPANS):
        for solution in solutions:
            if solution.is_open:
                solution.failure = _why_unusable(solution.parameters, engine, round_number)
        active = [pair for pair in zip(arcs, solutions, strict=True) if pair[1].is_open]
        if not active:
            break
        pieces = [_latest(arc, span) for arc, _ in active]
        parameters = np.array([solution.parameters for _, solution in active])
        paths = _propagate(pieces, parameters, engine, environment)
        for piece, path, (_, solution) in zip(pieces, paths, active, strict=True):
            if isinstance(path, str):
                solution.failure = path
            else:
                _improve(solution, piece, path, whole=span == np.inf)
    for solution in solutions:
        if solution.is_open:
            solution.failure = "the fit did not converge"
        elif not solution.failure and solution.residual > _WORST_RESIDUAL:
            kilometres = solution.residual / 1000
            solution.failure = f"the positions stray by {kilometres:.0f} km from any one orbit"
    return solutions


def _initial_state(arc: Arc) -> Floats:
    """The last state, unless its position is an outlier, which shows as an odd orbit size."""
    recent = Arc(arc.times[-7:], arc.states[-7:].copy())
    position, seconds = recent.states[:, :3], np.diff(recent.times)
    rate = mean_motion_at(0.5 * (norm(position[1:]) + norm(position[:-1])))
    angle = rate * seconds
    chord = position[1:] * np.cos(angle)[:, None] - position[:-1]
    derived = chord * (rate / np.sin(angle))[:, None]
    derived[angle > 2.5] = np.nan  # Half a revolution apart, two positions no longer fix a plane.
    np.copyto(recent.states[1:, 3:], derived, where=np.isnan(recent.states[1:, 3:]))
    usable = np.flatnonzero(np.isfinite(recent.states).all(axis=1))
    if len(arc.times) < 2 or not len(usable):
        return np.full(6, np.nan)
    velocity = recent.states[usable, 3:]
    energy = dot(velocity, velocity) / 2 - earth.MU / norm(position[usable])
    typical = np.sort(energy)[len(energy) // 2]
    best = usable[np.abs(energy / typical - 1) < 0.003][-1]
    with np.errstate(all="ignore"):
        elements = equinoctial_from_states(recent.states[best : best + 1])
        elements[:, 2] += elements[:, 3] * (arc.times[-1] - recent.times[best])
        return states_from_equinoctial(elements)[0]


def _why_unusable(parameters: Floats, engine: FastPropagator, round_number: int) -> str:
    if np.isnan(parameters).any():
        return "too few positions, or too far apart"
    with np.errstate(all="ignore"):
        verified = engine.is_verified(table(RECORDS, 1, state=parameters[None, :6]))[0]
        verified &= Conic.of(parameters[None, :6]).perigee_altitude[0] > REENTRY_ALTITUDE
    if verified:
        return ""
    outside = "it needs a perigee of 120 to 1,500 km and an eccentricity up to 0.2"
    return "the fit diverged" if round_number > 1 else outside


def _latest(arc: Arc, span: float) -> Arc:
    count = max(int(np.sum(arc.times >= arc.times[-1] - span)), _FEWEST_POINTS)
    return Arc(arc.times[-count:], arc.states[-count:], arc.prior)


def start_records(epochs: Floats, parameters: Floats) -> pl.DataFrame:
    """Records to propagate, from rows of a state and the two coefficients."""
    coefficients = {"ballistic": parameters[:, 6], "radiation": parameters[:, 7]}
    return table(RECORDS, len(epochs), epoch=epochs, state=parameters[:, :6].copy(), **coefficients)


def _propagate(
    arcs: list[Arc], parameters: Floats, engine: FastPropagator, environment: Environment
) -> list[Floats | str]:
    """For each arc, the states of its orbit and of eight varied ones; or why there are none."""
    variants = (parameters[:, None] + np.r_[np.zeros((1, 8)), np.diag(_INCREMENTS)]).reshape(-1, 8)
    epochs = np.repeat([arc.times[-1] for arc in arcs], 9)
    starts = start_records(epochs, variants)
    counts = np.repeat([len(arc.times) for arc in arcs], 9)
    times = np.concatenate([np.tile(arc.times, 9) for arc in arcs])
    index = np.repeat(np.arange(len(variants)), counts)
    ephemeris = engine.propagate(starts, index, times, environment, covariance=False)
    bounds = np.cumsum(counts)[8:-1:9]
    paths, reasons = np.split(ephemeris.states, bounds), np.split(ephemeris.failure, bounds)
    return [
        next(filter(None, failures), "") or states.reshape(9, -1, 6)
        for states, failures in zip(paths, reasons, strict=True)
    ]


def _improve(solution: Solution, arc: Arc, paths: Floats, whole: bool) -> None:
    """One Gauss-Newton step, with a weight for each of the RSW axes."""
    to_rsw = rsw_from_eme2000(paths[0])
    residuals = apply(to_rsw, arc.states[:, :3] - paths[0, :, :3])
    slopes = ((paths[1:] - paths[0]) / _INCREMENTS[:, None, None]).transpose(1, 2, 0)
    partials, prior = to_rsw @ slopes[:, :3], arc.prior
    good = ~find_spikes(residuals)
    residuals, partials, times = residuals[good], partials[good], arc.times[good]
    motion = float(Conic.of(solution.parameters[None, :6]).mean_motion[0])
    # The residuals are errors of the force model, and only become independent in about a revolution.
    repeats = max(len(times) / max(motion * float(np.ptp(times)) / (2 * np.pi), 3), 1)

    prior_design = np.c_[np.zeros((2, 6)), np.diag(1 / prior.sigmas)]
    prior_misses = (prior.values - solution.parameters[6:]) / prior.sigmas
    noise = np.full(3, 10.0)
    for _ in range(2):
        weights = 1 / (noise * np.sqrt(repeats))
        design = np.r_[(partials * weights[:, None]).reshape(-1, 8), prior_design]
        wanted = np.r_[(residuals * weights).ravel(), prior_misses]
        step = _bounded_step(design, wanted, _SMALLEST_COEFFICIENT - solution.parameters[6:], whole)
        left = residuals - partials @ step
        noise = np.maximum(np.sqrt(np.mean(left**2, axis=0)), prior.scatter)

    solution.parameters = solution.parameters + step
    if whole:
        root = np.linalg.pinv(design * _INCREMENTS) * _INCREMENTS[:, None]
        solution.covariance, solution.outliers = root @ root.T, int(np.sum(~good))
        solution.residual = float(np.sqrt(np.mean(dot(left, left))))
        unseen = solution.covariance[6, 6] > (PRIOR_SIGMAS[0] / 10) ** 2
        solution.drag_assumed = bool(unseen) and not prior.measured
        moved = np.sqrt(np.mean(norm(partials @ step) ** 2))
        # Across a burn the weights never settle, so look for one as soon as the steps are small.
        if moved < solution.residual + _NOISE_FLOOR:
            # These keep the spikes, since the few positions after a last burn look like spikes.
            apart, ballistic = arc.states - paths[0] - slopes @ step, solution.parameters[6]
            # The finite differences curve with the orbit, and cannot be inverted far from its end.
            last = np.broadcast_to(paths[0, -1], paths[0].shape)
            transition = two_body_transition(last, paths[0], arc.times - arc.times[-1])
            offsets = Offsets(arc.times, apart, transition, slopes[..., 6], ballistic, motion)
            solution.burns = find_kicks(offsets) or find_burns(times, left, partials, motion)
        solution.converged = bool(solution.burns) or moved < 0.02 * solution.residual + _NOISE_FLOOR


def _bounded_step(design: Floats, wanted: Floats, lowest: Floats, coefficients: bool) -> Floats:
    """The least-squares step that keeps both coefficients positive, or leaves them as they are."""
    from scipy.optimize import lsq_linear

    if not coefficients:
        scales = _INCREMENTS[:6]
        return np.r_[np.linalg.lstsq(design[:, :6] * scales, wanted)[0] * scales, 0, 0]
    bounds = np.r_[[-np.inf] * 6, lowest] / _INCREMENTS, np.inf
    return lsq_linear(design * _INCREMENTS, wanted, bounds, method="bvls").x * _INCREMENTS
