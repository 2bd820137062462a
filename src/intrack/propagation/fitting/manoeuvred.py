"""Fitting arcs that may hold burns: the orbit after the last, with the drag seen before it."""

from dataclasses import dataclass, replace

import numpy as np

from intrack.environment import Environment
from intrack.orbits.arrays import Floats
from intrack.orbits.time import HOUR
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.fitting.least_squares import Arc, Prior, Solution, solve, start_records

_MOST_BURNS = 3
_ENOUGH_FOR_DRAG = 12 * HOUR
_COEFFICIENT_DRIFT = 0.05  # Any looser, and a short arc's noise would pass for a change of drag.
# Sigmas of velocity, as shares of the burn that only the last epoch shows. Its velocity may be a
# fault. Its position alone gives the least size, since a later burn would have to be larger.
_SIGMA_WITH_VELOCITY, _SIGMA_WITHOUT_VELOCITY = 0.4, 3.0


@dataclass(frozen=True)
class Outcome:
    """A solution, the times of the burns before it, and whether the last could not be measured."""

    solution: Solution
    burns: tuple[float, ...] = ()
    unresolved: bool = False


def solve_after_burns(
    arcs: list[Arc], engine: FastPropagator, environment: Environment, depth: int = _MOST_BURNS
) -> list[Outcome]:
    solutions = solve([arc.thinned() for arc in arcs], engine, environment)
    outcomes = [Outcome(solution) for solution in solutions]
    burns = {place: each.burns[-1] for place, each in enumerate(solutions) if each.burns}
    if not burns:
        return outcomes
    if depth == 0:
        for place in burns:
            solutions[place].failure = "the object manoeuvres throughout the arc"
        return outcomes

    late = [k for k, burn in burns.items() if arcs[k].times[-1] - burn.end < _ENOUGH_FOR_DRAG]
    pieces = [arcs[place].between(-np.inf, burns[place].begin) for place in late]
    earlier = solve_after_burns(pieces, engine, environment, depth - 1)
    before = {place: outcome.solution for place, outcome in zip(late, earlier, strict=True)}
    rest = {
        place: replace(
            arcs[place].between(burn.end, np.inf),
            prior=_prior_from(before.get(place), arcs[place].prior, burn.scatter),
        )
        for place, burn in burns.items()
    }
    ample = [place for place, arc in rest.items() if len(arc.times) > 1]
    later = solve_after_burns([rest[place] for place in ample], engine, environment, depth - 1)
    refitted = dict(zip(ample, later, strict=True))
    for place, burn in burns.items():
        outcome = refitted.get(place) or Outcome(
            _unresolved(rest[place], before[place], burn.begin, burn.size, engine, environment),
            unresolved=True,
        )
        found = (*(one.time for one in solutions[place].burns), *outcome.burns)
        outcomes[place] = replace(outcome, burns=found)
    return outcomes


def _prior_from(before: Solution | None, given: Prior, scatter: float) -> Prior:
    prior = replace(given, scatter=max(given.scatter, scatter))
    if before is None or before.failure or before.drag_assumed:
        return prior
    values = before.parameters[6:]
    sigmas = np.hypot(np.sqrt(np.diag(before.covariance)[6:]), _COEFFICIENT_DRIFT * values)
    return replace(prior, values=values, sigmas=sigmas, measured=True)


def _unresolved(
    last: Arc,
    before: Solution,
    epoch: float,
    size: float,
    engine: FastPropagator,
    environment: Environment,
) -> Solution:
    """The last state as given, or else the orbit that held until `epoch`, with room for the burn."""
    state: Floats = last.states[-1]
    speed = _SIGMA_WITH_VELOCITY * size
    if np.isnan(state).any():
        if before.failure:
            return Solution(failure=before.failure)
        start = start_records(np.array([epoch]), before.parameters[None])
        index = np.zeros(1, np.int64)
        coasted = engine.propagate(start, index, last.times[-1:], environment, covariance=False)
        if coasted.failure[0]:
            return Solution(failure=coasted.failure[0])
        state, speed = coasted.states[0], _SIGMA_WITHOUT_VELOCITY * size
    distance = speed * (last.times[-1] - epoch) / 3
    sigmas = np.r_[[distance] * 3, [speed] * 3, last.prior.sigmas]
    return Solution(
        np.r_[state, last.prior.values],
        np.diag(sigmas**2),
        before.residual,
        before.outliers,
        drag_assumed=not last.prior.measured,
    )
