"""The default correction: an exact move along the orbit, and a covariance in all six dimensions."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from intrack.compiling import compiled
from intrack.correction.distribution import AolDistribution
from intrack.correction.protocol import Correction, Propagated, TypicalCorrection
from intrack.files.registry import Storable
from intrack.orbits import earth
from intrack.orbits.along_track import advance, advance_on_conic, oblateness_acceleration
from intrack.orbits.arrays import (
    Covariances,
    Floats,
    Ints,
    States,
    conditioned,
    diagonal,
    diagonal_matrices,
    outer,
    transform,
)
from intrack.orbits.deviations import (
    AOL,
    SEMI_MAJOR_AXIS,
    deviation,
    deviation_jacobian,
    state_jacobian,
)
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY

# The group of each of the five coordinates besides the AOL: a, the eccentricity vector or the plane.
# Each group has one set of weights.
WEIGHT_GROUP = np.array([0, 1, 1, 2, 2])
_TAIL_DOF, _UNFITTED_DOF, _FEWEST_ROWS = 5.0, 3.0, 100
_TERMS, _DRAG_TERMS = 8, (4, 5)
_PROPAGATED_ONLY = ((1.0,),) * 3


@dataclass(frozen=True)
class ExactCorrection(Correction, Storable):
    """Moves each state by the predicted angle, and changes a as that much drag would.

    `growth` is the power of time with which AOL errors grow: 2 for a constant error of drag.
    `variance_terms` has each group's weights: of the propagator's own covariance, of each of
    `_terms`, and of the first again times the days squared. Any left out are 0. `fitted` learns
    both, then sets `daily_factors` so that each lead day's gate of the five holds `coverage`.

    `second_order_weight` is for what a straight line misses of a long move, besides the bend: the waves
    of J2, and the turn of a change of height. Both grow as the move's square, so only thrust shows them.

    `thrust_variances` are each group's growth in a day, if the object thrusts and its history does
    not show that. Few thrust so hard, so `fitted` sets them by the 99% gate, not by likelihood.

    `at_median` is the same fit for the 50% gate of the whole state, which `typical` gives.
    """

    coverage: float = 0.95
    growth: float = 2.0
    daily_factors: tuple[float, ...] = (1.0,)
    variance_terms: tuple[tuple[float, ...], ...] = _PROPAGATED_ONLY
    second_order_weight: float = 0.0
    thrust_variances: tuple[float, ...] = (0.0, 0.0, 0.0)
    thrust_sigmas: float = 2.5  # to hold the thrusters in. It leaves the gate room for the others.
    noise_days: float = 0.5  # At shorter leads an AOL error is noise, and says nothing of a.
    bend_weight: float = 8.0  # z^4 averages 3, but its tail is long: with 3, a 99% gate holds 97%.
    max_motion_change: float = 0.03  # 130 km of height
    max_second_order: float = 2.0  # A wave stops growing at its full swing.
    at_median: "ExactCorrection | None" = None
    moves_by_mean = True

    def move(self, propagated: Propagated, aol: AolDistribution) -> States:
        """Steps 1 and 2 of `correction=exact` in docs/method.md."""
        if aol.motion_change is None:
            angle = np.clip(aol.mean, -np.pi, np.pi)
            change = self.growth * self._axis_per_angle(propagated) * angle
        else:
            limit = self.max_motion_change
            change = -2 / 3 * np.clip(aol.motion_change, -limit, limit)
        return _moved(propagated.states, aol.mean, 1 + change)

    def apply(self, propagated: Propagated, aol: AolDistribution) -> tuple[States, Covariances]:
        """The states of `move`, and their covariances by steps 3 to 5."""
        states, per_angle = self.move(propagated, aol), self._axis_per_angle(propagated)
        sigma, days = np.minimum(aol.sigma, np.pi), _days(propagated)
        axis_per_angle = self.growth * per_angle
        weights = np.array(self.variance_terms)[WEIGHT_GROUP]
        weights = np.pad(weights, [(0, 0), (0, _TERMS - weights.shape[1])])
        factor = np.interp(days, np.arange(len(self.daily_factors)) + 0.5, self.daily_factors)
        others = weights[:, 1:-1] @ _terms(propagated, aol, per_angle).T * factor
        others += np.outer(np.array(self.thrust_variances)[WEIGHT_GROUP], aol.unseen_thrust * days)
        if self.second_order_weight and not propagated.curved:
            swing = np.minimum(self.second_order_weight * sigma**2, self.max_second_order)
            others += (earth.J2**2 + axis_per_angle**2) * swing**2
        carried = None
        if self.needs_covariance:
            inflation = (weights[:, 0] + weights[:, -1] * days[:, None] ** 2) * factor[:, None]
            carried = _carried(propagated) * outer(np.sqrt(inflation))
        bend_weight = None if propagated.curved else float(self.bend_weight)
        return states, _covariances(states, sigma, axis_per_angle, others.T, carried, bend_weight)

    @property
    def needs_covariance(self) -> bool:
        return any(weights[0] or any(weights[_TERMS - 1 :]) for weights in self.variance_terms)

    def drag_only(self) -> "ExactCorrection":
        """Without the variances that stand for the noise of records and the drift of SGP4."""
        return self._with_noise_times(0.0)

    def _with_noise_times(self, factor: float) -> "ExactCorrection":
        """The terms of drag stay, since they follow the AOL's own variance."""
        kept = np.where(np.isin(np.arange(_TERMS), _DRAG_TERMS), 1, factor)
        terms = (np.array(weights) * kept[: len(weights)] for weights in self.variance_terms)
        return replace(self, variance_terms=tuple(tuple(weights.tolist()) for weights in terms))

    def typical(self) -> Correction:
        """With no `at_median`, the five coordinates are taken for Student's t, without thrust."""
        if self.at_median:
            return TypicalCorrection(self.at_median)
        levels = np.array([0.5, self.coverage])
        gates = scipy.special.fdtri(5, _UNFITTED_DOF, levels) / scipy.special.chdtri(5, 1 - levels)
        shrunk = self._with_noise_times(gates[0] / gates[1])
        return TypicalCorrection(replace(shrunk, thrust_variances=(0.0, 0.0, 0.0)))

    def fitted(
        self, propagated: Propagated, aol: AolDistribution, truth: States
    ) -> "ExactCorrection":
        misses = deviation(propagated.states, truth)
        per_angle = self._axis_per_angle(propagated)
        expected_axis = per_angle * misses[:, AOL]
        growth = float(np.clip(_weighted_median(misses[:, SEMI_MAJOR_AXIS], expected_axis), 0, 3))
        misses[:, SEMI_MAJOR_AXIS] -= growth * expected_axis
        squares = misses[:, 1:] ** 2

        days, carried = _days(propagated), diagonal(_carried(propagated))
        day = (propagated.lead // DAY).astype(np.int64)

        def fit(aol: AolDistribution, *more: Floats) -> tuple[Floats, Floats]:
            """Each group's weights, with those of `more` terms last, and each row's variances."""
            # Where consecutive records disagree, it is often a drift that the propagator leaves out.
            terms = np.repeat(_terms(propagated, aol, per_angle)[:, None], 5, axis=1)
            basis = np.dstack([carried, terms, carried * days[:, None] ** 2, *more])
            members = (group == WEIGHT_GROUP for group in range(3))
            weights = np.array([_fit_variance(basis[:, own], squares[:, own]) for own in members])
            return weights, (basis * weights[WEIGHT_GROUP]).sum(axis=2)

        weights, variances = fit(aol)
        gates = _daily_quantiles((squares / variances).sum(axis=1), day, self.coverage)
        factors = gates / scipy.special.chdtri(5, 1 - self.coverage)
        lacking = squares / self.thrust_sigmas**2 - variances * factors[day, None]
        gate = replace(self, growth=growth, at_median=None, **_stored(weights, factors))

        usual = aol.typical()
        weights, variances = fit(usual, np.outer(usual.unseen_thrust * days, np.ones(5)))
        # The five may fill what the AOL leaves of the 50% gate, but need not make up for a poor AOL.
        room = scipy.special.chdtri(6, 0.5) - ((misses[:, AOL] - usual.mean) / usual.sigma) ** 2
        factors = _daily_quantiles((squares / variances).sum(axis=1) / room.clip(0.1), day, 0.5)
        thrust = tuple((weights[:, -1] * np.median(factors)).tolist())
        median = replace(gate, thrust_variances=thrust, **_stored(weights[:, :-1], factors))
        median = replace(median, coverage=0.5, bend_weight=3.0)
        # The records' noise can hide all that thrust lacks, and `drag_only` takes that noise away.
        widest = np.maximum(_fit_thrust(lacking, days, aol), thrust)
        return replace(gate, thrust_variances=tuple(widest.tolist()), at_median=median)

    def _axis_per_angle(self, propagated: Propagated) -> Floats:
        return _axis_per_angle(propagated.states, propagated.lead, self.noise_days * DAY)


@compiled("states", "angle", "stretch")
def _moved(states: States, angle: Floats, stretch: Floats) -> States:
    moved = advance(states, np.clip(angle, -np.pi, np.pi))
    # Lengths grow by the stretch, and speeds as its inverse root.
    return moved * np.stack([stretch] * 3 + [stretch**-0.5] * 3, axis=1)


@compiled("states", "sigma", "axis_per_angle", "others", "carried")
def _covariances(
    states: States,
    sigma: Floats,
    axis_per_angle: Floats,
    others: Floats,
    carried: Floats | None,
    bend_weight: float | None,
) -> Covariances:
    """`others` are variances of the five coordinates besides the AOL, and `carried` adds a matrix."""
    to_state = state_jacobian(states)
    tangent = to_state[:, :, AOL] + axis_per_angle[:, None] * to_state[:, :, SEMI_MAJOR_AXIS]
    angular_rate = Conic.of(states).angular_rate
    tangent[:, 3:] += oblateness_acceleration(states[:, :3]) / angular_rate[:, None]
    aside = diagonal_matrices(others) if carried is None else carried + diagonal_matrices(others)
    total = outer(tangent * sigma[:, None]) + transform(to_state[:, :, 1:], aside)
    if bend_weight is not None:
        # The orbit bends away from its tangent by `bend` * z^2 at z sigmas.
        bend = (advance_on_conic(states, sigma) + advance_on_conic(states, -sigma)) / 2 - states
        total += bend_weight * outer(bend)
    return conditioned(total)


@compiled("states", "lead")
def _axis_per_angle(states: States, lead: Floats, noise_time: float) -> Floats:
    """da/a for each radian of AOL error that grew linearly: da = -(2/3)(a/n) d(du)/dt."""
    return -2 / 3 * lead / (lead**2 + noise_time**2) / Conic.of(states).mean_motion


def _days(propagated: Propagated) -> Floats:
    return np.abs(propagated.lead) / DAY


def _carried(propagated: Propagated) -> Floats:
    """The propagator's own covariance of the five coordinates."""
    return transform(deviation_jacobian(propagated.states)[:, 1:], propagated.covariances)


def _terms(propagated: Propagated, aol: AolDistribution, axis_per_angle: Floats) -> Floats:
    """What a variance may grow with: nothing, time, its square, the error's drag, its drift, and
    a drift of the plane that vanishes for polar and equatorial orbits.
    """
    days, cos_i = _days(propagated), Conic.of(propagated.states).cos_inclination
    square = np.minimum(aol.mean**2 + aol.sigma**2, np.pi**2)
    drag, plane_drift = square * axis_per_angle**2, days**2 * cos_i**2 * (1 - cos_i**2)
    return np.array([np.ones(len(days)), days, days**2, drag, square, plane_drift]).T


def _stored(weights: Floats, factors: Floats) -> dict[str, Any]:
    terms = tuple(map(tuple, weights.tolist()))
    return {"variance_terms": terms, "daily_factors": tuple(factors.tolist())}


def _daily_quantiles(values: Floats, day: Ints, level: float) -> Floats:
    """For each lead day. One with few rows takes those of all days."""
    by_day = (values[day == each] for each in range(day.max() + 1))
    return np.array([np.quantile(x if len(x) >= _FEWEST_ROWS else values, level) for x in by_day])


def _fit_thrust(lacking: Floats, days: Floats, aol: AolDistribution) -> tuple[float, ...]:
    """Each group's daily variance that gives 99% of the likely thrusters what they are `lacking`."""
    likely = np.broadcast_to(aol.unseen_thrust, len(days)) > 0.5
    if likely.sum() < _FEWEST_ROWS:
        return 0.0, 0.0, 0.0
    lacking = lacking[likely] / (aol.unseen_thrust * days)[likely, None]
    worst = (lacking[:, group == WEIGHT_GROUP].max(axis=1) for group in range(3))
    return tuple(max(float(np.quantile(each, 0.99)), 0.0) for each in worst)


def _weighted_median(values: Floats, per: Floats) -> float:
    """The slope k that minimises the sum of |values - k * per|."""
    used = per != 0
    slopes, weights = values[used] / per[used], np.abs(per[used])
    return float(np.quantile(slopes, 0.5, weights=weights, method="inverted_cdf"))


def _fit_variance(basis: Floats, squares: Floats) -> Floats:
    """Positive weights of the basis, by Student's t likelihood, which outliers do not sway."""
    from scipy.optimize import minimize

    basis, squares = basis.reshape(squares.size, -1), squares.ravel()
    # The term of thrust is 0 for most rows, and for some models for all.
    sizes = np.r_[np.median(basis[:, :_TERMS], axis=0), basis[:, _TERMS:].mean(axis=0)]
    initial = max(float(np.median(squares)), 1e-24) / np.maximum(sizes, 1e-300) / _TERMS
    initial[_TERMS:] *= sizes[_TERMS:] > 0

    def loss(logs: Floats) -> tuple[float, Floats]:
        parts = basis * (initial * np.exp(logs))
        variance = parts.sum(axis=1)
        ratio = squares / (_TAIL_DOF * variance)
        slope = (1 - (_TAIL_DOF + 1) * ratio / (1 + ratio)) / variance
        cost = np.mean(np.log(variance) + (_TAIL_DOF + 1) * np.log1p(ratio))
        return cost, slope @ parts / len(parts)

    best = minimize(loss, 0 * sizes, jac=True, method="L-BFGS-B", bounds=[(-12, 8)] * len(sizes))
    return initial * np.exp(best.x)
