"""Burns, jumps and surges of drag: each is a change of state at one instant, tried at every step.

One pass of the smoother gives the likelihood ratio of them all (de Jong and Penzer, Diagnosing
shocks in time series, 1998). The likeliest is added to the model, and stays if the fit gains enough.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from intrack.orbits.arrays import Bools, Floats, Ints, apply, norm
from intrack.orbits.deviations import state_by_mean_longitude
from intrack.orbits.local_frames import eme2000_from_local
from intrack.orbits.time import DAY, utc_day
from intrack.propagation.burns import SIZE_ERROR
from intrack.propagation.fitting.linear import SIZE, VARYING, LinearArc
from intrack.propagation.fitting.settings import FitSettings
from intrack.propagation.fitting.smoothing import Event, Noise, Smoothed, settle, smooth

BURN, SURGE, JUMP, JOIN = "burn", "surge", "jump", "join"  # A join is a jump between daily files.
MOST_EVENTS = 6
_SMALLEST = {BURN: 0.003, JUMP: 2.0, JOIN: 0.5, SURGE: 0.0}  # in the units of the sizes below
# Grids of sigmas, which stand for an unknown size: in m/s, in metres, and in shares of the drag.
BURN_SIZES = 0.004 * 5.0 ** np.arange(6)
_JUMP_SIZES, _SURGE_SIZES = 0.1 * 6.0 ** np.arange(7), np.array([0.3, 1.0, 3.0])
_JUMP_SHAPES = np.array([[1, size, 1, 1, 1, 1] for size in (0.01, 0.2)])  # Sizes agree better.
_JUMPS_PER_DAY, _SURGES_PER_DAY = 0.01, 1.0
_FRACTIONS, _REFINED = (np.arange(15) + 0.5) / 15, 6  # The likeliest steps are tried all through.
_TIMING = 15.0  # s by which a burn may miss the nearest instant that is tried
_DECLARED_WITHIN = 120.0  # s
_WORTH_A_FIT = 1.5  # log odds
_BURN_WEIGHTS = np.array([0.5, 1, 0.5])  # A small burn matters most along the track.
_SUSPECT_SCALE = 10.0  # on the sigma of gravity's noise
_NEGLIGIBLE = 1e-3  # of an event's probability


@dataclass(frozen=True)
class Scan:
    """By instant tried and by size: the log of prior and likelihood ratio, and the posterior.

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
        cls, kind: str, found: Smoothed, at: tuple[Ints, Floats, Floats], to: Floats, sizes: Floats
    ) -> "Scan":
        """`at` has the steps, the fraction of each, and the prior chance of an event there."""
        steps, fractions, chances = at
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

    def event(self, declared: int | None = None) -> Event:
        logs = self.log_priors + self.log_ratios - self.log_odds
        shares = np.exp(logs)
        chances, squares = shares.sum(axis=1), shares @ self.sizes**2
        likely = chances >= min(_NEGLIGIBLE, chances.max())
        steps, place = np.unique(self.steps[likely], return_inverse=True)
        each = self.responses[likely] @ self.responses[likely].mT
        each[:, range(3), range(3)] += (self.kind == BURN) * _TIMING**2
        covariances = np.zeros((len(steps), SIZE, SIZE))
        np.add.at(covariances, place, squares[likely, None, None] * each)
        time = self.times[chances.argmax()]
        change = np.einsum("iz,izm->m", shares, self.means)
        spread = (self.means - change) ** 2 + self.variances @ (self.axes**2).mT
        sigmas = np.sqrt(chances @ (self.times - time) ** 2 + _TIMING**2), change
        sigma = np.sqrt(np.einsum("iz,izm->m", shares, spread))
        log_prior = float(np.sum(shares * (self.log_priors - logs))) * (declared is None)
        return Event(self.kind, steps, covariances, log_prior, time, *sigmas, sigma, declared)


def scan(kind: str, found: Smoothed, steps: Ints, settings: FitSettings) -> Scan:
    """Tries an event of that kind in each of those steps."""
    system, halves = found.system, np.full(len(steps), 0.5)
    days = system.durations[steps] / DAY
    if kind == SURGE:
        responses = system.drag_level * system.transitions[steps, :, VARYING, None]
        return Scan.of(
            kind, found, (steps, halves, _SURGES_PER_DAY * days), responses, _SURGE_SIZES
        )
    if kind in (JUMP, JOIN):
        responses, states = np.zeros((len(steps), SIZE, 6)), system.reference[steps]
        responses[:, :6] = system.to_rsw[steps] @ state_by_mean_longitude(states)
        responses /= norm(states[:, :3])[:, None, None]
        chances = _JUMPS_PER_DAY * days if kind == JUMP else np.ones(len(steps))
        at = np.tile(steps, 2), np.tile(halves, 2), np.tile(chances / 2, 2)
        shaped = np.concatenate([responses * shape for shape in _JUMP_SHAPES])
        return Scan.of(kind, found, at, shaped, _JUMP_SIZES)
    return _scan_burns(found, steps, settings.burns_per_day * days, BURN_SIZES)


def _scan_burns(found: Smoothed, steps: Ints, chances: Floats, sizes: Floats) -> Scan:
    at = steps, np.full(len(steps), 0.5), chances
    coarse = Scan.of(BURN, found, at, found.system.burn_response(*at[:2]), sizes)
    if coarse.log_odds < 0:
        return coarse
    order = np.argsort(-coarse.log_ratios.max(axis=1))
    best, rest = order[:_REFINED], order[_REFINED:]
    places = np.r_[rest, best.repeat(len(_FRACTIONS))]
    fractions = np.r_[at[1][rest], np.tile(_FRACTIONS, len(best))]
    at = steps[places], fractions, chances[places] / np.bincount(places)[places]
    return Scan.of(BURN, found, at, found.system.burn_response(*at[:2]), sizes)


def at_midnight(system: LinearArc) -> Bools:
    """The steps in which daily solutions may be joined, by a clock within a minute of UTC."""
    times = system.arc.times
    return utc_day(times - system.durations - 60) < utc_day(times + 60)


def trailing_outliers(found: Smoothed) -> tuple[Ints, Smoothed]:
    """The steps after the last position that is accepted, and the fit that accepts theirs too."""
    first = int(np.flatnonzero(found.accepted)[-1]) + 1
    steps = np.arange(first, len(found.states))
    if not len(steps):
        return steps, found
    outliers = np.r_[found.noise.outliers[:first], np.zeros(len(steps))]
    return steps, smooth(found.system, replace(found.noise, outliers=outliers))


def find_events(system: LinearArc, noise: Noise, settings: FitSettings) -> Smoothed:
    """The fit with the declared burns, and with each event that makes it likelier by enough."""
    system, declared = with_declared(system)
    found = _revised(
        settle(system, replace(noise, events=noise.events or declared), settings), settings
    )
    for _ in range(MOST_EVENTS):
        trials = [each for seen in _views(found) for each in _trials(seen, settings)]
        best = max([found, *trials], key=lambda each: _merit(each, settings))
        if best is found or not is_material(best.noise.events[-1]):
            break
        found = _revised(best, settings)
    return found


def _views(found: Smoothed) -> list[Smoothed]:
    """The fit, and a stiffer one if a run of outliers or a great noise of forces may hide an event."""
    noise, measured = found.noise, found.system.arc.measured
    rejected = np.r_[False, noise.rejected[measured], True]
    outliers = noise.outliers.copy()
    outliers[measured] *= ~(rejected[:-2] | rejected[2:])
    if np.array_equal(outliers, noise.outliers) and noise.process[:2].max() < _SUSPECT_SCALE**2:
        return [found]
    stiffer = replace(noise, outliers=outliers, process=noise.process.clip(max=1))
    return [found, smooth(found.system, stiffer)]


def is_material(event: Event) -> bool:
    """Real ephemerides have many small flaws, which are left to the noise."""
    size = norm(event.change * (_BURN_WEIGHTS if event.kind == BURN else 1))
    return event.declared is not None or bool(size > _SMALLEST[event.kind])


def _trials(found: Smoothed, settings: FitSettings) -> list[Smoothed]:
    """A fit with one more event, for each kind that the scan shows."""
    scans = [_searched(kind, found, settings) for kind in (BURN, SURGE, JOIN)]
    if any(each.log_odds > _WORTH_A_FIT for each in scans[:2] if each):  # A jump shows as those.
        scans.append(_searched(JUMP, found, settings))
    events = [each.event() for each in scans if each and each.log_odds > _WORTH_A_FIT]
    if not any(map(is_material, events)):
        return []
    return [_with_event(found, event, settings) for event in events]


def _searched(kind: str, found: Smoothed, settings: FitSettings) -> Scan | None:
    """The scan of the steps with two positions on each side. One alone might be an outlier."""
    measured = np.flatnonzero(found.system.arc.measured)
    steps = np.arange(measured[1] + 1, measured[-2] + 1)
    steps = steps[at_midnight(found.system)[steps]] if kind == JOIN else steps
    return scan(kind, found, steps, settings) if len(steps) else None


def _merit(found: Smoothed, settings: FitSettings) -> float:
    """The log posterior, less a margin for each event found. An event needs two positions after it."""
    own = [event for event in found.noise.events if event.declared is None]
    if any(event.time > found.system.arc.times[found.accepted][-2] for event in own):
        return -np.inf
    unexpected = sum(event.kind != JOIN for event in own)
    return found.log_posterior(settings) - settings.event_log_odds * unexpected


def _with_event(found: Smoothed, event: Event, settings: FitSettings) -> Smoothed:
    events = (*found.noise.events, event)
    return settle(found.system, replace(found.noise, events=events), settings)


def _revised(found: Smoothed, settings: FitSettings) -> Smoothed:
    """Each event placed anew or dropped, now that the noises and the others are better known."""
    for _ in range(2):
        before = found
        for event in before.noise.events:
            others = tuple(other for other in found.noise.events if other is not event)
            without = smooth(found.system, replace(found.noise, events=others))
            if event.declared is not None:
                found = _with_event(without, _measured(without, event), settings)
                continue
            again = _searched(event.kind, without, settings)
            assert again is not None
            trials = [found, _with_event(without, again.event(), settings)]
            trials += [settle(found.system, without.noise, settings)]
            found = max(trials, key=lambda each: _merit(each, settings))
        if _merit(found, settings) < _merit(before, settings) + 1:
            break
    return found


def _declared_steps(system: LinearArc, burn: dict[str, Any], margin: float) -> tuple[Ints, Floats]:
    """The steps that the burn overlaps, and its share in each."""
    begin, end = burn["ignition"] - margin, burn["ignition"] + burn["duration"] + margin + 1e-3
    shares = np.diff(system.arc.times.clip(begin, end)) / (end - begin)
    return np.flatnonzero(shares) + 1, shares[shares > 0]


def _planned(system: LinearArc, burn: dict[str, Any], steps: Ints) -> Floats:
    """The burn's stated delta-v on the RSW axes of each step, or zero."""
    planned = np.tile(burn["delta_v"] or np.zeros(3), (len(steps), 1))
    if not planned.any() or burn["frame"] == "EME2000":
        return apply(system.to_rsw[steps, :3, :3], planned)
    axes = eme2000_from_local(burn["frame"], system.reference[steps], system.arc.times[steps])
    return apply((system.to_rsw[steps] @ axes)[:, :3, :3], planned)


def with_declared(system: LinearArc) -> tuple[LinearArc, tuple[Event, ...]]:
    """The system with each stated delta-v as an input, and an event for each declared burn."""
    inputs, events = system.inputs.copy(), []
    for number, burn in enumerate(system.arc.burns):
        steps, shares = _declared_steps(system, burn, 0)
        if not len(steps):
            continue
        middle, planned = burn["ignition"] + burn["duration"] / 2, _planned(system, burn, steps)
        ends, lengths = system.arc.times[steps], system.durations[steps]
        begins = np.maximum(ends - lengths, burn["ignition"])
        responses = system.burn_response(
            steps, 1 - (ends - begins - shares * burn["duration"] / 2) / lengths
        )
        inputs[steps] += apply(responses, shares[:, None] * planned)
        wide, change = BURN_SIZES[-1] ** 2 * responses @ responses.mT, shares @ planned
        events.append(Event(BURN, steps, wide, 0, middle, 0, change, change, number))
    return replace(system, inputs=inputs), tuple(events)


def _measured(without: Smoothed, event: Event) -> Event:
    """A declared burn with what the positions show of it, beyond its stated delta-v."""
    assert event.declared is not None
    system, burn = without.system, without.system.arc.burns[event.declared]
    steps, shares = _declared_steps(system, burn, _DECLARED_WITHIN)
    planned = shares @ _planned(system, burn, steps) / shares.sum()
    sizes = SIZE_ERROR * norm(planned) * np.array([1.0, 4.0]) if planned.any() else BURN_SIZES[1:]
    found = _scan_burns(without, steps, 1e9 * shares, sizes).event(event.declared)
    return replace(found, time=event.time, time_sigma=0.0, change=found.change + planned)
