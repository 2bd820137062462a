"""The eighth-order Gauss-Jackson method, as one polynomial that predicts, corrects and interpolates.

Let a[k] be the accelerations times the squared step, at steps -4 to 4 of a window. With their
running sums, `first += a` and then `second += first`, the position at any step t is

    second + (t - 5) first + sum(weight(k, t) a[k]).
"""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from intrack.orbits.arrays import Floats
from intrack.propagation.fast import layout
from intrack.propagation.fast.layout import NEWEST, WINDOW, Block
from intrack.propagation.fast.simd import Vector, kernel, large_kernel, load3, plus, scale, store3

# The series of (D / 2 sinh(D/2))^2, which turns a double integral into a double sum.
_SUM_SERIES: tuple[Any, ...] = (
    Fraction(1),
    Fraction(-1, 12),
    Fraction(1, 240),
    Fraction(-1, 6048),
    Fraction(1, 172800),
    Fraction(-1, 5322240),
)


def _weight_polynomials() -> Floats:
    """Coefficients by rising power, worked out in exact fractions."""
    rows = []
    nodes = range(-NEWEST, NEWEST + 1)
    for node in nodes:
        basis = np.array([Fraction(1)])
        for other in set(nodes) - {node}:
            basis = np.convolve(basis, np.array([Fraction(-other), Fraction(1)])) / (node - other)
        twice_integrated = [c / ((p + 1) * (p + 2)) for p, c in enumerate(basis)]
        integral = np.array([Fraction(0), Fraction(0), *twice_integrated])
        now, after = (
            sum(
                c * polynomial.polyval(t, polynomial.polyder(integral, 2 * j))
                for j, c in enumerate(_SUM_SERIES)
            )
            for t in (NEWEST, NEWEST + 1)
        )
        integral[0] -= after - (NEWEST + 1) * (after - now)
        integral[1] -= after - now
        rows.append(integral)
    return np.array(rows, float)


POLYNOMIALS = _weight_polynomials()
# Weights at the whole steps -4 to 5, by step and then by node.
_WHOLE_STEPS = np.arange(-4.0, 6)
POSITION = polynomial.polyval(_WHOLE_STEPS, POLYNOMIALS.T).T.copy()
VELOCITY = polynomial.polyval(_WHOLE_STEPS, polynomial.polyder(POLYNOMIALS.T)).T.copy()


@kernel
def history_row(track: int, newest: int, node: int) -> int:
    """Where node 0 to 8 of the window lies, when the latest step is number `newest`."""
    return sum_row(track, layout.HISTORY) + 3 * ((newest - NEWEST + node) % WINDOW)


@kernel
def sum_row(track: int, which: int) -> int:
    return layout.TRACK + track * layout.TRACK_ROWS + which


@kernel
def _weighted(block: Block, track: int, newest: int, weights: Floats, total: Vector) -> Vector:
    row, last = history_row(track, newest, 0), sum_row(track, layout.TRACK_ROWS)
    small = scale(weights[0], load3(block, row))
    for node in range(1, WINDOW):
        row = row + 3 if row + 3 < last else last - 3 * WINDOW
        small = plus(small, weights[node], load3(block, row))
    return plus(total, 1.0, small)


@large_kernel
def position_at(block: Block, track: int, newest: int, step: int) -> Vector:
    """The position at a whole step of the window, from -4 to the prediction at 5."""
    first = load3(block, sum_row(track, layout.FIRST_SUM))
    second = load3(block, sum_row(track, layout.SECOND_SUM))
    return _weighted(block, track, newest, POSITION[step + NEWEST], plus(second, step - 5.0, first))


@large_kernel
def move_at(block: Block, track: int, newest: int, step: int) -> Vector:
    """The velocity times the step."""
    first = load3(block, sum_row(track, layout.FIRST_SUM))
    return _weighted(block, track, newest, VELOCITY[step + NEWEST], first)


@kernel
def corrected(block: Block, newest: int, acceleration: Vector) -> Vector:
    """The position at the next step, given the acceleration there."""
    row = history_row(0, newest, 0)  # The oldest node gives way.
    store3(block, row, acceleration)
    second = load3(block, sum_row(0, layout.SECOND_SUM))
    return _weighted(block, 0, newest + 1, POSITION[2 * NEWEST], second)


@kernel
def push(block: Block, track: int, newest: int, acceleration: Vector) -> None:
    """Move the window on by one step."""
    store3(block, history_row(track, newest, 0), acceleration)
    first_row, second_row = sum_row(track, layout.FIRST_SUM), sum_row(track, layout.SECOND_SUM)
    first = plus(load3(block, first_row), 1.0, acceleration)
    store3(block, first_row, first)
    store3(block, second_row, plus(load3(block, second_row), 1.0, first))


@large_kernel
def anchor(block: Block, track: int, position: Vector, move: Vector) -> None:
    """Set the sums so that the first window passes through this state at its middle."""
    first_row, second_row = sum_row(track, layout.FIRST_SUM), sum_row(track, layout.SECOND_SUM)
    first = plus(load3(block, first_row), 1.0, move)
    store3(block, first_row, plus(first, -1.0, move_at(block, track, NEWEST, 0)))
    second = plus(load3(block, second_row), 1.0, position)
    store3(block, second_row, plus(second, -1.0, position_at(block, track, NEWEST, 0)))


@large_kernel
def interpolate(block: Block, lane: int, newest: int, step: float, result: Floats) -> None:
    """Write one orbit's tracks at any step of the window, as positions and velocities."""
    seconds = block[layout.STEP, lane]
    for track in range(len(result)):
        for axis in range(3):
            first = block[sum_row(track, layout.FIRST_SUM) + axis, lane]
            second = block[sum_row(track, layout.SECOND_SUM) + axis, lane]
            result[track, axis] = second + (step - 5) * first
            result[track, axis + 3] = first / seconds
    for node in range(WINDOW):
        weight, slope = 0.0, 0.0
        for power in range(POLYNOMIALS.shape[1] - 1, -1, -1):
            weight, slope = weight * step + POLYNOMIALS[node, power], slope * step + weight
        for track in range(len(result)):
            row = history_row(track, newest, node)
            for axis in range(3):
                result[track, axis] += weight * block[row + axis, lane]
                result[track, axis + 3] += slope / seconds * block[row + axis, lane]
