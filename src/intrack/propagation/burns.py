"""Carrying a record through the burns that its message lists."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.orbits.arrays import Covariances, Floats, Ints, States, pack
from intrack.orbits.deviations import two_body_transition
from intrack.orbits.local_frames import eme2000_from_local
from intrack.orbits.time import utc_day
from intrack.propagation.protocol import Ephemeris, Propagator
from intrack.records import RECORDS, column

# Sigmas of a burn's execution. No message states them, and these are usual for a calibrated thruster.
SIZE_ERROR, POINTING_ERROR = 0.05, np.radians(1)
# A burn acts as an impulse in the middle of each piece of so many s.
_PIECE, _MOST_PIECES = 60.0, 400


@dataclass(frozen=True)
class Executed:
    """By request: the m/s that were applied, and the covariance that their execution adds.

    `coasting` has the states as they would be with no burn.
    """

    delta_v: Floats
    covariances: Covariances
    coasting: States


def apply_burns(
    ephemeris: Ephemeris,
    engine: Propagator,
    starts: pl.DataFrame,
    index: Ints,
    times: Floats,
    environment: Environment,
) -> Executed:
    """Propagate again, in place, those rows of the `ephemeris` that a burn reaches."""
    executed = Executed(np.zeros(len(times)), np.zeros((len(times), 6, 6)), ephemeris.states.copy())
    for place in starts["burns"].is_not_null().arg_true():
        start, own = starts[place], np.flatnonzero(index == place)
        # Each piece is propagated afresh, and must see no more of the weather than the start does.
        [day] = utc_day(column(start, "epoch"))
        known = replace(environment, weather=environment.weather.known_on(day))
        for sign in (1, -1):
            _through_burns(ephemeris, executed, engine, start, own, times, known, sign)
    return executed


def _impulses(
    burns: list[dict[str, Any]], epoch: float, sign: int
) -> list[tuple[float, int, float]]:
    """The time, burn and share of each on one side of the epoch, the nearest first."""
    found = []
    for number, burn in enumerate(burns):
        if burn["delta_v"] is None:
            continue
        begin, end = burn["ignition"], burn["ignition"] + burn["duration"]
        if begin == end:  # A state at that very instant is taken to be from before it.
            found += [(begin, number, 1.0)] * ((begin >= epoch) == (sign > 0))
            continue
        begin, end = (max(begin, epoch), end) if sign > 0 else (begin, min(end, epoch))
        count = int(np.clip(np.ceil((end - begin) / _PIECE), 0, _MOST_PIECES))
        middles = begin + (end - begin) * (np.arange(count) + 0.5) / max(count, 1)
        found += [(time, number, (end - begin) / burn["duration"] / count) for time in middles]
    return sorted(found, reverse=sign < 0)


def _through_burns(
    ephemeris: Ephemeris,
    executed: Executed,
    engine: Propagator,
    start: pl.DataFrame,
    rows: Ints,
    times: Floats,
    environment: Environment,
    sign: int,
) -> None:
    burns = start["burns"][0].to_list()
    impulses = _impulses(burns, start["epoch"][0], sign)
    stops = np.array([time for time, _, _ in impulses])
    passed = np.searchsorted(sign * stops, sign * times[rows])  # impulses before each row
    roots = np.zeros((1, 6, 3 * len(burns)))  # The error is `roots` times unit Gaussians.
    spent = 0.0
    for leg in range(passed.max(initial=0) + 1 if passed.any() else 0):
        own = rows[passed == leg] if leg else rows[:0]
        wanted = np.r_[times[own], stops[leg : min(leg + 1, passed.max())]]
        part = engine.propagate(start, np.zeros(len(wanted), np.int64), wanted, environment)
        assert part.covariances is not None
        good, carried = part.answered, np.zeros((len(wanted), *roots.shape[1:]))
        origins = np.repeat(column(start, "state"), good.sum(), axis=0)
        elapsed = wanted[good] - start["epoch"][0]
        carried[good] = two_body_transition(origins, part.states[good], elapsed) @ roots
        count = len(own)
        asked = Ephemeris(part.states[:count], part.covariances[:count], part.failure[:count])
        ephemeris.put(own, asked)
        executed.delta_v[own], executed.covariances[own] = spent, (carried @ carried.mT)[:count]
        if count == len(wanted):
            return
        if part.failure[-1]:
            return ephemeris.fail(rows[passed > leg], part.failure[-1])
        (time, number, share), state, roots = impulses[leg], part.states[-1:], carried[-1:]
        planned = sign * share * np.array(burns[number]["delta_v"])
        axes: Floats = np.eye(3)
        if (frame := burns[number]["frame"]) != "EME2000":
            axes = eme2000_from_local(frame, state, wanted[-1:])[0, :3, :3]
        roots[0, 3:, 3 * number : 3 * number + 3] += axes @ _execution_error(planned)
        spent += np.linalg.norm(planned)
        start = start.with_columns(
            pl.Series("state", state + np.r_[0, 0, 0, axes @ planned], RECORDS["state"]),
            pl.Series("covariance", pack(part.covariances[-1:]), RECORDS["covariance"]),
            epoch=time,
        )


def _execution_error(delta_v: Floats) -> Floats:
    """A square root of the covariance of a burn's execution, on the burn's own axes."""
    size = np.linalg.norm(delta_v)
    along = np.outer(delta_v, delta_v) / size**2
    return size * (SIZE_ERROR * along + POINTING_ERROR * (np.eye(3) - along))
