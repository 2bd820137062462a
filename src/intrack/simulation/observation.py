"""The true paths of simulated objects, and the imperfect records that a catalogue would keep.

The gaps and sigmas are those published for the archive. The air's errors are in `air`.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.formats.states import vcm
from intrack.orbits.arrays import (
    Floats,
    States,
    apply,
    diagonal_matrices,
    for_states,
    groups,
    norm,
    pack,
    transform,
)
from intrack.orbits.deviations import state_jacobian
from intrack.orbits.elements import Conic
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import DAY, HOUR
from intrack.propagation.fast.engine import FastPropagator
from intrack.records import RECORDS, table
from intrack.simulation.air import AirErrors, LogRatio, gauss_markov
from intrack.simulation.population import SimulatedObject

_LOWEST = 250e3  # m: an object leaves the catalogue here
# Always under NRLMSISE-00, so that runs with different density models meet the same fleet.
TRUTH = FastPropagator()

_GAP_LEVELS = (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1)
_GAP_HOURS = (1.2, 1.4, 1.6, 2.9, 6.9, 19.6, 30)
_SIZE_NOISE = 0.5  # m. A fit over many revolutions knows the period far better than the position.
_PLACEHOLDER_SHARE = 0.002
_MANOEUVRING_SHARE, _DAYS_PER_MANOEUVRE = 0.08, 20


@dataclass(frozen=True)
class _Plan:
    """One object's epochs, the Cd A/m stated at each, the burn in m/s that follows, and its air."""

    epochs: Floats
    stated_ballistic: Floats
    burns: Floats
    air: LogRatio


@dataclass(frozen=True)
class Track:
    """One object's `records`, and row for row the `truth`, which `TRUTH` carries through its `air`.

    A true state is that after any burn at its epoch, and is then marked `manoeuvred`.
    """

    records: pl.DataFrame
    truth: pl.DataFrame
    air: LogRatio


def track(
    objects: list[SimulatedObject],
    begin: float,
    end: float,
    seed: int,
    environment: Environment,
    errors: AirErrors,
    measured: LogRatio | None,
) -> list[Track]:
    """The objects share the `measured` air, or else a random one. None has a record below 250 km."""
    hours = np.arange(begin - DAY, end + DAY, HOUR)
    shared = measured or errors.shared(hours, seed, environment)
    plans = [_plan(item, seed, errors, shared, hours, (begin, end)) for item in objects]
    tracks, paths = [], _propagate(objects, plans, environment)
    for item, plan, path in zip(objects, plans, paths, strict=True):
        records = _observe(item, plan, path, np.random.default_rng([seed, item.number, 2]))
        burns = plan.burns[: len(path)]
        true = {"ballistic": item.ballistic, "radiation": item.radiation, "manoeuvred": burns > 0}
        truth = records.with_columns(state=_after_burns(path, burns), **true)
        tracks.append(Track(records, truth, plan.air))
    return tracks


def _plan(
    item: SimulatedObject,
    seed: int,
    errors: AirErrors,
    shared: LogRatio,
    hours: Floats,
    span: tuple[float, float],
) -> _Plan:
    (begin, end), count = span, len(hours)
    random, of_air, of_fit = (np.random.default_rng([seed, item.number, k]) for k in (1, 3, 4))
    gaps = HOUR * np.interp(random.random(int((end - begin) / HOUR) + 2), _GAP_LEVELS, _GAP_HOURS)
    first = begin + random.uniform(0, min(HOUR, end - begin))
    bounds = np.round(first + np.r_[0, np.cumsum(gaps)], 3)
    bounds = bounds[: np.searchsorted(bounds, end, side="right") + 1]
    epochs, gaps = bounds[:-1], np.diff(bounds)
    wander = errors.stated_sigma * gauss_markov(of_fit, count, errors.stated_memory_days * DAY)
    manoeuvres = item.type == "PAYLOAD" and random.random() < _MANOEUVRING_SHARE
    burning = random.random(len(gaps)) < manoeuvres * gaps / (_DAYS_PER_MANOEUVRE * DAY)
    return _Plan(
        epochs,
        item.ballistic * np.exp(np.interp(epochs, hours, wander)),
        burning * random.uniform(0.02, 0.3, len(gaps)),
        errors.met_by(shared, item.perigee, hours, of_air),
    )


def _propagate(
    objects: list[SimulatedObject], plans: list[_Plan], environment: Environment
) -> list[States]:
    """Carry all objects together, each as far as its next burn at a time."""
    paths = [item.state[None] for item in objects]
    active = [k for k, plan in enumerate(plans) if len(plan.epochs) > 1]
    while active:
        legs, lasts = [], []
        for k in active:
            item, plan, done = objects[k], plans[k], len(paths[k])
            legs.append(plan.epochs[done:][: np.argmax(np.r_[plan.burns[done:-1] > 0, True]) + 1])
            at_start = plan.epochs[done - 1], plan.burns[done - 1], item.ballistic, item.radiation
            lasts.append(at_start)
        epoch, burn, ballistic, radiation = np.array(lasts).T
        state = _after_burns(np.array([paths[k][-1] for k in active]), burn)
        forces = {"ballistic": ballistic, "radiation": radiation}
        starts = table(RECORDS, len(active), kind="vcm", epoch=epoch, state=state, **forces)
        index = np.repeat(np.arange(len(legs)), [len(leg) for leg in legs])
        asked, airs = (starts, index, np.concatenate(legs)), [plans[k].air for k in active]
        states = TRUTH.propagate(*asked, environment, covariance=False, log_factors=airs).states
        aloft = Conic.of(states).perigee_altitude >= _LOWEST
        flown, active = active, []
        for place, rows in groups(index):
            k, is_tracked = flown[place], np.logical_and.accumulate(aloft[rows])
            paths[k] = np.r_[paths[k], states[rows[is_tracked]]]
            if is_tracked.all() and len(paths[k]) < len(plans[k].epochs):
                active.append(k)
    return paths


def _after_burns(states: States, burns: Floats) -> States:
    return np.c_[states[:, :3], states[:, 3:] * (1 + burns / norm(states[:, 3:]))[:, None]]


def _observe(
    item: SimulatedObject, plan: _Plan, path: States, random: np.random.Generator
) -> pl.DataFrame:
    count, radius = len(path), norm(path[:, :3])
    quality = random.lognormal(0, 0.4) * random.lognormal(0, 0.15, (count, 1))
    radial, along, cross = vcm.TYPICAL_SIGMAS[:3]
    metres = np.array([along, _SIZE_NOISE, radial, radial, cross, cross])
    spread = quality * metres / radius[:, None]
    to_state = state_jacobian(path)
    covariances = transform(to_state, diagonal_matrices(spread**2))
    unknown = random.random(count) < _PLACEHOLDER_SHARE
    from_rsw = for_states(rsw_from_eme2000(path[unknown])).mT
    covariances[unknown] = transform(from_rsw, np.diag(vcm.PLACEHOLDER_SIGMAS**2))
    return table(
        RECORDS,
        count,
        object_id=str(item.number),
        name=item.name,
        kind="vcm",
        epoch=plan.epochs[:count],
        state=path + apply(to_state, spread * random.standard_normal((count, 6))),
        covariance=pack(covariances),
        ballistic=plan.stated_ballistic[:count],
        radiation=item.radiation * random.lognormal(0, 0.1, count),
        simulated=True,
    )
