"""The state at an arc's end, with a covariance that also holds what the positions cannot decide."""

from dataclasses import dataclass, replace

import numpy as np

from intrack.orbits.arrays import Floats, Ints, apply, dot, norm
from intrack.orbits.time import DAY, iso_of
from intrack.propagation.fitting.scans import (
    BURN,
    BURN_SIZES,
    JOIN,
    JUMP,
    Scan,
    at_midnight,
    scan,
)
from intrack.propagation.fitting.settings import FitSettings
from intrack.propagation.fitting.smoothing import Smoothed, smooth
from intrack.records import MISFIT

_LARGEST_UNCONFIRMED = 50.0  # m/s. A last position that needs more is simply wrong.
_ODD_VELOCITY, _SMALLEST_ODD = 8.0, 0.003  # times the usual miss, and m/s more
_MEETING = 0.3  # After a burn the miss of position follows that of velocity, to within this share.
_FEW, _NOTABLE_JOIN = 12, 2.0  # positions after a jump, and metres
_DIRECTIONS = ([0], [2], [1], [0, 1, 2])  # of RSW. Most burns are along one axis.
_HIDDEN_TURNS = (0.5, 2.0)
_HINT = 3.0  # log of the likelihood ratio, below which a burn is not thought of
_WARNING_ODDS, _WARNING_GROWTH = 3.0, 10.0  # of an unconfirmed burn, and of the variance with it


@dataclass(frozen=True)
class Ending:
    """The last step's deviation and covariance on the RSW axes, and remarks on them."""

    deviation: Floats
    covariance: Floats
    remarks: tuple[str, ...] = ()
    manoeuvred: bool = False

    @classmethod
    def of(cls, found: Smoothed) -> "Ending":
        return cls(found.states[-1, :6], found.covariance[:6, :6])


def _trailing_outliers(found: Smoothed) -> tuple[Ints, Smoothed]:
    """The steps after the last position that is accepted, and the fit that accepts theirs too."""
    first = int(np.flatnonzero(found.accepted)[-1]) + 1
    steps = np.arange(first, len(found.states))
    if not len(steps):
        return steps, found
    outliers = np.r_[found.noise.outliers[:first], np.zeros(len(steps))]
    return steps, smooth(found.system, replace(found.noise, outliers=outliers))


def near(time: float) -> str:
    return f"near {iso_of(time + 30)[:16]}"  # to the nearest minute


def ending_of(found: Smoothed, settings: FitSettings) -> Ending:
    """Where the last positions may be faulty or may follow a burn, the covariance holds both."""
    end, arc, noise = _by_last_state(found, settings), found.system.arc, found.noise
    late = [each for each in noise.events if each.time > arc.times[arc.measured][-_FEW:][0]]
    if any(each.kind == JOIN and norm(each.change) > _NOTABLE_JOIN for each in late):
        end = replace(end, remarks=(*end.remarks, "the last positions jump at midnight"))
    # A burn is borne out by the positions after it, unless they are few and among outliers.
    spoiled = noise.rejected[arc.measured][-_FEW // 2 :].any()
    since = arc.times[found.accepted][-_FEW // 3 :][0] if spoiled else np.inf
    late = [each for each in late if each.kind == JUMP or each.time > since]
    if not (late := [each for each in late if each.declared is None]):
        return end
    first = min(each.steps[0] for each in late)
    events = tuple(each for each in noise.events if each.steps[-1] < first)
    outliers = np.r_[noise.outliers[:first], np.full(len(arc.times) - first, np.inf)]
    other = Ending.of(smooth(found.system, replace(noise, outliers=outliers, events=events)))
    return _with_other(end, other, f"the track jumps {near(arc.times[first])}, {MISFIT}")


def _by_last_state(found: Smoothed, settings: FitSettings) -> Ending:
    system, (steps, whole) = found.system, _trailing_outliers(found)
    fitted = Ending.of(found)
    given = apply(system.to_rsw, system.arc.states - system.reference)
    apart = np.c_[found.residuals, given[:, 3:] - found.states[:, 3:6]]
    # The reference only lies close enough to compare velocities near its end.
    speeds = norm(apart[system.arc.measured, 3:][-30:])
    unsure = np.sqrt(np.trace(fitted.covariance[3:, 3:]))
    limit = _SMALLEST_ODD + _ODD_VELOCITY * max(float(np.median(speeds)), unsure / 2)
    gap = system.arc.times[-1] - system.arc.times[found.accepted][-1 if len(steps) else -2]
    least = norm(apart[-1, :3]) / gap  # m/s of a burn that explains the last position

    if len(steps) and at_midnight(system)[steps].any() and not speeds[-1] > limit + least / 2:
        other = _after(JOIN, whole, steps, settings)
        return _with_other(fitted, other, "the last position jumps at midnight")
    if speeds[-1] > limit:
        offset, change = apart[-1, :3] * bool(len(steps)), apart[-1, 3:]
        ago = np.clip(dot(offset, change) / speeds[-1] ** 2, 0, gap)
        other = replace(fitted, deviation=fitted.deviation + np.r_[offset, change])
        if norm(offset - ago * change) < _MEETING * norm(offset):
            fitted, other = replace(other, manoeuvred=True), fitted
        time = near(system.arc.times[-1] - ago)
        return _with_other(fitted, other, f"only the last state shows a manoeuvre {time}, {MISFIT}")
    if not len(steps):
        return fitted if settings.constant_drag else _with_hints(fitted, found, settings)
    if least > _LARGEST_UNCONFIRMED or least > 2 * limit:
        return replace(fitted, remarks=("the last position is an outlier, and is left out",))
    time = near(system.arc.times[-1] - gap / 2)
    remark = f"only the last position shows a manoeuvre {time}, {MISFIT}"
    return _with_other(fitted, _after(BURN, whole, steps, settings), remark)


def _after(kind: str, whole: Smoothed, steps: Ints, settings: FitSettings) -> Ending:
    events = (*whole.noise.events, scan(kind, whole, steps, settings).event())
    return Ending.of(smooth(whole.system, replace(whole.noise, events=events)))


def _with_other(chosen: Ending, other: Ending, remark: str) -> Ending:
    """The chosen reading, with the other one sigma away."""
    apart = other.deviation - chosen.deviation
    covariance = chosen.covariance + other.covariance + np.outer(apart, apart)
    return replace(chosen, covariance=covariance, remarks=(*chosen.remarks, remark))


def _with_hints(fitted: Ending, found: Smoothed, settings: FitSettings) -> Ending:
    """Widened by the small burns that the positions hint at, or could hide, by their probability."""
    system, steps = found.system, np.arange(1, len(found.states))
    halves, days = np.full(len(steps), 0.5), system.durations[steps] / DAY
    responses = system.burn_response(steps, halves)
    at = steps, halves, settings.burns_per_day * days / len(_DIRECTIONS)
    scans = [Scan.of(BURN, found, at, responses[..., on], BURN_SIZES[:3]) for on in _DIRECTIONS]
    added, odds, time = _mixture(found, scans, _HINT)
    matters = np.trace(np.linalg.solve(fitted.covariance, added)) > _WARNING_GROWTH
    warned = odds > _WARNING_ODDS and matters
    remark = f"the track hints at a manoeuvre {near(time)}, {MISFIT}" if warned else ""

    rate = norm(system.reference[-1, 3:]) / norm(system.reference[-1, :3]) / (2 * np.pi)
    turns = (system.arc.times[-1] - system.arc.times[steps]) * rate
    if (lately := (turns > _HIDDEN_TURNS[0]) & (turns < _HIDDEN_TURNS[1])).any():
        chances = settings.hidden_burn_odds * days[lately] / days[lately].sum()
        at, size = (steps[lately], halves[lately], chances), np.array([settings.hidden_burn])
        for on in _DIRECTIONS[:2]:
            hidden = Scan.of(BURN, found, at, responses[lately][..., on], size)
            added += _mixture(found, [hidden], -np.inf)[0]
    return replace(fitted, covariance=fitted.covariance + added, remarks=(remark,))


def _mixture(found: Smoothed, scans: list[Scan], least: float) -> tuple[Floats, float, float]:
    """Of the burns whose log ratio is over the `least`: the last state's mean square change, the
    odds of them all against none, and the likeliest one's time.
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
