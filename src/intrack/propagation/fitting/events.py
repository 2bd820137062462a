"""The search for events: the likeliest is added to the model, and stays if the fit gains enough."""

from dataclasses import replace

import numpy as np

from intrack.orbits.arrays import diagonal, norm
from intrack.propagation.fitting.declared import declared_steps, measured_burn, with_declared
from intrack.propagation.fitting.linear import LinearArc
from intrack.propagation.fitting.scans import EventScan, at_midnight, scan
from intrack.propagation.fitting.settings import BURN, JOIN, JUMP, SURGE, FitSettings
from intrack.propagation.fitting.smoothing import ArcEvent, Noise, Smoothed, estimate_noise, smooth

MOST_EVENTS = 6
_SMALLEST_EVENTS = {BURN: 0.003, JUMP: 2.0, JOIN: 0.5, SURGE: 0.0}  # m/s and metres
_TRIAL_LOG_ODDS = 1.5  # of a scan, above which its event is tried in a fit
_BURN_WEIGHTS = np.array([0.5, 1, 0.5])  # A small burn matters most along the track.
_JUMP_CHI_SQUARE = 14.0  # of a step in one component of the state, before jumps are scanned
_LARGE_TIME_SIGMA = 600.0  # s
_LINEAR_WITHIN_M, _ONLY_BURNS_BEYOND_M = 20e3, 200e3  # m from the reference
_SPREAD_TOLERANCE = 6.0  # The log ratio that an event may lose when spread over its possible times.
_CERTAIN_LOG_RATIO = 1000.0  # An event that gains more is not doubted.
_SUSPECT_SCALE = 10.0  # on the sigma of gravity's noise


def find_events(system: LinearArc, noise: Noise, settings: FitSettings) -> Smoothed:
    """The fit with the declared burns, and with each event that makes it likelier by enough."""
    system, declared = with_declared(system)
    noise = replace(noise, events=noise.events or declared)
    found = _revised(estimate_noise(system, noise, settings), settings)
    # So far from the reference, only a burn can be told from what the linear model leaves out.
    far = bool(np.quantile(norm(system.misses[system.arc.measured]), 0.8) > _ONLY_BURNS_BEYOND_M)
    for _ in range(MOST_EVENTS):
        if len(found.noise.events) - len(declared) >= MOST_EVENTS:
            break
        trials = [each for seen in _fits_to_search(found) for each in _trials(seen, settings, far)]
        best = max([found, *trials], key=lambda each: each.log_posterior(settings))
        if best is found or not is_material(best.noise.events[-1]):
            break
        found = _revised(best, settings)
        if norm(found.states[:, :3]).max() > _LINEAR_WITHIN_M:
            break  # The reference must follow this one first.
    for event in found.noise.events:
        if event.kind == BURN and event.time_sigma > _LARGE_TIME_SIGMA and len(event.steps) > 1:
            found = _split(found, event, settings)
    return found


def _split(found: Smoothed, event: ArcEvent, settings: FitSettings) -> Smoothed:
    """With two burns for one of vague time, if they beat one at its likeliest time. Orbits are
    raised by pairs, for which a burn that is spread over both times can pass.
    """
    without = found.without(event)
    others, tried = without.noise.events, _searched(BURN, without, settings)
    if not tried or len(others) == len(found.noise.events):  # An earlier split has moved it.
        return found
    single = _with_event(without, tried.around_best(2 * _LARGE_TIME_SIGMA).event(), settings)
    halves = np.split(np.arange(len(event.steps)), [np.diff(event.steps).argmax() + 1])
    two = [replace(event, steps=event.steps[x], covariances=event.covariances[x]) for x in halves]
    pair = _revised(without.with_events(*two), settings)
    is_pair = len({each.time for each in pair.noise.events}) > len(found.noise.events)
    is_likelier = pair.log_posterior(settings) > single.log_posterior(settings)
    return pair if is_pair and is_likelier else found


def _fits_to_search(found: Smoothed) -> list[Smoothed]:
    """The fit, and a stiffer one if a run of outliers or a great noise of forces may hide an event."""
    noise, measured = found.noise, found.system.arc.measured
    rejected = np.r_[False, noise.rejected[measured], True]
    outliers = noise.outliers.copy()
    outliers[measured] *= ~(rejected[:-2] | rejected[2:])
    if np.array_equal(outliers, noise.outliers) and noise.process[:2].max() < _SUSPECT_SCALE**2:
        return [found]
    stiffer = replace(noise, outliers=outliers, process=noise.process.clip(max=1))
    return [found, smooth(found.system, stiffer)]


def is_material(event: ArcEvent) -> bool:
    """Real ephemerides have many small flaws, which are left to the noise."""
    size = norm(event.change * (_BURN_WEIGHTS if event.kind == BURN else 1))
    return event.declared is not None or bool(size > _SMALLEST_EVENTS[event.kind])


def _trials(found: Smoothed, settings: FitSettings, only_burns: bool) -> list[Smoothed]:
    """A fit with one more event, for each kind that the scan shows."""
    scans = [_searched(kind, found, settings) for kind in (BURN, SURGE, JOIN)]
    if only_burns:
        del scans[1:]
    elif (found.adjoints[:, :6] ** 2 > _JUMP_CHI_SQUARE * diagonal(found.information)[:, :6]).any():
        scans.append(_searched(JUMP, found, settings))
    events = [each.event() for each in scans if each and each.log_odds > _TRIAL_LOG_ODDS]
    if not any(map(is_material, events)):
        return []
    return [_with_event(found, event, settings) for event in events]


def _searched(kind: str, found: Smoothed, settings: FitSettings) -> EventScan | None:
    """The scan of the steps with two positions on each side. One alone might be an outlier."""
    measured = np.flatnonzero(found.system.arc.measured)
    steps = np.arange(measured[1] + 1, measured[-2] + 1)
    for burn in found.system.arc.burns:
        steps = np.setdiff1d(steps, declared_steps(found.system, burn, 0)[0])
    steps = steps[at_midnight(found.system)[steps]] if kind == JOIN else steps
    return scan(kind, found, steps, settings) if len(steps) else None


def _with_event(found: Smoothed, event: ArcEvent, settings: FitSettings) -> Smoothed:
    events = (*found.noise.events, event)
    return estimate_noise(found.system, replace(found.noise, events=events), settings)


def _revised(found: Smoothed, settings: FitSettings) -> Smoothed:
    """Each event placed anew or dropped, now that the noises and the others are better known."""
    for _ in range(2):
        before = found
        for event in before.noise.events:
            without = found.without(event)
            others = without.noise.events
            if event.declared is not None:
                found = _with_event(without, measured_burn(without, event, settings), settings)
                continue
            # The first of two burns may have been taken for a jump.
            kinds = [event.kind, *[BURN] * (event.kind == JUMP and bool(others))]
            scans = [each for kind in kinds if (each := _searched(kind, without, settings))]
            if any(other.kind == BURN for other in others):  # Or each would spread over both.
                scans = [each.around_best(2 * _LARGE_TIME_SIGMA) for each in scans]
            trials = (_with_event(without, each.event(), settings) for each in scans)
            moved = max(trials, key=lambda each: each.log_posterior(settings))
            if moved.log_posterior(settings) > found.log_posterior(settings) - _SPREAD_TOLERANCE:
                found = moved
            if without.log_posterior(settings) > found.log_posterior(settings) - _CERTAIN_LOG_RATIO:
                dropped = estimate_noise(found.system, without.noise, settings)
                found = max(found, dropped, key=lambda each: each.log_posterior(settings))
        if found.log_posterior(settings) < before.log_posterior(settings) + 1:
            break
    return found
