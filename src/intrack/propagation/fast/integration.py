"""Packing orbits into blocks, and integrating them chunk by chunk."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from intrack.environment import Environment
from intrack.orbits.arrays import Floats, Ints
from intrack.orbits.time import utc_seconds
from intrack.propagation.fast import almanac, gravity, layout
from intrack.propagation.fast.atmosphere import Atmosphere, LogFactor
from intrack.propagation.fast.coarse_orbit import HEIGHT, coarse_chunk
from intrack.propagation.fast.forces import RELATIVITY
from intrack.propagation.fast.layout import CARRIED_NODES, CHUNK, NEWEST, Physics, Workspace
from intrack.propagation.fast.simd import WIDTH
from intrack.propagation.fast.stepping import integrate_chunk
from intrack.propagation.protocol import Forces
from intrack.records import column

_NO_DENSITY = -100.0  # as a logarithm
# So low, the last chunk's drag misplaces the coarse orbit. It is run again under its own density.
_SINKING_BELOW, _SINKING_ROUNDS = 250e3, 2


@dataclass(frozen=True)
class SharedSettings:
    """What the orbits that are integrated together have in common."""

    forces: Forces
    degree: int
    stride: int
    msis_version: str
    transition: bool


def integrate(
    starts: pl.DataFrame,
    steps: Floats,
    index: Ints,
    elapsed: Floats,
    settings: SharedSettings,
    environment: Environment,
    log_factors: Sequence[LogFactor] = (),
) -> Floats:
    """States, and perhaps their derivatives by the start, by request and track. NaN after a re-entry.

    Start `i` moves in steps of `steps[i]` seconds, whose sign is that of all its requests.
    """
    position = elapsed / steps[index]
    longest = np.zeros(len(starts))
    np.maximum.at(longest, index, position)
    # Orbits that end together share a block. Spare lanes repeat an orbit, and ask for nothing.
    order = np.argsort(-longest, kind="stable")
    lanes = np.resize(order, -(-len(order) // WIDTH) * WIDTH)
    lane_of = np.argsort(order)[index]
    requests = np.lexsort((position, lane_of))
    bounds = np.searchsorted(lane_of[requests], np.arange(len(lanes) + 1))

    forces, tracks = settings.forces, 7 if settings.transition else 1
    epochs, step = column(starts, "epoch")[lanes], steps[lanes]
    ballistic = np.maximum(column(starts, "ballistic")[lanes], 0)
    radiation = np.maximum(column(starts, "radiation")[lanes], 0)
    rows = np.zeros((layout.TRACK + 2 * tracks * layout.TRACK_ROWS, len(lanes)))
    rows[layout.STEP], rows[layout.EPOCH] = step, epochs
    rows[layout.UTC] = np.round(utc_seconds(epochs) - epochs)
    rows[layout.BALLISTIC] = ballistic * forces.drag
    rows[layout.RADIATION] = radiation * forces.radiation
    rows[layout.ALBEDO] = radiation * forces.albedo
    rows[layout.START : layout.START + 6] = column(starts, "state")[lanes].T

    reach = epochs + step * np.array([np.full(len(lanes), -CHUNK), longest[lanes] + 2 * CHUNK])
    begin, end = reach.min(axis=0), reach.max(axis=0)
    table, offset = almanac.almanac_table(begin, end, environment.orientation, forces.tides)
    count = len(lanes) // WIDTH
    work = Workspace(
        _aligned(rows.reshape(-1, count, WIDTH).transpose(1, 0, 2)),
        _aligned(np.full((count, CARRIED_NODES + CHUNK // settings.stride, WIDTH), _NO_DENSITY)),
        table,
        offset.reshape(count, WIDTH),
        bounds[:-1].reshape(count, WIDTH).copy(),
        bounds[1:].reshape(count, WIDTH),
        position[requests],
        np.full((len(index), tracks, 6), np.nan),
    )
    physics = Physics(
        gravity.j2_strength(settings.degree),
        gravity.j4_strength(settings.degree),
        almanac.SUN_MU * forces.sun,
        almanac.MOON_MU * forces.moon,
        RELATIVITY * forces.relativity,
        settings.degree,
        gravity.harmonics_table(settings.degree),
        gravity.harmonics_table(min(settings.degree, layout.LONG_WAVES)),
        gravity.lone_table(settings.degree) if len(starts) == 1 else gravity.NOT_ALONE,
        _aligned(np.zeros((settings.degree + 8, WIDTH), np.float32)),
        settings.stride,
    )
    dragged = work.blocks[:, layout.BALLISTIC] > 0
    air, version = None, settings.msis_version
    if dragged.any():
        air = Atmosphere.for_orbits(version, environment.weather, epochs, begin, end)
        air = replace(air, log_factors=log_factors and [log_factors[k] for k in lanes])

    first, waiting = NEWEST, True
    while waiting:
        points = coarse_chunk(work, physics, first, False)
        needed = dragged & (work.next_request < work.end_request)
        if air is not None and needed.any():
            work.density[:, :CARRIED_NODES] = work.density[:, -CARRIED_NODES:]
            air.refresh(work, points, needed, settings.transition)
            sinking = needed & ~(points[:, :, HEIGHT].min(axis=1) > _SINKING_BELOW)
            for _ in range(_SINKING_ROUNDS if sinking.any() else 0):
                points = coarse_chunk(work, physics, first, True)
                air.refresh(work, points, sinking, settings.transition)
        waiting = integrate_chunk(work, physics, first)
        first += CHUNK
    return work.results[np.argsort(requests)]


def _aligned(values: NDArray[Any]) -> NDArray[Any]:
    """A copy that begins on a cache line, since a vector that straddles two costs double."""
    space = np.empty(values.size + 16, values.dtype)
    skip = -space.ctypes.data % 64 // values.itemsize
    copy = space[skip : skip + values.size].reshape(values.shape)
    copy[:] = values
    return copy
