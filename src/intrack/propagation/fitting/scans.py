"""Burns, jumps and surges of drag: each is a change of state at one instant, tried at every step.

One pass of the smoother gives the likelihood ratio of them all (de Jong and Penzer, Diagnosing
shocks in time series, 1998).
"""

from dataclasses import dataclass, replace

import numpy as np

from intrack.orbits.arrays import Bools, Floats, Ints, apply, norm
from intrack.orbits.deviations import state_by_mean_longitude
from intrack.orbits.time import DAY, utc_day
from intrack.propagation.fitting.linear import SIZE, VARYING, LinearArc
from intrack.propagation.fitting.settings import BURN, JOIN, JUMP, SURGE, FitSettings
from intrack.propagation.fitting.smoothing import ArcEvent, Smoothed

# Grids of sigmas, which stand for an unknown size: in m/s, in metres, and in shares of the drag.
BURN_SIZES = 0.004 * 5.0 ** np.arange(6)
_JUMP_SIZES, _SURGE_SIZES = 0.1 * 6.0 ** np.arange(7), np.array([0.3, 1.0, 3.0])
_JUMP_SHAPES = np.array([[1, size, 1, 1, 1, 1] for size in (0.01, 0.2)])  # Sizes agree better.
# The likeliest steps are tried at each of these fractions of their length.
STEP_FRACTIONS, _REFINED_STEPS = (np.arange(15) + 0.5) / 15, 6
_BURN_TIME_SIGMA = 15.0  # s by which a burn may miss the nearest instant that is tried
_NEGLIGIBLE = 1e-3  # of an event's probability


@dataclass(frozen=True)
class EventScan:
    """An event's log prior, log likelihood ratio and posterior, for each instant and size tried.

    `responses` turn an event's own coordinates into a change of state, and `axes` are those on
    which its posterior has the independent `variances`.
    """

    kind: str
    steps: Ints
    times: Floats
    responses: Floats
    sizes: Floats
    log_priors: Floats
    log_ratios: Floats
    means: Floats
    axes: Floats
    variances: Floats

    @classmethod
    def of(
        cls, kind: str, found: Smoothed, steps: Ints, fractions: Floats, chances: Floats,
        to: Floats, sizes: Floats,
    ) -> "EventScan":  # fmt: skip
        """Tries those fractions of those steps, with their prior `chances` and responses `to`."""
        curvatures, axes = np.linalg.eigh(to.mT @ found.information[steps] @ to)
        slopes = apply((to @ axes).mT, found.adjoints[steps])[:, None]
        shrinkage = 1 / (1 + sizes[:, None] ** 2 * curvatures.clip(0)[:, None])
        variances = sizes[:, None] ** 2 * shrinkage
        ratios = (slopes**2 * variances + np.log(shrinkage)).sum(axis=2) / 2
        times = found.system.arc.times[steps] - (1 - fractions) * found.system.durations[steps]
        priors, means = np.log(chances / len(sizes))[:, None], (slopes * variances) @ axes.mT
        return cls(kind, steps, times, to, sizes, priors, ratios, means, axes, variances)

    @property
    def log_odds(self) -> float:
        odds = self.log_priors + self.log_ratios
        return float(odds.max() + np.log(np.exp(odds - odds.max()).sum()))

    def around_best(self, seconds: float) -> "EventScan":
        """With no chance of an event further than that from the likeliest instant."""
        best = self.times[(self.log_priors + self.log_ratios).max(axis=1).argmax()]
        near = np.abs(self.times - best)[:, None] <= seconds
        return replace(self, log_ratios=np.where(near, self.log_ratios, -1e9))

    def event(self, declared: int | None = None) -> ArcEvent:
        logs = self.log_priors + self.log_ratios - self.log_odds
        shares = np.exp(logs)
        chances, squares = shares.sum(axis=1), shares @ self.sizes**2
        likely = chances >= min(_NEGLIGIBLE, chances.max())
        steps, place = np.unique(self.steps[likely], return_inverse=True)
        each = unit_covariances(self.responses[likely], _BURN_TIME_SIGMA * (self.kind == BURN))
        covariances = np.zeros((len(steps), SIZE, SIZE))
        np.add.at(covariances, place, squares[likely, None, None] * each)
        time = self.times[chances.argmax()]
        change = np.einsum("iz,izm->m", shares, self.means)
        spread = (self.means - change) ** 2 + self.variances @ (self.axes**2).mT
        time_sigma = np.sqrt(chances @ (self.times - time) ** 2 + _BURN_TIME_SIGMA**2)
        sigma = np.sqrt(np.einsum("iz,izm->m", shares, spread))
        log_prior = float(np.sum(shares * (self.log_priors - logs))) * (declared is None)
        return ArcEvent(
            self.kind, steps, covariances, log_prior, time, time_sigma, change, sigma, declared
        )


def unit_covariances(responses: Floats, timing: float = _BURN_TIME_SIGMA) -> Floats:
    """The covariance from an event of unit sigma. A burn that is mistimed also moves the position."""
    return responses @ responses.mT + np.diag(timing**2 * (np.arange(SIZE) < 3))


def scan(kind: str, found: Smoothed, steps: Ints, settings: FitSettings) -> EventScan:
    """Tries an event of that kind in each of those steps."""
    system, halves = found.system, np.full(len(steps), 0.5)
    days = system.durations[steps] / DAY
    if kind == SURGE:
        responses = system.drag_level * system.transitions[steps, :, VARYING, None]
        chances = settings.surges_per_day * days
        return EventScan.of(kind, found, steps, halves, chances, responses, _SURGE_SIZES)
    if kind in (JUMP, JOIN):
        responses, states = np.zeros((len(steps), SIZE, 6)), system.reference[steps]
        responses[:, :6] = system.to_rsw[steps] @ state_by_mean_longitude(states)
        responses /= norm(states[:, :3])[:, None, None]
        chances = settings.jumps_per_day * days if kind == JUMP else np.ones(len(steps))
        at = np.tile(steps, 2), np.tile(halves, 2), np.tile(chances / 2, 2)
        shaped = np.concatenate([responses * shape for shape in _JUMP_SHAPES])
        return EventScan.of(kind, found, *at, shaped, _JUMP_SIZES)
    return scan_burns(found, steps, settings.burns_per_day * days, BURN_SIZES)


def scan_burns(found: Smoothed, steps: Ints, chances: Floats, sizes: Floats) -> EventScan:
    at = steps, np.full(len(steps), 0.5), chances
    coarse = EventScan.of(BURN, found, *at, found.system.burn_response(*at[:2]), sizes)
    if coarse.log_odds < 0:
        return coarse
    order = np.argsort(-coarse.log_ratios.max(axis=1))
    best, rest = order[:_REFINED_STEPS], order[_REFINED_STEPS:]
    places = np.r_[rest, best.repeat(len(STEP_FRACTIONS))]
    fractions = np.r_[at[1][rest], np.tile(STEP_FRACTIONS, len(best))]
    at = steps[places], fractions, chances[places] / np.bincount(places)[places]
    return EventScan.of(BURN, found, *at, found.system.burn_response(*at[:2]), sizes)


def at_midnight(system: LinearArc) -> Bools:
    """The steps in which daily solutions may be joined, by a clock within a minute of UTC."""
    times = system.arc.times
    return utc_day(times - system.durations - 60) < utc_day(times + 60)
