"""The compiled search for every pair that may have a close approach between two knots.

Each orbit is Hermite's cubic between its knots. In each short step the objects are sorted into the cells
of a grid, so that only neighbours meet. A pair is kept if its distance stops falling within that step.
Two steps judge their shared end by the same numbers, so no minimum can slip between them.
"""

from typing import Any

import numpy as np

from intrack.orbits import earth
from intrack.propagation.fast.simd import entry, large_kernel

STEPS = 10  # between two knots
_LEAST_SLACK = 200.0  # m, for what gravity bends a relative path by in one step
_X, _Y = 73_856_093, 19_349_663  # primes, which scatter the grid's columns over the table
_COLUMNS = (0, _Y, _X - _Y, _X, _X + _Y, -_Y, _Y - _X, -_X, -_X - _Y)  # a cell's own, and around it


@large_kernel
def _on_cubic(terms: Any, row: int, axis: int, t: float) -> tuple[float, float]:
    a, b, c, d = terms[row, axis, 0], terms[row, axis, 1], terms[row, axis, 2], terms[row, axis, 3]
    return a + t * (b + t * (c + t * d)), b + t * (2 * c + 3 * t * d)


@large_kernel
def _closing(terms: Any, one: int, two: int, t: float) -> float:
    """Half the rate of their squared distance."""
    total = 0.0
    for axis in range(3):
        (p, v), (q, w) = _on_cubic(terms, one, axis, t), _on_cubic(terms, two, axis, t)
        total += (q - p) * (w - v)
    return total


@large_kernel
def _closing_at_knot(states: Any, one: int, two: int, knot: int) -> float:
    total = 0.0
    for axis in range(3):
        apart = states[two, knot, axis] - states[one, knot, axis]
        total += apart * (states[two, knot, axis + 3] - states[one, knot, axis + 3])
    return total


@large_kernel
def _fit_cubics(states: Any, knot: int, span: float, terms: Any, slack: Any) -> float:
    """Fill each object's `terms`, and its `slack`, which is NaN if it has no state. Returns how far any
    can be from where it is in the middle of a step.

    The slack comes from how far the cubic's acceleration is from gravity's, which bounds its own error.
    """
    furthest = 0.0
    for row in range(len(states)):
        fastest = wrong = 0.0
        for axis in range(3):
            begin, end = states[row, knot], states[row, knot + 1]
            mean = (end[axis] - begin[axis]) / span
            terms[row, axis, 0], terms[row, axis, 1] = begin[axis], begin[axis + 3]
            terms[row, axis, 2] = (3 * mean - 2 * begin[axis + 3] - end[axis + 3]) / span
            terms[row, axis, 3] = (begin[axis + 3] + end[axis + 3] - 2 * mean) / span**2
        for side in range(2):
            state, missed = states[row, knot + side], 0.0
            pull = earth.MU / np.sqrt(state[0] ** 2 + state[1] ** 2 + state[2] ** 2) ** 3
            for axis in range(3):
                acceleration = 2 * terms[row, axis, 2] + 6 * terms[row, axis, 3] * span * side
                missed += (acceleration + pull * state[axis]) ** 2
            wrong += missed
            fastest = max(fastest, state[3] ** 2 + state[4] ** 2 + state[5] ** 2)
        slack[row] = _LEAST_SLACK + np.sqrt(wrong) * span**2 / 8
        if np.isfinite(slack[row]):
            furthest = max(furthest, 1.02 * np.sqrt(fastest) * span / STEPS / 2 + slack[row])
    return furthest


@entry
def sweep(states: Any, span: float, distance: float, is_chosen: Any, found: Any) -> int:
    """`states` are by [object, knot], `span` seconds apart. A pair needs one object that `is_chosen`.

    It fills rows of `found` with two objects and the seconds from the first knot, and returns how many
    there are, which may be more than it holds. Pairs that are close at the first knot count too.
    """
    count, size, step, total = len(states), 1, span / STEPS, 0
    while size < 4 * count:
        size *= 2
    terms, slack = np.empty((count, 3, 4)), np.empty(count)
    # State and slack: by object, and by cell.
    middles, near = np.empty((count, 7)), np.empty((count, 7))
    cells, order = np.empty(count, np.int64), np.empty(count, np.int64)
    firsts = np.empty(size + 3, np.int32)
    are_few = 2 * is_chosen.sum() < count
    for knot in range(states.shape[1] - 1):
        width = distance + 2 * _fit_cubics(states, knot, span, terms, slack)
        for place in range(STEPS):
            firsts[:] = 0
            for row in range(count):
                cells[row], middles[row, 6] = size, slack[row]
                if np.isfinite(slack[row]):
                    for axis in range(3):
                        middles[row, axis], middles[row, axis + 3] = _on_cubic(
                            terms, row, axis, (place + 0.5) * step
                        )
                    i = int(np.floor(middles[row, 0] / width))
                    j = int(np.floor(middles[row, 1] / width))
                    k = int(np.floor(middles[row, 2] / width))
                    cells[row] = (i * _X + j * _Y + k) & (size - 1)
                firsts[cells[row] + 2] += 1
            for cell in range(size + 1):
                firsts[cell + 2] += firsts[cell + 1]
            for row in range(count):
                slot = firsts[cells[row] + 1]
                firsts[cells[row] + 1] += 1
                order[slot] = row
                for column in range(7):
                    near[slot, column] = middles[row, column]
            for slot in range(firsts[size]):
                if are_few and not is_chosen[order[slot]]:
                    continue
                # Half of the neighbours, so that each pair meets once: five runs of cells along z.
                # A few chosen objects look at all nine, so that the others need never meet.
                for run in range(9 if are_few else 5):
                    is_whole = are_few or run > 0
                    low = (cells[order[slot]] + _COLUMNS[run] - is_whole) & (size - 1)
                    high = low + 2 + is_whole
                    for part in range(1 + (high > size)):
                        first = 0 if part else firsts[low] if is_whole else slot + 1
                        for other in range(first, firsts[high - size if part else min(high, size)]):
                            x, y = near[other, 0] - near[slot, 0], near[other, 1] - near[slot, 1]
                            z = near[other, 2] - near[slot, 2]
                            if x * x + y * y + z * z > width * width:
                                continue
                            u, v = near[other, 3] - near[slot, 3], near[other, 4] - near[slot, 4]
                            w = near[other, 5] - near[slot, 5]
                            wait = -(x * u + y * v + z * w) / max(u * u + v * v + w * w, 1e-12)
                            wait = min(max(wait, -step / 2), step / 2)
                            miss = (x + wait * u) ** 2 + (y + wait * v) ** 2 + (z + wait * w) ** 2
                            one = min(order[slot], order[other])
                            two = max(order[slot], order[other])
                            if miss > (distance + near[slot, 6] + near[other, 6]) ** 2:
                                continue
                            if one == two or not (is_chosen[one] or is_chosen[two]):
                                continue
                            if are_few and other < slot and is_chosen[order[other]]:
                                continue
                            if place:
                                before = _closing(terms, one, two, place * step)
                            else:
                                before = _closing_at_knot(states, one, two, knot)
                            if place < STEPS - 1:
                                after = _closing(terms, one, two, (place + 1) * step)
                            else:
                                after = _closing_at_knot(states, one, two, knot + 1)
                            if (before < 0 <= after) or knot == place == 0:
                                if total < len(found):
                                    found[total, 0], found[total, 1] = one, two
                                    found[total, 2] = knot * span + (place + 0.5) * step + wait
                                total += 1
    return total
