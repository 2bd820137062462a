"""The state at an arc's end, with a covariance that also holds what the positions cannot decide."""

from dataclasses import dataclass, replace

import numpy as np

from intrack.orbits.arrays import Floats, Ints, apply, diagonal, dot, norm
from intrack.orbits.time import DAY, iso_of
from intrack.propagation.fitting.arcs import Arc
from intrack.propagation.fitting.scans import (
    BURN_SIZES,
    STEP_FRACTIONS,
    EventScan,
    at_midnight,
    scan,
)
from intrack.propagation.fitting.settings import BURN, JOIN, SURGE, FitSettings
from intrack.propagation.fitting.smoothing import ArcEvent, Smoothed, smooth
from intrack.records import MISFIT

_DIRECTIONS = ([0], [2], [1], [0, 1, 2])  # of RSW. Most burns are along one axis.
_HIDDEN_REVOLUTIONS = (0.5, 2.0)  # before the end, between which noise may hide a burn


@dataclass(frozen=True)
class LastState:
    """The last step's deviation and covariance on the RSW axes, and a remark on them."""

    deviation: Floats
    covariance: Floats
    remark: str = ""
    manoeuvred: bool = False

    @classmethod
    def of(cls, found: Smoothed) -> "LastState":
        return cls(found.states[-1, :6], found.covariance[:6, :6])

    def covering(self, other: "LastState", remark: str) -> "LastState":
        """This state, with a covariance that puts the other one sigma away."""
        apart = other.deviation - self.deviation
        covariance = self.covariance + other.covariance + np.outer(apart, apart)
        return replace(self, covariance=covariance, remark=remark)


def near(time: float) -> str:
    return f"near {iso_of(time + 30)[:16]}"  # to the nearest minute


def first_doubted_step(arc: Arc, found: Smoothed | None, settings: FitSettings) -> int:
    """The step from which the positions are too few to confirm the event that they show, or 0.
    Where the fit failed, so that none is `found`, all the `last_positions` are in doubt.
    """
    first = np.flatnonzero(arc.measured)[-min(settings.last_positions, arc.measured.sum() // 2)]
    if found is None:
        return int(first)
    late = [x for x in found.noise.events if x.time > arc.times[first] and x.declared is None]
    late = [x for x in late if x.kind != SURGE and not is_join(found, x, settings)]
    after = arc.times > min((event.time for event in late), default=np.inf)
    is_confirmed = found.accepted[after].sum() >= settings.confirming_positions
    return 0 if is_confirmed and all(x.kind == BURN for x in late) else int(after.argmax())


def is_join(found: Smoothed, event: ArcEvent, settings: FitSettings) -> bool:
    """Whether the event is a jump at midnight such as the daily files of a precise orbit have."""
    is_precise = found.rms_residual < settings.precise_noise_m or settings.constant_drag
    return event.kind == JOIN and is_precise and found.jump_m(event) < settings.largest_join_m


def with_last_positions(found: Smoothed, arc: Arc, settings: FitSettings) -> Smoothed:
    """A fit with the positions of the arc that it lacks, as outliers if they miss its orbit."""
    misses, noise = found.residuals, found.noise
    variances = diagonal(found.predicted)[:, :3] + arc.variances[:, None] * noise.positions
    far = dot(misses, misses / variances) > settings.outlier_chi_square
    outliers = np.where(found.system.arc.measured, noise.outliers, far * dot(misses, misses) / 3)
    return smooth(replace(found.system, arc=arc), replace(noise, outliers=outliers))


def is_likelier(found: Smoothed, other: Smoothed, first: int, settings: FitSettings) -> bool:
    """Whether a fit beats the other, with events from the `first` step on that are plausible."""
    late = [x for x in found.noise.events if x.steps[-1] >= first and x.declared is None]
    largest = settings.largest_unconfirmed_burns[1]
    is_plausible = all(x.kind == BURN and norm(x.change) < largest for x in late)
    is_plausible |= found.accepted[first:].sum() >= settings.confirming_positions
    return is_plausible and found.log_posterior(settings) > other.log_posterior(settings)


def last_state(found: Smoothed, alternative: Smoothed | None, settings: FitSettings) -> LastState:
    """The state at the arc's end. Where the last positions or the last velocity may be faulty or
    may follow a burn, it is the likelier of the two, and covers the other with a warning.

    `alternative` is a less likely fit, which differs in whether it rejects the last positions.
    """
    system, fitted, times = found.system, LastState.of(found), found.system.arc.times
    if alternative:
        apart = system.to_rsw[-1] @ (alternative.system.reference - system.reference)[-1]
        other = LastState(alternative.states[-1, :6] + apart, alternative.covariance[:6, :6])
        return fitted.covering(other, f"the track changes in its last few positions, {MISFIT}")
    steps = np.arange(np.flatnonzero(found.accepted)[-1] + 1, len(times))  # after the last one kept
    gap = times[-1] - times[found.accepted][-1 if len(steps) else -2]
    miss, rejected = found.residuals[-1] * bool(len(steps)), system.arc.measured[steps].sum()
    given = apply(system.to_rsw, system.arc.states - system.reference) - found.states[:, :6]
    # The reference only lies close enough to compare velocities near its end.
    speeds, change = norm(given[system.arc.measured, 3:][-30:]), given[-1, 3:]
    usual = max(float(np.median(speeds)), np.sqrt(np.trace(fitted.covariance[3:, 3:])) / 2)
    limit = settings.smallest_burn + settings.velocity_outlier_factor * usual

    if at_midnight(system)[steps].any() and not speeds[-1] > limit + norm(miss) / gap / 2:
        joined = _accepting(found, steps, JOIN, settings)
        if is_join(joined, joined.noise.events[-1], settings):
            return fitted.covering(LastState.of(joined), "the last position jumps at midnight")
    if speeds[-1] > limit:
        ago = np.clip(dot(miss, change) / speeds[-1] ** 2, 0, gap)
        other = replace(fitted, deviation=fitted.deviation + np.r_[miss, change])
        if norm(miss - ago * change) < 0.3 * norm(miss):  # The position agrees with a burn then.
            fitted, other = replace(other, manoeuvred=True), fitted
        time = near(times[-1] - ago)
        return fitted.covering(other, f"only the last state shows a manoeuvre {time}, {MISFIT}")
    if rejected == 1 and (norm(miss) / gap > 2 * limit or not _burn_fits(found, steps, settings)):
        fitted = replace(fitted, remark="the last position is an outlier, and is left out")
    elif rejected:
        remark = f"the end of the track shows a manoeuvre {near(times[-1] - gap / 2)}, {MISFIT}"
        return fitted.covering(LastState.of(_accepting(found, steps, BURN, settings)), remark)
    return fitted if settings.constant_drag else _with_undetected_burns(fitted, found, settings)


def _burn_fits(found: Smoothed, steps: Ints, settings: FitSettings) -> bool:
    """Whether a burn of a plausible size and direction, in those steps, reaches the last position."""
    instants = steps.repeat(len(STEP_FRACTIONS)), np.tile(STEP_FRACTIONS, len(steps))
    moves = (found.influence[instants[0]] @ found.system.burn_response(*instants))[:, :3]
    miss, (any_way, on_axis) = found.residuals[-1], settings.largest_unconfirmed_burns
    axial = moves.mT[:, 1:].reshape(-1, 3)  # per m/s along the track, and across it
    left = miss - (axial @ miss / dot(axial, axial)).clip(-on_axis, on_axis)[:, None] * axial
    is_small = norm(np.linalg.pinv(moves) @ miss).min() < any_way
    return bool(is_small or norm(left).min() < 1.5 * found.rms_residual + 0.05 * norm(miss))


def _accepting(found: Smoothed, steps: Ints, kind: str, settings: FitSettings) -> Smoothed:
    """The fit in which the positions of those last steps are right, and follow such an event."""
    outliers = np.r_[found.noise.outliers[: steps[0]], np.zeros(len(steps))]
    whole = smooth(found.system, replace(found.noise, outliers=outliers))
    return whole.with_events(scan(kind, whole, steps, settings).event())


def _with_undetected_burns(fitted: LastState, found: Smoothed, settings: FitSettings) -> LastState:
    """Widened by the small burns that the positions hint at, or could hide, by their probability."""
    system, steps = found.system, np.arange(1, len(found.states))
    halves, days = np.full(len(steps), 0.5), system.durations[steps] / DAY
    responses = system.burn_response(steps, halves)
    at = steps, halves, settings.burns_per_day * days / len(_DIRECTIONS)
    scans = [
        EventScan.of(BURN, found, *at, responses[..., on], BURN_SIZES[:3]) for on in _DIRECTIONS
    ]
    added, odds, time = _mean_square(found, scans, settings.suspected_log_ratio)
    matters = np.trace(np.linalg.solve(fitted.covariance, added)) > settings.warning_growth
    matters &= np.trace(added[3:, 3:]) > settings.smallest_burn**2
    if matters and odds > settings.warning_odds:
        fitted = replace(fitted, remark=f"the track hints at a manoeuvre {near(time)}, {MISFIT}")
    rate = norm(system.reference[-1, 3:]) / norm(system.reference[-1, :3]) / (2 * np.pi)
    turns = (system.arc.times[-1] - system.arc.times[steps]) * rate
    if (lately := (turns > _HIDDEN_REVOLUTIONS[0]) & (turns < _HIDDEN_REVOLUTIONS[1])).any():
        chances = settings.hidden_burn_odds * days[lately] / days[lately].sum()
        at, size = (steps[lately], halves[lately], chances), np.array([settings.hidden_burn])
        for on in _DIRECTIONS[:2]:
            hidden = EventScan.of(BURN, found, *at, responses[lately][..., on], size)
            added += _mean_square(found, [hidden], -np.inf)[0]
    return replace(fitted, covariance=fitted.covariance + added)


def _mean_square(
    found: Smoothed, scans: list[EventScan], least: float
) -> tuple[Floats, float, float]:
    """The mean square change of the last state over the burns whose log likelihood ratio is above
    `least`, the odds of them all against none, and the likeliest one's time.
    """
    added, total, likeliest = np.zeros((6, 6)), 0.0, (0.0, 0.0)
    for tried in scans:
        at, size = np.nonzero(tried.log_ratios > least)
        odds = np.exp((tried.log_priors + tried.log_ratios)[at, size].clip(max=50))
        effect = found.influence[tried.steps[at]] @ tried.responses[at]
        roots = effect @ tried.axes[at] * np.sqrt(tried.variances[at, size])[:, None]
        roots = np.concatenate([roots, effect @ tried.means[at, size, :, None]], axis=2)
        added += np.einsum("i,ijm,ikm->jk", odds, roots, roots)
        total += odds.sum()
        likeliest = max([likeliest, *zip(odds, tried.times[at], strict=True)])
    return added / (1 + total), total, likeliest[1]
