"""Robust least squares for the site and each pass's unknowns, from one first guess."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from intrack.navigation.noise import Noise
from intrack.navigation.signals import CLOCK, DRIFT, OFFSET, Signals
from intrack.navigation.static.normal_equations import Prior, Step, solve_step
from intrack.orbits.arrays import Bools, Floats, apply, norm
from intrack.orbits.site import Site

_WIDEST = {OFFSET: 3e4, DRIFT: 100.0, CLOCK: 30.0}  # sigmas that leave each term to the data
_ANY_GROUND, _KNOWN_SIGMA = (500.0, 2000.0), 0.001  # m: a height's mean and sigma
_ITERATIONS, _HALVINGS, _LONGEST_STEP = 100, 8, 500e3
_SETTLED = 0.01  # sigmas
_FEWEST_TO_COMPARE = 4  # passes
_WORST_INFLUENCE = 25.0  # a bad pass's chi-squared
_WORST_NOISE_RATIO = 5.0  # a bad pass's noise over the typical pass's


@dataclass(frozen=True)
class Solution:
    site: Site
    unknowns: Floats  # by pass
    residuals: Floats
    noise: Noise
    used: Bools  # by pass
    step: Step
    prior_cost: float
    settled: bool

    def cost(self, correlation_length: float) -> float:
        return self.noise.misfit / correlation_length + self.prior_cost

    @property
    def influence(self) -> Floats:
        """How far each pass would move the site from where the rest put it: chi-squared of 2."""
        information = self.step.information
        left = (information - information @ self.step.covariances @ information)[:, :2, :2]
        floor = 1e-9 * np.trace(information[:, :2, :2], axis1=1, axis2=2) + 1e-30
        sizes, axes = np.linalg.eigh(left)
        scores = apply(axes.mT, self.step.scores[:, :2])
        return np.sum(scores**2 / np.where(sizes > floor[:, None], sizes, np.inf), axis=1)

    @property
    def variance_factor(self) -> float:
        """Over 1 where the passes disagree by more than their noise and orbits explain."""
        influence = self.influence[self.used]
        if len(influence) < 2 or influence.sum() < scipy.special.chdtri(2 * len(influence), 0.05):
            return 1.0
        return float(influence.mean() / 2)

    @property
    def covariance(self) -> Floats:
        """The site's covariance east, north and up, in m^2."""
        covariance = self.variance_factor * self.step.covariances[0, :3, :3]
        return (covariance + covariance.T) / 2


def adjust(
    signals: Signals,
    guess: Site | Solution,
    height_m: float | None,
    used: Bools | None = None,
    iterations: int = _ITERATIONS,
) -> Solution:
    """The passes' terms are drawn towards their mean as far as they prove to agree."""
    height = _ANY_GROUND if height_m is None else (height_m, _KNOWN_SIGMA)
    widest = np.array([_WIDEST[term] for term in signals.terms])
    prior, count = Prior(signals, height, widest, widest), len(widest)
    if isinstance(guess, Solution):
        site, unknowns = guess.site, guess.unknowns
    else:
        site = replace(guess, height_m=height[0])
        unknowns = np.zeros((len(signals.pass_rows), signals.width))
        unknowns[:, 0] = signals.medians(signals.observed - signals.expected(site, unknowns)[0])
    used = np.ones(len(unknowns), bool) if used is None else used
    means, fitted = unknowns[used, :count].mean(axis=0), np.full(len(unknowns), float(count))
    expected, jacobian = signals.expected(site, unknowns)
    pooling, settled, last_misfit = False, False, np.inf
    for _ in range(iterations):
        residuals = signals.observed - expected
        noise = Noise.of(signals, residuals, fitted)
        weights = noise.weights * used[signals.passes]
        step = solve_step(prior, site.height_m, means, unknowns, residuals, jacobian, weights)
        fitted = np.trace(step.information @ step.covariances, axis1=1, axis2=2)
        prior_cost = prior.cost(site.height_m, means, unknowns)
        solution = Solution(site, unknowns, residuals, noise, used, step, prior_cost, settled)
        if settled:
            break
        cost = weights @ residuals**2 + prior_cost
        longest = min(1, _LONGEST_STEP / max(float(norm(step.shared[:3])), 1e-9))
        for share in longest * 0.5 ** np.arange(_HALVINGS):
            moved = _moved(site, share * step.shared[:3])
            trial = means + share * step.shared[3:], unknowns + share * step.own
            attempt = signals.expected(moved, trial[1])
            gain = cost - weights @ (signals.observed - attempt[0]) ** 2
            gain -= prior.cost(moved.height_m, *trial)
            if gain > 0:
                site, (means, unknowns), (expected, jacobian) = moved, trial, attempt
                break
        change = abs(noise.misfit - last_misfit)
        steady = bool(gain < _SETTLED and change < noise.correlation_length)
        pooling, last_misfit = pooling or steady, noise.misfit
        if pooling:  # Any sooner, and the first guess's misfit would pass for noise for good.
            spreads = _spreads(prior, unknowns[used, :count] - means, step.spread_variances[used])
            settled = steady and np.allclose(spreads, prior.spreads, rtol=0.03, atol=0)
            prior = replace(prior, spreads=spreads)
    shrinking = 2 * used.sum() * np.log(prior.spreads / widest).sum()
    return replace(solution, prior_cost=solution.prior_cost + shrinking)


def without_bad_passes(signals: Signals, solution: Solution, height_m: float | None) -> Solution:
    """A pass is left out if it is far noisier than the rest, or points to another place."""
    while solution.used.sum() >= _FEWEST_TO_COMPARE and solution.used.mean() > 2 / 3:
        used, influence = solution.used, solution.influence
        noise = signals.medians(solution.noise.sigmas)
        noisy = used & (noise > _WORST_NOISE_RATIO * np.median(noise[used]))
        worst = np.arange(len(used)) == np.argmax(influence * used)
        if not noisy.any() and influence[worst] < _WORST_INFLUENCE:
            break
        rest = adjust(signals, solution, height_m, used & ~(noisy if noisy.any() else worst))
        if not noisy.any() and influence[worst] < _WORST_INFLUENCE * rest.variance_factor:
            break  # The others disagree as much.
        solution = rest
    return solution


def _spreads(prior: Prior, deviations: Floats, variances: Floats) -> Floats:
    """A step of expectation-maximisation, widened as Student's t is for few samples."""
    passes = len(deviations)
    if passes < _FEWEST_TO_COMPARE:
        return prior.spreads
    variance = np.mean(deviations**2 + variances, axis=0) * passes / (passes - 3)
    return np.clip(np.sqrt(variance), 1e-7 * prior.mean_sigmas, prior.mean_sigmas)


def _moved(site: Site, step: Floats) -> Site:
    """Along the ellipsoid, so that a long step does not leave the ground."""
    level = Site.at(site.position + step[:2] @ site.axes[:2])
    return replace(level, height_m=site.height_m + float(step[2]))
