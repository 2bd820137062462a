"""The smoothed orbit of a linear arc, with the noises and the outliers that make it likeliest."""

from dataclasses import dataclass, field, replace

import numpy as np

from intrack.orbits.arrays import Bools, Floats, Ints, apply, dot, norm
from intrack.propagation.fitting.linear import MEAN, RADIATION, SIZE, LinearArc
from intrack.propagation.fitting.settings import JOIN, FitSettings

_MOST_PASSES, _CONVERGED = 10, 1.0  # A change of log-likelihood below this ends the passes.
_MEDIAN_CHI_SQUARE = 2.366  # of three dimensions
_NEIGHBOURS, _ABOVE_NEIGHBOURS = 9, 4.0  # A run of misses is a change of orbit, and no outlier.
_SMALLEST_OUTLIER = 1.0  # m
_OUTLIER_LOG_PRIOR = -6.0
_SHARED_DOF = 6.0  # degrees of freedom that each axis borrows from the three together


@dataclass(frozen=True)
class ArcEvent:
    """A burn, a jump of the positions or a surge of drag, as noise in the steps where it may lie.

    `change` is a burn's delta-v in RSW and m/s. `declared` is its place among the arc's burns,
    and `planned` the size of its stated delta-v, if the positions contradict that.
    """

    kind: str
    steps: Ints
    covariances: Floats
    log_prior: float
    time: float
    time_sigma: float
    change: Floats
    sigma: Floats
    declared: int | None = None
    planned: float | None = None


@dataclass(frozen=True)
class Noise:
    """Factors on the variances of the positions, by axis, and on those of a `LinearArc`'s noises.

    `outliers` has, by step, the variance that a rejected position gets, and else 0.
    """

    outliers: Floats
    positions: Floats
    process: Floats = field(default_factory=lambda: np.ones(4))
    events: tuple[ArcEvent, ...] = ()

    @property
    def rejected(self) -> Bools:
        return self.outliers > 0


@dataclass(frozen=True)
class Smoothed:
    """The smoother's result for a `system`: the `states` of all steps, and the last `covariance`.

    `predicted` is the filter's covariance before the step's position. A change d of the state in
    step k would raise the log-likelihood by `adjoints[k] @ d - d @ information[k] @ d / 2`, and move
    the last state by `influence[k] @ d`. `scores` and `weights` are the same for a position.
    """

    log_likelihood: float
    states: Floats
    covariance: Floats
    predicted: Floats
    adjoints: Floats
    information: Floats
    scores: Floats
    weights: Floats
    influence: Floats
    system: LinearArc
    noise: Noise

    @property
    def residuals(self) -> Floats:
        return self.system.misses - self.states[:, :3]

    @property
    def accepted(self) -> Bools:
        return self.system.arc.measured & ~self.noise.rejected

    @property
    def coefficients(self) -> Floats:
        """The arc's mean Cd A/m and its Cr A/m in m^2/kg, which may come out negative."""
        return self.system.coefficients + self.states[-1, [MEAN, RADIATION]]

    def with_events(self, *events: ArcEvent) -> "Smoothed":
        return smooth(self.system, replace(self.noise, events=(*self.noise.events, *events)))

    def without(self, event: ArcEvent) -> "Smoothed":
        others = tuple(other for other in self.noise.events if other is not event)
        return smooth(self.system, replace(self.noise, events=others))

    @property
    def rms_residual(self) -> float:
        return float(np.sqrt(np.mean(norm(self.residuals[self.accepted]) ** 2)))

    def jump_m(self, event: ArcEvent) -> float:
        """How far the event moves the position, in metres."""
        return float(norm(apply(event.covariances, self.adjoints[event.steps]).sum(axis=0)[:3]))

    def log_posterior(self, settings: FitSettings) -> float:
        """Less a margin for each event found, and minus infinity unless two positions follow each."""
        own = [event for event in self.noise.events if event.declared is None]
        if any(event.time > self.system.arc.times[self.accepted][-2] for event in own):
            return -np.inf
        margin = settings.event_log_odds * sum(event.kind != JOIN for event in own)
        scales = np.log(self.noise.process) / (2 * np.repeat(settings.scale_sigmas, 2))
        events = sum(event.log_prior for event in self.noise.events)
        outliers = _OUTLIER_LOG_PRIOR * self.noise.rejected.sum()
        return float(self.log_likelihood - scales @ scales / 2 + events + outliers) - margin


def smooth(system: LinearArc, noise: Noise) -> Smoothed:
    from intrack.propagation.fitting.kalman import filter_and_smooth

    covariances = (system.noises.mT * noise.process) @ system.noises
    covariances[0, range(SIZE), range(SIZE)] += system.prior_variances
    for event in noise.events:
        covariances[event.steps] += event.covariances
    variances = system.arc.variances[:, None] * noise.positions + noise.outliers[:, None]
    given = system.transitions, system.inputs, covariances, system.misses, variances
    return Smoothed(*filter_and_smooth(*given), system, noise)


def estimate_noise(system: LinearArc, noise: Noise, settings: FitSettings) -> Smoothed:
    """Smooths, and estimates the noises and the outliers anew, until they stay as they are.

    Each variance is scaled by its share of the squared residuals over its share of the degrees of
    freedom, which is Fellner's iteration for the restricted likelihood.
    """
    for _ in range(_MOST_PASSES):
        found = smooth(system, noise)
        outliers = _outliers(found, settings)
        kept = found.accepted & (outliers == 0)
        variances = system.arc.variances[kept, None] * noise.positions
        squares = (variances * found.scores[kept] ** 2).sum(axis=0) + 1e-3
        freedom = (variances * found.weights[kept]).sum(axis=0) + 1e-3
        pooled = squares @ noise.positions / freedom.sum()
        positions = (squares * noise.positions + _SHARED_DOF * pooled) / (freedom + _SHARED_DOF)
        positions = np.maximum(positions, 1)

        force_squares = noise.process * (apply(system.noises, found.adjoints) ** 2).sum(axis=0)
        traces = (system.noises @ found.information * system.noises).sum(axis=(0, 2))
        force_freedom, logs = noise.process * traces, np.log(noise.process)
        prior = 0.5 / np.repeat(settings.scale_sigmas, 2) ** 2
        ratio = force_squares + prior * (1 - logs.clip(max=0))
        ratio /= force_freedom + prior * (1 + logs.clip(min=0))
        ratio = np.minimum(ratio, np.repeat(settings.largest_scales, 2) ** 2 / noise.process)
        changes = np.log(np.r_[positions / noise.positions, ratio])
        gain = np.r_[freedom, force_freedom] @ changes**2 / 4
        if gain < _CONVERGED and np.array_equal(outliers > 0, noise.rejected):
            break
        noise = Noise(outliers, positions, noise.process * ratio, noise.events)
    return found


def _outliers(found: Smoothed, settings: FitSettings) -> Floats:
    """By step: the squared miss, per axis, of a position far from the orbit of the others; or 0."""
    measured, outliers = found.system.arc.measured, np.zeros(len(found.states))
    if measured.sum() < _NEIGHBOURS:
        return outliers
    weights, own = found.weights[measured], found.system.arc.variances[measured, None]
    misses = found.scores[measured] / weights
    variances = np.maximum(1 / weights - found.noise.outliers[measured, None], own)
    chi_square = dot(misses, misses / variances)
    usual = np.sort(chi_square)[len(chi_square) // 2]
    wild = chi_square > settings.outlier_chi_square * usual / _MEDIAN_CHI_SQUARE
    if (wild := wild & (norm(misses) > _SMALLEST_OUTLIER)).any():
        around = np.pad(chi_square, _NEIGHBOURS // 2, "reflect")
        around = np.lib.stride_tricks.sliding_window_view(around, _NEIGHBOURS)[wild]
        wild[wild] = chi_square[wild] > _ABOVE_NEIGHBOURS * np.median(around, axis=1)
    outliers[measured] = wild * dot(misses, misses) / 3
    return outliers
