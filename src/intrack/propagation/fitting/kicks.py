"""Burns, found as sudden changes of velocity between neighbouring positions.

Any state, or any two positions, fix a local orbit. Errors of the force model change that orbit a
little at every step. A burn changes it much at once, and the orbits before and after it meet.
That needs no long arc, and only one state after the burn.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from intrack.orbits.arrays import Floats, Ints, apply, dot, norm
from intrack.orbits.time import utc_day

SMALLEST_BURN = 0.003  # m/s
_LARGEST_UNCONFIRMED = 50.0  # m/s. A last position that needs more is simply wrong.
_KICK_FACTOR = 8.0  # times the arc's usual kick
_ROUGH_FACTOR, _MANY = 3.0, 50  # times the kicks of its roughest tenth, if it has so many
# What Swarm's precise orbits show with no burn: an acceleration in m/s^2, and noise in metres.
_UNMODELLED, _POSITION_NOISE = 2.5e-6, 0.5
_DRAG_UNCERTAINTY = 0.5  # of the modelled drag, which also comes in kicks at an eccentric perigee
_LONGEST_CHORD = 2.5  # rad. Half a revolution apart, two positions no longer fix a plane.
_STRIDES, _LONGEST_STRIDE = (1, 4, 16), 1.7  # Longer chords, up to so many rad, beat down noise.
# Two solutions for one orbit differ by about 1/n seconds' worth of their difference in velocity.
_MEETING = 0.25
_AT_MIDNIGHT = 4
_AMPLE = 8  # local orbits after a burn, from which one can be spared for its tail


@dataclass(frozen=True)
class Burn:
    """An impulse of `size` m/s near `time`. The flight is free up to `begin` and from `end` on.

    `scatter` is that of the positions, in metres, where it is known.
    """

    time: float
    size: float
    begin: float
    end: float
    scatter: float = 0.0


@dataclass(frozen=True)
class Offsets:
    """The given states minus the fitted orbit's, in EME2000. Their velocities may be NaN.

    `partials` are the orbit's derivatives by its state, and `drag` that by Cd A/m, which is
    `ballistic`. `motion` is in rad/s.
    """

    times: Floats
    states: Floats
    partials: Floats
    drag: Floats
    ballistic: float
    motion: float


@dataclass(frozen=True)
class _LocalOrbits:
    """Each is fixed by the rows `first` to `last`, and is held as a change of the fitted state."""

    first: Ints
    last: Ints
    changes: Floats
    drag: Floats


def find_kicks(offsets: Offsets) -> tuple[Burn, ...]:
    """The burns that the finest series of local orbits shows, in order of time."""
    times, has_velocities = offsets.times, bool(np.isfinite(offsets.states).all())
    if len(times) < 3:
        return ()
    if has_velocities and (burns := tuple(_burns(offsets, _from_states(offsets)))):
        return burns
    step = offsets.motion * np.median(np.diff(times))
    for stride in _STRIDES:
        if stride > 1 and stride * step > _LONGEST_STRIDE:
            break
        # A change that only the last position shows may be a fault, if anything finer denies it.
        may_end = stride == 1 and not has_velocities and not _spans_midnight(times[-2:])
        burns = tuple(
            burn
            for burn in _burns(offsets, _from_chords(offsets, stride))
            if burn.end < times[-1] or (may_end and burn.size < _LARGEST_UNCONFIRMED)
        )
        if burns:
            return burns
    return ()


def _spans_midnight(times: Floats) -> bool:
    """Daily solutions are joined there, by a clock within a minute of UTC."""
    first, last = utc_day(times[[0, -1]] + np.array([-60, 60]))
    return bool(first < last)


def _from_states(offsets: Offsets) -> _LocalOrbits:
    rows = np.arange(len(offsets.times))
    solved = np.linalg.solve(offsets.partials, np.stack([offsets.states, offsets.drag], axis=-1))
    return _LocalOrbits(rows, rows, solved[..., 0], solved[..., 1])


def _from_chords(offsets: Offsets, stride: int) -> _LocalOrbits:
    rows = np.arange(len(offsets.times))[::-stride][::-1]
    pairs = np.c_[rows[:-1], rows[1:]]
    pairs = pairs[offsets.motion * np.diff(offsets.times[rows]) < _LONGEST_CHORD]
    wanted = np.stack([offsets.states[pairs, :3], offsets.drag[pairs, :3]], axis=-1)
    design = offsets.partials[pairs, :3].reshape(-1, 6, 6)
    solved = np.linalg.solve(design, wanted.reshape(-1, 6, 2))
    return _LocalOrbits(pairs[:, 0], pairs[:, 1], solved[..., 0], solved[..., 1])


def _burns(offsets: Offsets, local: _LocalOrbits) -> Iterator[Burn]:
    times, count = offsets.times, len(local.first)
    chords = bool((local.first != local.last).any())
    spoiled = 2 if chords else 1  # kicks that one burn shows in
    if count < spoiled + 2:
        return
    to_velocity = offsets.partials[local.first[1:], 3:]
    drag = apply(to_velocity, np.diff(local.drag, axis=0))
    kicks = apply(to_velocity, np.diff(local.changes, axis=0))
    # In a short arc the fit passes a burn off as drag. The median step knows better.
    excess = np.median(dot(kicks, drag) / np.maximum(dot(drag, drag), 1e-30))
    changes, sizes = local.changes - excess * local.drag, norm(kicks - excess * drag)

    spans = times[local.last[1:]] - times[local.first[:-1]]
    usual = np.median(np.sort(sizes)[:-spoiled])
    limit = _KICK_FACTOR * usual * (1 + 2 / (len(sizes) - spoiled))  # A few kicks tell less.
    if len(sizes) >= _MANY:
        limit = max(limit, _ROUGH_FACTOR * np.quantile(sizes, 0.9))
    # A long step gathers more of the model's errors, and a short chord more noise.
    limits = limit * np.maximum(spans / np.median(spans), 1)
    floors = SMALLEST_BURN + _UNMODELLED * spans / spoiled
    floors += _DRAG_UNCERTAINTY * min(abs(offsets.ballistic + excess), 0.1) * norm(drag)
    if chords:
        lengths = times[local.last] - times[local.first]
        shorter = np.minimum(lengths[:-1], lengths[1:])
        limits *= np.maximum(np.median(lengths) / shorter, 1)
        floors += _POSITION_NOISE / shorter

    large = np.flatnonzero(sizes > np.maximum(limits, floors / spoiled))
    for run in np.split(large, np.flatnonzero(np.diff(large) > 2) + 1) if len(large) else []:
        # One more orbit on each side, lest part of a bad position's pattern pass for a burn.
        before, after = max(run[0] - 1, 0), min(run[-1] + 2, count - 1)
        rows = np.arange(local.last[before], local.first[after] + 1)
        apart = offsets.partials[rows] @ (changes[after] - changes[before])
        time, miss, size = _closest(times[rows], apart)
        reach = min(times[local.last[after]] - times[local.first[before]], 1 / offsets.motion)
        least = np.maximum(limits, floors)[run].min()
        # The join of two daily solutions changes the velocity too, so a burn there needs more proof.
        proof = _AT_MIDNIGHT if _spans_midnight(times[rows]) else 1
        if size < proof * least or proof * miss > _MEETING * size * reach / spoiled:
            continue
        if chords and run[-1] == 0:  # Only the first position shows it.
            continue
        end = times[local.first[after if count - after >= _AMPLE else run[-1] + 1]]
        # A last chord meets the orbit at its own beginning if only the last position is off.
        if chords and run[-1] == count - 2 and time > end - 0.1 * lengths[-2]:
            time, end = (end + times[local.last[-1]]) / 2, times[local.last[-1]]
        begin = times[local.last[before if before >= _AMPLE else run[0]]]
        scatter = usual * np.median(spans) / 8 if chords else 0.0
        yield Burn(time, size, float(begin), float(end), float(scatter))


def _closest(times: Floats, apart: Floats) -> tuple[float, float, float]:
    """When two orbits that are so far `apart` come closest, and their distance and speed there."""
    from scipy.interpolate import CubicHermiteSpline

    if len(times) == 1:
        return float(times[0]), float(norm(apart[0, :3])), float(norm(apart[0, 3:]))
    path = CubicHermiteSpline(times, apart[:, :3], apart[:, 3:])
    grid = np.linspace(times[0], times[-1], 100 * (len(times) - 1) + 1)
    time = grid[norm(path(grid)).argmin()]
    return float(time), float(norm(path(time))), float(norm(path(time, 1)))
