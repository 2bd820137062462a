"""Looking one chunk ahead, under J2 and the last chunk's mean drag, to learn where density will be needed."""

import numpy as np

from intrack.orbits import earth
from intrack.orbits.arrays import Floats
from intrack.orbits.time import DAY, HOUR
from intrack.propagation.fast import gauss_jackson as method
from intrack.propagation.fast import layout
from intrack.propagation.fast.forces import almanac, almanac3, drag, height
from intrack.propagation.fast.gravity import main_pull
from intrack.propagation.fast.layout import CARRIED_NODES, CHUNK, NEWEST, Block, Physics, Workspace
from intrack.propagation.fast.simd import (
    WIDTH,
    Lanes,
    Vector,
    dot,
    double,
    entry,
    exp,
    large_kernel,
    load,
    load3,
    plus,
    scale,
    store,
    store3,
)

LEAP = 2  # integrator steps in one step of the coarse orbit
# Rows for each node: the position on the Earth's axes as the chunk begins, then these.
HEIGHT, TIME, TURN, SUNDIAL, POINT_ROWS = 3, 4, 5, 6, 7


@large_kernel
def _set_almanac(work: Workspace, number: int, newest: int) -> None:
    """Give each orbit the almanac at both ends of the chunk that follows step `newest`."""
    block = work.blocks[number]
    for lane in range(WIDTH):
        if work.next_request[number, lane] == work.end_request[number, lane]:
            continue
        step = block[layout.STEP, lane]
        begin = block[layout.EPOCH, lane] + newest * step
        for time, first in (
            (begin, layout.ALMANAC_BEGIN),
            (begin + CHUNK * step, layout.ALMANAC_RATE),
        ):
            hour = np.floor(time / HOUR)
            row = int(hour) + work.almanac_offset[number, lane]
            for column in range(layout.ALMANAC):
                change = work.almanac[row + 1, column] - work.almanac[row, column]
                block[first + column, lane] = (
                    work.almanac[row, column] + (time / HOUR - hour) * change
                )
        for column in range(layout.ALMANAC):
            block[layout.ALMANAC_RATE + column, lane] -= block[layout.ALMANAC_BEGIN + column, lane]
            block[layout.ALMANAC_RATE + column, lane] /= CHUNK
        days = (begin + block[layout.ALMANAC_BEGIN + layout.UT1, lane]) / DAY
        angle = 2 * np.pi * ((0.7790572732640 + 0.00273781191135448 * days + days % 1) % 1)
        block[layout.SPIN_COS, lane], block[layout.SPIN_SIN, lane] = np.cos(angle), np.sin(angle)


@large_kernel
def _runge_kutta(
    position: Vector, velocity: Vector, seconds: Lanes, axis: Vector, j2: float
) -> tuple[Vector, Vector]:
    """One step of Nystrom's fourth-order method."""
    square = seconds * seconds
    first = main_pull(position, axis, j2)
    second = main_pull(
        plus(plus(position, 0.5 * seconds, velocity), 0.125 * square, first), axis, j2
    )
    coasted = plus(position, seconds, velocity)
    third = main_pull(plus(coasted, 0.5 * square, second), axis, j2)
    return (
        plus(coasted, square * (1 / 6), plus(first, 2.0, second)),
        plus(velocity, seconds * (1 / 6), plus(plus(first, 4.0, second), 1.0, third)),
    )


@large_kernel
def _coarse_nodes(
    block: Block, density: Block, physics: Physics, first: int, again: bool, points: Block
) -> None:
    """Fill the nodes that this chunk adds: in the first chunk, the carried ones too.

    Drag is the last chunk's mean, or if it is run `again`, that at the nodes just found.
    """
    seconds, axis = load(block, layout.STEP), almanac3(block, layout.POLE_AXIS, 0)
    position, velocity, step = load3(block, layout.START), load3(block, layout.START + 3), -NEWEST
    if first > NEWEST:
        position = method.position_at(block, 0, first, 0)
        velocity = scale(1 / seconds, method.move_at(block, 0, first, 0))
    nodes, ratio = len(points) // POINT_ROWS, double(0.0)
    for node in range(len(density)):
        ratio += load(density, node) * (1 / len(density))
    ratio = exp(ratio)
    for place in range(nodes):
        target = CHUNK + (place - nodes + 2) * physics.stride
        row = len(density) - nodes + place
        if again:
            ratio = exp(0.5 * (load(density, row) + load(density, max(row - 1, 0))))
        while step != target:
            leap = LEAP if target > step else -LEAP
            position, velocity = _runge_kutta(position, velocity, leap * seconds, axis, physics.j2)
            velocity = plus(velocity, leap * seconds, drag(block, ratio, position, velocity, axis))
            step += leap
        row = place * POINT_ROWS
        x, y = almanac3(block, layout.TO_EQUATOR, 0), almanac3(block, layout.TO_EQUATOR + 3, 0)
        cosine, sine = load(block, layout.SPIN_COS), load(block, layout.SPIN_SIN)
        x, y = plus(scale(cosine, x), sine, y), plus(scale(cosine, y), 0 - sine, x)
        store3(points, row, (dot(position, x), dot(position, y), dot(position, axis)))
        store(points, row + HEIGHT, height(position, axis))
        store(
            points,
            row + TIME,
            load(block, layout.EPOCH) + load(block, layout.UTC) + (first + step) * seconds,
        )
        store(points, row + TURN, earth.SPIN * step * seconds)
        store(points, row + SUNDIAL, almanac(block, layout.SUNDIAL, step))


@entry
def coarse_chunk(work: Workspace, physics: Physics, first: int, again: bool) -> Floats:
    """Begin the chunk after step `first`, and return its new nodes by block, node, row and lane."""
    nodes = CHUNK // physics.stride + (CARRIED_NODES if first == NEWEST else 0)
    points = np.empty((len(work.blocks), nodes * POINT_ROWS, WIDTH))
    for number in range(len(work.blocks)):
        if (work.next_request[number] < work.end_request[number]).any():
            _set_almanac(work, number, first)
            _coarse_nodes(
                work.blocks[number], work.density[number], physics, first, again, points[number]
            )
    return points.reshape(len(work.blocks), nodes, POINT_ROWS, WIDTH)
