"""The true paths of simulated objects, and the imperfect records that a catalogue would keep.

The sizes here are set from the archive's published gaps and sigmas, and from the paper's
uncorrected errors. The density model's errors are invented. None was set by looking at a model's result.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.signal import lfilter

from intrack.environment import Environment
from intrack.formats.states import vcm
from intrack.orbits.arrays import (
    Floats,
    States,
    apply,
    diagonal_matrices,
    for_states,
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
from intrack.simulation.population import SimulatedObject

_LOWEST = 250e3  # m: an object leaves the catalogue here
# Always under NRLMSISE-00, so that runs with different density models meet the same fleet. The
# difference between a model and the real air goes into the true Cd A/m instead.
TRUTH = FastPropagator()

_GAP_LEVELS = (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1)
_GAP_HOURS = (1.2, 1.4, 1.6, 2.9, 6.9, 19.6, 30)
_SHARED_SIGMA, _SHARED_MEMORY = 0.15, 2 * DAY  # of the log density that no model knows, at 500 km
# The true log density minus the model's: a bias by perigee height in m, and its change with the
# log of the flux over its mean, and with the log of Ap.
_BIAS_HEIGHTS, _BIASES = (300e3, 500e3, 800e3, 1200e3), (-0.15, -0.12, -0.08, -0.05)
_FLUX_RESPONSE, _AP_RESPONSE, _USUAL_AP = -0.2, 0.05, 10.0
_OWN_SIGMA, _OWN_MEMORY = 0.03, 5 * DAY  # of the log area, as attitude changes
_FIT_MEMORY = 1.5 * DAY  # A ballistic coefficient is fitted over the past, so it lags.
_FIT_NOISE = 0.02
_SIZE_NOISE = 0.5  # m. A fit over many revolutions knows the period far better than the position.
_PLACEHOLDER_SHARE = 0.002
_MANOEUVRING_SHARE, _DAYS_PER_MANOEUVRE = 0.08, 20


@dataclass(frozen=True)
class _Plan:
    """One object's epochs, with the true Cd A/m and the burn in m/s that follow each."""

    epochs: Floats
    ballistic: Floats
    estimated_ballistic: Floats
    burns: Floats


@dataclass(frozen=True)
class Track:
    """One object's `records`, and row for row the `truth` from which `TRUTH` carries it to the next.

    A true state is that after any burn at its epoch, and is then marked `manoeuvred`.
    """

    records: pl.DataFrame
    truth: pl.DataFrame


def track(
    objects: list[SimulatedObject], begin: float, end: float, seed: int, environment: Environment
) -> list[Track]:
    """An object that sinks below 250 km has no records after that."""
    hours = np.arange(begin - 5 * _FIT_MEMORY, end + 2 * DAY, HOUR)
    shared = _gauss_markov(np.random.default_rng([seed, 0]), len(hours), _SHARED_MEMORY)
    shared = _SHARED_SIGMA * shared + _model_error(hours, environment)
    plans = [
        _plan(item, np.random.default_rng([seed, item.number, 1]), hours, shared, begin, end)
        for item in objects
    ]
    paths = _propagate(objects, plans, environment)
    return [
        Track(
            _observe(item, plan, path, np.random.default_rng([seed, item.number, 2])),
            _truth(item, plan, path),
        )
        for item, plan, path in zip(objects, plans, paths, strict=True)
    ]


def _model_error(hours: Floats, environment: Environment) -> Floats:
    """The log density by which the true air answers the weather otherwise than the model does."""
    weather = environment.weather
    drivers = weather.drivers(int(weather.horizon(hours[:1])[0]), hours[0], hours[-1])
    flux, average, ap = drivers.at(hours)[:, :3].T
    return _FLUX_RESPONSE * np.log(flux / average) + _AP_RESPONSE * np.log1p(ap / _USUAL_AP)


def _gauss_markov(random: np.random.Generator, hours: int, memory: float) -> Floats:
    """An hourly first-order Gauss-Markov process of unit variance."""
    keep = np.exp(-HOUR / memory)
    shocks = random.standard_normal(hours)
    shocks[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], shocks)


def _plan(
    item: SimulatedObject,
    random: np.random.Generator,
    hours: Floats,
    shared: Floats,
    begin: float,
    end: float,
) -> _Plan:
    gaps = HOUR * np.interp(random.random(int((end - begin) / HOUR) + 2), _GAP_LEVELS, _GAP_HOURS)
    first = begin + random.uniform(0, min(HOUR, end - begin))
    bounds = np.round(first + np.r_[0, np.cumsum(gaps)], 3)
    bounds = bounds[: np.searchsorted(bounds, end, side="right") + 1]
    # Density varies more, in proportion, where the air is thin.
    response = np.interp(item.perigee, [300e3, 500e3, 800e3], [0.6, 1.0, 1.3])
    own = _gauss_markov(random, len(hours), _OWN_MEMORY)
    hourly = item.ballistic * np.exp(response * shared + _OWN_SIGMA * own)
    true = np.diff(np.interp(bounds, hours, np.cumsum(hourly) * HOUR)) / np.diff(bounds)
    # As with real VCMs, the coefficients belong to another model, so the estimate lacks this bias.
    true *= np.exp(np.interp(item.perigee, _BIAS_HEIGHTS, _BIASES))
    keep = np.exp(-HOUR / _FIT_MEMORY)
    lagging = hourly[0] + lfilter([1 - keep], [1, -keep], hourly - hourly[0])
    estimated = np.interp(bounds[:-1], hours, lagging) * random.lognormal(0, _FIT_NOISE, len(true))
    manoeuvres = item.type == "PAYLOAD" and random.random() < _MANOEUVRING_SHARE
    burning = random.random(len(true)) < manoeuvres * np.diff(bounds) / (_DAYS_PER_MANOEUVRE * DAY)
    return _Plan(bounds[:-1], true, estimated, burning * random.uniform(0.02, 0.3, len(true)))


def _propagate(
    objects: list[SimulatedObject], plans: list[_Plan], environment: Environment
) -> list[States]:
    """Carry all objects from each record to their next, together."""
    paths = [[item.state] for item in objects]
    for step in range(max(len(plan.epochs) for plan in plans) - 1):
        active = [k for k, plan in enumerate(plans) if len(paths[k]) == step + 1 < len(plan.epochs)]
        if not active:
            break
        epoch, following = np.array([plans[k].epochs[step : step + 2] for k in active]).T
        ballistic = np.array([plans[k].ballistic[step] for k in active])
        burn = np.array([plans[k].burns[step] for k in active])
        states = _after_burns(np.array([paths[k][-1] for k in active]), burn)
        radiation = np.array([objects[k].radiation for k in active])
        coefficients = {"ballistic": ballistic, "radiation": radiation}
        starts = table(RECORDS, len(active), kind="vcm", epoch=epoch, state=states, **coefficients)
        is_high = Conic.of(states).perigee_altitude >= _LOWEST
        aloft = np.flatnonzero(TRUTH.is_verified(starts) & is_high)
        ephemeris = TRUTH.propagate(starts, aloft, following[aloft], environment, covariance=False)
        good = ephemeris.answered
        for place, state in zip(aloft[good], ephemeris.states[good], strict=True):
            paths[active[place]].append(state)
    return [np.array(path) for path in paths]


def _after_burns(states: States, burns: Floats) -> States:
    return np.c_[states[:, :3], states[:, 3:] * (1 + burns / norm(states[:, 3:]))[:, None]]


def _truth(item: SimulatedObject, plan: _Plan, path: States) -> pl.DataFrame:
    count = len(path)
    return table(
        RECORDS,
        count,
        kind="vcm",
        epoch=plan.epochs[:count],
        state=_after_burns(path, plan.burns[:count]),
        ballistic=plan.ballistic[:count],
        radiation=item.radiation,
        manoeuvred=plan.burns[:count] > 0,
    )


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
        ballistic=plan.estimated_ballistic[:count],
        radiation=item.radiation * random.lognormal(0, 0.1, count),
        simulated=True,
    )
