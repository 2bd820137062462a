"""Carrying blocks of orbits through one chunk of steps."""

from intrack.propagation.fast import gauss_jackson as method
from intrack.propagation.fast import layout
from intrack.propagation.fast.forces import density_gradient, height, perturbations, turning_pull
from intrack.propagation.fast.gravity import j4_gradient, main_gradient, main_pull, times_gradient
from intrack.propagation.fast.layout import CHUNK, NEWEST, WINDOW, Block, Physics, Workspace
from intrack.propagation.fast.simd import (
    WIDTH,
    Lanes,
    Vector,
    dot,
    double,
    entry,
    kernel,
    large_kernel,
    load,
    load3,
    plus,
    scale,
    store,
    store3,
)
from intrack.propagation.protocol import REENTRY_ALTITUDE

_START_UP_ROUNDS = 7  # Each divides the first window's error by over a hundred.
Pair = tuple[Vector, Vector]
Gradient = tuple[tuple[Lanes, Lanes, Lanes, Lanes], Pair, tuple[Vector, Vector, Vector]]


@kernel
def _change_per_step(block: Block, row: int, force: Vector) -> Vector:
    """From a force's last three values, of which the block keeps two at `row`."""
    last, before = load3(block, row), load3(block, row + 3)
    store3(block, row, force)
    store3(block, row + 3, last)
    return scale(0.5, plus(plus(before, -4.0, last), 3.0, force))


@large_kernel
def _gradient(
    block: Block, physics: Physics, step: int, state: Pair, forces: tuple[Vector, Vector, Vector]
) -> Gradient:
    """The cheap gradient that carries the transition matrix. Call it once at every step.

    It is whole for the centre, J2 and J4. Of other forces it has drag's fall with height, and their
    change along the track, without which a week's sigmas would be wrong by half. The gradient of
    a potential is symmetric, so for all but drag that change gives a row as well as a column.
    """
    (position, velocity), (small, drag, axis) = state, forces
    main, j4 = main_gradient(position, axis, physics.j2), j4_gradient(position, axis, physics.j4)
    per_second = 1 / load(block, layout.STEP)
    change = _change_per_step(block, layout.LAST_FORCE, plus(small, -1.0, drag))
    rate = scale(per_second, plus(change, -1.0, turning_pull(block, physics, step, position)))
    rate = plus(rate, -1.0, times_gradient(j4, position, axis, velocity))
    level = plus(velocity, 0 - dot(position, velocity) / dot(position, position), position)
    delay = scale(1 / dot(level, level), level)  # seconds along the track, per metre
    # Both rows leave out a move along the track, which the column has.
    thickening = density_gradient(block, position, axis)
    thickening = plus(thickening, 0 - dot(thickening, velocity), delay)
    row = plus(rate, 0 - dot(rate, velocity), delay)
    column = plus(rate, per_second, _change_per_step(block, layout.LAST_DRAG, drag))
    zonal = main[0] + j4[0], main[1] + j4[1], main[2] + j4[2], main[3] + j4[3]
    return zonal, (drag, thickening), (column, row, delay)


@kernel
def _varied(gradient: Gradient, position: Vector, axis: Vector, change: Vector) -> Vector:
    """The change of acceleration that a change of position brings."""
    zonal, (drag, thickening), (column, row, delay) = gradient
    total = plus(times_gradient(zonal, position, axis, change), dot(thickening, change), drag)
    return plus(plus(total, dot(delay, change), column), dot(row, change), delay)


@kernel
def _forced(varied: Vector, track: int, drag: Vector, light: Vector) -> Vector:
    """Tracks 7 and 8 are the derivatives by the logarithms of Cd A/m and Cr A/m."""
    return plus(plus(varied, double(track == 7), drag), double(track == 8), light)


@kernel
def _unit(component: int) -> Vector:
    return double(component == 0), double(component == 1), double(component == 2)


@large_kernel
def _anchor(block: Block, tracks: int) -> None:
    """Set each track's two sums so that its window passes through its initial value and rate.

    Track 0 is the orbit. Tracks 1 to 6 are the transition matrix's columns, which start as the identity.
    """
    seconds = load(block, layout.STEP)
    method.anchor(
        block, 0, load3(block, layout.START), scale(seconds, load3(block, layout.START + 3))
    )
    for track in range(1, tracks):
        method.anchor(block, track, _unit(track - 1), scale(seconds, _unit(track - 4)))


@large_kernel
def _evaluate_node(block: Block, density: Block, physics: Physics, tracks: int, node: int) -> None:
    """Put each track's acceleration at one node of the first window into the spare rows."""
    seconds, from_epoch = load(block, layout.STEP), node - NEWEST
    in_chunk = from_epoch - NEWEST  # The first chunk begins at the window's newest step.
    position = method.position_at(block, 0, NEWEST, from_epoch)
    velocity = scale(1 / seconds, method.move_at(block, 0, NEWEST, from_epoch))
    small, drag, light, axis = perturbations(block, density, physics, in_chunk, position, velocity)
    gradient = _gradient(block, physics, in_chunk, (position, velocity), (small, drag, axis))
    for track in range(tracks):
        acceleration = plus(small, 1.0, main_pull(position, axis, physics.j2))
        if track:
            change = method.position_at(block, track, NEWEST, from_epoch)
            acceleration = _forced(_varied(gradient, position, axis, change), track, drag, light)
        store3(block, _spare_row(tracks, track, node), scale(seconds * seconds, acceleration))


@kernel
def _spare_row(tracks: int, track: int, node: int) -> int:
    return method.sum_row(tracks, 0) + 3 * (track * WINDOW + node)


@large_kernel
def _start_up(block: Block, density: Block, physics: Physics, tracks: int) -> None:
    """Iterate r(k) = h^2 (S(k) + sum of a(j) r''(j)) on the nine steps around the epoch.

    Each round takes the positions from the last round's accelerations, and evaluates new ones.
    """
    _anchor(block, tracks)
    for _ in range(_START_UP_ROUNDS):
        for node in range(WINDOW):
            _evaluate_node(block, density, physics, tracks, node)
        for track in range(tracks):
            for node in range(WINDOW):
                fresh = load3(block, _spare_row(tracks, track, node))
                store3(block, method.history_row(track, NEWEST, node), fresh)
        _anchor(block, tracks)


@kernel
def _step(
    block: Block, density: Block, physics: Physics, tracks: int, newest: int, step: int
) -> None:
    """Predict, evaluate all forces, correct, and evaluate the centre and J2 again."""
    seconds = load(block, layout.STEP)
    square = seconds * seconds
    position = method.position_at(block, 0, newest, NEWEST + 1)
    velocity = scale(1 / seconds, method.move_at(block, 0, newest, NEWEST + 1))
    small, drag, light, axis = perturbations(block, density, physics, step, position, velocity)
    position = method.corrected(
        block, newest, scale(square, plus(small, 1.0, main_pull(position, axis, physics.j2)))
    )
    method.push(
        block, 0, newest, scale(square, plus(small, 1.0, main_pull(position, axis, physics.j2)))
    )
    store(block, layout.HEIGHT, height(position, axis))
    if tracks > 1:
        gradient = _gradient(block, physics, step, (position, velocity), (small, drag, axis))
        for track in range(1, tracks):
            change = method.position_at(block, track, newest, NEWEST + 1)
            acceleration = _forced(_varied(gradient, position, axis, change), track, drag, light)
            method.push(block, track, newest, scale(square, acceleration))


@large_kernel
def _serve(work: Workspace, number: int, newest: int) -> bool:
    """Answer requests near the window's middle, where it is best. False once no orbit has any left."""
    block, waiting = work.blocks[number], False
    for lane in range(WIDTH):
        request, end = work.next_request[number, lane], work.end_request[number, lane]
        while request < end and work.request_steps[request] <= newest - NEWEST + 0.5:
            method.interpolate(
                block,
                lane,
                newest,
                work.request_steps[request] - newest + NEWEST,
                work.results[request],
            )
            request += 1
        if newest > NEWEST and not block[layout.HEIGHT, lane] >= REENTRY_ALTITUDE:
            request = end  # The results of its later requests stay NaN.
        work.next_request[number, lane] = request
        waiting |= request < end
    return waiting


@entry
def integrate_chunk(work: Workspace, physics: Physics, first: int) -> bool:
    """Take the `CHUNK` steps after step `first`. False once every request is settled."""
    waiting, tracks = False, work.results.shape[1]
    for number in range(len(work.blocks)):
        block, density = work.blocks[number], work.density[number]
        if first == NEWEST:
            _start_up(block, density, physics, tracks)
        step, active = 0, _serve(work, number, first)
        while active and step < CHUNK:
            _step(block, density, physics, tracks, first + step, step + 1)
            step += 1
            active = _serve(work, number, first + step)
        waiting |= active
    return waiting
